"""The walk bound and its search, without the listing that would else end a small problem first."""

import itertools
import random

import cyclic_cases
import numpy as np
import pytest
import walk_cases
from cyclic_cases import large_network

import sqc_opt as sqc
from sqc_opt import _kernels
from sqc_opt._kernels import vectors
from sqc_opt.model.problem import view_of
from sqc_opt.model.route import along
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network import base
from sqc_opt.solvers.network.costs import kernel_data
from sqc_opt.solvers.network.pool import SolutionPool
from sqc_opt.solvers.network.walks import curves, growth, table
from sqc_opt.solvers.network.walks.demand import demand_of
from sqc_opt.solvers.network.walks.relaxation import Relaxation
from sqc_opt.solvers.network.walks.search import WalkSearch

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")


@pytest.fixture(autouse=True)
def no_own_limit(monkeypatch):
    monkeypatch.setattr(base.CyclicMethod, "own_limit", None)


def nobel(**settings):
    return sqc.Problem(sqc.example("telecom_nobel_eu"), arrival_rate=4e-4, **settings)


def search_of(problem, path, units=300):
    view, clock = view_of(problem), Clock(None)
    pool, places = SolutionPool(view), [problem.network._place(x) for x in path]
    pool.offer(places, 0)
    search = WalkSearch(kernel_data(view, clock)[0], pool, clock, units)
    return search, search.steps(places)


@pytest.mark.crosscheck
def test_the_bound_is_never_above_the_optimum_and_loses_no_path():
    shares = [x for x in map(walk_cases.check_bound, range(120)) if x is not None]
    assert len(shares) > 60 and np.median(shares) > 0.8


@pytest.mark.crosscheck
def test_the_walks_alone_find_the_best_paths():
    for seed in range(60):
        walk_cases.check_search(seed)


def test_the_walks_make_no_false_claim_in_any_unit():
    for seed in range(20):
        with walk_cases.walks_alone(seed):
            cyclic_cases.check_awkward(seed, ["bnb"], has_corridor=seed % 3 == 0)


@pytest.mark.parametrize("second_moment", ["paper", "full"])
@pytest.mark.parametrize("service", [0, 150, None])
def test_the_tangent_is_below_the_wait_and_nearly_touches_it(second_moment, service):
    network = sqc.example("telecom_nobel_eu")
    graph = network.to_networkx()
    for label, time in zip(graph, itertools.cycle([0, 40, 400, 90])):
        graph.nodes[label]["service"] = time
    settings = {"second_moment": second_moment, "service": service, "service_cv": 0.5}
    problem = nobel(**settings).replace(network=sqc.Network.from_networkx(graph))
    view = view_of(problem)
    data = kernel_data(view, Clock(None))[0]
    best = [x.path for x in sqc.alternatives(problem.replace(max_length=3000), 3, max_overlap=0.3)]
    for at, path in itertools.product(best, repeat=2):
        tangent_at, places = ([view.network._place(x) for x in y] for y in (at, path))
        gaps, before = curves._line_up(view, data, places)
        tangent = curves.wait(view, data, tangent_at, np.minimum(before, 1 - before))
        share = (tangent.constant + gaps @ tangent.curve) / sqc.evaluate(problem, path).queue_delay
        assert share <= 1 and (at != path or share > (0.8 if service is None else 0.95))


def test_whole_rates_are_counted_without_loss():
    network = large_network("grid", 25)
    rates = random.Random(0).choices(range(2, 10), k=25)
    network = sqc.Network.from_arrays(*zip(*network.edges, strict=True), rates)
    view = view_of(sqc.Problem(network, arrival_rate=0.01))
    demand = demand_of(view, kernel_data(view, Clock(None))[0], 400, [])
    assert demand.total == sum(rates) and demand.error < 1e-12


def test_the_bound_rises_in_short_slices_and_is_always_true(monkeypatch):
    optimum = sqc.solve(problem := nobel())
    monkeypatch.setattr(table, "SLICE", 20_000)
    search, steps = search_of(problem, optimum.path)
    bounds = [search.bound for _ in steps]
    assert bounds == sorted(bounds) and len(set(bounds)) > 5
    assert len(bounds) > 3 * search.counts["tables"]
    assert bounds[-1] == pytest.approx(optimum.objective) and bounds[-1] <= optimum.objective


def test_a_poor_first_path_does_not_keep_the_search_from_the_optimum():
    search, steps = search_of(nobel(), ["Athens"])
    list(steps)
    assert search.pool.best == pytest.approx(334.7750705532107)


