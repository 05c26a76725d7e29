"""What every method promises."""

import dataclasses
import math
import signal

import numpy as np
import pyomo.environ as pyo
import pytest
from cyclic_cases import METHODS
from support import (
    ALL,
    ENDS,
    EXACT,
    count_looks,
    covers,
    example1,
    in_other_units,
    line,
    tick,
    tree_of,
)

import sqc_opt as sqc
from sqc_opt.model.view import CyclicView, TreeView
from sqc_opt.solvers.mip.formulations.table import FORMULATIONS
from sqc_opt.solvers.registry import method_class

every_method = pytest.mark.parametrize("method", ALL)
exact_methods = pytest.mark.parametrize("method", EXACT)


@every_method
@pytest.mark.parametrize(
    "settings",
    [{}, {"length": 4}, {"max_length": 4}, {"through": "v7", "length": 5, "ends": "vertex"}],
)
def test_a_result_is_consistent_and_obeys_the_rules(method, settings):
    problem = sqc.Problem(example1(), **settings)
    result = sqc.solve(problem, method)
    assert (result.method, result.problem) == (method, problem)
    assert result.status == ("feasible" if method == "sqlc-printed" else "optimal")
    assert vars(result.metrics) == pytest.approx(vars(sqc.evaluate(problem, result.path)))
    assert result.bound <= result.objective == result.metrics.objective
    assert (result.gap <= 1e-6) == (result.status == "optimal")
    assert result.metrics.length == pytest.approx(
        settings.get("length", result.metrics.length), rel=1e-9
    )
    assert result.metrics.length <= settings.get("max_length", math.inf)
    assert settings.get("through", result.path.vertices[0]) in result.path.vertices
    phases = [x for name, x in result.stats.items() if name.endswith("_seconds")]
    assert 0 < sum(phases) <= result.seconds


@exact_methods
@pytest.mark.parametrize(
    ("tree", "settings", "objective"),
    [
        (tree_of([], [0.5], [1]), {}, 1.05),
        (tree_of([], [0.5], [1]), {"length": 0}, 1.05),
        (line(0, 0, 0), {}, 0),
        (line(1, 2, rate=[0, 0, 3]), {}, 0),
        (line(1, 2, rate=[1, 0, 2]), {"length": 0}, 0.9),
        (line(1, 2, rate=[1, 0, 2]), {"max_length": 0, "through": 0}, 1.8),
        (line(1, 2), {"alpha2": 0, "alpha1": 2, "length": 3}, 6),
        (line(0.1, 0.2), {"length": 0.3, "ends": "vertex", "beta": 0}, 0),
        (line(1, 2), {"length": 3 * (1 + 5e-10), "beta": 0}, 0),
    ],
    ids=[
        "one vertex",
        "one vertex, length 0",
        "zero lengths",
        "zero rates",
        "length 0",
        "max_length 0",
        "time is free",
        "0.1 + 0.2",
        "within the tolerance",
    ],
)
def test_degenerate_problems_are_ordinary(method, tree, settings, objective):
    result = sqc.solve(sqc.Problem(tree, **settings), method)
    assert (result.status, result.objective) == ("optimal", pytest.approx(objective, abs=1e-14))


@exact_methods
@pytest.mark.parametrize(
    ("settings", "status", "words"),
    [
        ({"length": 3.5}, "infeasible", "diameter is 3"),
        ({"length": 3 * (1 + 1e-8)}, "infeasible", "diameter is 3"),
        ({"length": 2 * (1 + 1e-8), "ends": "vertex"}, "infeasible", "between two vertices"),
        ({"length": 1, "arrival_rate": 9}, "unstable", "arrival rate below 2.25"),
        ({"length": 1, "arrival_rate": 2.25}, "unstable", "arrival rate below 2.25"),
    ],
)
def test_no_path_is_a_result_with_a_helpful_message(method, settings, status, words):
    result = sqc.solve(sqc.Problem(line(1, 2), **{"arrival_rate": 0.1} | settings), method)
    assert (result.status, result.path, result.objective) == (status, None, math.inf)
    assert words in result.message


@exact_methods
def test_service_alone_can_overload_the_queue(method):
    result = sqc.solve(sqc.Problem(line(1, service=[2, 2])), method)
    assert result.status == "unstable"
    assert "below 0.5" in result.message


