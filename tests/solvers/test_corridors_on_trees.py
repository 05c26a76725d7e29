"""`terminals` and `stops` on trees, by every exact method and through Pyomo."""

import itertools
import random

import pyomo.environ as pyo
import pytest
import side_rows
import tree_corridors
from models_support import model_of, solved
from support import ENDS, assert_same_answer, line, records, some, tree_of
from tree_corridors import METHODS, cost_if_allowed, with_corridor

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.solvers.registry import resolve

every_method = pytest.mark.parametrize("method", METHODS)
every_block = pytest.mark.parametrize("formulation", [None, "paths", "edges"])
FORK = tree_of([(0, 1, 1), (1, 2, 2), (2, 3, 1), (1, 4, 0), (4, 5, 3)], [1, 0, 2, 1, 1, 3])


@every_method
def test_the_reference_problems_on_trees(method):
    cases = [x for x in records("corridors-small.jsonl") if len(x["edges"]) < len(x["rate"])]
    assert len(cases) > 40
    for case in cases:
        tree = tree_of(case["edges"], case["rate"], case["service"])
        result = sqc.solve(sqc.Problem(tree, **case["problem"]), method)
        assert result.status == case["status"], case
        if case["status"] == "optimal":
            assert result.objective == pytest.approx(case["objective"], rel=1e-6), case


def test_all_methods_agree_with_a_scan_of_the_paths():
    seeds = some(range(2000), 50)
    statuses = {tree_corridors.check(tree_corridors.random_problem(seed)) for seed in seeds}
    assert statuses == {"optimal", "infeasible", "unstable"}


@pytest.mark.parametrize("shape", ["uniform", "caterpillar"])
def test_the_bounds_of_bnb_on_larger_trees(shape):
    tree, chance = sqc.generate(150, shape, "skewed", seed=1), random.Random(shape)
    for ends, rule in itertools.product(ENDS, ("length", "max_length")):
        problem = sqc.Problem(tree, ends=ends, **{rule: tree.diameter / 2}).replace(load=1)
        problem = with_corridor(problem, chance)
        assert_same_answer(sqc.solve(problem), sqc.solve(problem, "path-mip"))


@every_method
@pytest.mark.parametrize("ends", ENDS)
def test_a_path_does_not_go_on_beyond_a_terminal(method, ends):
    problem = sqc.Problem(line(2, 2, 2, rate=[2, 1, 1, 1]), beta=0, max_length=3, ends=ends)
    path = sqc.solve(problem.replace(terminals=[1]), method).path
    assert sqc.Point(1) in (path.start, path.end)
    length = sqc.evaluate(problem, path).length
    assert length == pytest.approx(2 if ends == "vertex" else 3)


@every_method
@pytest.mark.parametrize(
    "settings",
    [
        {"stops": [0, 3, 5]},
        {"stops": [3], "avoid": [3]},
        {"stops": [0, 5], "avoid": [4]},
        {"terminals": [4], "stops": [1, 5]},
        {"terminals": [0, 3], "max_length": 3.9},
        {"terminals": [0, 3], "length": 4.1},
        {"stops": [0, 3], "max_utilization": 0.01},
    ],
)
def test_rules_that_no_path_meets(method, settings):
    problem = sqc.Problem(FORK, arrival_rate=0.1, ends="continuous", **settings)
    assert sqc.solve(problem, method).status == "infeasible"


@every_method
def test_an_unstable_problem_names_the_rate_that_the_forced_path_can_carry(method):
    problem = sqc.Problem(FORK, arrival_rate=9, stops=[2, 4], ends="continuous")
    result, most = sqc.solve(problem, method), 1 / sqc.evaluate(problem, [2, 4]).service_time
    assert result.status == "unstable" and f"below {most:.6g}." in result.message


