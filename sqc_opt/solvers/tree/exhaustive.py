"""The `exhaustive` method: every candidate path, priced from the definitions and nothing else."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import networkx as nx
import numpy as np

from sqc_opt.model.checks import Floats
from sqc_opt.model.route import End, snapped
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE
from sqc_opt.model.view import TreeView
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Method

MAX_VERTICES = {"vertex": 200, "anchored": 100, "continuous": 50}
BATCH = 128
GRID = np.linspace(0, 1, 7)
# Stands in for F = ∞. It is made to grow with ρ, so that the least loaded path is found too.
OVERLOADED = 1e300
# Likewise for a path beyond a cap, which grows with the excess.
FORBIDDEN = 1e304

# A path between two vertices, and for each end the next vertex if the path may enter that edge.
Candidate = tuple[list[int], int | None, int | None]


class Exhaustive(Method[TreeView]):
    name = "exhaustive"
    covers = papers_settings_and(
        "second_moment", "service", "service_cv", "avoid", "max_wait", "max_utilization"
    )

    def limitation(self, view: TreeView) -> str | None:
        size, limit = len(view.network), MAX_VERTICES[view.ends]
        if size > limit:
            return f"takes up to {limit} vertices with {view.ends} ends, and this has {size:,}"
        return None

    def search(self, view: TreeView, clock: Clock, stats: dict[str, Any]) -> Outcome:
        table = _Distances(view)
        best, ends, stats["candidates"] = math.inf, None, 0
        candidates = table.candidates()
        while (batch := list(itertools.islice(candidates, BATCH))) and not clock.expired:
            stats["candidates"] += len(batch)
            for candidate, cost, *offsets in zip(batch, *table.price(batch), strict=True):
                if cost < min(best, FORBIDDEN):
                    best, ends = float(cost), _ends(candidate, *offsets)
        clock.lap("search")
        route = None if ends is None else snapped(view.network, *ends)
        # The T1 of an open end is a difference of two larger numbers.
        rounding = (
            1e-15 * max(view.prices.access, view.prices.travel) * table.distance.max() / view.speed
        )
        bound = 0.0 if batch else best - rounding * (view.ends != "vertex")
        return Outcome(route, bound, finished=not batch)


def _ends(candidate: Candidate, offset_a: float, offset_b: float) -> tuple[End, End]:
    path, a, b = candidate
    start = End(path[0]) if a is None else End(path[0], a, float(offset_a))
    return start, End(path[-1]) if b is None else End(path[-1], b, float(offset_b))


class _Distances:
    def __init__(self, view: TreeView) -> None:
        self.view, rooted, n = view, view.rooted, len(view.network)
        self.weight, self.service = rooted.weight, rooted.service
        self.graph = nx.empty_graph(n)
        self.graph.add_weighted_edges_from(
            (child, int(rooted.parent[child]), rooted.length[child]) for child in range(1, n)
        )
        self.distance = nx.floyd_warshall_numpy(self.graph)
        # These tell the nearest vertex of a path even where a distance swallows a tiny edge.
        self.hops = nx.floyd_warshall_numpy(self.graph, weight=None)

    def candidates(self) -> Iterator[Candidate]:
        view, through = self.view, self.view.vertex_rules.sole_held
        shortest, longest = view.shortest, view.longest
        avoided = set(np.flatnonzero(view.vertex_rules.avoided).tolist())
        for first, paths in nx.all_pairs_shortest_path(self.graph):
            for last, path in paths.items():
                if last < first or (through is not None and through not in path):
                    continue
                if avoided.intersection(path):
                    continue
                exits = [
                    [None, *sorted(set(self.graph[end]) - set(path) - avoided)]
                    for end in (first, last)
                ]
                for a, b in itertools.product(*exits):
                    entered = [end for end in (a, b) if end is not None]
                    most = self.distance[first if a is None else a, last if b is None else b]
                    if (
                        len(set(entered)) == len(entered) <= view.open_ends
                        and self.distance[first, last] <= longest
                        and most >= shortest
                    ):
                        yield path, a, b

    def times(self, path: list[int]) -> tuple[float, Floats]:
        """T1 of a path between two vertices, and the trips that S2 squares."""
        nearest = np.array(path)[self.hops[:, path].argmin(axis=1)]
        access = self.weight @ self.distance[np.arange(len(nearest)), nearest]
        trips = self.distance[np.ix_(nearest, nearest)]
        trips = trips if self.view.is_full else (self.weight @ trips)[None]
        return access / self.view.speed, trips / self.view.speed

    def expand(self, candidate: Candidate) -> tuple[Floats, ...]:
        """The lengths of the path and its two open edges; T1, T2 and S2 in terms of (1, x, y).

        The times are linear in the offsets x and y, so they follow from the paths that cover none
        and all of those edges.
        """
        path, a, b = candidate
        lengths, times = [self.distance[path[0], path[-1]]], [self.times(path)]
        for end, onward, longer in ((path[0], a, [a, *path]), (path[-1], b, [*path, b])):
            lengths.append(0.0 if onward is None else self.distance[end, onward])
            whole = self.times(longer) if lengths[-1] else times[0]  # type: ignore[arg-type]
            unit = lengths[-1] or 1
            times.append(((whole[0] - times[0][0]) / unit, (whole[1] - times[0][1]) / unit))
        access, trips = (np.array(part) for part in zip(*times, strict=True))
        chance = np.outer(self.weight if self.view.is_full else 1, self.weight).ravel()
        travel = trips.reshape(3, -1) @ chance
        trips[0] += self.service
        moment = (trips.reshape(3, -1) * chance) @ trips.reshape(3, -1).T
        moment[0, 0] += self.view.service_variance
        return np.array(lengths), access, travel, moment

    def price(self, batch: list[Candidate]) -> Floats:
        """Three rows: for each candidate F and the two offsets, with its ends at their best."""
        parts = zip(*map(self.expand, batch), strict=True)
        figures = [np.moveaxis(np.array(part), 0, -1) for part in parts]
        # Only those with two open ends need a search within a search.
        kinds, found = np.array([1, 2]) @ (figures[0][1:] > 0), np.empty((3, len(batch)))
        for kind in set(kinds.tolist()):
            alike = _Figures(self.view, *(x[..., kinds == kind] for x in figures))
            found[:, kinds == kind] = alike.at_best_offsets()
        return found


class _Figures(NamedTuple):
    """Those of `_Distances.expand`, with a last axis for the candidates."""

    view: TreeView
    lengths: Floats
    access: Floats
    travel: Floats
    moment: Floats

    def cost_in_y(self, x: Floats) -> Callable[[Floats], Floats]:
        """F as a function of the second offset, with the first at x."""
        view, lengths, access, travel, moment = self
        prices, waiting = view.prices, view.rate / 2 * moment  # Q = waiting / (1 − ρ)
        linear = prices.access * access + prices.travel * travel
        linear[0] += prices.constant + prices.length * lengths[0]
        linear[1:] += prices.length
        loads, service = view.rate * travel, view.weight @ view.service
        linear_at_x = linear[0] + x * linear[1]
        load_at_x = loads[0] + x * loads[1] + view.rate * service
        waiting_at_x = waiting[0, 0] + x * (2 * waiting[0, 1] + x * waiting[1, 1])
        waiting_slope = 2 * (waiting[0, 2] + x * waiting[1, 2])

        def cost(y: Floats) -> Floats:
            total = linear_at_x + y * linear[2]
            if not (view.queue_weight or view.is_capped):
                return total
            load = load_at_x + y * loads[2]
            work = waiting_at_x + y * (waiting_slope + y * waiting[2, 2])
            if view.queue_weight:
                total += view.queue_weight * work / np.maximum(1 - load, 1e-100)
                if (is_overloaded := load >= FULL_LOAD).any():
                    total[is_overloaded] = OVERLOADED * np.log1p(load[is_overloaded])
            if not view.is_capped:
                return total
            # An open end goes as far as it may, so it is left a little of the tolerance to spare.
            slack = 1 + RULE_TOLERANCE * (0.9 if view.open_ends else 1)
            excess = load - slack * view.max_utilization
            if view.max_wait < math.inf:
                too_long = view.rate * (work - slack * view.max_wait * (1 - load))
                excess = np.maximum(excess, np.maximum(too_long, load - FULL_LOAD))
            return np.where(excess <= 0, total, FORBIDDEN * (1 + np.log1p(abs(excess))))

        return cost

    def at_best_offsets(self) -> tuple[Floats, Floats, Floats]:
        view, (length, edge_a, edge_b) = self.view, self.lengths
        if view.needs_stability and not view.length:
            # Past ρ = 1 there is nothing to find, so the grids need not go there.
            rises = np.maximum(view.rate * self.travel[1:], 1e-200)
            edge_a, edge_b = np.minimum(self.lengths[1:], 1 / rises)
        left = np.clip(view.length_cap - length, 0, edge_a + edge_b)
        zooms = 27 if view.is_capped else 17  # at a cap, F errs by what is left and not its square

        def with_best_y(x: Floats) -> tuple[Floats, Floats, Floats]:
            cost, most = self.cost_in_y(x), np.clip(left - x, 0, edge_b)
            y = most if view.length else _argmin(cost, 0 * most, most, zooms)
            return cost(y), x, y

        most_x = np.minimum(edge_a, left)
        least_x = np.clip(left - edge_b, 0, most_x) if view.length else 0 * left
        return with_best_y(
            _argmin(lambda x: with_best_y(x)[0], least_x, most_x, 32 if view.length else zooms)
        )


def _argmin(function: Callable[[Floats], Floats], low: Floats, high: Floats, zooms: int) -> Floats:
    """Minimise many convex functions at once: on a grid, then on a grid around its best point.

    Each zoom narrows the range threefold or more, and F errs by the square of what is left.
    """
    best, least, most = low, low, high
    for _ in range(zooms if (low < high).any() else 0):
        share = GRID[function(least + np.multiply.outer(GRID, most - least)).argmin(axis=0)]
        best, step = (1 - share) * least + share * most, (most - least) * GRID[1]
        least, most = np.maximum(low, best - step), np.minimum(high, best + step)
    return best
