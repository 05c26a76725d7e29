"""Terminals and stops in certificates, `verify`, `compare` and the search for counterexamples."""

import collections
import json
import random
from fractions import Fraction

import pytest
from certified import STATUSES, certificate, corridor_problem
from support import DATA, ENDS, example1, line, records, tree_of

import sqc_opt as sqc
from sqc_opt.model.problem import stated_settings
from sqc_opt.model.storage import to_document
from sqc_opt.validation import check, samples


def assert_only_this_is_proved(result):
    claim = certificate(result)
    assert check.check(claim)[0], result.problem
    for status in STATUSES - {result.status}:
        assert not check.check(claim | {"status": status})[0], result.problem
    if 0 < result.objective < float("inf"):  # the search by itself reaches the optimum
        bound = Fraction(result.objective * (1 + 2e-6))
        exact = check.Problem(claim["problem"])
        paths = check.allowed_paths(exact, bound, check.TOLERANCE, lambda *_: None)
        assert any(cost < bound for cost, *_ in paths), result.problem


def test_the_checker_proves_the_reference_answers_without_a_solver():
    cases = [x for x in records("corridors-small.jsonl") if len(x["edges"]) < len(x["rate"])]
    assert len(cases) == 67
    for case in cases:
        tree = tree_of(case["edges"], case["rate"], case["service"])
        problem = sqc.Problem(tree, **case["problem"])
        path = case["path"] and sqc.Path(case["path"])
        cost = case["objective"] if path else float("inf")
        assert_only_this_is_proved(
            sqc.Result(case["status"], path, None, cost, cost, problem=problem)
        )


