"""`exhaustive` on a network with cycles: every simple path, priced by the definitions."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import networkx as nx
import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import along
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE, TIE_TOLERANCE
from sqc_opt.model.view import View, edge_places, tree_view
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.cyclic.base import CyclicMethod
from sqc_opt.solvers.outcome import Outcome

MOST_VERTICES, PRACTICAL_WALKS, BATCH = 200, 300_000, 4_000

Walk = tuple[list[int], list[float]]  # its vertices, and how far along it each one lies


class CyclicExhaustive(CyclicMethod):
    name = "exhaustive"

    def limitation(self, view: View) -> str | None:
        size = len(view.tree)
        return (
            f"takes up to {MOST_VERTICES} vertices, and this has {size:,}"
            if size > MOST_VERTICES
            else None
        )

    def slowness(self, view: View) -> str | None:
        beyond = itertools.islice(_walks(view, _graph(view)), PRACTICAL_WALKS, None)
        return (
            None
            if self.limitation(view) or next(beyond, None) is None
            else "is slow on so many paths"
        )

    def search(self, view: View, clock: Clock, stats: dict[str, Any]) -> Outcome:
        graph, best, least = _graph(view), None, math.inf
        distance, walks = nx.floyd_warshall_numpy(graph), _walks(view, graph)
        stats["paths"] = 0
        while (batch := list(itertools.islice(walks, BATCH))) and not clock.expired:
            by_size = defaultdict(list)
            for walk in batch:
                if walk[0][0] <= walk[0][-1] and view.through in (None, *walk[0]):
                    by_size[len(walk[0])].append(walk)
            for _, alike in sorted(by_size.items()):
                paths, positions = map(np.array, zip(*alike, strict=True))
                costs, is_allowed = _priced(view, distance, paths, positions)
                stats["paths"] += len(paths)
                # If all are overloaded, the answer is the least loaded: a single vertex.
                if best is None and paths.shape[1] == 1 and is_allowed.any():
                    best = paths[is_allowed.argmax()]
                if (costs := np.where(is_allowed, costs, math.inf)).min() < least:
                    best, least = paths[costs.argmin()], float(costs.min())
        clock.lap("search")
        return Outcome(
            None if best is None else along(view.tree, best), 0.0 if batch else least, not batch
        )


def _graph(view: View) -> nx.Graph:
    graph = nx.empty_graph(len(view.tree))
    ends, lengths = edge_places(view.tree).tolist(), tree_view(view.tree).length.tolist()
    graph.add_weighted_edges_from(zip(*ends, lengths, strict=True))
    return graph


def _walks(view: View, graph: nx.Graph) -> Iterator[Walk]:
    """Each path that is short enough and avoids what it must, from both its ends."""
    steps = {
        a: [(b, x["weight"]) for b, x in graph[a].items() if not view.avoided[b]] for a in graph
    }
    waiting: list[Walk] = [([a], [0.0]) for a in graph if not view.avoided[a]]
    longest = view.longest
    while waiting:
        yield (walk := waiting.pop())
        path, positions = walk
        for vertex, length in steps[path[-1]]:
            if vertex not in path and positions[-1] + length <= longest:
                waiting.append(([*path, vertex], [*positions, positions[-1] + length]))


def _priced(view: View, distance: Floats, paths: Any, positions: Floats) -> tuple[Floats, Any]:
    """F of paths with equally many vertices, and whether each meets the caps."""
    w, service, prices = view.rooted.weight, view.rooted.service, view.prices
    to_stations = distance[paths]  # by path, station and customer
    least = to_stations.min(axis=1, keepdims=True)
    is_nearest = to_stations <= least * (1 + TIE_TOLERANCE)
    share = w * is_nearest / is_nearest.sum(axis=1, keepdims=True)
    served, work = share.sum(axis=2), share @ service
    trips = abs(positions[:, :, None] - positions[:, None, :]) / view.speed
    mean_trip = np.einsum("pst,pt->ps", trips, served)
    squares = np.einsum("pst,pt->ps", trips**2, served) if view.is_full else mean_trip**2
    moment = (served * squares + 2 * work * mean_trip).sum(axis=1) + view.service_square
    travel = (served * mean_trip).sum(axis=1)
    load = view.rate * (travel + view.mean_service)
    wait = np.where(
        load < FULL_LOAD, view.rate * moment / (2 * np.maximum(1 - load, 1e-15)), math.inf
    )
    cost = prices.constant + prices.length * positions[:, -1] + prices.travel * travel
    cost += prices.access * (least[:, 0] @ w) / view.speed + (
        prices.queue * wait if prices.queue else 0
    )
    slack = 1 + RULE_TOLERANCE
    return cost, (wait <= slack * view.max_wait) & (load <= slack * view.max_utilization)
