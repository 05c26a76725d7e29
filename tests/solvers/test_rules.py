"""`avoid`, the caps, alternatives and assignments."""

import dataclasses
import itertools
import json
import math
import random
import re

import pytest
from support import ENDS, example1, line, records, vertex_paths

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.model.route import locate
from sqc_opt.model.rules import broken_rules
from sqc_opt.solvers.mip.formulations.paths import columns, sifting
from sqc_opt.validation import samples, verification

covering_methods = pytest.mark.parametrize("method", ["bnb", "path-mip", "edge-mip", "exhaustive"])


@covering_methods
@pytest.mark.parametrize("ends", ENDS[1:])
@pytest.mark.parametrize("cap", [{"max_wait": 0.25}, {"max_utilization": 0.2}])
def test_an_end_stops_exactly_on_a_cap_even_where_waiting_has_no_weight(method, ends, cap):
    # Covering x gives ρ = 0.05 x and Q = 0.1 (x / 2)² / (2 − 0.1 x).
    result = sqc.solve(sqc.Problem(line(10), arrival_rate=0.1, beta=0, ends=ends, **cap), method)
    assert (result.status, result.metrics.length) == ("optimal", pytest.approx(4, rel=1e-8))


@covering_methods
@pytest.mark.parametrize("ends", ENDS)
def test_no_edge_to_an_avoided_vertex_is_entered(method, ends):
    result = sqc.solve(sqc.Problem(line(1, 1), arrival_rate=0.01, ends=ends, avoid=[2]), method)
    assert result.path == sqc.Path([0, 1])


@covering_methods
@pytest.mark.parametrize(
    ("settings", "rule"),
    [
        ({"length": 4, "max_wait": 1e-3}, "max_wait"),
        ({"length": 4, "max_utilization": 0.01, "max_wait": 9}, "max_utilization"),
        ({"max_wait": 1e-9, "second_moment": "full"}, "max_wait"),
        ({"max_utilization": 1e-3, "ends": "continuous"}, "max_utilization"),
        ({"length": 9, "avoid": ["v12"]}, "avoid"),
    ],
)
def test_the_message_names_the_rule_and_the_value_that_can_be_met(method, settings, rule):
    problem = sqc.Problem(example1(), **settings)
    result = sqc.solve(problem, method)
    assert (result.status, re.findall(r"meets (\w+)", result.message)) == ("infeasible", [rule])
    value = float(result.message.split()[-1].rstrip("."))
    key, past = ("length", 1.0001) if rule == "avoid" else (rule, 0.9999)
    assert sqc.solve(dataclasses.replace(problem, **{key: value})).status == "optimal"
    assert sqc.solve(dataclasses.replace(problem, **{key: past * value})).status == "infeasible"


@covering_methods
def test_other_reasons_for_having_no_path(method):
    for settings, status, words in [
        ({"avoid": [0, 1, 2]}, "infeasible", "every vertex"),
        ({"length": 4, "max_wait": 1, "avoid": [0]}, "infeasible", "diameter is 3"),
        ({"length": 3, "max_wait": 1, "arrival_rate": 9}, "infeasible", "overloads the queue"),
        (
            {"length": 3, "max_utilization": 99, "arrival_rate": 9},
            "unstable",
            "overloads the queue",
        ),
        (
            {"length": 3, "max_wait": 0, "max_utilization": 0, "arrival_rate": 0.1},
            "infeasible",
            "No path meets max_utilization",
        ),
    ]:
        result = sqc.solve(sqc.Problem(line(1, 2), **settings), method)
        assert result.status == status and words in result.message, result


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"avoid": ["v99"]}, "avoided vertex 'v99' is not in the tree"),
        ({"avoid": "v5", "through": "v5"}, "both through and avoided"),
        ({"max_wait": -1}, "max_wait is -1"),
        ({"max_utilization": math.nan}, "max_utilization is nan"),
    ],
)
def test_a_bad_rule_is_named(settings, words):
    with pytest.raises(sqc.InputError, match=words):
        sqc.Problem(example1(), **settings)


