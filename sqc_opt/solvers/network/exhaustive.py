"""`exhaustive` on a network with cycles: every simple path, priced by the definitions."""

import contextlib
import functools
import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import Any

import networkx as nx
import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.arrays import arrays_of, edge_places, links_of
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.metrics import measure, priced
from sqc_opt.model.route import along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE, TIE_TOLERANCE, rounding
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.network.base import CyclicMethod
from sqc_opt.solvers.network.simple_paths import SimplePaths
from sqc_opt.solvers.outcome import Outcome

# A larger network is taken only if terminals or stops leave few paths.
MOST_VERTICES = 200
# Of paths on that many vertices, of work in listing them, and of distances from their vertices.
PRACTICAL_PATHS, PRACTICAL_WORK, MOST_DISTANCES = 150_000, 1_000_000, 25_000_000
# Paths at a time. On a large network they are longer and have more customers, so they are fewer.
BATCH, BATCH_VERTICES, BATCH_WORK = 2_000, 75_000, 20_000
# A path must gain this share to be looked at, so that paths which tie are not all evaluated.
GAIN = 1e-10


class CyclicExhaustive(CyclicMethod):
    name = "exhaustive"
    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    ) | {"terminals", "stops"}

    def limitation(self, view: View) -> str | None:
        if (size := len(view.network)) <= MOST_VERTICES:
            return None
        limit = f"takes up to {MOST_VERTICES} vertices"
        if not view.vertex_rules.required:
            return f"{limit}, and this has {size:,}"
        excess = _excess(view)
        return excess and f"{limit}, or more if few paths qualify, but this has {excess}"

    def slowness(self, view: View) -> str | None:
        is_slow = len(view.network) <= MOST_VERTICES and _excess(view)
        return "is slow on so many paths" if is_slow else None

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        best, least, stats["paths"], is_finished = None, (math.inf, math.inf), 0, False
        distances_from = _distances(view, clock)
        with contextlib.suppress(TimeoutError):
            for paths, lengths in _batches(view, clock):
                used, stations = np.unique(paths, return_inverse=True)
                distance = np.array([distances_from(x) for x in used.tolist()])
                costs, travel, is_allowed = _priced(
                    view, distance, stations.reshape(paths.shape), lengths
                )
                stats["paths"] += len(paths)
                for row in np.lexsort((travel, costs)).tolist():
                    if _rank(costs[row], travel[row]) >= tuple(x * (1 - GAIN) for x in least):
                        break
                    if is_allowed[row]:
                        # `measure` has the last word, since the figures here are rounded down.
                        found = measure(view, route := along(view.network, paths[row]))
                        rank = _rank(priced(view.prices, found), found.travel_time)
                        if rank < least and not broken_rules(view, route, found):
                            best, least = route, rank
            is_finished = True
        clock.lap("search")
        return Outcome(best, least[0] * (1 - GAIN) if is_finished else 0.0, is_finished)


def _rank(cost: float, travel: float) -> tuple[float, float]:
    """If all paths are overloaded, the answer is the least loaded one."""
    return cost, travel if cost == math.inf else 0.0


def _excess(view: View) -> str | None:
    """What the problem has too much of for a search of about ten seconds, if anything."""
    size, work, count, used = len(view.network), 0, 0, set[int]()
    most = PRACTICAL_PATHS * MOST_VERTICES // max(size, MOST_VERTICES)
    for spent, walk in SimplePaths(view):
        if (work := work + spent) > PRACTICAL_WORK:
            return f"too many beginnings of paths to follow on its {size:,} vertices"
        if walk is not None:
            used.update(walk[0])
            if (count := count + 1) > most:
                return f"over {most:,} on {size:,} vertices (a max_length leaves fewer)"
            if len(used) * size > MOST_DISTANCES:
                return f"over {MOST_DISTANCES:,} distances from their vertices to the others"
    return None


def _batches(view: View, clock: Clock) -> Iterator[tuple[Indices, Floats]]:
    """Paths with equally many vertices, and their edges' lengths, until a `TimeoutError`."""
    listing, most = iter(SimplePaths(view)), min(BATCH, BATCH_VERTICES // len(view.network))
    is_done = False
    while not is_done:
        clock.check()
        by_size, count, work = defaultdict(list), 0, 0
        for spent, walk in listing:
            if walk is not None:
                by_size[len(walk[0])].append(walk[:2])
            count, work = count + (walk is not None), work + spent
            if count > most or work > BATCH_WORK:
                break
        else:
            is_done = True
        for _, alike in sorted(by_size.items()):
            paths, lengths = map(np.array, zip(*alike, strict=True))
            yield paths, lengths


def _distances(view: View, clock: Clock) -> Callable[[int], Floats]:
    """From a place to all. On a large network they are found only as they are needed."""
    if len(view.network) <= MOST_VERTICES:
        graph = nx.empty_graph(len(view.network))
        ends, lengths = edge_places(view.network).tolist(), arrays_of(view.network).length.tolist()
        graph.add_weighted_edges_from(zip(*ends, lengths, strict=True))
        return list(nx.floyd_warshall_numpy(graph)).__getitem__

    @functools.cache
    def searched(place: int) -> Floats:
        clock.check()
        return graphs.distances(links_of(view.network), place)

    return searched


def _priced(view: View, distance: Floats, paths: Any, gaps: Floats) -> tuple[Floats, Floats, Any]:
    """F and T2 of paths with equally many vertices, and whether each meets the caps."""
    w, service, prices = view.weight, view.service, view.prices
    to_stations = distance[paths]  # by path, station and customer
    least = to_stations.min(axis=1, keepdims=True)
    is_nearest = to_stations <= least * (1 + TIE_TOLERANCE)
    share = w * is_nearest / is_nearest.sum(axis=1, keepdims=True)
    served, work = share.sum(axis=2), share @ service
    # Summed from each station on, since a difference of positions would lose a short edge.
    trips = np.triu(np.pad(gaps, ((0, 0), (1, 0)))[:, None].repeat(paths.shape[1], 1), 1).cumsum(2)
    trips = (trips + trips.transpose(0, 2, 1)) / view.speed
    mean_trip = np.einsum("pst,pt->ps", trips, served)
    squares = np.einsum("pst,pt->ps", trips**2, served) if view.is_full else mean_trip**2
    moment = (served * squares + 2 * work * mean_trip).sum(axis=1) + view.service_square
    travel = (served * mean_trip).sum(axis=1)
    rate = view.rate * (1 - rounding(len(w)))  # so that rounding alone breaks no cap
    load = rate * (travel + view.mean_service)
    wait = np.where(load < FULL_LOAD, rate * moment / (2 * np.maximum(1 - load, 1e-15)), math.inf)
    cost = prices.constant + prices.length * gaps.sum(axis=1) + prices.travel * travel
    cost += prices.access * (least[:, 0] @ w) / view.speed + (
        prices.queue * wait if prices.queue else 0
    )
    slack = 1 + RULE_TOLERANCE
    return cost, travel, (wait <= slack * view.max_wait) & (load <= slack * view.max_utilization)
