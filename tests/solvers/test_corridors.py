"""Terminals and stops: the exact methods, annealing, and why no path exists."""

import itertools
import math
import re

import cyclic_cases
import pyomo.environ as pyo
import pytest
from cyclic_cases import all_paths, large_network, meets_vertex_rules, named
from support import EXACT, count_looks, covers, records, some, tree_of

import sqc_opt as sqc
from sqc_opt.model import causes, joining
from sqc_opt.model.problem import view_of
from sqc_opt.model.route import along, to_path
from sqc_opt.model.view import Prices
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.network_paths import levels
from sqc_opt.solvers.network import annealing, base, costs, exhaustive
from sqc_opt.solvers.network.simple_paths import SimplePaths

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")

# Three branches at 1, and a triangle with a leaf at each corner.
FORK = [(0, 1, 1), (1, 2, 2), (1, 3, 3), (3, 4, 4)]
TRIANGLE = [(0, 1, 1), (1, 2, 2), (2, 0, 4), (0, 3, 1), (1, 4, 1), (2, 5, 1)]
# Vertices 0 and 1 are joined by way of each of 2 to 5, so no vertex cuts the network.
LADDERS = [(end, middle, 1) for end in (0, 1) for middle in range(2, 6)]


@pytest.fixture(autouse=True)
def no_own_limit(monkeypatch):
    """A slow machine gets the time that it needs."""
    monkeypatch.setattr(base.CyclicMethod, "own_limit", None)


@pytest.fixture
def short_annealing(monkeypatch):
    monkeypatch.setattr(annealing, "RUNS", 7)


def network_of(edges, *data):
    return sqc.Network.from_arrays(*zip(*edges, strict=True), *data)


def problem_of(case):
    return sqc.Problem(network_of(case["edges"], case["rate"], case["service"]), **case["problem"])


def finished(steps):
    """What a generator returns, and how often it has yielded by then."""
    for count in itertools.count():
        try:
            next(steps)
        except StopIteration as ending:
            return ending.value, count


def qualifying(problem):
    """Each path that meets the vertex rules, with its length."""
    paths = (x for x in all_paths(problem) if meets_vertex_rules(problem, x))
    lengths = {frozenset((a, b)): x for a, b, x in problem.network.edges}
    return {named(x): sum(lengths[frozenset(y)] for y in itertools.pairwise(x)) for x in paths}


@pytest.mark.crosscheck
@pytest.mark.parametrize("method", EXACT)
def test_the_reference_optima(method):
    solved = 0
    for case in some(records("corridors-small.jsonl"), 4 if method.endswith("mip") else 1):
        problem = problem_of(case)
        if method in cyclic_cases.exact_methods(problem) or covers(method, problem):
            result, solved = sqc.solve(problem, method), solved + 1
            assert result.status == case["status"], case
            if case["objective"] is not None:
                assert result.objective == pytest.approx(case["objective"], rel=1e-7), case
    assert solved > 10 or method == "sqlc"


@pytest.mark.crosscheck
def test_the_methods_agree():
    endings = {cyclic_cases.check(seed, has_corridor=True) for seed in range(40)}
    assert endings >= {"optimal", "infeasible"}


@pytest.mark.crosscheck
def test_no_claim_is_false_in_any_unit(short_annealing):
    endings = [cyclic_cases.check_awkward(seed, has_corridor=True) for seed in range(12)]
    assert {x["exhaustive"] for x in endings} >= {"optimal", "infeasible"}


def test_each_listing_and_the_search_for_a_start_agree_with_all_paths(monkeypatch):
    monkeypatch.setattr(levels, "FEW_WORDS", 1)
    exists = []
    for seed in range(1, 160, 2):
        monkeypatch.setattr(joining, "FEW_STOPS", seed % 3 * 4)
        problem = cyclic_cases.corridor_problem(seed)
        if seed % 4 == 1:  # stops anywhere, which often no path holds
            problem = problem.replace(stops=problem.network.vertices[:5])
        view = view_of(problem)
        expected = sorted(x for x, length in qualifying(problem).items() if length <= view.longest)

        def labelled(places, network=view.network):
            return named(to_path(network, along(network, places)).vertices)

        assert sorted(labelled(x[0]) for _, x in SimplePaths(view) if x) == expected, seed
        assert sorted(labelled(x) for y in levels.levels(view) for x in y.places) == expected, seed
        rules = view.vertex_rules
        if len(rules.required) > 1 and not rules.avoided[list(rules.required)].any():
            finished((joiner := joining.Joiner(view)).measure())
            for steps in (joiner.search(view.longest), joiner._depth_first(view.longest)):
                path = finished(steps)[0]
                assert labelled(path) in expected if path else not expected, seed
            exists.append(bool(expected))
    assert 10 < sum(exists) < len(exists) - 10