def test_sqlc_takes_one_stop_and_no_more():
    problem = sqc.Problem(FORK, arrival_rate=0.1, stops=[3])
    assert_same_answer(sqc.solve(problem, "sqlc"), sqc.solve(problem))
    for more in ({"through": 0}, {"terminals": [3]}):
        with pytest.raises(sqc.UnsupportedProblem, match="sqlc does not cover"):
            sqc.solve(problem.replace(**more), "sqlc")


@pytest.mark.parametrize("rule", ["terminals", "stops"])
def test_a_large_tree_costs_only_the_paths_that_qualify(rule):
    tree = sqc.generate(6000, seed=1)
    problem = sqc.Problem(tree, **{rule: [4000, 5000]}).replace(load=0.5)
    best, scan, mip = (sqc.solve(problem, method) for method in METHODS[:3])
    assert_same_answer(scan, best)
    assert_same_answer(mip, best)
    # Each of the two phases of bnb lists the two stems.
    assert best.stats["legs"] - 3 <= scan.stats["candidates"] == mip.stats["priced"] < 1000
    view = view_of(problem)
    assert not any(resolve(method).suited(view).slowness(view) for method in METHODS[:3])
    with pytest.raises(sqc.UnsupportedProblem, match="20,100 pairs of ends"):
        sqc.solve(sqc.Problem(tree, stops=[0]), "exhaustive")


@every_block
def test_a_block_by_itself_meets_the_rules(formulation):
    for seed in some(range(300), 25):
        problem = tree_corridors.random_problem(seed).replace(beta=0.1)
        expected, model = sqc.solve(problem), model_of(formulation, problem)
        is_linear = formulation != "edges"
        solver, options = ("highs", {}) if is_linear else ("sqc", {"method": "mip"})
        results = pyo.SolverFactory(solver).solve(model, options=options, load_solutions=False)
        assert pyo.check_optimal_termination(results) == (expected.status == "optimal"), seed
        if expected.status == "optimal":
            model.solutions.load_from(results)
            cost = cost_if_allowed(problem, model.core.path())
            assert cost == pytest.approx(expected.objective, rel=1e-4 if is_linear else 1e-6), seed


@pytest.mark.parametrize("method", ["auto", "mip"])
def test_side_rows(method):
    seeds = some(range(500), 41)
    endings = {side_rows.check(seed, method=method, varied=with_corridor) for seed in seeds}
    assert {"infeasible", "optimal" if method == "mip" else "optimal by decomposition"} <= endings


@pytest.mark.filterwarnings("ignore:In the paths formulation")
@every_block
@pytest.mark.parametrize("start", [{0, 1, 4, 5}, {2}, {1, 2, 3}])
def test_a_warm_start_that_breaks_the_rules_is_not_taken(formulation, start):
    problem = sqc.Problem(FORK, arrival_rate=0.1, terminals=[2], stops=[1], ends="anchored")
    model = model_of(formulation, problem)
    model.row = pyo.Constraint(expr=model.core.on_path[5] == 0)
    for vertex, variable in model.core.on_path.items():
        variable.value = int(vertex in start)
    solved(model, warmstart=True)
    assert cost_if_allowed(problem, model.core.path()) is not None


@every_block
def test_a_vertex_fixed_off_the_forced_path_is_named_as_the_conflict(formulation):
    model = model_of(formulation, sqc.Problem(FORK, arrival_rate=0.1, terminals=[0], stops=[2]))
    model.core.on_path[5].fix(1)
    for method in ("auto", "mip"):
        results = pyo.SolverFactory("sqc").solve(model, options={"method": method})
        assert "core.on_path[5] fixed at 1" in results.solver.termination_message


def test_diverse_alternatives_keep_to_the_rules():
    problem = sqc.Problem(FORK, arrival_rate=0.1, terminals=[0], stops=[1])
    every = sqc.alternatives(problem, 9, max_overlap=1)
    assert [x.objective for x in every] == pytest.approx(tree_corridors.scanned(problem))
    apart = sqc.alternatives(problem, 9, max_overlap=0.5)
    assert [set(x.path.vertices) for x in apart] == [{0, 1, 4, 5}, {0, 1, 2, 3}]
