"""With ends inside edges, `optimal` and `infeasible` hold over all allowed paths."""

import collections
import pickle

import moving_ends
import pyomo.environ as pyo
import pytest
from models_support import both_formulations, model_of, needs, solved
from pyomo.contrib.alternative_solutions import enumerate_binary_solutions
from pyomo.gdp import Disjunct, Disjunction
from support import example1, line

import sqc_opt as sqc
from sqc_opt.solvers.mip.solving.backends.calling import Backend
from sqc_opt.solvers.mip.solving.endings import Ending, Round

both_routes = pytest.mark.parametrize("method", ["auto", "mip"])


def example(formulation=None, **settings):
    return model_of(formulation, sqc.Problem(example1(), **settings))


def capped():
    model = example(max_length=5, ends="anchored")
    model.cap = pyo.Constraint(expr=model.core.queue_delay <= 2)
    return model


def ending(model, **options):
    return pyo.SolverFactory("sqc").solve(model, options=options).solver


@pytest.mark.crosscheck
@both_routes
def test_random_models_against_a_scan_of_points(method):
    found = collections.Counter(moving_ends.check(seed, method) for seed in range(60))
    assert found["optimal, as the scan's"] > 25 and found["infeasible"] > 10


def test_a_start_on_which_highs_fails_is_dropped():
    assert moving_ends.check(1814, "mip") == "optimal, below the scan's"


@both_routes
def test_the_default_block_moves_its_ends(method):
    solved(model := capped(), options={"method": method})
    assert model.objective() == pytest.approx(1.9061, abs=1e-4)
    assert model.core.metrics().objective == pytest.approx(model.objective())
    model = example(length=4, ends="continuous")
    model.row = pyo.Constraint(expr=model.core.covered["v12", "v5"] == 1.5)
    solved(model, options={"method": method})
    assert model.objective() == pytest.approx(1.9838, abs=1e-4)


@pytest.mark.parametrize("solver", ["highs", needs("glpk")])
def test_the_default_block_still_goes_straight_to_a_linear_solver(solver):
    for model in (first := capped(), first.clone(), pickle.loads(pickle.dumps(first))):
        for name, expected in ((solver, 2.0319), ("sqc", 1.9061), (solver, 2.0319)):
            pyo.assert_optimal_termination(pyo.SolverFactory(name).solve(model))
            assert model.objective() == pytest.approx(expected, abs=1e-4)
            assert model.core.metrics().objective == pytest.approx(model.objective())


@both_routes
@pytest.mark.parametrize(("least", "condition"), [(3, "feasible"), (20, "unknown")])
def test_a_default_block_that_pushes_the_wait_up_proves_nothing(method, least, condition):
    model = example(max_length=5, ends="anchored", alpha1=1)
    model.floor = pyo.Constraint(expr=model.core.queue_delay >= least)
    with pytest.warns(sqc.InputNotice, match="pushes core.queue_delay up"):
        found = ending(model, method=method)
    if least == 3:
        assert model.core.metrics().queue_delay >= 3
    assert (found.termination_condition, found.message[:17]) == (condition, "Nothing is proved")


def test_a_default_block_under_gdp_and_scaling():
    model = example(max_length=5, ends="anchored")
    model.low, model.long = Disjunct(), Disjunct()
    model.low.row = pyo.Constraint(expr=model.core.queue_delay <= 2)
    model.long.row = pyo.Constraint(expr=model.core.length >= 6)
    model.either = Disjunction(expr=[model.low, model.long])
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    solved(model)
    assert model.objective() == pytest.approx(1.9061, abs=1e-4)

    (model := capped()).scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    scaled = pyo.TransformationFactory("core.scale_model").create_using(model, rename=False)
    with pytest.warns(sqc.InputNotice, match="a transformation has rewritten core"):
        assert ending(scaled).termination_condition == "feasible"
    assert scaled.objective() == pytest.approx(2.0319, abs=1e-4)


