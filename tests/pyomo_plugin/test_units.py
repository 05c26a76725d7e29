"""No claim depends on units or on tiny numbers."""

import collections
import math

import cyclic_cases
import numpy as np
import other_units
import pyomo.environ as pyo
import pytest
from models_support import both_formulations, model_of, needs, solved
from support import some, tree_of

import sqc_opt as sqc
from sqc_opt.solvers.mip.solving.backends import highs
from sqc_opt.solvers.mip.solving.gate.relaxation import Numerics

OPTIMUM = 1.950697638
SOLVERS = ["highs", *map(needs, ["scip", "cbc", "glpk", "gurobi", "cplex"])]
both_routes = pytest.mark.parametrize("method", ["auto", "mip"])
with_scip = pytest.mark.parametrize("solver", [needs("scip")])


@pytest.mark.crosscheck
@both_routes
def test_random_models_in_other_units(method):
    found = collections.Counter(other_units.check(x, method=method) for x in some(range(140), 2))
    assert found["not proved"] <= 0.02 * found.total() and found["infeasible"]


@pytest.mark.parametrize("solver", SOLVERS[1:])
def test_random_models_on_the_other_solvers(solver):
    found = collections.Counter(other_units.check(x, solver, "mip") for x in some(range(60), 2))
    assert not found["not proved"]


@pytest.mark.parametrize("method", ["path-mip", "edge-mip"])
def test_random_problems_in_other_units(method):
    found = collections.Counter(other_units.check_method(x, method=method) for x in range(11, 51))
    assert found == {"optimal": 40}


# Each of these made its solver claim too much, under a setting that the gate no longer uses.
@pytest.mark.parametrize(
    ("solver", "seeds"),
    [
        pytest.param(solver, seeds, marks=needs(solver).marks, id=solver)
        for solver, seeds in {
            "highs": (6613,),
            "scip": (47, 91, 97, 232, 271, 292, 1082, 1901),
            "cbc": (295, 461, 1179, 1330, 1553),
            "glpk": (232, 377, 714, 864),
            "gurobi": (7, 28, 91, 148),
        }.items()
    ],
)
def test_models_that_misled_a_solver(solver, seeds):
    assert {other_units.check(seed, solver, "mip") for seed in seeds} == {"optimal"}


@pytest.mark.parametrize("seed", [32, 196, 257])
@pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")
def test_a_path_that_is_better_only_beyond_the_objectives_digits_is_not_lost(seed):
    found = cyclic_cases.check_awkward(seed, ("edge-mip",), False)
    assert found["edge-mip"] in ("optimal", "feasible")


@both_routes
@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("coin", [1e-9, 2e9, 1e12])
def test_money_in_any_unit(method, solver, coin):
    model = model_of(None)
    model.money = pyo.Var(domain=pyo.NonNegativeReals)
    model.row = pyo.Constraint(expr=coin * model.core.length <= coin + model.money)
    model.objective.expr = model.core.cost + 0.01 * model.money / coin
    solved(model, options={"method": method, "solver": solver})
    assert (model.objective(), model.money.value) == pytest.approx((OPTIMUM + 0.04, 4 * coin))


@both_routes
@pytest.mark.parametrize("coin", [1e3, 1e12])
def test_money_in_whole_small_units(method, coin):
    model = model_of(None)
    model.money = pyo.Var(domain=pyo.NonNegativeIntegers)
    model.row = pyo.Constraint(expr=coin * model.core.length <= coin + model.money)
    model.objective.expr = model.core.cost + 0.01 * model.money / coin
    solved(model, options={"method": method})
    assert (model.objective(), model.money.value) == pytest.approx((OPTIMUM + 0.04, 4 * coin))


@both_formulations
@both_routes
@pytest.mark.parametrize("tiny", [2e-6, 2e-9, 2e-14])
@pytest.mark.parametrize(
    ("edges", "settings", "customer", "optimum"),
    [
        ([(0, 3, None), (0, 4, 78), (1, 2, 3000), (2, 3, 93)], {"through": 1}, 4, 103.758252),
        (
            [(0, 5, 3000), (1, 5, 2000), (1, 6, None), (2, 6, 3000), (3, 4, 76), (4, 5, 53)],
            {"max_length": 5000.1},
            2,
            None,
        ),
    ],
)
def test_a_customer_beyond_a_tiny_edge(
    formulation, method, tiny, edges, settings, customer, optimum
):
    tree = tree_of([(a, b, length or tiny) for a, b, length in edges])
    problem = sqc.Problem(tree, arrival_rate=1e-5, **settings)
    model = model_of(formulation, problem)
    model.row = pyo.Constraint(expr=model.core.distance[customer] <= 0)
    solved(model, options={"method": method})
    expected = optimum or sqc.solve(problem.replace(through=customer)).objective
    assert model.objective() == pytest.approx(expected)
    assert customer in model.core.path().vertices


