"""On any network, the work between two looks at the clock is bounded. The benchmark times it."""

import math
import random

import numpy as np
import pytest
from cyclic_cases import awkward_problem, large_network
from support import count_looks, tick

import sqc_opt as sqc
from sqc_opt.model import graphs
from sqc_opt.model.arrays import links_of
from sqc_opt.model.problem import view_of
from sqc_opt.model.tolerances import TIE_TOLERANCE
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.mip.formulations.network_paths.formulation import NetworkPaths
from sqc_opt.solvers.network import annealing, costs, legs, listing, moves

pytestmark = pytest.mark.filterwarnings("ignore::sqc_opt.InputNotice")


@pytest.fixture
def searches(monkeypatch):
    """For each call of scipy, how many searches of the network it made."""
    counts, distances = [], graphs.distances

    def counted(links, sources, **options):
        counts.append(1 if options.get("min_only") else np.size(sources))
        return distances(links, sources, **options)

    monkeypatch.setattr(graphs, "distances", counted)
    return counts


@pytest.mark.parametrize("steps", [math.inf, 0.3])  # with few, it often gives up
def test_one_search_finds_the_ties_that_a_search_from_each_station_does(monkeypatch, steps):
    monkeypatch.setattr(graphs, "LINKS_TO_BEGIN", 0)
    monkeypatch.setattr(graphs, "LINKS_PER_STEP", 1e-9)
    monkeypatch.setattr(graphs, "STEPS_PER_LINK", steps)
    chance, ties = random.Random(0), 0
    u, v, _ = zip(*large_network("grid", 64).edges, strict=True)
    kinds = [1], [0, 1], [0.1, 0.2, 0.3], [1, 1 + 7e-10, 1 + 3.1e-9, 1e-12, 0], [1] * 9 + [3e9]
    networks = [sqc.Network.from_arrays(u, v, chance.choices(x, k=len(u))) for x in kinds * 20]
    for network in networks + [awkward_problem(seed).network for seed in range(100)]:
        links, n = links_of(network), len(network)
        stations = np.array(chance.sample(range(n), chance.randint(1, min(n, 12))))
        away = graphs.distances(links, stations).T
        expected = away <= away.min(axis=1, keepdims=True) * (1 + TIE_TOLERANCE)
        found = graphs.nearest(links, stations)
        sets = np.split(found.stations, found.size.cumsum())
        assert [sets[x].tolist() for x in found.group] == [
            np.flatnonzero(x).tolist() for x in expected
        ]
        ties += expected.sum() - n
    assert ties > 2000


@pytest.mark.parametrize("are_equal", [False, True])
@pytest.mark.parametrize("shape", ["ring", "wheel", "grid"])
def test_a_long_path_is_evaluated_with_one_search(shape, are_equal, searches):
    problem = sqc.Problem(large_network(shape, 40_000, are_equal), arrival_rate=1e-6)
    path = range(1, 20_000)
    if shape == "grid":  # a staircase, with whose corners many vertices tie
        path = [201 * i + step for i in range(199) for step in (0, 1)]
    assert sqc.evaluate(problem, path).travel_time > 0 and sqc.real_wait(problem, path) > 0
    assert searches == [1]


def test_a_vertex_for_which_all_routes_tie_takes_one_more_search(searches):
    edges = [*large_network("grid", 10_000).edges, (5_000, 10_000, 1e12)]
    problem = sqc.Problem(sqc.Network.from_arrays(*zip(*edges, strict=True)), arrival_rate=1e-6)
    rows = sqc.assignments(problem, range(100)).to_pandas()
    assert (len(rows), set(searches)) == (10_000 + 100, {1}) and len(searches) <= 4


def test_customers_behind_a_hub_share_one_list_of_stations():
    n, size = 40_001, 20_000
    network = large_network("wheel", n, are_equal=True)
    network = sqc.Network.from_arrays(*zip(*network.edges, strict=True), np.arange(n) == n - 9)
    problem = sqc.Problem(network, arrival_rate=1e-6)
    # The one customer is spread evenly over the path.
    assert sqc.evaluate(problem, range(1, size + 1)).travel_time == pytest.approx(size / 3)
    assert sqc.real_wait(problem, range(1, size + 1)) > 0