def test_annealing_finds_the_reference_optima_and_claims_nothing_false(short_annealing):
    for case in some(records("corridors-small.jsonl"), 3):
        result = sqc.solve(problem_of(case), "anneal")
        if case["status"] == "optimal":
            assert result.status == "feasible", case
            assert result.objective == pytest.approx(case["objective"], rel=1e-7), case
        else:
            assert result.status in (case["status"], "time_limit"), case


@pytest.mark.parametrize(
    ("edges", "settings", "words"),
    [
        (FORK, {"stops": [2], "avoid": [2]}, "the stop 2 is also avoided"),
        (TRIANGLE, {"terminals": [3, 2], "avoid": [2]}, "the terminal 2 is also avoided"),
        (FORK, {"stops": [0, 4], "avoid": [2, 3]}, "avoid = 3: that cuts . off from ."),
        (TRIANGLE, {"terminals": [3, 5], "avoid": [0]}, "avoid = 0: that cuts 3 off from 5"),
        (FORK, {"stops": [0, 1, 2, 4]}, "through 0, 2, 4 exists: .* different branches"),
        (FORK, {"terminals": [0, 4], "stops": [2]}, "from 0 to 4 through 2 .* different branches"),
        (FORK, {"terminals": [3], "stops": [0, 4]}, "terminal 3 lies between (0 and 4|4 and 0)"),
        (FORK, {"terminals": [0, 3], "stops": [4]}, "terminal 3 lies between 0 and 4"),
        (FORK, {"stops": [0, 4], "max_length": 7}, "max_length = 7: the least length .* is 8"),
        (TRIANGLE, {"stops": [0, 3, 4, 5]}, "through 3, 4, 5 exists: .* a vertex twice"),
        (TRIANGLE, {"terminals": [0], "stops": [4, 5]}, "from 0 through 4, 5 .* a vertex twice"),
        (TRIANGLE, {"terminals": [3, 5], "max_length": 4}, r"joins them is 5\."),
        (TRIANGLE, {"terminals": [3, 5], "max_length": 5, "avoid": [1]}, r"vertices is 6\."),
        # The shortest walk, 0 - 1 - 2 - 1, has length 5.
        (TRIANGLE, {"terminals": [0, 1], "stops": [2], "max_length": 4}, r"joins them is 6\."),
        (TRIANGLE, {"terminals": [0, 1], "stops": [2], "max_length": 5}, r"joins them is 6\."),
        (LADDERS, {"stops": [2, 3, 4, 5]}, r"^No simple path through 2, 3, 4, 5 exists\.$"),
    ],
)
def test_the_cause_is_named(edges, settings, words):
    problem = sqc.Problem(network_of(edges), arrival_rate=0.01, max_wait=9, **settings)
    kinds = ["vertex", "anchored", "continuous"] if edges is FORK else ["vertex"]
    for method, ends in [("anneal", "vertex"), *(("exhaustive", x) for x in kinds)]:
        result = sqc.solve(problem.replace(ends=ends), method)
        assert result.status == "infeasible" and re.search(words, result.message), result.message


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"terminals": [0, 3], "length": 5}, "only path between these terminals has length 4."),
        ({"stops": [0, 3], "length": 3}, "length = 3: the least length that joins them is 4."),
        ({"terminals": [1], "length": 8}, "No path from 1 has length 8, though"),
        ({"stops": [0, 3], "length": 5, "avoid": [4]}, "one exists without avoid"),
    ],
)
def test_an_exact_length_that_the_terminals_and_stops_forbid(settings, words):
    result = sqc.solve(sqc.Problem(tree_of(FORK), arrival_rate=0.01, **settings), "exhaustive")
    assert result.status == "infeasible" and words in result.message, result.message