def test_the_search_stays_within_its_memory(monkeypatch):
    sizes, build = [], table.Table.__init__

    def recorded(self, relaxation, windows):
        sizes.append((len(windows), windows.entries))
        build(self, relaxation, windows)

    monkeypatch.setattr(table.Table, "__init__", recorded)
    monkeypatch.setattr(growth, "MOST_ENTRIES", 900_000)
    monkeypatch.setattr(growth, "MOST_WINDOWS", 5_000)
    problem = sqc.Problem(sqc.example("telecom_germany50"), arrival_rate=0.00121)
    search, steps = search_of(problem, sqc.solve(problem, "anneal").path, units=500)
    list(steps)
    assert search.pool.best == pytest.approx(98.8401058948071) and search.counts["window"] > 3
    assert (np.max(sizes, axis=0) <= (5_000, 900_000)).all()


@pytest.mark.parametrize(
    ("settings", "status"),
    [({"arrival_rate": 0.01}, "unstable"), ({"max_wait": 5}, "infeasible")],
)
def test_the_walks_prove_that_no_corridor_keeps_up(settings, status):
    problem = nobel(terminals=["Athens", "Lyon"]).replace(**settings)
    with walk_cases.walks_alone():
        result = sqc.solve(problem)
    expected = sqc.solve(problem, "exhaustive")
    assert (result.status, result.message) == (status, expected.message)


@_kernels.kernel()
def _both_operations(values, other, at, start, count):
    changed = vectors.lower(values, at, values, start, count, np.float32(-0.25))
    return changed, vectors.least_sum(values, at, other, start, count)


def test_the_vector_operations_give_the_same_digits_when_compiled():
    numbers = np.random.default_rng(0)
    for count, shift in itertools.product([-1, 0, 1, 15, 16, 17, 48, 70], [0, 1, 16, 21]):
        values, other = numbers.normal(size=(2, 100)).astype(np.float32)
        values[numbers.random(100) < 0.3], values[:20] = np.inf, np.arange(0, -20, -1)
        results = []
        for is_compiled in (False, True):
            with _kernels.forced(compiled=is_compiled):
                found = _both_operations(changed := values.copy(), other, 3 + shift, 3, count)
            results.append((*found, changed.tolist()))
        assert results[0] == results[1]


def test_plain_python_finds_the_bound_that_machine_code_does():
    found = []
    for is_compiled in (False, True):
        problem = sqc.Problem(large_network("grid", 9), arrival_rate=0.1, beta=0.2)
        with _kernels.forced(compiled=is_compiled):
            search, steps = search_of(problem, [4], units=40)
            found.append(sorted({search.bound for _ in steps}))
    assert found[0] == found[1] and len(found[0]) > 3


@pytest.mark.parametrize("share", [0, 0.4])
def test_the_rows_on_overlaps_lose_no_diverse_path(share):
    problems = [cyclic_cases.random_problem(seed) for seed in range(0, 30, 3)]
    problems = [x for x in problems if view_of(x).has_cycles]
    with walk_cases.walks_alone():
        found = [sqc.alternatives(x, 3, max_overlap=share) for x in problems]
    for problem, results in zip(problems, found, strict=True):
        costs, chosen = walk_cases.path_costs(problem), []
        for result in results:
            free = [
                f for x, f in costs.items() if all(differ(problem, x, y, share) for y in chosen)
            ]
            assert result.objective == pytest.approx(min(free), rel=1e-7)
            chosen.append(cyclic_cases.named([problem.network._place(x) for x in result.path]))
    assert sum(map(len, found)) > 20


def differ(problem, one, other, share):
    lengths = [
        dict(
            zip(
                map(frozenset, itertools.pairwise(x)),
                along(problem.network, x).covered,
                strict=True,
            )
        )
        for x in (one, other)
    ]
    common = sum(lengths[0][edge] for edge in lengths[0].keys() & lengths[1].keys())
    return one != other and common <= share * min(sum(x.values()) for x in lengths) * (1 + 1e-9)


def test_coarse_units_do_not_lower_the_ceiling_that_proves_infeasibility():
    # One customer has nearly all the demand, so at first every edge has almost none on one side.
    edges = [(0, 3, 188), (0, 1, 27), (1, 4, 2.4), (1, 2, 1.9), (2, 5, 2), (3, 4, 729), (4, 5, 90)]
    network = sqc.Network.from_arrays(*zip(*edges, strict=True), [0, 1e-7, 1.6e-3, 2e-6, 7e-8, 1])
    problem = sqc.Problem(network, arrival_rate=2.9, beta=1, second_moment="full")
    view = view_of(problem := problem.replace(terminals=[2, 5], stops=[1, 4]))
    data, pool = kernel_data(view, Clock(None))[0], SolutionPool(view)
    coarse, fine = (Relaxation(view, data, [0], units) for units in (5, 5000))
    assert coarse.ceiling == fine.ceiling
    with walk_cases.walks_alone(1):
        list(WalkSearch(data, pool, Clock(None), units=5).steps([0]))
    assert pool.best == pytest.approx(sqc.solve(problem, "exhaustive").objective)
