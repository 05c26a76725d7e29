"""The checker accepts every true claim, and no altered one."""

import ast
import itertools
import json
import pathlib
import random
import sys
from fractions import Fraction

import networkx as nx
import pytest
from certified import certificate, damaged, lopsided_problem
from support import DATA, example1, line, python, records, tree_of, vertex_paths

import sqc_opt as sqc
from sqc_opt.validation import check, samples
from sqc_opt.validation.certificates import certify


def worse_path(problem, result):
    for path in vertex_paths(problem.tree):
        other = sqc.Result.from_path(problem, path)
        if 1.001 * result.objective < other.objective < 1e300:
            return certificate(
                sqc.Result("optimal", other.path, None, other.objective, problem=problem)
            )
    return None


@pytest.mark.parametrize("file", ["small.jsonl", "queue.jsonl", "rules.jsonl"])
def test_every_reference_problem_is_certified_and_no_altered_claim(file):
    for case in records(file):
        problem = sqc.Problem(
            tree_of(case["edges"], case["rate"], case["service"]), **case["problem"]
        )
        claim = certificate(result := sqc.solve(problem))
        assert (claim["status"], check.check(claim)[0]) == (case["status"], True), case
        altered = [{"status": x} for x in {"optimal", "infeasible", "unstable"} - {case["status"]}]
        if result.path is not None:
            altered.append({"bound": case["objective"] * (1 + 1e-5) or 1e-5})
            if worse := worse_path(problem, result):
                altered += [{"path": worse["path"]}, worse]  # also with a bound that fits it
        for changes in altered:
            assert not check.check(claim | changes)[0], (case, changes)


def test_the_search_finds_what_is_just_below_a_bound():
    """The claimed path plays no part here, so only the search can refute."""
    found = 0
    for case in [*records("rules.jsonl"), *records("queue.jsonl")]:
        if case["objective"] and case["problem"].get("ends") != "vertex":
            problem = sqc.Problem(
                tree_of(case["edges"], case["rate"], case["service"]), **case["problem"]
            )
            exact, bound = (
                check.Problem(certificate(sqc.solve(problem))["problem"]),
                Fraction(case["objective"] * (1 + 2e-6)),
            )
            paths = check.allowed_paths(exact, bound, check.TOLERANCE, lambda *_: None)
            assert any(cost < bound for cost, *_ in paths), case
            found += 1
    assert found > 60