@pytest.mark.parametrize("edges", [FORK, TRIANGLE])
@pytest.mark.parametrize("method", ["exhaustive", "path-mip"])
def test_a_cap_or_an_overload_names_the_least_loaded_allowed_path(edges, method):
    problem = sqc.Problem(network_of(edges), arrival_rate=0.1, terminals=[0], stops=[4])
    found = [sqc.evaluate(problem, x) for x in qualifying(problem)]
    for cap, figure in (("max_wait", "queue_delay"), ("max_utilization", "utilization")):
        least = min(getattr(x, figure) for x in found)
        result = sqc.solve(problem.replace(**{cap: least / 2}), method)
        assert result.status == "infeasible" and f"can be met is {least:.10g}." in result.message
    result = sqc.solve(problem.replace(arrival_rate=50), method)
    carried = 1 / min(x.service_time for x in found)
    assert result.status == "unstable" and f"below {carried:.6g}." in result.message


def test_a_message_says_less_when_its_search_is_cut_short(monkeypatch):
    rules = {"terminals": [0, 1], "stops": [2], "max_length": 4}
    view = view_of(sqc.Problem(network_of(TRIANGLE), arrival_rate=0.1, **rules))

    def too_late(_):
        raise TimeoutError

    assert causes.why_no_path(view, too_late, lambda: True).endswith("meets max_length = 4.")
    assert "known which binds" in causes.why_no_path(view.replace(max_wait=9), too_late, lambda: 1)
    monkeypatch.setattr(causes, "MOST_SLICES", 1)
    assert causes.why_no_path(view, too_late, lambda: False).endswith("is at least 5.")


def test_two_terminals_at_one_point_are_not_called_the_best_single_vertex():
    tree = tree_of([(0, 1, 0), (1, 2, 1)], [1, 1, 9])
    result = sqc.solve(sqc.Problem(tree, arrival_rate=0.01, terminals=[0, 1]), "exhaustive")
    assert (result.status, result.message) == ("optimal", "")


def test_annealing_claims_nothing_about_a_cap_or_an_overload_without_a_proof(short_annealing):
    problem = sqc.Problem(network_of(TRIANGLE), arrival_rate=0.1, terminals=[3, 5])
    for changes in ({"max_wait": 1e-3}, {"arrival_rate": 50}):
        result = sqc.solve(problem.replace(**changes), "anneal")
        assert (result.status, result.bound) == ("time_limit", 0)
        assert "one may exist" in result.message and "time limit" not in result.message
    result = sqc.solve(problem.replace(service=1, max_utilization=0.05), "anneal")
    assert result.status == "infeasible" and "single vertex has a utilization of 0.1" in str(result)


def annealer_of(view):
    return annealing.Annealer(view, costs.kernel_data(view, Clock(None))[0], 0, Clock(None))


@pytest.mark.parametrize("rule", ["max_wait", "max_utilization", "arrival_rate"])
def test_annealing_leaves_a_start_of_infinite_cost(rule, short_annealing):
    # The short way parts the two customers. On the long way both come to vertex 4.
    edges = [(0, 1, 3), (1, 2, 3), (2, 3, 3), (0, 4, 9), (4, 3, 9), (1, 4, 2), (2, 4, 2)]
    network = network_of(edges, [0, 1, 1, 0, 0])
    settings = {"arrival_rate": 0.1, rule: 5 if rule == "arrival_rate" else 0.01}
    problem = sqc.Problem(network, terminals=[0, 3], **settings)
    finished((annealer := annealer_of(view_of(problem))).runs(0))
    assert (len(annealer.best), annealer.cost, annealer.best_route()) == (4, math.inf, None)
    assert named(sqc.solve(problem, "anneal").path) == (0, 4, 3)


def test_the_moves_change_the_order_of_the_stops():
    # No one walk can turn the edge 2 - 3 around, since every vertex is required.
    edges = [(0, 1, 1), (1, 2, 5), (2, 3, 1), (3, 4, 5), (1, 3, 1), (2, 4, 1), (4, 5, 1)]
    problem = sqc.Problem(network_of(edges), arrival_rate=1, terminals=[0, 5], stops=[1, 2, 3, 4])
    annealer = annealer_of(view_of(problem).replace(prices=Prices(travel=1.0)))
    assert (annealer.best, annealer.cost, annealer.best_route()) == ([], math.inf, None)
    annealer._offer([problem.network._place(x) for x in range(6)])
    finished(annealer.runs(2))
    assert named(to_path(problem.network, annealer.best_route()).vertices) == (0, 1, 3, 2, 4, 5)


