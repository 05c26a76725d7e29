"""bnb against searches that prune nothing, on trees large enough for its bounds to act."""

import dataclasses
import itertools
import math
import random

import numpy as np
import pytest
from support import ENDS, assert_same_answer, some

import sqc_opt as sqc
from sqc_opt.model.problem import view_of
from sqc_opt.solvers.mip.formulations.paths import columns
from sqc_opt.solvers.mip.formulations.trees.coefficients import coefficients_of
from sqc_opt.solvers.tree.bnb import driver
from sqc_opt.study.generators import DATA, SHAPES
from sqc_opt.validation import samples

every_shape = pytest.mark.parametrize(
    ("shape", "data"), [(shape, x) for i, shape in enumerate(SHAPES) for x in some(DATA, 3, i)]
)


def regimes(tree, chance):
    distance = sqc.solve(sqc.Problem(tree, beta=1, arrival_rate=1e-9)).metrics.access_time
    ends = chance.sample(range(len(tree)), 2)
    some_length = sqc.evaluate(sqc.Problem(tree), ends).length
    for load in (0.3, 2, 10):
        yield {"arrival_rate": load / distance}
    yield {"arrival_rate": 2 / distance, "beta": 0.25, "alpha1": 0.01, "through": ends[0]}
    yield {"arrival_rate": 1 / distance, "max_length": distance, "speed": 2}
    yield {"arrival_rate": 0.3 / distance, "length": round(distance), "beta": 0.9}
    for load in (1, 4, 400):
        yield {"arrival_rate": load / distance, "length": some_length, "beta": 0.2}
    full = {"second_moment": "full", "service": distance / 50, "service_cv": 1.5}
    for load in (0.3, 2):
        yield {"arrival_rate": load / distance, **full}
        yield {"arrival_rate": load / distance, "length": some_length, "second_moment": "full"}
    yield {"arrival_rate": 1 / distance, "max_length": distance, "through": ends[1], **full}


def least_column(problem):
    """Every candidate path, priced by the MIP side's own algebra."""
    return columns.columns_of(coefficients_of(view_of(problem)), allow_overload=False).cost.min(
        initial=math.inf
    )


@every_shape
def test_thousands_of_vertices_against_sqlc(shape, data):
    # sqlc takes cubic time on a caterpillar.
    tree, work = sqc.generate(1100 if shape == "caterpillar" else 2200, shape, data, seed=3), []
    for settings in regimes(tree, random.Random(shape + data)):
        for ends in ENDS[: 1 + ("length" in settings)]:
            problem = sqc.Problem(tree, ends=ends, **settings)
            result, expected = sqc.solve(problem), sqc.solve(problem, "sqlc")
            assert_same_answer(result, expected, 2e-9)
            assert result.status != "unstable" or result.message == expected.message
            work.append(result.stats)
    assert any(stats["samples"] for stats in work)
    assert any(stats["components_pruned"] for stats in work)
    assert max(stats["leg_pairs"] for stats in work) < len(tree) ** 2 / 100


@every_shape
def test_every_kind_of_ends_against_all_columns(shape, data):
    tree = sqc.generate(70, shape, data, seed=5)
    for settings in regimes(tree, random.Random(shape + data)):
        for ends in ENDS:
            problem = sqc.Problem(tree, ends=ends, **settings)
            result = sqc.solve(problem)
            assert result.status in ("optimal", "infeasible", "unstable")
            assert result.objective == pytest.approx(least_column(problem), rel=2e-9), problem


def test_open_ends_on_a_large_tree_beat_every_vertex_of_a_fine_subdivision():
    tree, pieces = sqc.generate(1100, "uniform", "skewed", seed=2), 3
    u, v, length, rate, service = [], [], [], list(tree.rate), list(tree.service)
    for a, b, whole in tree.edges:
        chain = [a, *range(len(rate), len(rate) + pieces - 1), b]
        u, v, length = u + chain[:-1], v + chain[1:], length + [whole / pieces] * pieces
        rate, service = rate + [0] * (pieces - 1), service + [0] * (pieces - 1)
    fine = sqc.Tree.from_arrays(u, v, length, rate, service)
    for load in (0.01, 0.03, 0.2):
        found = sqc.solve(sqc.Problem(tree, arrival_rate=load, ends="continuous"))
        assert_same_answer(
            sqc.solve(sqc.Problem(fine, arrival_rate=load, ends="continuous")), found, 1e-9
        )
        assert found.objective <= sqc.solve(
            sqc.Problem(fine, arrival_rate=load), "sqlc"
        ).objective * (1 + 1e-9)


def test_how_often_the_search_pauses_changes_nothing(monkeypatch):
    problem = sqc.Problem(sqc.generate(3000, "binary"), length=25, beta=0.9, arrival_rate=0.01)
    whole = sqc.solve(problem)
    monkeypatch.setattr(driver, "SLICE", 1)
    paused = sqc.solve(problem)
    assert (paused.path, paused.stats["work"]) == (whole.path, whole.stats["work"])