@both_routes
@pytest.mark.parametrize("formulation", [None, "paths", "edges"])
def test_an_end_at_a_vertex_holds_it(formulation, method):
    model = example(formulation, length=3)
    model.core.on_path["v12"].fix(0)
    solved(model, options={"method": method})
    assert model.objective() == pytest.approx(2.8409, abs=1e-4)
    model = example(formulation, length=6)
    model.core.on_path["v5"].fix(0)
    assert ending(model, method=method).termination_condition == "infeasible"


@both_routes
def test_an_inner_end_keeps_its_margin(method):
    model = model_of(None, sqc.Problem(line(1, 4), arrival_rate=0.01, ends="anchored"))
    model.core.on_path[2].fix(0)
    solved(model, options={"method": method})
    assert 5 - model.core.metrics().length == pytest.approx(4e-6, rel=0.1)


@both_routes
def test_a_path_that_is_short_by_just_its_margin_hides_no_other(method):
    tree = sqc.Tree.from_arrays([0, 0, 0, 3], [1, 2, 3, 4], [1, 3, 1, 1], [1, 2, 5, 1, 1])
    common = {"ends": "anchored", "beta": 0}
    problems = {
        0: sqc.Problem(
            tree, arrival_rate=0.1, alpha1=0.1, second_moment="full", max_length=5, **common
        ),
        1: sqc.Problem(tree, arrival_rate=0.25, length=5, **common),
    }
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock([0, 1], problem=problems, formulation="edges")
    first, second = model.core.values()
    prices = {(0, 1): 3, (0, 2): 3, (0, 3): 2, (3, 4): 1}
    model.budget = pyo.Constraint(expr=sum(x * first.covered[e] for e, x in prices.items()) <= 4)
    first.on_path[0].fix(0)
    second.on_path[0].fix(1)
    model.apart = pyo.Constraint(
        tree.vertices, rule=lambda _, v: first.on_path[v] + second.on_path[v] <= 1
    )
    model.objective = pyo.Objective(expr=first.cost + second.cost)
    solved(model, options={"method": method})
    assert model.objective() == pytest.approx(2.1000007)


@both_routes
def test_the_best_path_may_hold_no_vertex(method):
    tree = line(10, rate=[9, 1])
    model = model_of(
        None, sqc.Problem(tree, arrival_rate=0.01, beta=0, length=1, ends="continuous")
    )
    model.core.on_path[0].fix(0)
    solved(model, options={"method": method})
    assert model.core.path().vertices == ()
    assert model.objective() == pytest.approx(0.1 * 9, rel=1e-4)


@both_formulations
def test_a_deactivated_core_in_the_objective_is_refused(formulation):
    model = model_of(formulation)
    model.other = sqc.CoreBlock(problem=model.core.problem, formulation=formulation)
    model.other.deactivate()
    assert solved(model) == "bnb"
    model.objective.expr = model.core.cost + model.other.cost
    with pytest.raises(sqc.UnsupportedProblem, match="other is deactivated"):
        solved(model)


@both_formulations
def test_a_solvers_false_unbounded_is_caught(formulation, monkeypatch):
    claims, solve = [Round(Ending.UNBOUNDED)], Backend.solve
    monkeypatch.setattr(Backend, "solve", lambda *a: claims.pop() if claims else solve(*a))
    results = pyo.SolverFactory("sqc").solve(model_of(formulation), options={"method": "mip"})
    assert results.solver.termination_condition == "feasible"
    assert "calls the model unbounded, but no direction" in results.solver.message


def test_pyomo_can_enumerate_the_paths():
    model = model_of(None)
    found = enumerate_binary_solutions(
        model, num_solutions=4, variables=list(model.core.on_path.values()), solver="highs"
    )
    ranked = sqc.alternatives(model.core.problem, 4)
    assert [x.objective_value for x in found] == pytest.approx([x.objective for x in ranked])
