"""Networks with cycles: the exact methods, annealing, and all that takes a problem."""

import itertools
import json
import math
import pickle

import cyclic_cases
import pyomo.environ as pyo
import pytest
from cyclic_cases import METHODS, all_paths
from support import DATA, assert_same_answer, records, some, tick

import sqc_opt as sqc
from sqc_opt.model.arrays import arrays_of
from sqc_opt.model.network import assemble
from sqc_opt.solvers.network import base, bnb, costs, listing, race
from sqc_opt.solvers.network.walks import growth


def problem_of(case):
    network = sqc.Network.from_arrays(
        *zip(*case["edges"], strict=True), case["rate"], case["service"]
    )
    return sqc.Problem(network, **case["problem"])


def square(**settings):
    network = sqc.Network.from_arrays([0, 1, 2, 3], [1, 2, 3, 0], [1, 1, 1, 1], [1, 2, 3, 4])
    return sqc.Problem(network, arrival_rate=0.1, **settings)


def nobel(**settings):
    return sqc.Problem(sqc.example("telecom_nobel_eu"), arrival_rate=3e-4, **settings)


@pytest.fixture(autouse=True)
def no_own_limit(monkeypatch):
    """A slow machine gets the time that it needs."""
    monkeypatch.setattr(base.CyclicMethod, "own_limit", None)


@pytest.mark.crosscheck
@pytest.mark.parametrize("method", METHODS)
def test_the_reference_optima(method):
    for case in some(records("cycles-small.jsonl"), 3 if method == "path-mip" else 1):
        result = sqc.solve(problem_of(case), method)
        assert result.status == case["status"], case
        if case["objective"] is not None:
            assert result.objective == pytest.approx(case["objective"], rel=1e-7), case


def test_the_reference_optima_on_the_bundled_networks():
    for case in records("cycles.jsonl"):
        result = sqc.solve(sqc.Problem(sqc.example(case["network"]), **case["problem"]))
        assert result.status == "optimal"
        assert result.objective == pytest.approx(case["objective"], rel=1e-7)


@pytest.mark.crosscheck
def test_the_methods_agree():
    assert {"optimal", "infeasible"} <= set(map(cyclic_cases.check, range(80)))


def test_a_tree_through_the_network_code_keeps_its_optimum():
    for seed in range(40):
        problem = cyclic_cases.random_problem(seed, has_cycles=False)
        tree = problem.tree
        forced = assemble(
            tree.vertices, *arrays_of(tree)[:3], tree.rate, tree.service, has_cycles=True
        )
        for method in METHODS:
            assert_same_answer(sqc.solve(problem.replace(tree=forced), method), sqc.solve(problem))


def test_a_customer_between_two_stations_is_shared():
    # Vertex 3 is 1 from both ends, so they serve 0.3 and 0.5, and the middle 0.2.
    metrics = sqc.evaluate(square(), [0, 1, 2])
    assert (metrics.access_time, metrics.travel_time) == pytest.approx((0.4, 0.92))
    with pytest.raises(sqc.InputError, match=r"0.*2"):
        sqc.evaluate(square(), [0, 2])


@pytest.mark.parametrize("cut", ["time", "distances", "legs"])
def test_a_search_that_is_cut_short_has_a_true_bound(cut, monkeypatch):
    optimum = sqc.solve(problem := nobel(max_length=3000)).objective
    if cut == "distances":
        monkeypatch.setattr(costs, "MOST_DISTANCES", 28 * 9)
    elif cut == "legs":
        monkeypatch.setattr(listing, "MOST_COSTS", 34 * 20)
        monkeypatch.setattr(growth, "MOST_PLACES", 0)
    else:
        monkeypatch.setattr(race, "FIRST_SLICES", math.inf)
    tick(monkeypatch, 0.003)
    result = sqc.solve(problem, time_limit=0.3)
    assert result.status == "time_limit" and 0 < result.bound < optimum <= result.objective * (
        1 + 1e-9
    )
    assert result.metrics.length <= 3000


