"""The checker for networks with cycles accepts every true claim, and no other."""

import json
import math
from fractions import Fraction

import pytest
from certified import (
    assert_only_this_is_proved_on_a_network,
    certificate,
    damaged,
    network_problem,
)
from cyclic_cases import all_paths, exact_costs, large_network, named
from support import DATA, line, python, records

import sqc_opt as sqc
from sqc_opt.model.problem import problem_from_document
from sqc_opt.validation import check, check_network

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")
STORED = DATA / "certificate-v3.json"


def network_of(edges, *data):
    return sqc.Network.from_arrays(*zip(*edges, strict=True), *data)


def claimed(problem, path):
    """A result that calls a path optimal, whatever it is."""
    cost = sqc.evaluate(problem, path).objective
    return sqc.Result("optimal", sqc.Path(path), None, cost, cost, problem=problem)


def square(**settings):
    edges = [(0, 1, 1), (1, 2, 2), (2, 3, 1), (3, 0, 3)]
    return sqc.Problem(network_of(edges), arrival_rate=0.1, **settings)


@pytest.mark.parametrize("file", ["cycles-small.jsonl", "corridors-small.jsonl"])
def test_every_reference_answer_is_proved_without_a_solver_and_no_higher_bound(file):
    for case in records(file):
        network = network_of(case["edges"], case["rate"], case["service"])
        problem = sqc.Problem(network, **case["problem"])
        path = case["path"] and sqc.Path(case["path"])
        cost = case["objective"] if path else math.inf
        result = sqc.Result(case["status"], path, None, cost, cost, problem=problem)
        assert_only_this_is_proved_on_a_network(result)


def test_the_search_meets_each_allowed_path_once_at_the_cost_of_the_definitions():
    for seed in range(24):
        problem = network_problem(seed)
        claim = certificate(sqc.Result("infeasible", bound=math.inf, problem=problem))
        p = check_network.Problem(claim["problem"])
        paths = list(check_network.allowed_paths(p, math.inf, lambda _: None))
        found = {named(held): float(cost / p.scale) for cost, held in paths}
        may, sure = exact_costs(problem)
        assert sure.keys() <= found.keys() <= may.keys() and len(found) == len(paths), seed
        assert found == pytest.approx({x: may[x] for x in found}, rel=1e-14, abs=0), seed


def test_each_worse_path_is_refuted_by_a_better_one():
    problem = square()
    best = sqc.solve(problem, "exhaustive").objective
    for path in all_paths(problem):
        holds, sentence = check_network.check(certificate(result := claimed(problem, path)))
        assert holds == (result.objective < best * (1 + 1e-9)) != sentence.startswith("Refuted")


@pytest.mark.parametrize(("excess", "is_tie"), [(0, True), (1e-9, True), (1.001e-9, False)])
def test_stations_tie_as_they_do_in_evaluate(excess, is_tie):
    edges = [(0, 1, 4), (0, 2, 1), (2, 3, excess), (3, 1, 1)]
    problem = sqc.Problem(network_of(edges, [0, 0, 1, 0]), arrival_rate=0.1, avoid=[2, 3])
    claim = certificate(result := claimed(problem, [0, 1]))
    p = check_network.Problem(claim["problem"])
    cost = check_network.claimed_path(p, claim["path"])[1] / p.scale
    assert cost == pytest.approx(result.objective, rel=1e-14) and (cost > 1) == is_tie


def test_a_path_may_meet_a_cap_that_each_of_its_beginnings_breaks():
    # The one customer lies midway between 0 and 1, and midway between 3 and 4, and is nearest to 2.
    edges = [(0, 1, 1), (1, 2, 1), (2, 3, 1), (3, 4, 1), (5, 2, 1.5)]
    edges += [(5, x, 2) for x in (0, 1, 3, 4)]
    problem = sqc.Problem(network_of(edges, [0] * 5 + [1]), terminals=[0, 4], avoid=5, max_wait=0)
    assert sqc.evaluate(problem, [0, 1]).queue_delay > 0
    result = sqc.solve(problem, "exhaustive")
    assert result.status == "optimal"
    assert_only_this_is_proved_on_a_network(result)


@pytest.mark.parametrize(
    ("rules", "path", "broken"),
    [
        ({"terminals": [1]}, [0, 1, 2], "terminals"),
        ({"stops": [3]}, [0, 1], "stops"),
        ({"through": 3}, [0, 1], "through"),
        ({"avoid": [1]}, [0, 1, 2], "avoid"),
        ({"max_length": 3 - 4e-9}, [0, 1, 2], "max_length"),
        ({"max_wait": 1e-3}, [0, 1], "max_wait"),
        ({"max_utilization": 1e-3}, [0, 1], "max_utilization"),
        ({}, [0, 2], "simple path"),
        ({}, [0, 1, 0], "simple path"),
    ],
)
def test_a_claimed_path_must_meet_each_rule(rules, path, broken):
    claim = certificate(claimed(square(**rules), [0, 1]))
    claim["path"]["vertices"], claim["path"]["end"]["vertex"] = path, path[-1]
    holds, sentence = check_network.check(claim)
    assert not holds and "breaks the rule" in sentence and broken in sentence


def test_max_length_has_its_tolerance_for_the_claim_and_for_its_rivals():
    problem = square(beta=0, max_length=4 - 3e-9)
    assert check_network.check(certificate(claimed(problem, [0, 1, 2, 3])))[0]
    assert not check_network.check(certificate(claimed(problem, [0, 1, 2])))[0]


