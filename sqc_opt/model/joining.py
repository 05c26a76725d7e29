"""Finding a simple path through the terminals and stops of a network, or proving that none exists.

That is NP-hard. A heuristic, which is quick on a large network, takes turns with a complete search.
"""

import functools
import itertools
import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sqc_opt.model import blocks, graphs
from sqc_opt.model.arrays import links_of
from sqc_opt.model.blocks import Steps
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.route import along
from sqc_opt.model.tolerances import rounding
from sqc_opt.model.view import View

# A slice searches about so many links. A call of scipy costs as much as some thousands of them.
LINKS_PER_SLICE, LINKS_PER_CALL = 300_000, 4_000
# The bound tries every order of up to so many stops.
FEW_STOPS = 8
ROUNDS = 16


class Joiner:
    """For two or more required vertices, none of them avoided. Paths are lists of places.

    A required vertex also goes by its index in `required`, where the terminals come first.
    """

    def __init__(self, view: View, seed: int = 0) -> None:
        self.view, self.links = view, view.vertex_rules.open_links(links_of(view.network))
        self.required = list(view.vertex_rules.required)
        self.terminals = len(view.vertex_rules.terminals)
        # Distances around the avoided vertices. The last index is a free end, at 0 from all.
        self.apart = np.zeros((len(self.required) + 1,) * 2)
        self._end = 1 if self.terminals == 2 else -1
        self._stops = frozenset(range(self.terminals, len(self.required)))
        self._starts = [0] if self.terminals else sorted(self._stops)
        self._avoided = np.where(view.vertex_rules.avoided, math.inf, 0.0)
        self._contested: Floats | None = None  # the tolls with which an attempt has failed
        self._chance = np.random.RandomState(seed % 2**32)
        self._allowance = 1 + rounding(len(view.network))
        self._onward = functools.lru_cache(100_000)(self._least_onward)

    def measure(self) -> Steps[None]:
        """Fill in `apart`, which everything else needs."""
        self.apart = yield from self._distances(self._avoided)

    def length_bound(self) -> float:
        """No path through the required vertices is shorter."""
        return min(self._onward(x, self._stops - {x}) for x in self._starts)

    def search(self, longest: float) -> Steps[list[int] | None]:
        """A path of at most this length that meets the vertex rules, or None if none exists."""
        if not np.isfinite(self.apart).all() or self.length_bound() > longest * self._allowance:
            return None
        return (yield from self._in_slices(self._attempts(longest), self._depth_first(longest)))

    def another(self, longest: float) -> Steps[list[int] | None]:
        """One try for such a path with the stops in a random order. None proves nothing here."""
        return self._in_slices(self._attempt(self._order(self.apart, 4.0), longest))

    def clash(
        self, start: int, closed: Indices, targets: list[int]
    ) -> Steps[tuple[int, int] | None]:
        """`blocks.clash` on this network, for a path that ends at the second terminal, if any."""
        last = self.required[1] if self.terminals == 2 else None
        return blocks.clash(*self._lists, set(closed.tolist()), start, targets, last)

    @functools.cached_property
    def _lists(self) -> tuple[list[int], list[int]]:
        return self.links.indptr.tolist(), self.links.indices.tolist()

    def _in_slices(self, *searches: Steps[list[int] | None]) -> Steps[list[int] | None]:
        """The searches take a step in turn, until one of them ends."""
        turns = itertools.cycle(searches)
        try:
            while True:
                for _ in range(1 + LINKS_PER_SLICE // (self.links.nnz + LINKS_PER_CALL)):
                    next(next(turns))
                yield
        except StopIteration as ending:
            return ending.value

    def _from(self, place: int, toll: Floats) -> tuple[Floats, Indices]:
        """Distances and predecessors, where entering a vertex costs its toll."""
        links = self.links.copy()
        links.data += toll[links.indices]
        return graphs.distances(links, place, return_predecessors=True)

    def _distances(self, toll: Floats) -> Steps[Floats]:
        apart = np.zeros_like(self.apart)
        for index, place in enumerate(self.required):
            apart[index, :-1] = self._from(place, toll)[0][self.required]
            yield
        return apart

    def _fits(self, path: list[int], longest: float) -> bool:
        return along(self.view.network, path).length <= longest

    def _least_onward(self, start: int, stops: frozenset[int]) -> float:
        """A bound on the length from one required vertex through these stops to the path's end.

        With few stops it is that of the shortest walk, by Held and Karp's recursion.
        """
        if len(stops) > FEW_STOPS:
            # It goes by way of the farthest stop, and it comes to each from some other.
            farthest = (self.apart[start] + self.apart[self._end])[list(stops)].max()
            arrivals = self.apart[np.ix_([*stops, start], list(stops))]
            np.fill_diagonal(arrivals, math.inf)
            return float(max(farthest, arrivals.min(axis=0).sum()))
        walks = (self.apart[start, x] + self._onward(x, stops - {x}) for x in stops)
        return float(min(walks, default=self.apart[start, self._end]))

    def _attempts(self, longest: float) -> Steps[list[int]]:
        apart, noise = self.apart, 0.0
        while (path := (yield from self._attempt(self._order(apart, noise), longest))) is None:
            apart, noise = self.apart, 4 * self._chance.rand() ** 3
            # Distances can mislead, as by way of a hub that a path may pass only once.
            if self._contested is not None and self._chance.rand() < 0.5:
                apart, self._contested = (yield from self._distances(self._contested)), None
            yield
        return path

    def _order(self, apart: Floats, noise: float) -> list[int]:
        """The required vertices, with each stop inserted where it adds the least, thrice over."""
        factors = self._chance.uniform(1, 1 + noise, apart.shape)
        apart, order = apart * np.maximum(factors, factors.T), list(range(self.terminals))
        for stop in 3 * self._chance.permutation(sorted(self._stops)).tolist():
            order = [x for x in order if x != stop]
            before, after = [-1, *order], [*order, -1]
            extra = apart[before, stop] + apart[stop, after] - apart[before, after]
            extra[[0, -1][: self.terminals]] = math.inf
            order.insert(int(extra.argmin()), stop)
        return order

    def _attempt(self, order: list[int], longest: float) -> Steps[list[int] | None]:
        """Shortest paths between the stops in one order, with rising tolls where they meet.

        That is McMurchie and Ebeling's negotiated congestion, by which chips are wired.
        """
        if self.apart[order[:-1], order[1:]].sum() > longest * self._allowance:
            return None
        ends = list(itertools.pairwise(self.required[x] for x in order))
        inner: list[list[int]] = [[] for _ in ends]
        history, users = self._avoided.copy(), np.zeros(len(self._avoided))
        history[self.required] = math.inf
        price = (float(self.links.data.mean()) or 1.0) * self._chance.uniform(0.05, 0.5)
        # In the end a toll outweighs any detour.
        growth = max(self._chance.uniform(1.5, 4), (20 * self.links.nnz) ** (1 / ROUNDS))
        for number in range(ROUNDS):
            for leg in self._chance.permutation(len(ends)).tolist():
                if number and not (users[inner[leg]] > 1).any():
                    continue
                users[inner[leg]] -= 1
                (start, end), toll = ends[leg], history + price * users
                toll[end] = 0.0
                away, before = self._from(start, toll)
                if away[end] == math.inf:
                    return None
                inner[leg] = _traced(before, start, end)[:-1]
                users[inner[leg]] += 1
                yield
            if users.max() <= 1:
                legs = ([*between, end] for between, (_, end) in zip(inner, ends, strict=True))
                path = [ends[0][0], *itertools.chain(*legs)]
                return path if self._fits(path, longest) else None
            history[users > 1] += price / 2
            price *= growth
        history[self.required] = 0.0
        self._contested = history
        return None

    def _depth_first(self, longest: float) -> Steps[list[int] | None]:
        """Every path that begins and ends at a required vertex, as a part of any other does."""
        index_of = {place: index for index, place in enumerate(self.required)}
        path: list[int] = []
        waiting: list[Iterator[tuple[int, float]]] = [
            iter([(self.required[x], 0.0) for x in self._starts])
        ]
        while waiting:
            if (step := next(waiting[-1], None)) is None:
                waiting.pop()
                continue
            path[len(waiting) - 1 :], length = [step[0]], step[1]
            stops = self._stops - {index_of.get(x) for x in path}
            is_at_end = index_of.get(path[-1]) == 1 if self.terminals == 2 else not stops
            if not is_at_end:
                onward = yield from self._continuations(path, length, stops, longest)
                waiting.append(iter(onward))
            elif not stops and self._fits(path, longest):
                return path
            yield
        return None

    def _continuations(
        self, path: list[int], length: float, stops: frozenset[int], longest: float
    ) -> Steps[list[tuple[int, float]]]:
        """Each next vertex with the length up to it, the likeliest first. None for a dead end."""
        tip, toll = path[-1], self._avoided.copy()
        toll[path] = math.inf
        away, before = self._from(tip, toll)
        targets = [self.required[x] for x in (*stops, *range(1, self.terminals))]
        walks = [
            (away[self.required[x]] + self._onward(x, stops - {x}), away[self.required[x]], x)
            for x in stops or [1]
        ]
        least, _, goal = min(walks)
        farthest = away[targets].max()
        if farthest == math.inf or length + max(least, farthest) > longest * self._allowance:
            return []
        if (yield from self.clash(tip, np.flatnonzero(toll), targets)):
            return []
        links = slice(*self.links.indptr[tip : tip + 2])
        steps = zip(self.links.indices[links].tolist(), self.links.data[links], strict=True)
        toward = _traced(before, tip, self.required[goal])[0]
        onward = [(x, length + gap) for x, gap in steps if not toll[x]]
        return sorted(onward, key=lambda step: step[0] != toward)


def _traced(before: Any, start: int, end: int) -> list[int]:
    """The vertices after `start` on a shortest path to `end`."""
    places = []
    while end != start:
        places.append(end)
        end = int(before[end])
    return places[::-1]