def test_without_a_limit_the_search_stops_by_itself(monkeypatch, capsys):
    monkeypatch.setattr(base.CyclicMethod, "own_limit", 0.5)
    monkeypatch.setattr(bnb, "SECONDS_BETWEEN_REPORTS", 0.05)
    tick(monkeypatch, 0.003)
    result = sqc.solve(sqc.Problem(sqc.example("telecom_germany50"), arrival_rate=1e-3))
    assert result.status == "feasible" and 0 < result.gap < 1 and "max_length" in result.message
    assert "gap" in capsys.readouterr().err


def test_the_gap_is_worded_as_a_share_of_the_paths_cost(monkeypatch):
    monkeypatch.setattr(growth, "MOST_PLACES", 0)  # so that the gap stays wide
    tick(monkeypatch, 0.003)
    problem = sqc.Problem(sqc.example("telecom_germany50"), arrival_rate=1e-3)
    result = sqc.solve(problem, time_limit=0.3)
    below = 1 - result.bound / result.objective
    assert f"{below:.2%}: the lower bound is that much below the path's cost" in result.message
    assert below > 0.3 and "within" not in result.message


def test_a_long_path_is_printed_in_full(cli, folder):
    rows = "".join(f"{i},{(i + 1) % 20},1\n" for i in range(20))
    (folder / "ring.csv").write_text(f"u,v,length\n{rows}")
    problem = sqc.Problem(sqc.read_network("ring.csv"), arrival_rate=0.001, beta=0.01)
    result, flags = sqc.solve(problem), "ring.csv --arrival-rate 0.001 --beta 0.01"
    text, given = " - ".join(map(str, result.path)), ",".join(map(str, result.path))
    assert len(result.path) == 20 and str(result.path) == text
    verdict = sqc.verify(problem, list(result.path)[:15])
    assert text in str(result) and text in result._repr_html_() and text in verdict.message
    assert str(verdict.path) in verdict._repr_html_()
    for command in ("solve --alternatives 3", f"verify --path {given}", f"simulate --path {given}"):
        printed = cli(f"{command} {flags}").stdout
        assert printed.count(" - ") >= 19 and "more ..." not in printed


def test_a_report_shortens_a_long_path_on_a_tree():
    result = sqc.solve(sqc.Problem(sqc.generate(30, "line", "unit"), length=29, beta=0))
    assert "more ..." in str(result) and "more ..." in repr(result)
    assert str(result.path).count(" - ") == 29


def test_a_refusal_promises_no_proof_on_a_network():
    with pytest.raises(sqc.UnsupportedProblem, match="may end without a proof") as refusal:
        sqc.solve(square(), "sqlc")
    assert "every problem" not in str(refusal.value)


def test_annealing_is_seeded_and_proves_nothing(cli):
    for problem in (
        nobel(max_length=2000),
        sqc.Problem(sqc.example("zoo_sago"), arrival_rate=1e-3),
    ):
        first, again = (sqc.solve(problem, "anneal") for _ in range(2))
        assert first.status == "feasible" and first.path == again.path
        assert first.objective == pytest.approx(sqc.solve(problem).objective)
    assert cli("solve --example example1 --method anneal --seed 3").exit_code == 0


@pytest.mark.parametrize(
    "attempt",
    [
        lambda: sqc.solve(square(), "sqlc"),
        lambda: sqc.solve(square(), "edge-mip"),
        lambda: sqc.solve(square(length=1)),
        lambda: sqc.solve(square(ends="continuous")),
        lambda: sqc.write_certificate(sqc.Result("unstable", problem=square(length=1)), "folder"),
        lambda: sqc.CoreBlock(problem=square(length=1), formulation="edges"),
    ],
)
def test_what_needs_a_tree_is_refused_with_advice(attempt, folder):
    with pytest.raises(sqc.SqcError, match=r"spanning.tree"):
        attempt()