@both_formulations
@both_routes
@pytest.mark.parametrize("tiny", [1e-6, 1e-14])
def test_a_tiny_distance_is_not_zero(formulation, method, tiny):
    tree = tree_of([(0, 1, 1e3), (1, 2, tiny), (1, 3, 5)])
    model = model_of(formulation, sqc.Problem(tree, arrival_rate=1e-4))
    model.core.on_path[2].fix(0)
    model.row = pyo.Constraint(expr=model.core.distance[2] <= 0)
    results = pyo.SolverFactory("sqc").solve(model, options={"method": method})
    assert results.solver.termination_condition == "infeasible"


WIDE_TREE = [(0, 6, 4000), (1, 6, 2e-5), (2, 6, 8e-5), (3, 5, 15), (3, 12, 43), (3, 17, 6000)]
WIDE_TREE += [(3, 7, 96), (4, 12, 17), (6, 10, 7e-5), (6, 15, 51), (7, 13, 1e-5), (8, 19, 8000)]
WIDE_TREE += [(9, 18, 41), (11, 16, 7000), (11, 20, 7000), (13, 20, 46), (14, 18, 6000)]
WIDE_TREE += [(14, 19, 4000), (15, 20, 9e-5), (17, 19, 2e-5)]


def farthest_customer(formulation):
    problem = sqc.Problem(tree_of(WIDE_TREE), arrival_rate=1e-5, max_length=5000.5, through=18)
    model = model_of(formulation, problem)
    model.farthest = pyo.Var(bounds=(0, None))
    model.rows = pyo.Constraint(range(21), rule=lambda m, v: m.core.distance[v] <= m.farthest)
    model.objective.expr = model.core.cost + model.farthest
    return model


@both_formulations
@both_routes
@pytest.mark.parametrize("solver", SOLVERS)
def test_the_farthest_customer_among_edges_of_all_sizes(formulation, method, solver):
    solved(model := farthest_customer(formulation), options={"method": method, "solver": solver})
    assert model.objective() == pytest.approx(43464.21486)


@both_formulations
def test_a_solver_gets_no_number_outside_its_range(formulation, monkeypatch):
    forms, solve = [], highs.solve
    monkeypatch.setattr(highs, "solve", lambda call: forms.append(call.form) or solve(call))
    model = farthest_customer(formulation)
    model.core.on_path[0].setub(0)
    model.tiny = pyo.Constraint(expr=1e-20 * model.core.length >= 1e-29 * model.farthest - 1e-20)
    solved(model, options={"method": "mip"})
    sizes = np.concatenate([abs(form.value[form.row > 0]) for form in forms])
    assert Numerics().smallest / 2 <= sizes.min() <= sizes.max() <= 2 * Numerics().largest


def test_an_option_by_which_highs_would_drop_entries_is_refused():
    model = farthest_customer("paths")
    model.row = pyo.Constraint(expr=model.core.on_path[18] * 1e5 + model.core.on_path[9] >= 1e5 + 1)
    with pytest.raises(sqc.SolverError, match="does not take the model unchanged"):
        solved(model, options={"method": "mip", "large_matrix_value": 1.0})


@with_scip
@pytest.mark.parametrize("coin", [1e-9, 1, 1e12])
@pytest.mark.parametrize(
    ("charge", "at_four"),
    [(lambda x: x**2 / 1e3, 0.016), (lambda x: pyo.exp(x) / 1e4, math.exp(4) / 1e4)],
    ids=["square", "exp"],
)
def test_a_nonlinear_charge_in_any_unit(solver, coin, charge, at_four):
    model = model_of("paths")
    model.money = pyo.Var(domain=pyo.NonNegativeReals)
    model.row = pyo.Constraint(expr=coin * model.core.length <= coin + model.money)
    model.objective.expr = model.core.cost + charge(model.money / coin)
    solved(model, options={"solver": solver})
    assert model.objective() == pytest.approx(OPTIMUM + at_four)


@with_scip
@pytest.mark.parametrize("unit", [1e-9, 1, 1e12])
def test_a_nonlinear_row_in_any_unit(solver, unit):
    model = model_of("edges")
    model.row = pyo.Constraint(expr=unit * model.core.length**2 <= unit * 9)
    solved(model, options={"solver": solver})
    shorter = sqc.solve(model.core.problem.replace(max_length=3))
    assert model.objective() == pytest.approx(shorter.objective)


