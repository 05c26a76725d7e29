"""Nothing false is claimed under side rows, by any solver and however it stops."""

import collections
import random

import pyomo.environ as pyo
import pytest
import side_rows
from models_support import both_formulations, model_of, needs, solved
from pyomo.gdp import Disjunct, Disjunction
from support import example1, some, vertex_paths

import sqc_opt as sqc

CAPPED = 2.3654823  # Example 1 with Q ≤ 0.3
OTHERS = [needs(name) for name in side_rows.STOPS if name != "highs"]


@pytest.mark.parametrize("first", some([0, 100], 2))
def test_random_side_rows_against_a_filtered_search(first):
    found = collections.Counter(side_rows.check(x, method="mip") for x in range(first, first + 100))
    assert found["optimal"] > 50 and found["infeasible"] > 5
    assert found["within the user's gap"] and found["iterationLimit"]


@pytest.mark.crosscheck
def test_random_side_rows_by_decomposition():
    found = collections.Counter(
        side_rows.check(seed, method="auto") for seed in some(range(150), 2)
    )
    assert found["optimal by decomposition"] > 0.4 * found.total() and found["infeasible"] > 5


@pytest.mark.parametrize("solver", OTHERS)
def test_random_side_rows_by_other_solvers(solver):
    found = collections.Counter(side_rows.check(seed, solver, "mip") for seed in some(range(40), 2))
    assert found["optimal"] > 0.375 * found.total()


# Rounding in a limit that holds M; M as a row's only term; rounding left in a column's T1,
# and in the constant part of ρ; a soft and a hard cap on Q that are too fine for a solver to see.
@pytest.mark.parametrize("seed", [965, 1843, 2705, 5828, 2916, 6949])
@pytest.mark.parametrize("link", ["none", "opposite"])
def test_side_rows_that_were_hard_to_get_right(seed, link):
    assert side_rows.check(seed, method="mip", link=link) in ("optimal", "within the user's gap")


def test_rounding_in_a_figure_that_dwarfs_its_row():
    assert side_rows.check(765, method="auto") == "optimal by decomposition"


def test_a_limit_whose_fraction_is_lost_beside_its_big_m():
    assert side_rows.check(3425, method="mip") == "optimal"


def test_a_big_term_at_a_whole_number_excuses_nothing():
    assert side_rows.check(4528, method="mip") in ("optimal", "iterationLimit")


# With M on a continuous variable, HiGHS calls the first infeasible, and cannot be given the second,
# which has a limit on nodes. In the third, two such variables have to be set afterwards.
@pytest.mark.parametrize(
    ("seed", "link", "ending"),
    [(2320, "chain", "optimal"), (1939, "opposite", "iterationLimit"), (1183, "chain", "optimal")],
)
def test_a_large_lever_is_kept_from_the_solver(seed, link, ending):
    assert side_rows.check(seed, method="mip", link=link) in (ending, "within the user's gap")


def switched(formulation, row, reward=5):
    model = model_of(formulation)
    model.y, model.u = pyo.Var(domain=pyo.Binary), pyo.Var(bounds=(0, 1))
    model.row = pyo.Constraint(expr=row(model.core.queue_delay, model))
    model.objective.expr = model.core.cost + reward * (1 - model.y)
    return model


@both_formulations
@pytest.mark.parametrize("method", ["auto", "mip"])
@pytest.mark.parametrize("big", [1e2, 1e4, 1e6, 1e9])
def test_a_big_m_row_holds(formulation, method, big):
    for row in (
        lambda q, m: q <= 0.3 + big * (1 - m.y),
        lambda q, m: q + big * m.y <= big + 0.3,
        lambda q, m: q / big <= 0.3 / big + 1 - m.y,
    ):
        solved(model := switched(formulation, row), options={"method": method})
        assert (model.y.value, model.objective()) == (1, pytest.approx(CAPPED))
        assert model.core.metrics().queue_delay <= 0.3
    solved(model := switched(formulation, row, reward=0.1), options={"method": method})
    assert (model.y.value, model.objective()) == (0, pytest.approx(1.950697638 + 0.1))


