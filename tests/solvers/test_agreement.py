"""The exact methods against reference optima, and against each other."""

import dataclasses
import random
import types

import pytest
from support import ENDS, EXACT, assert_same_answer, covers, example1, records, some, tree_of

import sqc_opt as sqc
from sqc_opt.solvers.mip.formulations.edges import cuts
from sqc_opt.solvers.tree.sqlc import lemmas
from sqc_opt.validation import samples

# By file: its problems, and those of them that sqlc covers.
SMALL = {"small.jsonl": (210, 86), "queue.jsonl": (90, 40), "rules.jsonl": (144, 0)}
STEPS = {"edge-mip": 7, "path-mip": 5, "exhaustive": 2}


@pytest.mark.parametrize("file", SMALL)
@pytest.mark.parametrize("method", EXACT)
def test_the_small_reference_problems(method, file):
    cases = [
        (
            case,
            sqc.Problem(tree_of(case["edges"], case["rate"], case["service"]), **case["problem"]),
        )
        for case in records(file)
    ]
    cases = [x for x in cases if covers(method, x[1])]
    assert len(cases) == SMALL[file][method == "sqlc"]
    for case, problem in some(cases, STEPS.get(method, 1), len(method)):
        result = sqc.solve(problem, method)
        assert result.status == case["status"], case
        if case["objective"] is not None:
            assert result.objective == pytest.approx(case["objective"], rel=1e-6), case


@pytest.mark.parametrize("method", EXACT)
def test_the_reference_optima_of_the_bundled_networks(method):
    cases = [
        (x, sqc.Problem(sqc.example(x["network"]), **x["problem"]))
        for x in records("networks.jsonl")
    ]
    cases = [x for x in cases if covers(method, x[1])]
    assert len(cases) >= (18 if method in ("bnb", "edge-mip") else 15)
    for case, problem in some(cases, STEPS.get(method, 1)):
        result = sqc.solve(problem, method)
        assert result.status == "optimal", case
        assert result.objective == pytest.approx(case["objective"], rel=1e-6), case


@pytest.mark.crosscheck
@pytest.mark.parametrize("vertices", range(1, 9))
def test_all_methods_agree_on_every_tree_shape(vertices):
    chance, extras = random.Random(vertices), random.Random(-vertices)
    shapes = [edges for edges in samples.shapes(vertices) if len(edges) == vertices - 1]
    assert len(shapes) == [1, 1, 1, 2, 3, 6, 11, 23][vertices - 1]
    for number, edges in enumerate(shapes):
        for turn in some(range(6), 3 if vertices > 5 else 1, number):
            problem = samples.random_problem(edges, chance)
            problem = samples.with_settings(problem, samples.DRAWS if turn > 3 else (), extras)
            report = sqc.compare(problem)
            assert report.agree, (problem, report.disagreements)
            expected = report.results["exhaustive"]
            for result in report.results.values():
                assert_same_answer(result, expected)
                assert result.status != "unstable" or result.message == expected.message


@pytest.mark.parametrize("seed", range(6))
def test_edge_mip_is_right_where_it_starts_from_a_neighbourhood(seed):
    chance = random.Random(seed)
    tree = sqc.generate(130, chance.choice(["uniform", "caterpillar"]), "skewed", seed)
    problem = sqc.Problem(
        tree,
        length=chance.choice([3, 8]),
        beta=chance.choice([0.1, 0.4]),
        arrival_rate=chance.choice([0.1, 1.5]),
        ends=chance.choice(["anchored", "continuous"]),
        through=chance.choice([None, None, 5]),
    )
    assert_same_answer(sqc.solve(problem, "edge-mip"), sqc.solve(problem))


@pytest.mark.parametrize("split_after", [1, 3, 1000])
def test_edge_mip_is_right_with_local_rounds_and_with_a_late_split(split_after, monkeypatch):
    monkeypatch.setattr(cuts, "SPLIT_UP_TO", 0)
    monkeypatch.setattr(cuts, "SPLIT_AFTER", split_after)
    rounds = []
    for seed, ends in enumerate(ENDS):
        tree = sqc.generate(14, "recursive", "paper", seed)
        problem = sqc.Problem(tree, max_length=9, arrival_rate=0.6, ends=ends)
        result = sqc.solve(problem, "edge-mip")
        assert_same_answer(result, sqc.solve(problem, "exhaustive"))
        rounds.append(result.stats["rounds"])
    assert max(rounds) > min(split_after, 3), "the rounds under test never came"


# On these, one HiGHS search ends in a wrong optimum, a wrong "infeasible", or an error.
@pytest.mark.parametrize("seed", [68, 132, 291, 1388, 1803, 2105, 2415])
def test_edge_mip_with_lengths_over_ten_orders_of_magnitude(seed):
    chance = random.Random(seed)
    n = chance.randint(6, 22)
    edges = samples.random_edges(n, chance)
    length = [chance.choice([0, 1, 1, 1, 1, 1]) * 10 ** chance.uniform(-5, 5) for _ in edges]
    rate = [chance.choice([0, 1, 1]) * 10 ** chance.uniform(-1, 1) for _ in range(n)]
    rate[0] += 1e-3
    tree = sqc.Tree.from_arrays(*zip(*edges, strict=True), length, rate)
    some_path = sqc.evaluate(sqc.Problem(tree), chance.sample(range(n), 2))
    problem = sqc.Problem(
        tree,
        beta=chance.choice([0.01, 0.3, 0.9]),
        arrival_rate=chance.choice([0.1, 0.6, 0.97]) / some_path.service_time,
        ends=chance.choice(["vertex", "vertex", "anchored"]),
        **{chance.choice(["length", "length", "max_length"]): some_path.length},
    )
    assert_same_answer(sqc.solve(problem, "edge-mip"), sqc.solve(problem, "exhaustive"))


def test_lemma_1_as_printed_gives_the_wrong_wait():
    setting = types.SimpleNamespace(is_full=False)

    def wait(printed):
        path = lemmas.Moments(0.01, 0.0001, 0.0, 0.0)
        for w, x in ((21 / 34, 3.0), (13 / 34, 2.0)):  # from v5 to v12, then to v9
            path = lemmas.extend(setting, path, w, 0.01 * w, x, printed)
        return 0.34 * path.second / (2 * (1 - 0.34 * path.mean))

    assert wait(printed=False) == pytest.approx(5.0013, abs=5e-5)
    assert wait(printed=True) == pytest.approx(4.6434, abs=5e-5)


def test_the_printed_algorithm_searches_only_through_its_root():
    problem = sqc.Problem(example1())
    printed = sqc.solve(problem, "sqlc-printed")
    assert_same_answer(
        dataclasses.replace(printed, status="optimal"),
        sqc.solve(dataclasses.replace(problem, through="v1")),
    )
    assert printed.objective > 1.05 * sqc.solve(problem).objective