def test_an_overload_counts_only_where_the_queue_has_weight():
    problem = square(terminals=[0, 2], service=20)
    weights = [({}, "unstable"), ({"beta": 0}, "optimal"), ({"alpha2": 0}, "optimal")]
    for changes, status in [*weights, ({"beta": 0, "max_wait": 1e9}, "infeasible")]:
        result = sqc.solve(problem.replace(**changes), "exhaustive")
        assert result.status == status
        assert_only_this_is_proved_on_a_network(result)


def test_format_version_3_stays_readable_and_each_checker_keeps_to_its_own():
    assert check_network.main([str(STORED)]) == 0 and check.main([str(STORED)]) == 2
    assert check_network.main([str(DATA / "certificate-v2.json")]) == 2
    assert (
        certificate(sqc.solve(square())).keys()
        == certificate(sqc.solve(sqc.Problem(line(1)))).keys()
    )


def test_a_damaged_certificate_is_proved_only_if_it_is_still_true():
    stored = json.loads(STORED.read_text())
    for claim, keys in damaged(stored):
        try:
            holds = check_network.check(claim)[0]
        except check_network.NoCertificate:
            continue
        if holds and keys[1] not in check_network.UNUSED:
            problem = problem_from_document(claim["problem"], "the certificate")
            assert sqc.solve(problem, "exhaustive").objective >= stored["bound"], keys


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('"status"', '"bound": 9, "status"', "'bound' twice"),
        ('"vertices": ["a", "b", "c"', '"zones": ["a"], "vertices": ["a", "b", "c"', "zones"),
        ('"length": null', '"length": 3', "need a tree"),
        ('"beta": 0.1', '"beta": NaN', "beta has nan"),
        ('"rate"', '"rates"', "rates"),
        ('"inner_ends_are_exact": false,', "", "lacks the entry 'inner_ends_are_exact'"),
        ('"u": [0,', '"u": [', "edges' lists differ"),
    ],
)
def test_a_malformed_certificate_gets_one_line_that_names_the_fault(
    old, new, words, folder, capsys
):
    (folder / "c.json").write_text(STORED.read_text().replace(old, new))
    assert check_network.main(["c.json"]) == 2
    out, error = capsys.readouterr()
    assert (out, error.count("\n")) == ("", 1) and words in error


def test_a_referee_needs_only_python(cli, folder):
    (folder / "e.csv").write_text(
        'u,v,length\n"a\x1b",b,2\nb,新宿,3\n新宿,c,1\nc,"a\x1b",4\n', "utf-8"
    )
    assert cli("solve --example example1 --certificate proof").exit_code == 0  # to be replaced
    assert cli("solve e.csv --arrival-rate 0.1 --certificate proof").exit_code == 0
    file, command = (
        folder / "proof" / "certificate.json",
        ["-I", "-S", "check.py", "certificate.json"],
    )
    done = python(*command, cwd="proof")
    assert (done.returncode, done.stdout[:6], done.stderr) == (0, "Proved", "")
    nothing = {"status": "infeasible", "path": None, "bound": None}
    file.write_text(json.dumps(json.loads(file.read_text()) | nothing))
    done = python(*command, cwd="proof")
    assert (done.returncode, done.stdout[:7], done.stdout[:-1].isprintable()) == (
        1,
        "Refuted",
        True,
    )


def test_the_estimate_is_near_the_number_of_steps():
    for rules in ({"terminals": 0}, {"stops": 5, "max_length": 9}):
        problem = sqc.Problem(large_network("grid", 16), arrival_rate=0.05, **rules)
        claim = certificate(sqc.Result("infeasible", bound=math.inf, problem=problem))
        p, steps = check_network.Problem(claim["problem"]), []
        list(check_network.allowed_paths(p, Fraction(0), steps.append))
        assert check_network.estimate(p)[0] == pytest.approx(len(steps), rel=0.1)


def test_a_search_of_hours_begins_only_on_request(folder, capsys):
    problem = sqc.Problem(large_network("grid", 64), arrival_rate=0.01)
    with pytest.warns(sqc.InputNotice, match="over a year"):
        sqc.write_certificate(claimed(problem, [0]), ".")
    assert check_network.main(["certificate.json"]) == 3
    assert "--anyway" in capsys.readouterr().err
    assert check_network.main(["certificate.json", "--anyway"]) == 1
    out, error = capsys.readouterr()
    assert out.startswith("Refuted") and "over a year" in error


def test_the_progress_is_shown(monkeypatch, capsys):
    monkeypatch.setattr(check_network.time, "monotonic", iter(range(0, 10**6, 3)).__next__)
    assert check_network.main([str(STORED)]) == 0
    assert "2 paths tried, about" in capsys.readouterr().err


def test_verify_and_crosscheck_with_the_exact_judge(cli, monkeypatch):
    problem = square(avoid=3)
    best = sqc.solve(problem).path
    for path in (best, [0], [0, 3]):
        verdict = sqc.verify(problem, path, exact=True)
        assert (verdict.optimal, verdict.methods[-1]) == (path is best, "exact")
    plan = "--max-vertices 4 --per-shape 2 --larger 1"
    assert cli(f"crosscheck --solver exhaustive --vary cycles --exact {plan}").exit_code == 0

    monkeypatch.setattr(check_network, "estimate", lambda p: (1e9, 7200.0))
    verdict = sqc.verify(problem, best, exact=True)
    assert verdict.optimal and "2.0 hours or more; a time limit of 21600 s" in verdict.message
    assert "exact" in sqc.verify(problem, best, 21600, exact=True).methods
    problem.save("problem.json")
    done = cli("crosscheck problem.json --exact")
    assert done.exit_code == 2 and "2.0 hours" in done.stderr