@both_formulations
def test_a_vertex_as_the_switch(formulation):
    model = switched(formulation, lambda q, m: q <= 0.3 + 1e9 * (1 - m.core.on_path["v12"]))
    solved(model)
    figures = ((x, sqc.evaluate(model.core.problem, x)) for x in vertex_paths(example1()))
    best = min(x.objective for path, x in figures if "v12" not in path or x.queue_delay <= 0.3)
    assert model.objective() == pytest.approx(best)


@both_formulations
def test_large_continuous_terms_that_cancel_hide_nothing(formulation):
    model = switched(formulation, lambda q, m: q <= 0.3 + 1e6 * (1 - m.u))
    model.link = pyo.Constraint(expr=model.u == model.y)
    solved(model)
    assert model.objective() == pytest.approx(CAPPED)


@both_formulations
@pytest.mark.parametrize("method", ["auto", "mip"])
@pytest.mark.parametrize("link", side_rows.LINKS)
def test_a_switch_by_way_of_a_continuous_variable(formulation, method, link):
    model = model_of(formulation)
    model.y, model.rows = pyo.Var(domain=pyo.Binary), pyo.ConstraintList()
    model.stand_ins = pyo.VarList(bounds=(0, 1))
    off = side_rows.switched_off(model, model.y, link)
    model.rows.add(model.core.queue_delay <= 0.3 + 1e9 * off)
    model.objective.expr = model.core.cost + 5 * (1 - model.y)
    solved(model, options={"method": method})
    assert (model.y.value, model.objective()) == (1, pytest.approx(CAPPED))


@both_formulations
@pytest.mark.parametrize("at", [0, 1])
def test_a_large_continuous_term_lets_no_warm_start_break_a_row(formulation, at):
    solved(model := model_of(formulation))
    model.z = pyo.Var(bounds=(at, at), initialize=at)
    model.few = pyo.Constraint(expr=sum(model.core.on_path.values()) <= 2 + 1e9 * (model.z - at))
    solved(model, warmstart=True)
    assert model.objective() == pytest.approx(2.1154640)


@pytest.mark.parametrize("values", [{"initialize": [1, 4, 10]}, {"initialize": range(0, 13, 4)}])
def test_a_domain_with_gaps_is_refused(values):
    model = model_of("paths")
    model.sizes = pyo.Set(**values)
    model.x = pyo.Var(domain=model.sizes)
    model.row = pyo.Constraint(expr=model.core.length <= model.x)
    with pytest.raises(sqc.UnsupportedProblem, match="the domain of x"):
        solved(model)


def test_a_result_among_fixed_ends_says_so():
    model = model_of("paths", sqc.Problem(example1(), ends="continuous"))
    model.row = pyo.Constraint(expr=model.core.length == 2.7)
    with pytest.warns(sqc.InputNotice, match="only among those paths"):
        results = pyo.SolverFactory("sqc").solve(model, load_solutions=False)
    assert "formulation='edges'" in results.solver.message


@both_formulations
@pytest.mark.parametrize("big", [1e3, 1e9])
def test_a_disjunction_after_gdp_bigm(formulation, big):
    model = model_of(formulation)
    model.fine, model.prompt, model.late = pyo.Var(bounds=(0, 5)), Disjunct(), Disjunct()
    model.prompt.cap = pyo.Constraint(expr=model.core.queue_delay <= 0.3)
    model.late.pay = pyo.Constraint(expr=model.fine >= 5)
    model.either = Disjunction(expr=[model.prompt, model.late])
    model.objective.expr = model.core.cost + model.fine
    with pytest.raises(sqc.UnsupportedProblem, match="transform the model"):
        solved(model)
    pyo.TransformationFactory("gdp.bigm").apply_to(model, bigM=big)
    solved(model)
    assert (model.prompt.indicator_var.value, model.objective()) == (True, pytest.approx(CAPPED))


