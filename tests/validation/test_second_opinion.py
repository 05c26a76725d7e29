"""With cycles, a second method runs where its estimate fits, and else says what would fit."""

import re

import pytest
from cyclic_cases import corridor_problem, large_network

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.solvers.mip.formulations.network_paths import levels
from sqc_opt.solvers.network import effort, exhaustive
from sqc_opt.solvers.network.simple_paths import SimplePaths


def grid(size, **settings):
    return sqc.Problem(large_network("grid", size), arrival_rate=0.05, **settings)


@pytest.fixture
def slow_machine(monkeypatch):
    """`path-mip` takes nothing, and `exhaustive` is estimated at a tenth of a second for a path."""
    monkeypatch.setattr(levels, "MAX_COLUMNS", 0)
    monkeypatch.setattr(effort, "PER_PATH", 0.1)


def test_the_estimate_is_exact_for_few_paths_and_near_for_many():
    problems = [(corridor_problem(seed), 0) for seed in range(1, 30, 2)]
    for problem, error in [*problems, (grid(25, max_length=8), 0.1)]:
        found = effort.effort_of(view_of(problem))
        work, walks = zip(*found.listing, (0, None), strict=True)
        counts = sum(work), len(walks) - walks.count(None)
        assert found.is_whole and (found.work, found.paths) == pytest.approx(counts, rel=error)


def test_looking_ahead_drops_no_path():
    for seed in range(1, 80, 2):
        listing = SimplePaths(view_of(corridor_problem(seed)))
        expected = [walk for _, walk in listing if walk]
        listing.looks_ahead = True
        assert [walk for _, walk in listing if walk] == expected, seed


def test_each_piece_of_advice_gets_a_second_opinion(slow_machine):
    problem = grid(16, terminals=0)
    report = sqc.compare(problem)
    assert list(report.results) == ["bnb"] and "No second method fits" in str(report)
    verdict = sqc.verify(problem, path := report.results["bnb"].path)
    assert verdict.methods == ("bnb",) and report.skipped["exhaustive"] in verdict.message
    advice = r"finish with a time limit of (\d+) s or a max_length of ([\d.]*\d)"
    limit, length = map(float, re.search(advice, verdict.message).groups())
    for report in (
        sqc.compare(problem, None, limit),
        sqc.compare(problem.replace(max_length=length)),
    ):
        assert report.agree and report.results["exhaustive"].status == "optimal"
    assert sqc.verify(problem, path, limit).methods == ("bnb", "exhaustive")


def test_no_length_is_advised_that_leaves_no_path(slow_machine):
    view = view_of(grid(16, terminals=[0, 15], stops=[3, 12]))
    assert re.fullmatch(
        r"a time limit of [\d.]+ s", exhaustive.CyclicExhaustive().remedy(view, 0.1)
    )


def test_crosscheck_takes_no_judge_that_would_not_finish(slow_machine, cli):
    grid(16, terminals=0).save("problem.json")
    done = cli("crosscheck problem.json")
    assert done.exit_code == 2 and "it would finish with" in done.stderr
    assert cli("crosscheck problem.json --exact").stdout == "bnb: right on 1 of 1 problems.\n"


def test_verify_goes_on_to_the_next_method_if_one_runs_out_of_time(monkeypatch):
    stopped = sqc.Result("time_limit", method="path-mip")
    monkeypatch.setattr("sqc_opt.solvers.mip.methods.CyclicPathMip.solve", lambda *_: stopped)
    assert sqc.verify(grid(9), [0]).methods == ("bnb", "exhaustive")


def test_a_large_network_is_taken_if_its_paths_are_short():
    result = sqc.solve(problem := grid(400, max_length=1), "exhaustive")
    assert result.objective == pytest.approx(sqc.solve(problem).objective)
    huge = grid(6400)
    advice = exhaustive.CyclicExhaustive().remedy(view_of(huge), None)
    assert advice == "a stop and a short max_length"
    assert sqc.solve(huge.replace(stops=99, max_length=2), "exhaustive").status == "optimal"


def test_a_huge_network_is_refused_without_listing_its_paths(monkeypatch):
    monkeypatch.setattr(SimplePaths, "__iter__", None)
    monkeypatch.setattr(effort, "HOPELESS", 1e4)
    for rules, words in (({}, "distances"), ({"terminals": [0, 5]}, "over an hour")):
        with pytest.raises(sqc.UnsupportedProblem, match=words):
            sqc.solve(grid(6400, **rules), "exhaustive")


def test_a_listing_decides_where_too_many_distances_are_in_reach(monkeypatch):
    edges = [*large_network("ring", 20).edges, *((x, x + 1, 1) for x in range(19, 299))]
    problem = sqc.Problem(sqc.Network.from_arrays(*zip(*edges, strict=True)), arrival_rate=0.01)
    problem = problem.replace(terminals=[0, 5])
    monkeypatch.setattr(exhaustive, "MOST_DISTANCES", 20 * 300)
    assert sqc.solve(problem, "exhaustive").stats["paths"] == 2
    for name, most, words in (
        ("MOST_DISTANCES", 19 * 300, "distances"),
        ("PRACTICAL_WORK", 9, "begin"),
    ):
        monkeypatch.setattr(exhaustive, name, most)
        with pytest.raises(sqc.UnsupportedProblem, match=words):
            sqc.solve(problem, "exhaustive")
