"""`exhaustive` on a network with cycles: every simple path, priced by the definitions."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from sqc_opt.model.arrays import arrays_of, edge_places
from sqc_opt.model.checks import Floats
from sqc_opt.model.metrics import measure, priced
from sqc_opt.model.route import along
from sqc_opt.model.rules import broken_rules
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE, TIE_TOLERANCE, rounding
from sqc_opt.model.view import View
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.network.base import CyclicMethod
from sqc_opt.solvers.outcome import Outcome

MOST_VERTICES, PRACTICAL_WALKS = 200, 300_000
# Walks at a time. On a large network they are longer and have more customers, so they are fewer.
BATCH, BATCH_VERTICES = 4_000, 150_000
# A path must gain this share to be looked at, so that paths which tie are not all evaluated.
GAIN = 1e-10

Walk = tuple[list[int], list[float], float]  # its vertices, its edges' lengths, and their sum


class CyclicExhaustive(CyclicMethod):
    name = "exhaustive"
    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    )

    def limitation(self, view: View) -> str | None:
        size = len(view.network)
        return (
            f"takes up to {MOST_VERTICES} vertices, and this has {size:,}"
            if size > MOST_VERTICES
            else None
        )

    def slowness(self, view: View) -> str | None:
        if self.limitation(view):
            return None
        beyond = itertools.islice(_walks(view, _graph(view)), PRACTICAL_WALKS, None)
        return None if next(beyond, None) is None else "is slow on so many paths"

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        graph, best, least = _graph(view), None, math.inf
        distance, walks = nx.floyd_warshall_numpy(graph), _walks(view, graph)
        stats["paths"], size = 0, min(BATCH, BATCH_VERTICES // len(graph))
        while (batch := list(itertools.islice(walks, size))) and not clock.expired:
            by_size = defaultdict(list)
            for path, gaps, _ in batch:
                if path[0] <= path[-1] and view.vertex_rules.sole_held in (None, *path):
                    by_size[len(path)].append((path, gaps))
            for _, alike in sorted(by_size.items()):
                paths, lengths = map(np.array, zip(*alike, strict=True))
                costs, is_allowed = _priced(view, distance, paths, lengths)
                stats["paths"] += len(paths)
                # If all are overloaded, the answer is the least loaded: a single vertex.
                is_wanted = best is None and paths.shape[1] == 1
                for row in np.flatnonzero(is_allowed)[costs[is_allowed].argsort(kind="stable")]:
                    if costs[row] >= least * (1 - GAIN) and not is_wanted:
                        break
                    # `measure` has the last word, since the figures here are rounded down.
                    found, is_wanted = (
                        measure(view, route := along(view.network, paths[row])),
                        False,
                    )
                    cost = priced(view.prices, found)
                    if (best is None or cost < least) and not broken_rules(view, route, found):
                        best, least = route, cost
        clock.lap("search")
        return Outcome(best, 0.0 if batch else least * (1 - GAIN), not batch)


def _graph(view: View) -> nx.Graph:
    graph = nx.empty_graph(len(view.network))
    ends, lengths = edge_places(view.network).tolist(), arrays_of(view.network).length.tolist()
    graph.add_weighted_edges_from(zip(*ends, lengths, strict=True))
    return graph


def _walks(view: View, graph: nx.Graph) -> Iterator[Walk]:
    """Each path that is short enough and avoids what it must, from both its ends."""
    steps = {
        a: [(b, x["weight"]) for b, x in graph[a].items() if not view.vertex_rules.avoided[b]]
        for a in graph
    }
    waiting: list[Walk] = [([a], [], 0.0) for a in graph if not view.vertex_rules.avoided[a]]
    longest = view.longest * (1 + rounding(len(graph)))  # the order of a sum changes its last digit
    while waiting:
        yield (walk := waiting.pop())
        (path, gaps, length), held = walk, set(walk[0])
        for vertex, gap in steps[path[-1]]:
            if vertex not in held and length + gap <= longest:
                waiting.append(([*path, vertex], [*gaps, gap], length + gap))


def _priced(view: View, distance: Floats, paths: Any, gaps: Floats) -> tuple[Floats, Any]:
    """F of paths with equally many vertices, and whether each meets the caps."""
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
    return cost, (wait <= slack * view.max_wait) & (load <= slack * view.max_utilization)