def test_many_fixed_charges_need_no_branching_of_our_own():
    model = model_of("paths")
    model.open = pyo.Var(range(30), domain=pyo.Binary)
    model.flow = pyo.Var(range(30), domain=pyo.NonNegativeReals)
    model.demand = pyo.Constraint(expr=sum(model.flow.values()) == 10)
    model.needs = pyo.Constraint(range(30), rule=lambda m, i: m.flow[i] <= 1e9 * m.open[i])
    model.objective.expr += sum((2 + i) * model.open[i] for i in range(30))
    results = pyo.SolverFactory("sqc").solve(model, load_solutions=False)
    assert results.problem.upper_bound == pytest.approx(1.950697638 + 2)
    newer = side_rows.SolverFactory("sqc").solve(model, method="mip")
    assert newer.extra_info.rounds <= 2


def test_the_quick_check_of_long_rows_claims_nothing_false(monkeypatch):
    monkeypatch.setattr("sqc_opt.solvers.mip.solving.check.tolerance.LONG_ROW", 0)
    for method in ("mip", "auto"):
        found = [side_rows.check(seed, method=method) for seed in range(300, 340)]
        assert sum(x.startswith("optimal") for x in found) > 20


both_routes = pytest.mark.parametrize("method", ["auto", "mip"])


@both_formulations
@both_routes
@pytest.mark.parametrize("origin", [1e3, 1e6, 1.7e9])
def test_times_on_a_far_clock(formulation, method, origin):
    model = model_of(formulation)
    model.start, model.end, model.rows = pyo.Var(), pyo.Var(), pyo.ConstraintList()
    model.rows.add(model.start >= origin)
    model.rows.add(model.end >= model.start + model.core.queue_delay)
    model.rows.add(model.end <= origin + 0.3)
    solved(model, options={"method": method})
    assert model.objective() == pytest.approx(CAPPED)


@both_formulations
@both_routes
def test_a_switch_that_is_a_long_sum(formulation, method):
    model = model_of(formulation)
    model.y, model.z = pyo.Var(range(14), domain=pyo.Binary), pyo.Var(bounds=(0, None))
    model.link = pyo.Constraint(expr=model.z == sum(model.y.values()))
    model.cap = pyo.Constraint(expr=model.core.queue_delay <= 0.3 + 1e9 * model.z)
    model.objective.expr = model.core.cost + 5 * sum(model.y.values())
    solved(model, options={"method": method})
    assert model.objective() == pytest.approx(CAPPED)


@both_formulations
def test_a_bounded_model_is_never_called_unbounded(formulation):
    model = model_of(formulation)
    model.x, model.u = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(2))
    model.same = pyo.Constraint(expr=model.x == model.u)
    model.most = pyo.Constraint(expr=model.u <= 1e9 * model.core.on_path["v1"])
    model.objective.expr = model.core.cost - model.x / 1e9
    solved(model, options={"method": "mip"})
    assert model.objective() == pytest.approx(1.0621911)
    model.most.deactivate()
    model.objective.expr = model.core.cost - model.x
    results = pyo.SolverFactory("sqc").solve(model, load_solutions=False)
    assert results.solver.termination_condition == "unbounded"


def test_a_cost_that_was_put_in_the_place_of_the_blocks():
    core = (model := model_of("paths")).core
    core.del_component("cost")
    core.cost = pyo.Expression(expr=core.access_time + core.length)
    model.objective.expr = core.cost
    solved(model)
    assert model.objective() == pytest.approx(3.25)


@pytest.mark.parametrize("solver", [needs("glpk")])
def test_an_integer_with_a_fraction_for_a_bound(solver):
    model = model_of("paths")
    model.x = pyo.Var(bounds=(0, 3.7), domain=pyo.Integers)
    model.row = pyo.Constraint(expr=model.core.length <= model.x)
    solved(model, options={"solver": solver})
    shorter = sqc.solve(sqc.Problem(example1(), max_length=3))
    assert (model.objective(), model.x.ub) == (pytest.approx(shorter.objective), 3.7)


@pytest.mark.parametrize("solver", [needs("cbc")])
def test_a_member_of_an_ordered_set_that_is_nearly_zero(solver):
    model = model_of("edges")
    model.x = pyo.Var([1, 2], bounds=(0, 5))
    model.one = pyo.SOSConstraint(var=model.x, sos=1)
    model.second = pyo.Constraint(expr=model.x[2] >= 1)
    model.cap = pyo.Constraint(expr=model.core.queue_delay <= 0.3 + 1e6 * model.x[1])
    solved(model, options={"solver": solver})
    assert model.objective() == pytest.approx(CAPPED)