@pytest.mark.parametrize("solver", ["sqc", "highs"])
def test_the_block_takes_a_users_rows(solver):
    problem = problem_of(records("cycles-small.jsonl")[0]).replace(max_utilization=None)
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(problem=problem)
    model.row = pyo.Constraint(expr=model.core.on_path[2] + model.core.on_path[6] >= 2)
    model.edge = pyo.Constraint(expr=model.core.covered[3, 4] == 0)
    model.objective = pyo.Objective(expr=model.core.cost)
    pyo.assert_optimal_termination(pyo.SolverFactory(solver).solve(model))
    allowed = [
        x
        for x in all_paths(problem)
        if {2, 6} <= set(x) and {3, 4} not in map(set, itertools.pairwise(x))
    ]
    best = min(sqc.evaluate(problem, x).objective for x in allowed)
    assert pyo.value(model.objective) == pytest.approx(best) == model.core.metrics().objective


@pytest.mark.parametrize("max_length", [None, 9])
def test_alternatives_are_the_best_paths(max_length):
    problem = problem_of(records("cycles-small.jsonl")[0])
    problem = problem.replace(max_utilization=None, max_length=max_length)
    priced = (sqc.evaluate(problem, x) for x in all_paths(problem))
    best = sorted(x.objective for x in priced if x.length <= (max_length or math.inf))[:7]
    assert [x.objective for x in sqc.alternatives(problem, 7)] == pytest.approx(best)
    found = sqc.alternatives(problem, 2, max_overlap=0)
    one, other = (set(map(frozenset, itertools.pairwise(x.path))) for x in found)
    assert found[0].objective == pytest.approx(best[0]) and not one & other


def wanders(problem):
    """A user's heuristic, whose path is not the shortest between its ends."""
    return [1, 0, 3, 2]


def test_all_that_takes_a_problem_takes_a_network(folder, no_study_figures):
    problem, path = square(second_moment="full"), wanders(None)
    result = sqc.solve(problem)
    assert sqc.compare(problem).agree and sqc.verify(problem, result.path).optimal
    assert not sqc.verify(problem, [0, 1]).optimal
    simulated = sqc.simulate(problem, [0, 1, 2], customers=200_000, seed=1)
    assert simulated.mean_wait == pytest.approx(sqc.real_wait(problem, [0, 1, 2]), rel=0.05)
    assert sqc.assignments(problem, [0, 1, 2]).to_pandas().shape[0] == 5
    sqc.plot(result, "core.png")
    assert (folder / "core.png").stat().st_size > 5000
    study = sqc.run_study({"square": problem}, ["bnb", wanders], out="out")
    (record,) = (x for x in study.records if x["method"] == "wanders")
    assert record["objective"] == pytest.approx(sqc.evaluate(problem, path).objective)


def test_the_commands_take_a_file_with_cycles(cli, folder):
    (folder / "e.csv").write_text("u,v,length\na,b,1\nb,c,2\nc,d,2\nd,a,1\na,c,9\n")
    done = cli("solve e.csv --arrival-rate 0.01 --json")
    assert "has cycles" in done.stderr and json.loads(done.stdout)["status"] == "optimal"
    done = cli("evaluate e.csv --arrival-rate 0.01 --path b,a,c,d --json")
    assert json.loads(done.stdout)["length"] == 12
    assert cli("sweep e.csv --vary load=0.2,0.6 --vary max_length=1,3").exit_code == 0
    assert cli("crosscheck --vary cycles --max-vertices 4 --per-shape 2 --larger 2").exit_code == 0


@pytest.mark.parametrize("source", ["--example telecom_nobel_eu", DATA / "problem-v2.json"])
def test_the_spanning_tree_is_a_way_out_for_every_source(cli, source):
    command = f"solve {source} --load 0.3 --method sqlc --length 1"
    assert "--spanning-tree" in cli(command).stderr
    done = cli(f"{command} --spanning-tree")
    assert done.exit_code == 0 and "spanning tree only" in done.stdout


def test_a_network_is_stored_and_pickled(folder):
    problem = square(max_length=2)
    problem.save("p.json")
    assert sqc.Problem.load("p.json") == sqc.Problem.load(DATA / "problem-v2.json") == problem
    result = pickle.loads(pickle.dumps(sqc.solve(problem)))
    assert result.problem == problem and not isinstance(result.problem.network, sqc.Tree)