@pytest.mark.parametrize("shape", ["grid", "wheel"])
def test_a_start_on_a_large_network_is_found_in_slices(shape):
    ends, stops = [11, 1500], [77, 260, 640, 1010, 1205, 1400]
    problem = sqc.Problem(large_network(shape, 1600), terminals=ends, stops=stops)
    finished((joiner := joining.Joiner(view := view_of(problem))).measure())
    places, slices = finished(joiner.search(math.inf))
    path = to_path(view.network, along(view.network, places)).vertices
    assert meets_vertex_rules(problem, path) and len(set(path)) == len(path) and slices < 100


def test_the_search_for_a_start_ends_with_the_time(monkeypatch):
    # These two corners have the same colour on a chessboard, so no path holds all the others.
    problem = sqc.Problem(large_network("grid", 64), terminals=[0, 63], stops=range(1, 63))
    monkeypatch.setattr(joining, "LINKS_PER_SLICE", 1)
    count_looks(monkeypatch, last=100)
    result = sqc.solve(problem, "anneal", time_limit=9)
    assert (result.status, result.path) == ("time_limit", None) and "time limit" in result.message


def test_the_limits_count_the_paths_that_qualify():
    network = large_network("grid", 900)
    problem = sqc.Problem(network, arrival_rate=0.02, terminals=[31, 124], max_length=7.5)
    expected = sqc.solve(problem, "exhaustive")
    assert expected.status == "optimal" and 20 <= expected.stats["paths"] < 200
    model = pyo.ConcreteModel()
    model.core = sqc.CoreBlock(problem=problem)
    model.objective = pyo.Objective(expr=model.core.cost)
    pyo.assert_optimal_termination(pyo.SolverFactory("highs").solve(model))
    assert len(model.core.pick) == expected.stats["paths"]
    assert pyo.value(model.objective) == pytest.approx(expected.objective)


def test_walks_that_have_barred_their_own_way_are_dropped():
    # A triangle with a street grid at one corner, from which no path returns.
    edges = [*large_network("grid", 400).edges, (0, 400, 1), (0, 401, 1), (400, 401, 1)]
    problem = sqc.Problem(network_of(edges), arrival_rate=0.02, terminals=[400, 401])
    assert sqc.solve(problem, "exhaustive").stats["paths"] == 2
    assert sqc.solve(problem, "path-mip").stats["priced"] == 2


@pytest.mark.parametrize(
    ("method", "module", "limit", "words"),
    [
        ("exhaustive", exhaustive, "MOST_SECONDS", "if few paths qualify, but this has 225"),
        ("exhaustive", exhaustive, "MOST_DISTANCES", "distances"),
        ("path-mip", levels, "MAX_COLUMNS", "takes up to"),
        ("path-mip", levels, "MAX_WALKED", "too many beginnings of paths"),
    ],
)
def test_each_limit_has_its_refusal(method, module, limit, words, monkeypatch):
    problem = sqc.Problem(large_network("grid", 225), terminals=[0, 48], max_length=8)
    assert covers(method, problem)
    monkeypatch.setattr(module, limit, 0 if limit == "MOST_SECONDS" else 10)
    with pytest.raises(sqc.UnsupportedProblem, match=words):
        sqc.solve(problem, method)


@pytest.mark.parametrize("name", ["example1", "telecom_nobel_eu"])
def test_a_path_runs_from_the_first_terminal(name):
    network = sqc.example(name)
    for terminals in itertools.permutations(list(network.vertices)[:3], 2):
        for count in (1, 2):
            problem = sqc.Problem(network, arrival_rate=1e-5, terminals=terminals[:count])
            assert next(iter(sqc.solve(problem, "anneal").path)) == terminals[0]


@pytest.mark.parametrize("service", [10, 25])
def test_a_corridor_is_unstable_if_service_alone_overloads_the_queue(service):
    network = sqc.Network.from_arrays([0, 1, 2, 3], [1, 2, 3, 0], [1, 2, 1, 3])
    problem = sqc.Problem(network, arrival_rate=0.1, service=service, terminals=[0, 2])
    found, expected = (sqc.solve(problem, name) for name in ("bnb", "exhaustive"))
    assert (found.status, found.message) == ("unstable", expected.message)
    assert sqc.alternatives(problem, 3) == sqc.alternatives(problem, 3, max_overlap=0.5) == []