def test_a_call_of_scipy_searches_a_dense_network_only_a_few_times(searches):
    links = links_of(large_network("dense", 200_000))
    next(graphs.in_batches(links, np.arange(links.shape[0])))
    assert searches[0] * links.nnz <= graphs.LINKS_AT_ONCE


def test_the_preparation_ends_with_the_time(monkeypatch, searches):
    monkeypatch.setattr(graphs, "LINKS_AT_ONCE", 1)
    view = view_of(sqc.Problem(large_network("grid", 400), arrival_rate=0.01))
    count_looks(monkeypatch, last=6)
    net, is_exact = costs.kernel_data(view, Clock(None))
    assert (len(net.weight), is_exact, sum(searches)) == (5, False, 6)
    assert net.weight.sum() == pytest.approx(1)


def test_the_listing_of_columns_ends_with_the_time(monkeypatch):
    view = view_of(sqc.Problem(large_network("ring", 30), arrival_rate=0.01))
    assert NetworkPaths(view, False).priced == 30 * 30
    count_looks(monkeypatch, last=4)
    assert NetworkPaths(view, False, clock=Clock(None)).priced == 2 * 30


def hub_with_few_customers(n, **settings):
    edges = zip(*large_network("wheel", n).edges, strict=True)
    network = sqc.Network.from_arrays(*edges, np.arange(n) % (n // 5) == 1)
    return sqc.Problem(network, arrival_rate=0.01, **settings)


def test_a_hubs_links_count_as_work():
    view = view_of(hub_with_few_customers(20_000, through=0, max_length=1.2))
    net = costs.kernel_data(view, Clock(None))[0]
    annealer = annealing.Annealer(view, net, 0, Clock(None))
    next(annealer.runs())
    assert annealer.moves * moves.MOST_LINKS / 2 < annealing.SLICE

    # From a vertex next to the hub, every other link of the hub is too long.
    walker = legs.Walker.on(len(view.network))
    walker.begin(
        net,
        int(net.head[net.first[net.required[0]] + np.argmin(net.time[: 20_000 - 1])]),
    )
    legs.scan(net, walker, np.zeros(3), 10**6)
    assert 10**6 - walker.counts[legs.WORK] > 19_000


def test_a_hubs_branches_are_not_paired_one_by_one(monkeypatch):
    problem = hub_with_few_customers(60, max_length=3.5)
    by_halves = [x.objective for x in sqc.alternatives(problem, 40)]
    assert sum(1 for _ in listing._pairs_of_branches(list(range(10_001)))) < 6 * 10_000
    monkeypatch.setattr(listing, "FEW_BRANCHES", 100)
    assert by_halves == pytest.approx([x.objective for x in sqc.alternatives(problem, 40)])


def test_pairs_of_legs_are_priced_in_slices(monkeypatch):
    problem = sqc.Problem(large_network("grid", 16), arrival_rate=0.05, max_length=5)
    expected, endings, run = sqc.alternatives(problem, 20), [], listing.ListingSearch._slice

    def recorded(self, kernel, *arguments):
        endings.append((kernel, run(self, kernel, *arguments)))
        return endings[-1][1]

    monkeypatch.setattr(listing, "SLICE", 100)
    monkeypatch.setattr(listing.ListingSearch, "_slice", recorded)
    found = sqc.alternatives(problem, 20)
    assert [x.objective for x in found] == pytest.approx([x.objective for x in expected])
    assert (legs.pair_up, legs.MORE) in endings


def test_a_path_that_breaks_a_cap_is_cut_back_in_few_searches(searches):
    view = view_of(sqc.Problem(large_network("ring", 3000), arrival_rate=1e-5, max_wait=1e-4))
    annealer = annealing.Annealer(view, costs.kernel_data(view, Clock(None))[0], 0, Clock(None))
    annealer.best = [view.network._place(x) for x in range(2900)]
    searches.clear()
    assert 1 < len(annealer.best_route().places) < 20 and len(searches) < 30


def test_alternatives_that_differ_stop_with_the_time(monkeypatch, searches):
    tick(monkeypatch, 0.01)
    problem = sqc.Problem(large_network("grid", 400), arrival_rate=0.01)
    found = sqc.alternatives(problem, 1000, time_limit=1, max_overlap=0.5)
    assert found and len(searches) < 200