def by_definition(problem, run, x, y):
    """|P|, ρ, λ S2 / 2 and L in fractions, with x and y left uncovered at the two ends."""
    graph, speed = problem.tree.to_networkx(), Fraction(problem.speed)
    d = dict(nx.all_pairs_dijkstra_path_length(graph, weight=lambda a, b, e: Fraction(e["length"])))
    w = [Fraction(r) / sum(map(Fraction, problem.tree.rate)) for r in problem.tree.rate]
    own, span, n = list(map(Fraction, problem.tree.service)), d[run[0]][run[-1]], len(w)
    nearest = [
        min(run, key=lambda v, i=i: (d[i][v], nx.shortest_path_length(graph, i, v)))
        for i in range(n)
    ]
    at = [min(max(d[run[0]][v], x), span - y) for v in nearest]
    access = (
        sum(w[i] * (d[i][v] + abs(at[i] - d[run[0]][v])) for i, v in enumerate(nearest)) / speed
    )
    t = [sum(w[j] * abs(at[i] - at[j]) for j in range(n)) / speed for i in range(n)]
    moment = sum(w[i] * (t[i] + own[i]) ** 2 for i in range(n))
    if problem.second_moment == "full":
        pairs = itertools.product(range(n), repeat=2)
        moment = sum(w[i] * w[j] * (abs(at[i] - at[j]) / speed + own[j]) ** 2 for i, j in pairs)
    travel, service, square = (
        sum(a * b for a, b in zip(w, v, strict=True)) for v in (t, own, [g * g for g in own])
    )
    rate, beta, length = Fraction(problem.arrival_rate), Fraction(problem.beta), span - x - y
    rest = Fraction(problem.alpha1) * length + Fraction(problem.alpha2) * (
        beta * travel + service + (1 - beta) * access
    )
    return (
        length,
        rate * (travel + service),
        rate / 2 * (moment + Fraction(problem.service_cv) ** 2 * square),
        rest,
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_running_sums_equal_the_definitions_exactly(seed):
    chance = random.Random(seed)
    problem = samples.random_problem(samples.random_edges(7, chance), chance).replace(
        length=None,
        max_length=None,
        through=None,
        second_moment=("paper", "full")[seed % 2],
        service_cv=seed % 3,
    )
    p, graph = check.Problem(certificate(sqc.solve(problem))["problem"]), problem.tree.to_networkx()
    walked = [(first, *x) for first in range(7) for x in p.paths(first)]
    assert len(walked) == 28
    for first, path, last, *_ in walked:
        run = nx.shortest_path(graph, first, last)
        assert p.figures(path) == by_definition(problem, run, 0, 0)
        for a, b in itertools.product(*(set(graph[end]) - set(run) for end in (first, last))):
            most_x, most_y = (Fraction(graph[u][v]["length"]) for u, v in ((first, a), (last, b)))
            if a != b:
                forms = p.figures(p.reaching(path, (first, last, a, b), check.X, check.Y))
                found = tuple(form.at((most_x / 3, most_y * 5 / 7)) for form in forms)
                assert found == by_definition(problem, [a, *run, b], most_x * 2 / 3, most_y * 2 / 7)


def test_lengths_and_rates_over_ten_orders_of_magnitude():
    results = [sqc.solve(lopsided_problem(seed)) for seed in [*range(60), 3003, 5455]]
    assert sum(certify(x).startswith("Proved") for x in results if x.status != "feasible") > 55


def test_a_load_of_exactly_one_is_unstable_only_at_the_exact_length():
    claim = certificate(sqc.solve(sqc.Problem(line(4), arrival_rate=1, length=2)))
    holds, sentence = check.check(claim)
    assert holds and "not by other paths with an end inside an edge" in sentence
    assert not check.check(claim | {"inner_ends_are_exact": False})[0]


def run_checker(folder):
    return python("-I", "-S", "check.py", "certificate.json", cwd=folder)


def test_a_referee_needs_only_python(cli, folder):
    (folder / "e.csv").write_text(
        'u,v,length\n"a\x1b[2J",__import__,2\n__import__,新宿,3\n', "utf-8"
    )
    assert cli("solve e.csv --arrival-rate 0.1 --length 4 --certificate proof").exit_code == 0
    done, file = run_checker("proof"), folder / "proof" / "certificate.json"
    assert (done.returncode, done.stdout.count("\n"), done.stdout[:6]) == (0, 1, "Proved")
    claim = json.loads(file.read_text())
    file.write_text(json.dumps(claim | {"status": "infeasible"}))
    done = run_checker("proof")
    assert (done.returncode, done.stdout[:7], done.stdout.isascii(), "\x1b" in done.stdout) == (
        1,
        "Refuted",
        True,
        False,
    )
    file.write_text(json.dumps(claim)[:-9])
    assert run_checker("proof").returncode == 2
    source = (folder / "proof" / "check.py").read_text(encoding="utf-8")
    assert source == pathlib.Path(check.__file__).read_text(encoding="utf-8")
    imports = [x for x in ast.walk(ast.parse(source)) if isinstance(x, ast.Import | ast.ImportFrom)]
    names = {(getattr(x, "module", None) or x.names[0].name).partition(".")[0] for x in imports}
    assert names <= sys.stdlib_module_names


def test_format_version_1_stays_readable():
    assert check.main([str(DATA / "certificate-v1.json")]) == 0


def test_a_damaged_certificate_is_refused_or_judged_and_never_crashes():
    refused = 0
    for claim, _ in damaged(json.loads((DATA / "certificate-v1.json").read_text())):
        try:
            check.check(claim)
        except check.NoCertificate:
            refused += 1
    assert refused > 200


def test_verify_and_crosscheck_with_the_exact_judge(cli):
    problem = sqc.Problem(example1(), length=4, ends="continuous")
    for path in (sqc.solve(problem).path, ["v5", "v9"], ["v9", sqc.Point("v12", "v5", 2)]):
        assert sqc.verify(problem, path, exact=True).methods == ("bnb", "path-mip", "exact")
    assert "exact" in sqc.verify(problem, ["v5"], 1e-9, exact=True).skipped
    assert sqc.find_counterexample("bnb", max_vertices=4, larger=2, exact=True) is None
    assert cli("crosscheck --solver sqlc-printed --exact").stdout.strip().endswith("--exact")


def test_a_path_inside_one_edge_can_be_certified():
    problem = sqc.Problem(line(4), arrival_rate=0.1, length=1, ends="continuous")
    verdict = sqc.verify(problem, [sqc.Point(0, 1, 1), sqc.Point(0, 1, 2)], exact=True)
    assert verdict.optimal and "exact" in verdict.methods


def test_what_has_no_proof_or_would_be_lost_is_refused(folder):
    with pytest.raises(sqc.UnsupportedProblem, match="nothing to certify"):
        sqc.write_certificate(sqc.solve(sqc.Problem(example1()), "sqlc-printed"), "proof")
    (folder / "check.py").write_text("mine")
    with pytest.raises(sqc.InputError, match="would be lost"):
        sqc.write_certificate(sqc.solve(sqc.Problem(example1())), ".")


def test_a_long_check_says_so_first(capsys):
    check.progress()(0, 100_000)
    assert "hours" in capsys.readouterr().err


@pytest.mark.parametrize("seed", [333, 2207, 9137])
def test_the_checker_closes_a_gap_that_rounding_leaves(seed):
    result = sqc.solve(lopsided_problem(seed))
    assert (
        result.status == "feasible" and sqc.verify(result.problem, result.path, exact=True).optimal
    )
