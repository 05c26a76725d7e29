import dataclasses
import math

import pytest
from support import EXACT, example1

import sqc_opt as sqc
from sqc_opt.solvers.tree.bnb.method import BranchAndBound

PROBLEM = sqc.Problem(example1(), length=4)


def test_by_default_every_exact_method_runs_or_is_explained():
    assert tuple(sqc.compare(PROBLEM).results) == EXACT
    report = sqc.compare(sqc.Problem(sqc.generate(5001), ends="continuous", arrival_rate=0.01))
    assert (report.agree, list(report.results)) == (True, ["bnb"])
    assert list(report.skipped) == list(EXACT[1:])
    assert "nothing was cross-checked" in str(report)


def test_the_papers_error_is_caught():
    report = sqc.compare(PROBLEM, ["bnb", "sqlc-printed"])
    assert not report.agree
    assert "sqlc-printed gives feasible" in report.disagreements[0]


def test_a_failure_or_a_false_status_is_a_disagreement():
    def unstable(problem):
        return sqc.Result("unstable")

    assert not sqc.compare(PROBLEM, ["bnb", lambda problem: ["v5"]]).agree
    assert not sqc.compare(dataclasses.replace(PROBLEM, length=99), ["bnb", unstable]).agree


def test_time_outs_alone_are_no_agreement():
    assert not sqc.compare(PROBLEM, ["bnb", "sqlc"], time_limit=0).agree


def test_a_named_method_that_does_not_fit_is_an_error():
    with pytest.raises(sqc.UnsupportedProblem, match="sqlc covers"):
        sqc.compare(dataclasses.replace(PROBLEM, ends="continuous"), ["bnb", "sqlc"])


def test_an_optimal_path_is_confirmed_from_both_sides():
    verdict = sqc.verify(PROBLEM, ["v9", sqc.Point("v12", "v5", 2)])
    assert (verdict.optimal, verdict.methods) == (True, ("bnb", "path-mip"))
    assert verdict.gap == pytest.approx(0, abs=1e-12)


def test_a_worse_path_gets_its_gap_and_a_better_one():
    verdict = sqc.verify(PROBLEM, ["v10", "v5"])
    assert (verdict.optimal, verdict.feasible) == (False, True)
    assert verdict.gap == pytest.approx(1 - 1.922477126 / verdict.metrics.objective)
    assert sqc.verify(PROBLEM, verdict.best.path).optimal


@pytest.mark.parametrize(
    ("settings", "path", "rule"),
    [
        ({}, ["v5", "v9"], "not exactly 4"),
        ({"through": "v1"}, ["v10", "v5"], "does not pass through 'v1'"),
        ({}, [sqc.Point("v12", "v9", 1.5), sqc.Point("v12", "v5", 2.5)], "both ends lie inside"),
    ],
)
def test_a_broken_rule_is_named(settings, path, rule):
    verdict = sqc.verify(dataclasses.replace(PROBLEM, **settings), path)
    assert (verdict.optimal, verdict.feasible, verdict.gap) == (False, False, math.inf)
    assert rule in verdict.violations[0]


def test_without_a_proof_nothing_is_optimal():
    assert not sqc.verify(PROBLEM, sqc.solve(PROBLEM).path, time_limit=0).optimal
    assert not sqc.verify(dataclasses.replace(PROBLEM, arrival_rate=99), ["v10", "v5"]).optimal


def test_a_large_tree_says_that_nothing_else_confirmed_it():
    problem = sqc.Problem(sqc.generate(5001), arrival_rate=0.01, max_wait=9)
    verdict = sqc.verify(problem, sqc.solve(problem).path)
    assert (verdict.optimal, verdict.methods) == (True, ("bnb",))
    assert "Not confirmed by edge-mip" in verdict.message


def test_checks_that_contradict_each_other_give_no_verdict(monkeypatch):
    wrong = sqc.Result.from_path(PROBLEM, ["v10", "v5"], bound=2.0)
    monkeypatch.setattr(BranchAndBound, "solve", lambda *_: wrong)
    with pytest.raises(sqc.SolverError, match="contradict"):
        sqc.verify(PROBLEM, ["v10", "v5"])