@exact_methods
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"beta": 0.6}, "single vertex: at beta = 0.6"),
        ({"arrival_rate": 50}, "single vertex: under this load"),
        ({"alpha1": 1}, "single vertex: at alpha1 = 1"),
        ({"max_length": 0.5}, "single vertex: the edges worth covering are longer"),
        ({"beta": 0}, "overloaded"),
    ],
)
def test_a_surprising_optimum_is_explained(method, settings, words):
    result = sqc.solve(sqc.Problem(example1(), **settings), method)
    assert result.status == "optimal"
    assert words in result.message


@exact_methods
@pytest.mark.parametrize(("metre", "second"), [(9.46e15, 1), (1e-16, 1e-16), (1e3, 1e6), (1, 1e-9)])
def test_any_unit_gives_the_same_optimum(method, metre, second):
    for settings in ({"alpha1": 0.1}, {"length": 4}, {"max_length": 4.5, "ends": "continuous"}):
        problem = sqc.Problem(example1(), **settings)
        if covers(method, problem):
            result = sqc.solve(in_other_units(problem, metre, second), method)
            assert result.status == "optimal"
            assert result.objective / second == pytest.approx(
                sqc.solve(problem).objective, rel=1e-7
            )


@exact_methods
def test_a_queue_near_its_limit(method):
    problem = sqc.Problem(line(1, 2), length=1, arrival_rate=2.25 * (1 - 1e-4))
    result = sqc.solve(problem, method)
    assert result.status == "optimal"
    assert result.objective == pytest.approx(sqc.evaluate(problem, [0, 1]).objective, rel=1e-7)


@every_method
def test_ties_give_the_same_path_every_time(method):
    paths = {
        sqc.solve(sqc.Problem(sqc.generate(9, "star", "unit"), length=1.5), method).path
        for _ in range(3)
    }
    assert len(paths) == 1


@every_method
def test_a_time_limit_of_zero_proves_nothing(method):
    for ends in ENDS[:2]:
        result = sqc.solve(sqc.Problem(example1(), length=4, ends=ends), method, time_limit=0)
        assert (result.status, result.path) == ("time_limit", None)
        assert "time limit" in result.message


@pytest.fixture
def long_search(monkeypatch):
    """A problem on which, in such small slices, every method looks at the clock many times."""
    monkeypatch.setattr("sqc_opt.solvers.tree.bnb.driver.SLICE", 5)
    monkeypatch.setattr("sqc_opt.solvers.tree.sqlc.method.SLICE", 5)
    monkeypatch.setattr("sqc_opt.solvers.tree.exhaustive.BATCH", 16)
    return sqc.Problem(sqc.generate(25), arrival_rate=0.05, length=12)


def some_looks(monkeypatch, problem, method):
    """From the first to the last look at the clock that a whole solve takes."""
    looks = count_looks(monkeypatch)
    sqc.solve(problem, method)
    return sorted(set(np.linspace(1, len(looks), 8, dtype=int).tolist()))


@every_method
def test_a_time_limit_stops_the_search_with_a_valid_bound(method, long_search, monkeypatch, caplog):
    optimum, results = sqc.solve(long_search).objective, []
    for last in some_looks(monkeypatch, long_search, method):
        count_looks(monkeypatch, last)
        results.append(result := sqc.solve(long_search, method, time_limit=60))
        assert result.bound <= optimum <= result.objective * (1 + 1e-9)
    stopped = [x for x in results if x.status == "time_limit"]
    assert len(stopped) >= len(results) / 2
    assert method.endswith("mip") or any(x.path for x in stopped)
    assert not caplog.records