@with_scip
def test_a_variable_of_unknown_size_leaves_no_proof(solver):
    model = model_of("paths")
    model.x = pyo.Var(bounds=(1e-3, 1e12))
    model.objective.expr = model.core.cost + pyo.sqrt(model.x) + 4 / model.x
    results = pyo.SolverFactory("sqc").solve(model, options={"solver": solver})
    assert results.solver.termination_condition == "feasible"
    assert "does not tell the size of x" in results.solver.message
    model.x.setub(100)
    solved(model, options={"solver": solver})
    assert model.objective() == pytest.approx(OPTIMUM + 3)


@with_scip
@pytest.mark.parametrize(("unit", "most"), [(1, 1e3), (1, 1e10), (1e12, None), (1e-9, 1)])
def test_a_function_tells_the_size_of_its_argument(solver, unit, most):
    model = model_of("paths")
    model.x = pyo.Var(bounds=(0, most or 50 * unit))
    model.objective.expr = model.core.cost - 10 * model.x / unit * pyo.exp(-model.x / unit)
    solved(model, options={"solver": solver})
    assert model.objective() == pytest.approx(OPTIMUM - 10 / math.e)


@with_scip
def test_a_function_that_is_huge_elsewhere_excuses_no_broken_row(solver):
    model = model_of("paths")
    model.x = pyo.Var(bounds=(0, 30))
    model.row = pyo.Constraint(expr=pyo.exp(model.x) >= 1 + model.core.length)
    model.objective.expr = model.core.cost + 0.3 * model.x
    solved(model, options={"solver": solver})
    assert model.objective() == pytest.approx(OPTIMUM + 0.3 * math.log(6))


@both_routes
@pytest.mark.parametrize(("links", "gain"), [(150, 1), (12, 0.5), (12, 10)])
def test_a_unit_passes_along_a_chain_of_rows(method, links, gain):
    model = model_of("paths")
    model.x, model.rows = pyo.Var(range(links + 1)), pyo.ConstraintList()
    model.rows.add(model.x[0] == 1e9 * (model.core.length + 1))
    for i in range(links):
        model.rows.add(model.x[i + 1] == gain * model.x[i])
    model.objective.expr = model.core.cost + 1e-10 * model.x[links] / gain**links
    solved(model, options={"method": method})
    priced = sqc.solve(model.core.problem.replace(alpha1=0.1))
    assert model.objective() == pytest.approx(priced.objective + 0.1)


@both_routes
@pytest.mark.parametrize("angle", [1e-7, 1e-8])
def test_rows_that_are_nearly_parallel(method, angle):
    model = model_of("paths")
    model.x, model.y = (pyo.Var(domain=pyo.NonNegativeReals) for _ in range(2))
    model.ahead = pyo.Constraint(expr=model.x - model.y >= 1 + model.core.length)
    model.near = pyo.Constraint(expr=model.x <= (1 + angle) * model.y)
    solved(model, options={"method": method})
    assert model.objective() == pytest.approx(OPTIMUM)


def test_a_closing_mip_in_which_one_variable_alone_has_a_cost():
    assert other_units.check(5612, method="auto") == "optimal"


def test_a_gap_under_a_cap_on_the_wait_is_not_blamed_on_pushing_it_up():
    assert other_units.check(7056, method="mip") in ("optimal", "not proved")


@both_routes
def test_a_gap_that_the_relaxation_leaves_is_explained(method):
    case = other_units.random_case(2200)  # its optimum is 1e-12 of the lengths that it sums
    options = {"method": method}
    results = pyo.SolverFactory("sqc").solve(case.draft.model, options=options)
    assert results.solver.termination_condition == "feasible"
    assert "away_rule" in results.solver.message and "only a relaxation" in results.solver.message


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("reward", [1e-12, 1, 1e12])
def test_unbounded_in_any_unit(solver, reward):
    model = model_of("paths")
    model.x = pyo.Var(domain=pyo.NonNegativeReals)
    model.row = pyo.Constraint(expr=model.x * reward >= model.core.length)
    model.objective.expr = model.core.cost - reward * model.x
    results = pyo.SolverFactory("sqc").solve(model, options={"solver": solver})
    assert results.solver.termination_condition == "unbounded"


@pytest.mark.parametrize("solver", SOLVERS)
def test_unbounded_by_a_variable_in_no_row(solver):
    model = model_of("paths")
    model.x, model.y = pyo.Var(bounds=(None, 0)), pyo.Var(bounds=(0, 10))
    model.row = pyo.Constraint(expr=model.y >= model.core.length)
    model.objective.expr = model.core.cost + 0.3 * model.x + 0.1 * model.y
    results = pyo.SolverFactory("sqc").solve(model, options={"solver": solver})
    assert results.solver.termination_condition == "unbounded"