def test_the_reference_caps_on_real_networks():
    cases = [case for case in records("side.jsonl") if list(case["rows"]) == ["wait"]]
    for case in cases:
        problem = sqc.Problem(
            sqc.example(case["network"]), max_wait=case["rows"]["wait"], **case["problem"]
        )
        assert sqc.solve(problem).objective == pytest.approx(case["objective"], rel=1e-9)
    assert len(cases) == 4


def test_verify_and_users_solvers_are_held_to_the_rules():
    problem = sqc.Problem(
        example1(), avoid=["v9"], max_wait=0.5, max_utilization=0.2, ends="anchored"
    )
    verdict = sqc.verify(problem, ["v5", sqc.Point("v12", "v9", 1)])
    assert [x.split()[1] for x in verdict.violations] == ["utilization", "queue_delay", "enters"][
        ::-1
    ]
    with pytest.raises(sqc.SolverError, match="holds 'v9'"):
        sqc.solve(problem, lambda _: ["v9"])
    with pytest.raises(sqc.UnsupportedProblem, match="sqlc does not cover avoid"):
        sqc.solve(problem, "sqlc")


def test_flags_files_and_studies_carry_the_rules(cli, folder, no_study_figures):
    cli("generate 9 --out p.json --arrival-rate 0.1 --avoid 1 --avoid 2 --max-wait 0.2")
    problem = sqc.Problem(sqc.generate(9), arrival_rate=0.1, avoid=[1, 2], max_wait=0.2)
    assert sqc.Problem.load("p.json") == problem
    study = 'methods = ["bnb"]\n[[instances]]\nfile = "p.json"\n[[settings]]\navoid = [3, 4]\n'
    (folder / "s.toml").write_text(study)
    cli("study s.toml")
    (run,) = map(json.loads, (folder / "s-results" / "results.jsonl").read_text().splitlines()[1:])
    assert run["objective"] == sqc.solve(dataclasses.replace(problem, avoid=[3, 4])).objective


def sorted_objectives(problem):
    found = (
        (locate(problem.tree, x), sqc.evaluate(problem, x)) for x in vertex_paths(problem.tree)
    )
    allowed = (x.objective for route, x in found if not broken_rules(view_of(problem), route, x))
    return sorted(x for x in allowed if x < math.inf)


@pytest.mark.parametrize("seed", range(6))
def test_alternatives_match_a_sorted_list_of_all_paths(seed):
    chance, ties = random.Random(seed), 0
    for turn in range(25):
        problem = samples.random_problem(
            samples.random_edges(chance.randint(1, 30), chance), chance
        )
        problem = samples.with_settings(problem, samples.DRAWS if turn % 2 else (), chance)
        problem, count = dataclasses.replace(problem, ends="vertex"), chance.choice([1, 5, 40, 999])
        found, expected = sqc.alternatives(problem, count), sorted_objectives(problem)[:count]
        assert [x.objective for x in found] == pytest.approx(expected, rel=1e-9, abs=1e-13), problem
        assert len({frozenset(x.path.vertices) for x in found}) == len(found)
        assert all(
            (x.status == "optimal") == (x.objective <= expected[0] * (1 + 1e-6)) for x in found
        )
        ties += len(set(expected)) < len(expected)
    assert ties


@pytest.mark.parametrize("settings", [{}, {"length": 2, "ends": "vertex"}, {"beta": 0.9}])
def test_alternatives_do_not_list_the_ties_of_a_star(settings):
    found = sqc.alternatives(sqc.Problem(sqc.generate(50_000, "star", "unit"), **settings))
    assert len({x.path for x in found}) == 10
    assert found[0].stats["leg_pairs"] < 1000 and found[0].stats["work"] < 50 * 50_000


def test_alternatives_on_the_command_line(cli):
    done = cli("solve --example example1 --alternatives 3 --json")
    listed = json.loads(done.stdout)["alternatives"]
    expected = sorted_objectives(sqc.Problem(example1()))[:3]
    assert [x["objective"] for x in listed] == pytest.approx(expected)
    assert (
        "need ends='vertex'" in cli("solve --example example1 --alternatives 3 --length 4").stderr
    )
    done = cli("solve --example example1 --alternatives 3 --length 40 --ends vertex")
    assert done.exit_code == 1 and "diameter" in done.stdout