def test_a_coefficient_that_is_only_rounding():
    model = model_of("paths")
    model.y, model.fee = pyo.Var(domain=pyo.Binary), pyo.Var()
    model.row = pyo.Constraint(expr=model.fee >= 0.1 * model.core.length + 5e-17 * model.y)
    model.objective.expr += model.fee
    solved(model)
    assert model.objective() == pytest.approx(
        sqc.solve(sqc.Problem(example1(), alpha1=0.1)).objective
    )


@pytest.mark.parametrize("limit", [0.3, 0.3 - 1e-8, 5e-17])
def test_a_limit_near_a_multiple_of_a_coefficient_hides_no_row(limit):
    model = model_of("paths")
    model.y, model.x = pyo.Var(domain=pyo.Binary), pyo.Var([0, 1], bounds=(0, 9))
    model.gate = pyo.Constraint([0, 1], rule=lambda m, i: m.x[i] >= m.y)
    model.row = pyo.Constraint(expr=0.1 * model.x[0] + 0.3 * model.x[1] <= limit)
    model.objective.expr -= model.x[0]
    solved(model, options={"method": "mip"})
    assert model.objective() == pytest.approx(1.950697638 - 10 * limit)


def depots_and_flows(seed, formulation):
    """Capacities of up to millions, and a budget in units of up to a million."""
    chance, model = random.Random(seed), model_of(formulation)
    sites, towns, core = chance.sample(example1().vertices, 5), range(8), model.core
    tonne, coin = 10 ** (2 * (seed % 4)), 10 ** (3 * (seed % 3))
    model.flow = pyo.Var([*sites, "unmet"], towns, domain=pyo.NonNegativeReals)
    model.is_open, model.spent = pyo.Var(sites, domain=pyo.Binary), pyo.Var()
    model.rows = pyo.ConstraintList()
    for town in towns:
        model.rows.add(sum(model.flow[:, town]) == chance.uniform(0.01, 1) * tonne)
    for site in sites:
        model.rows.add(
            sum(model.flow[site, :]) <= chance.uniform(1, 3) * tonne * model.is_open[site]
        )
        model.rows.add(model.is_open[site] <= core.on_path[site])
    hauling = sum(chance.uniform(0.1, 1) * model.flow[x, y] for x in sites for y in towns) / tonne
    building = 0.2 * core.length + 0.3 * sum(model.is_open.values())
    model.rows.add(model.spent == coin * (hauling + building))
    model.rows.add(model.spent <= coin * chance.uniform(1, 4))
    model.objective.expr += 0.3 * model.spent / coin + 2 * sum(model.flow["unmet", :]) / tonne
    return model


@pytest.mark.parametrize("seed", [1, 3, 7, 11])
@pytest.mark.parametrize(
    ("solver", "formulation", "method"),
    [
        ("highs", "edges", "auto"),
        ("highs", "edges", "mip"),
        pytest.param("cbc", "paths", "mip", marks=needs("cbc").marks),
    ],
)
def test_an_ordinary_model_with_large_flows(seed, solver, formulation, method):
    pyo.SolverFactory("highs").solve(
        plain := depots_and_flows(seed, "paths"), options={"mip_rel_gap": 0}
    )
    model = depots_and_flows(seed, formulation)
    results = side_rows.SolverFactory("sqc").solve(model, solver=solver, method=method)
    assert model.objective() == pytest.approx(plain.objective())
    assert results.extra_info.rounds < 40


@both_routes
def test_shares_that_add_up_only_to_ten_digits_are_accepted(method):
    model = model_of("edges")
    model.x, model.rows = pyo.Var(range(3), bounds=(0, 1)), pyo.ConstraintList()
    for x in model.x.values():
        model.rows.add(x == 0.3333333333)
    model.rows.add(sum(model.x.values()) == 1)
    model.rows.add(model.core.queue_delay <= 0.9 * model.x[0])
    solved(model, options={"method": method})
    assert model.objective() == pytest.approx(CAPPED)
