"""What every method promises."""

import dataclasses
import math
import signal
import subprocess
import sys
import time

import numpy as np
import pytest
from support import ALL, ENDS, EXACT, covers, example1, in_other_units, line, tree_of

import sqc_opt as sqc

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


# Each of these keeps its method busy for far longer than the tests wait.
SLOW = {
    "bnb": "sqc.generate(2_000_000, 'star', 'skewed'), arrival_rate=3, ends='continuous'",
    "sqlc": "sqc.generate(200_000, 'line'), arrival_rate=1e-7",
    "sqlc-printed": "sqc.generate(200_000, 'caterpillar'), arrival_rate=1e-7, length=1e5",
    "path-mip": "sqc.generate(700, 'line'), arrival_rate=1e-4",
    "edge-mip": "sqc.generate(600), arrival_rate=0.5, beta=0.9, length=30",
    "exhaustive": "sqc.generate(200, 'line'), arrival_rate=1e-3",
}


@every_method
def test_a_time_limit_stops_the_search_with_a_valid_bound(method, caplog):
    problem = eval(f"sqc.Problem({SLOW[method]})")
    result = sqc.solve(problem, method, time_limit=1.5 if method == "edge-mip" else 0.05)
    assert result.status == "time_limit"
    assert result.bound <= sqc.solve(problem).objective <= result.objective * (1 + 1e-9)
    assert not caplog.records


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("method", EXACT)
def test_ctrl_c_interrupts_the_search(method):
    script = f"""
import signal, sqc_opt as sqc
signal.signal(signal.SIGINT, signal.default_int_handler)
from sqc_opt.solvers.registry import compile_all
compile_all()
sqc.solve(sqc.Problem(sqc.example()), {method!r})
problem = sqc.Problem({SLOW[method].replace("generate(600)", "generate(200)")})
try:
    print("ready", flush=True)
    sqc.solve(problem, {method!r})
    print("finished")
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdout=subprocess.PIPE, text=True
    ) as child:
        try:
            assert child.stdout.readline() == "ready\n"
            time.sleep(1.5 if method == "edge-mip" else 0.15)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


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


@every_method
def test_a_rule_that_a_method_has_not_declared_is_refused(method):
    assert sqc.solve(ProblemWithNewRule(example1()), method).path is not None
    with pytest.raises(sqc.UnsupportedProblem, match=f"{method} does not cover max_turns"):
        sqc.solve(ProblemWithNewRule(example1(), max_turns=2), method)


@pytest.mark.parametrize("formulation", ["paths", "edges"])
def test_a_rule_that_a_formulation_has_not_declared_is_refused(formulation):
    with pytest.raises(sqc.UnsupportedProblem, match="does not cover max_turns"):
        sqc.CoreBlock(problem=ProblemWithNewRule(example1(), max_turns=2), formulation=formulation)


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