@pytest.mark.parametrize("ends", ENDS)
def test_nothing_but_ties_takes_linear_work(ends):
    n = 20_000
    distinct = np.random.default_rng(0).uniform(1, 5, n - 1)
    for length in (np.ones(n - 1), distinct):
        star = sqc.Tree.from_arrays(np.zeros(n - 1), np.arange(1, n), length)
        for settings in ({"length": 2}, {"length": 1.5}, {"max_length": 3}, {}):
            result = sqc.solve(sqc.Problem(star, arrival_rate=3, ends=ends, **settings))
            assert result.status in ("optimal", "infeasible")
            assert result.stats["work"] < 200 * n


def lopsided_problem(seed):
    """Lengths and rates over up to ten orders of magnitude, at light to crushing loads."""
    chance = random.Random(seed)
    n = chance.randint(3, 30)
    edges = samples.random_edges(n, chance)
    if chance.random() < 0.4:
        edges = [(chance.randrange(min(child, 2)), child) for child in range(1, n)]
    length, rate = (
        [10 ** chance.uniform(-spread, spread) for _ in range(size)]
        for size, spread in ((n - 1, chance.choice([1, 5])), (n, chance.choice([1, 5])))
    )
    tree = sqc.Tree.from_arrays(*zip(*edges, strict=True), length, rate)
    distance = sqc.solve(sqc.Problem(tree, beta=1)).metrics.access_time
    some_length = sqc.evaluate(sqc.Problem(tree), chance.sample(range(n), 2)).length
    return sqc.Problem(
        tree,
        beta=chance.choice([1e-6, 0.1, 0.9, 1]),
        alpha1=chance.choice([0, 1e-3]),
        arrival_rate=10 ** chance.uniform(-1, 3) / distance,
        ends="continuous",
        **{chance.choice(["length", "length", "max_length"]): some_length},
    )


@pytest.mark.parametrize("moment", ["paper", "full"])
def test_lopsided_data_keeps_its_digits_and_takes_little_work(moment):
    for seed in range(200):
        problem = dataclasses.replace(lopsided_problem(seed), second_moment=moment)
        result = sqc.solve(problem)
        noise = 1e-13 * problem.tree.diameter * (1 - problem.beta)
        assert result.objective == pytest.approx(least_column(problem), rel=2e-8, abs=noise), seed
        assert result.stats["work"] < 500_000, seed


def with_rules(problem, chance):
    """Caps and closed vertices that cut the free optimum off."""
    free = sqc.solve(problem)
    if free.path is None:
        return
    share = chance.choice([0.3, 0.7, 0.95])
    caps = {
        "max_wait": share * free.metrics.queue_delay,
        "max_utilization": share * free.metrics.utilization,
    }
    closed = {*chance.sample(problem.tree.vertices, 3), chance.choice(free.path.vertices)} - {
        problem.through
    }
    for rules in (
        *({key: x} for key, x in caps.items()),
        caps,
        {"avoid": closed},
        {"beta": 0, **caps},
    ):
        yield dataclasses.replace(problem, **rules)


@every_shape
def test_caps_and_closed_vertices_against_all_columns(shape, data, seed=5, share=0.2):
    tree, chance, optimal = sqc.generate(60, shape, data, seed), random.Random(f"{shape}{seed}"), 0
    for settings, ends in itertools.product(regimes(tree, chance), ENDS):
        for problem in with_rules(sqc.Problem(tree, ends=ends, **settings), chance):
            if chance.random() < share:
                result, view = sqc.solve(problem), view_of(problem)
                found = columns.columns_of(coefficients_of(view), not view.needs_stability)
                assert result.status in ("optimal", "infeasible", "unstable"), problem
                assert result.objective == pytest.approx(
                    found.cost.min(initial=math.inf), rel=5e-9
                ), problem
                assert result.stats["work"] < 500_000, problem
                optimal += result.status == "optimal"
    assert optimal > 5


@pytest.mark.parametrize("ends", ENDS)
@pytest.mark.parametrize("cap", [{"max_wait": 2e-4}, {"max_utilization": 3e-4}])
def test_ties_at_a_cap_take_linear_work(ends, cap):
    n = 20_000
    for length in (np.ones(n - 1), np.random.default_rng(0).uniform(1, 5, n - 1)):
        star = sqc.Tree.from_arrays(np.zeros(n - 1), np.arange(1, n), length)
        for settings in ({}, {"max_length": 3}, {"length": 1}):
            problem = sqc.Problem(star, arrival_rate=2, ends=ends, **settings, **cap)
            result = sqc.solve(problem)
            assert result.status in ("optimal", "infeasible")
            assert result.stats["work"] < 200 * n, problem


@pytest.mark.parametrize("cap", ["max_wait", "max_utilization"])
def test_a_cap_prunes_whole_components(cap):
    problem = sqc.Problem(sqc.generate(3000, "line"), arrival_rate=1e-4, length=10)
    free = sqc.evaluate(problem, sqc.solve(problem).path)
    limit = 0.7 * (free.queue_delay if cap == "max_wait" else free.utilization)
    result = sqc.solve(problem := problem.replace(**{cap: limit}))
    assert result.objective == pytest.approx(least_column(problem), rel=2e-9)
    # Without the bound on the queue, over a third of the vertices become separators.
    assert result.stats["separators"] < (400 if cap == "max_wait" else 50)
