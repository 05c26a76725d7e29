"""The `exhaustive` method: every candidate path, priced from the definitions and nothing else."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import dijkstra

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.route import End, snapped
from sqc_opt.model.tolerances import FULL_LOAD, RULE_TOLERANCE
from sqc_opt.model.view import TreeView
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.coverage import papers_settings_and
from sqc_opt.solvers.outcome import Outcome
from sqc_opt.solvers.protocol import Method

MAX_VERTICES = {"vertex": 200, "anchored": 100, "continuous": 50}
# A path has a matrix of the distances between its own vertices.
MAX_STATIONS = 3_000
# In the units of `_PossibleEnds.effort`, a few seconds.
PRACTICAL_EFFORT = 20_000_000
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
        "second_moment",
        "service",
        "service_cv",
        "avoid",
        "zones",
        "terminals",
        "stops",
        "max_wait",
        "max_utilization",
    )

    def limitation(self, view: TreeView) -> str | None:
        size, limit = len(view.network), MAX_VERTICES[view.ends]
        if size <= limit:
            return None
        if not view.vertex_rules.required:
            return f"takes up to {limit} vertices with {view.ends} ends, and this has {size:,}"
        ends, most = _possible_ends(view), limit * (limit + 1) // 2
        if ends.pairs > most:
            return (
                f"takes up to {limit} vertices with {view.ends} ends, or {most:,} pairs of ends "
                f"that the terminals and stops leave, and this has {size:,} and {ends.pairs:,}"
            )
        if ends.stations > MAX_STATIONS:
            return f"takes paths of up to {MAX_STATIONS:,} vertices, and this has longer ones"
        return None

    def slowness(self, view: TreeView) -> str | None:
        if len(view.network) <= MAX_VERTICES[view.ends] or not view.vertex_rules.required:
            return None
        ends = _possible_ends(view)
        is_slow = ends.pairs * ends.effort > PRACTICAL_EFFORT
        return f"is slow for {ends.pairs:,} paths on a tree of this size" if is_slow else None

    def search(self, view: TreeView, clock: Clock, stats: dict[str, Any]) -> Outcome:
        table, possible = _Distances(view), _possible_ends(view)
        best, ends, stats["candidates"] = math.inf, None, 0
        candidates = table.candidates(possible.firsts, possible.lasts)
        size = min(BATCH, 1 + 500_000 // possible.effort)  # so that the clock gets its turn
        while (batch := list(itertools.islice(candidates, size))) and not clock.expired:
            stats["candidates"] += len(batch)
            for candidate, cost, *offsets in zip(batch, *table.price(batch), strict=True):
                if cost < min(best, FORBIDDEN):
                    best, ends = float(cost), _ends(candidate, *offsets)
        clock.lap("search")
        route = None if ends is None else snapped(view.network, *ends)
        # The T1 of an open end is a difference of two larger numbers.
        rounding = (
            1e-15 * max(view.prices.access, view.prices.travel) * view.network.diameter / view.speed
        )
        bound = 0.0 if batch else best - rounding * (view.ends != "vertex")
        return Outcome(route, bound, finished=not batch)


def _ends(candidate: Candidate, offset_a: float, offset_b: float) -> tuple[End, End]:
    path, a, b = candidate
    start = End(path[0]) if a is None else End(path[0], a, float(offset_a))
    return start, End(path[-1]) if b is None else End(path[-1], b, float(offset_b))


def _graph(view: TreeView, without_avoided: bool = False) -> Any:
    """The lengths of the edges in both directions, as a sparse matrix that keeps its zeros."""
    parent, closed = view.rooted.parent, view.vertex_rules.avoided & without_avoided
    lower = 1 + np.flatnonzero(~(closed | closed[parent])[1:]).astype(np.int32)
    pairs = np.append(lower, parent[lower]), np.append(parent[lower], lower)
    return sparse.csr_array((np.tile(view.rooted.length[lower], 2), pairs), (len(parent),) * 2)


class _PossibleEnds(NamedTuple):
    """Each allowed path runs from one of `firsts` to one of `lasts`. The numbers may be high."""

    firsts: Indices
    lasts: Indices
    pairs: int
    stations: int  # of the path with the most
    effort: int  # of pricing one path, with one unit for each customer


def _possible_ends(view: TreeView) -> _PossibleEnds:
    """A path holds all required vertices if it ends beyond the two that are farthest apart."""
    rules, n = view.vertex_rules, len(view.network)
    if not (required := list(rules.required)):
        everyone = np.arange(n, dtype=np.int32)
        return _PossibleEnds(everyone, everyone, n * (n + 1) // 2, n, n)
    graph, outer, hops = _graph(view, without_avoided=True), [required[0]], []
    for _ in range(3):
        hops.append(dijkstra(graph, indices=outer[-1], unweighted=True))
        outer.append(required[hops[-1][required].argmax()])
    (a, b), (from_a, from_b) = outer[1:3], hops[1:]
    apart = from_a[b]
    is_on_a_path = apart < math.inf and ((from_a + from_b)[required] == apart).all()
    if not is_on_a_path or not {a, b}.issuperset(rules.terminals):
        return _PossibleEnds(np.empty(0, np.int32), np.empty(0, np.int32), 0, 0, n)

    def beyond(end: int, other: int, is_beyond: Any, is_fixed: bool) -> tuple[Indices, Floats]:
        """The vertices that a path can reach past this end, and the least length that takes."""
        distance, before = dijkstra(graph, indices=other, return_predecessors=True)
        if view.open_ends:  # an edge can be entered from its near vertex
            distance = np.maximum(distance[end], np.where(before < 0, 0, distance[before.clip(0)]))
        places = np.array([end]) if is_fixed else np.flatnonzero(is_beyond & (from_a < math.inf))
        places = places[distance[places] <= view.longest * (1 + 1e-12)]
        return places, distance[places]

    firsts, with_first = beyond(a, b, from_b == from_a + apart, a in rules.terminals)
    lasts, with_last = beyond(b, a, from_a == from_b + apart, b in rules.terminals and a != b)
    left = view.longest - with_first + with_first.min(initial=view.network.diameter)
    pairs = int(np.searchsorted(np.sort(with_last), left, "right").sum())
    if a == b and not rules.terminals:
        pairs = (pairs + len(firsts)) // 2
    stations = int(from_a[firsts].max(initial=0) + apart + from_b[lasts].max(initial=0) + 1)
    stations *= bool(pairs)
    firsts, lasts = sorted((firsts, lasts), key=len)
    return _PossibleEnds(firsts, lasts, pairs, stations, n + stations**2 // 4)


class _Distances:
    def __init__(self, view: TreeView) -> None:
        self.view, self.graph = view, _graph(view)
        self.weight, self.service = view.rooted.weight, view.rooted.service

    def _paths(self, firsts: Indices, lasts: Indices) -> Iterator[tuple[list[int], float]]:
        """Each path between these vertices that is not too long, once, with its length."""
        is_first = np.isin(lasts, firsts)
        for first in firsts.tolist():
            distance, before = dijkstra(self.graph, indices=first, return_predecessors=True)
            is_repeat = is_first & (lasts < first) & (first in lasts)
            for last in lasts[~is_repeat & (distance[lasts] <= self.view.longest)].tolist():
                path = [last]
                while path[-1] != first:
                    path.append(int(before[path[-1]]))
                yield path[::-1], distance[last]

    def candidates(self, firsts: Indices, lasts: Indices) -> Iterator[Candidate]:
        view, rules, graph = self.view, self.view.vertex_rules, self.graph
        avoided = set(np.flatnonzero(rules.avoided).tolist())

        def exits(end: int, closed: set[int]) -> list[tuple[int | None, float]]:
            links = slice(graph.indptr[end], graph.indptr[end + 1] if view.open_ends else 0)
            onward = zip(graph.indices[links].tolist(), graph.data[links].tolist(), strict=True)
            return [(None, 0.0), *(x for x in onward if x[0] not in closed and x[0] not in avoided)]

        for path, length in self._paths(firsts, lasts):
            if not (held := set(path)).issuperset(rules.held) or held & avoided:
                continue
            for (a, x), (b, y) in itertools.product(exits(path[0], held), exits(path[-1], held)):
                entered = [end for end in (a, b) if end is not None]
                at_vertex = {end for end, on in ((path[0], a), (path[-1], b)) if on is None}
                if (
                    len(set(entered)) == len(entered) <= view.open_ends
                    and length + x + y >= view.shortest
                    and at_vertex.issuperset(rules.terminals)
                ):
                    yield path, a, b

    def expand(self, candidate: Candidate) -> tuple[Floats, ...]:
        """The lengths of the path and its two open edges; T1, T2 and S2 in terms of (1, x, y).

        The stations are the path's vertices, with one more x before them and one y after them.
        Each of those two serves the customers beyond it, who are none if it enters no edge.
        """
        view, (path, a, b) = self.view, candidate
        line = np.array([path[0] if a is None else a, *path, path[-1] if b is None else b])
        edges = view.rooted.length[np.maximum(line[:-1], line[1:])] * (line[:-1] != line[1:])
        away, _, nearest = dijkstra(
            self.graph, indices=np.unique(line), return_predecessors=True, min_only=True
        )
        station = np.empty(len(away), np.intp)
        station[line[[0, -1]]] = 0, len(line) - 1
        station[path] = np.arange(1, len(line) - 1)
        share = np.bincount(station[nearest], self.weight, len(line))
        work = np.bincount(station[nearest], self.weight * self.service, len(line))
        outer = share[[0, -1]]
        access = np.array([self.weight @ away + outer @ edges[[0, -1]], *-outer]) / view.speed

        steps = np.zeros((3, 1, len(line)))  # the time from each station's predecessor
        steps[0, 0, 2:-1], steps[1, 0, 1], steps[2, 0, -1] = edges[1:-1], 1, 1
        order = np.arange(len(line))
        trips = (steps / view.speed * (order[:, None] < order)).cumsum(axis=2)
        trips = trips + trips.swapaxes(1, 2)
        mean_trips = share @ trips
        if view.is_full:
            moment = (trips * np.outer(share, share)).reshape(3, -1) @ trips.reshape(3, -1).T
        else:
            moment = (mean_trips * share) @ mean_trips.T
        moment[0] += mean_trips @ work
        moment[:, 0] += mean_trips @ work
        moment[0, 0] += self.weight @ self.service**2 + view.service_variance
        return np.array([edges[1:-1].sum(), *edges[[0, -1]]]), access, mean_trips @ share, moment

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