def test_assignments(cli, folder):
    problem, end = sqc.Problem(line(1, 4, 2, rate=[1, 1, 0, 2])), sqc.Point(1, 2, 1)
    found = sqc.assignments(problem, [1, end])
    expected = {0: (1, 1, 0.25), 1: (1, 0, 0.25), 2: (end, 3, 0), 3: (end, 5, 0.5)}
    assert found == expected
    assert found.to_pandas().values.tolist() == [[v, *row] for v, row in expected.items()]
    cli("solve --example example1 --assignments a.csv")
    header, *rows = (text.split(",") for text in (folder / "a.csv").read_text().splitlines())
    access = sum(float(distance) * float(share) for *_, distance, share in rows)
    assert header == ["vertex", "station", "distance", "share"]
    assert access == pytest.approx(sqc.solve(sqc.Problem(example1())).metrics.access_time)


def test_path_mip_sifts_past_its_limit(monkeypatch):
    for module, name, value in (
        (columns, "refusal", lambda _: "too many"),
        (sifting, "BATCH", 7),
        (sifting, "KEPT", 3),
    ):
        monkeypatch.setattr(module, name, value)
    chance = random.Random(1)
    for turn in range(60):
        problem = samples.random_problem(samples.random_edges(12, chance), chance)
        problem = samples.with_settings(problem, samples.DRAWS if turn % 2 else (), chance)
        result, expected = sqc.solve(problem, "path-mip"), sqc.solve(problem)
        assert (result.status, result.objective) == (
            expected.status,
            pytest.approx(expected.objective),
        )
        assert result.stats["kept"] <= min(3, result.stats["priced"])


def test_path_mip_prices_every_path_of_the_feeder():
    problem = sqc.Problem(sqc.example("power_european_lv"), arrival_rate=0.00317)
    stats = sqc.solve(problem, "path-mip").stats
    assert (stats["priced"], stats["kept"]) == (907 * 908 // 2, 500)
    stats = sqc.solve(sqc.Problem(example1(), beta=0), "path-mip").stats
    assert stats["priced"] == stats["kept"] == 12 * 13 // 2


def test_verify_takes_the_quickest_independent_method_or_says_there_was_none(monkeypatch):
    tree = sqc.generate(5001)
    problem = sqc.Problem(tree, arrival_rate=0.01)
    assert sqc.verify(problem, sqc.solve(problem).path).methods == ("bnb", "sqlc")
    small = sqc.Problem(sqc.generate(200), arrival_rate=0.01, max_wait=1)
    assert sqc.verify(small, [0]).methods == ("bnb", "path-mip")
    monkeypatch.setattr(verification, "SQLC_UP_TO", 5000)
    assert "Proved by bnb. No independent method confirmed this." in str(sqc.verify(problem, [0]))


def test_edge_mip_has_a_bound_of_its_own_when_time_runs_out():
    problem = sqc.Problem(sqc.generate(1000, "line", "skewed", 1), length=997, arrival_rate=1e-3)
    result = sqc.solve(problem, "edge-mip", time_limit=0)
    assert result.status == "time_limit"
    assert 0.5 < result.bound / sqc.solve(problem).objective <= 1


@pytest.mark.parametrize(("share", "beta"), [(0, 0.1), (0.5, 0.1), (0.5, 0), (1, 0.6)])
def test_diverse_alternatives_against_a_greedy_scan(share, beta):
    problem = sqc.Problem(sqc.generate(14, data="skewed", seed=2), arrival_rate=0.2, beta=beta)
    lengths = {frozenset(edge[:2]): edge[2] for edge in problem.tree.edges}
    chosen = []
    for path in sorted(
        vertex_paths(problem.tree), key=lambda x: sqc.evaluate(problem, x).objective
    ):
        edges = set(map(frozenset, itertools.pairwise(path)))
        sizes = (
            [sum(map(lengths.get, x)) for x in (edges & other, edges, other)] for _, other in chosen
        )
        if all(shared <= share * min(own) for shared, *own in sizes):
            chosen.append((sqc.evaluate(problem, path).objective, edges))
    found = sqc.alternatives(problem, 5, max_overlap=share)
    assert [x.objective for x in found] == pytest.approx([x for x, _ in chosen[:5]])
    assert found[0].status == "optimal"