@pytest.fixture
def ctrl_c():
    """Sends the signal, which a test runner in the background may have been told to ignore."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    signal.signal(signal.SIGINT, before)


@pytest.mark.parametrize(
    ("method", "has_cycles"),
    [*((x, False) for x in EXACT), *((x, True) for x in (*METHODS, "anneal"))],
)
def test_ctrl_c_interrupts_the_search(method, has_cycles, long_search, monkeypatch, ctrl_c):
    problem = long_search
    if has_cycles:
        problem = sqc.Problem(sqc.example("telecom_nobel_eu"), arrival_rate=3e-4, max_length=1500)
    tick(monkeypatch, 1e-4)  # by which bnb shares its time on a network
    expected = sqc.solve(problem, method).objective
    for last in some_looks(monkeypatch, problem, method)[:-1:2]:
        count_looks(monkeypatch, last, ctrl_c)
        with pytest.raises(KeyboardInterrupt):
            sqc.solve(problem, method)
    count_looks(monkeypatch)
    assert sqc.solve(problem, method).objective == pytest.approx(expected)


@pytest.mark.parametrize(("method", "vertices"), [("exhaustive", 5000), ("path-mip", 250_001)])
def test_past_its_size_a_method_refuses_and_names_another(method, vertices):
    with pytest.raises(sqc.UnsupportedProblem, match=r"takes up to.*bnb"):
        sqc.solve(sqc.Problem(sqc.generate(vertices, "star")), method)


@pytest.mark.parametrize(
    ("method", "settings"), [("bnb", {}), ("bnb", {"length": 7.5}), ("sqlc", {"length": 7.5})]
)
def test_a_path_100000_edges_deep(method, settings):
    n = 100_001
    tree = sqc.Tree.from_arrays(np.arange(n - 1), np.arange(1, n), np.ones(n - 1))
    result = sqc.solve(sqc.Problem(tree, arrival_rate=1e-9, **settings), method)
    assert result.status == "optimal"
    assert n // 2 in result.path.vertices
    assert result.metrics.length == settings.get("length", n - 1)


@dataclasses.dataclass(frozen=True)
class ProblemWithNewRule(sqc.Problem):
    max_turns: int | None = None


def with_new_rule(has_cycles, **settings):
    edges = [(0, 1, 1), (1, 2, 2), (1, 3, 3), *[(2, 0, 2)] * has_cycles]
    network = sqc.Network.from_arrays(*zip(*edges, strict=True))
    return ProblemWithNewRule(network, arrival_rate=0.1, **settings)


both_kinds = pytest.mark.parametrize("has_cycles", [False, True], ids=["tree", "cycles"])


def assert_refuses_the_new_rule(run, name, has_cycles, takes_cycles):
    words = "does not cover max_turns"
    if has_cycles and not takes_cycles:
        words = "works only on a tree"
    else:
        assert run(with_new_rule(has_cycles))
    with pytest.raises(sqc.UnsupportedProblem, match=f"{name}.* {words}"):
        run(with_new_rule(has_cycles, max_turns=2))


@both_kinds
@pytest.mark.parametrize("method", sqc.methods())
def test_a_rule_that_a_method_has_not_declared_is_refused(method, has_cycles):
    takes_cycles = method in (*METHODS, "anneal")
    assert_refuses_the_new_rule(
        lambda x: sqc.solve(x, method).path, method, has_cycles, takes_cycles
    )


@both_kinds
@pytest.mark.parametrize("max_overlap", [None, 0.5])
def test_alternatives_refuse_a_rule_that_bnb_has_not_declared(max_overlap, has_cycles):
    def run(problem):
        return sqc.alternatives(problem, 2, max_overlap=max_overlap)

    assert_refuses_the_new_rule(run, "bnb", has_cycles, takes_cycles=True)


@both_kinds
@pytest.mark.parametrize("formulation", [None, *sorted({x.name for x in FORMULATIONS})])
def test_a_rule_that_a_formulation_has_not_declared_is_refused(formulation, has_cycles):
    def run(problem):
        model = pyo.ConcreteModel()
        model.core = sqc.CoreBlock(problem=problem, formulation=formulation)
        return len(model.core.on_path)

    takes_cycles = any(x.for_cycles and formulation in (None, x.name) for x in FORMULATIONS)
    assert_refuses_the_new_rule(run, formulation or "", has_cycles, takes_cycles)


def test_no_two_methods_or_formulations_share_the_settings_covered():
    classes = {method_class(x, kind) for x in sqc.methods() for kind in (TreeView, CyclicView)}
    assert len({id(x.covers) for x in classes}) == len(classes) == 10
    assert len({id(x.formulation.covers) for x in FORMULATIONS}) == len(FORMULATIONS)


@exact_methods
def test_the_settings_of_the_queue_are_taken_into_account(method):
    # On the whole edge a service takes 0 or 2 with equal chance, plus G of mean 1 and variance 4.
    settings = {"arrival_rate": 0.1, "length": 2, "service": 1, "service_cv": 2}
    for moment, expected in (("paper", 2**2 + 4), ("full", (1**2 + 3**2) / 2 + 4)):
        result = sqc.solve(sqc.Problem(line(2), second_moment=moment, **settings), method)
        assert (result.status, result.metrics.service_second_moment) == ("optimal", expected)


def test_the_printed_algorithm_has_no_full_second_moment():
    with pytest.raises(sqc.UnsupportedProblem, match="does not cover second_moment"):
        sqc.solve(sqc.Problem(example1(), second_moment="full"), "sqlc-printed")