def test_the_checker_agrees_with_bnb_for_every_kind_of_ends():
    seen = collections.Counter()
    both_inside = sqc.Problem(line(4, 1, 4), arrival_rate=1e-3, stops=[1, 2], ends="continuous")
    for problem in [both_inside.replace(beta=0.9, length=5), *map(corridor_problem, range(120))]:
        assert_only_this_is_proved(result := sqc.solve(problem))
        ends = (result.path.start, result.path.end) if result.path else ()
        inside = sum(end.toward is not None for end in ends)
        seen.update([result.status, (len(problem.terminals), inside)])
    assert seen.keys() == STATUSES | {(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (2, 0)}


@pytest.mark.parametrize(
    ("rules", "path", "broken"),
    [
        ({"terminals": [1]}, [0, 2], "terminals"),
        ({"terminals": [1]}, [sqc.Point(1, 0, 0.5), 2], "terminals"),
        ({"terminals": [1]}, [sqc.Point(1, 0, 0.5), sqc.Point(1, 2, 0.5)], "terminals"),
        ({"terminals": [1]}, [sqc.Point(1, 2, 0.2), sqc.Point(1, 2, 0.5)], "terminals"),
        ({"terminals": [0, 2]}, [0, sqc.Point(2, 3, 0.5)], "terminals"),
        ({"stops": [0, 2]}, [0, sqc.Point(1, 2, 0.9)], "stops"),
        ({"stops": [0], "through": 2}, [0, 1], "through"),
    ],
)
def test_a_claimed_path_must_end_at_the_terminals_and_hold_the_stops(rules, path, broken):
    problem = sqc.Problem(line(1, 1, 1), arrival_rate=0.1, ends="continuous", **rules)
    found = sqc.Result.from_path(problem, path)
    claim = sqc.Result("optimal", found.path, None, found.objective, problem=problem)
    holds, sentence = check.check(certificate(claim))
    assert not holds and "breaks the rule" in sentence and broken in sentence
    assert not sqc.verify(problem, path, exact=True).feasible


def test_certificates_in_format_version_2():
    stored = json.loads((DATA / "certificate-v2.json").read_text())
    assert (stored["version"], check.check(stored)[0]) == (2, True)
    for rules, version in (({"terminals": 0}, 2), ({"stops": 0}, 2), ({"through": 0}, 1)):
        assert certificate(sqc.solve(sqc.Problem(line(1), **rules)))["version"] == version
    for key, junk in [("terminals", x) for x in ([0, 0], [0, 1, 2], [9], None)] + [("stops", 1)]:
        problem = stored["problem"] | {"settings": stored["problem"]["settings"] | {key: junk}}
        with pytest.raises(check.NoCertificate):
            check.check(stored | {"problem": problem})


@pytest.mark.parametrize("ends", ENDS)
def test_verify_and_compare(ends):
    problem = sqc.Problem(example1(), terminals="v3", stops="v12", max_length=6.5, ends=ends)
    report = sqc.compare(problem)
    assert report.agree and {"bnb", "exhaustive"} < report.results.keys()
    verdict = sqc.verify(problem, report.results["bnb"].path, exact=True)
    assert verdict.optimal and len(verdict.methods) == 3
    assert sqc.verify(problem, ["v5", "v12"]).violations == ("it does not end at 'v3'",)


def test_the_checker_starts_only_at_a_terminal_and_reports_its_progress():
    reports = []
    claim = certificate(sqc.solve(sqc.Problem(example1(), terminals="v3")))
    assert check.check(claim, lambda *counts: reports.append(counts))[0]
    assert reports == [(done, 12) for done in range(1, 13)]


@pytest.mark.parametrize("varied", [(), (*samples.DRAWS, "cycles")])
def test_corridors_leave_the_rest_of_a_seeds_problems_as_they_are(varied):
    plan = samples.Plan(5, 6, 5, 3)
    corridors = list(plan.problems((*varied, "terminals", "stops")))
    assert [x.replace(terminals=(), stops=()) for x in corridors] == list(plan.problems(varied))
    assert {len(x.terminals) for x in corridors} == {0, 1, 2}
    assert any(len(x.stops) > 1 for x in corridors)


def test_most_drawn_corridors_can_be_met():
    chance, statuses = random.Random(0), []
    for _ in range(60):
        problem = sqc.Problem(tree_of([(*x, 1) for x in samples.random_edges(9, chance)], [1] * 9))
        problem = samples.with_settings(problem, samples.CORRIDOR_DRAWS, chance)
        statuses.append(sqc.solve(problem).status)
    assert 0 < statuses.count("infeasible") < 15


def heeds_one_terminal_and_one_stop(problem):
    return sqc.solve(problem.replace(terminals=problem.terminals[:1], stops=problem.stops[:1])).path


@pytest.mark.parametrize("key", ["terminals", "stops"])
def test_a_counterexample_keeps_only_what_it_needs(key, cli):
    solver = heeds_one_terminal_and_one_stop
    assert sqc.find_counterexample(solver, max_vertices=3, larger=0) is None
    failure = sqc.find_counterexample(solver, vary=[key], save="failing.json")
    assert failure.kind == "broken rule" and len(failure.problem.tree) <= 3
    assert len(getattr(failure.problem, key)) == 2
    assert sqc.Problem.load("failing.json") == failure.problem
    assert failure.to_dict()["problem"]["version"] == 3


def test_terminals_and_stops_can_be_held_fixed():
    seen = []

    def watches(problem):
        seen.append(problem)
        return sqc.solve(problem)

    plan = {"max_vertices": 4, "larger": 2, "vary": "all"}
    assert sqc.find_counterexample(watches, terminals=[0, 1], stops=iter([2]), **plan) is None
    assert {(x.terminals, x.stops) for x in seen} == {((0, 1), (2,))}
    assert not {0, 1, 2} & {label for x in seen for label in x.avoid}
    failure = sqc.find_counterexample(heeds_one_terminal_and_one_stop, terminals=[2, 0])
    assert failure.problem.terminals == (2, 0)


def test_a_solver_that_refuses_them_gets_each_problem_without_them():
    seen = []

    def refuses(problem):
        if problem.terminals or problem.stops:
            raise sqc.UnsupportedProblem("no corridors")
        seen.append(to_document(problem.network, stated_settings(problem)))
        return sqc.solve(problem)

    for vary in (["all"], samples.DRAWS):
        assert sqc.find_counterexample(refuses, max_vertices=3, larger=0, vary=vary) is None
    assert seen[:36] == seen[36:]
