"""The listing of paths for `exhaustive` with cycles, which no other method shares."""

import heapq
import math
import random
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.arrays import links_of
from sqc_opt.model.tolerances import rounding
from sqc_opt.model.view import View

Walk = tuple[list[int], list[float]]  # its vertices, and its edges' lengths
# A unit of work extends a walk, or searches from a vertex. So many links or stops cost one more.
LOOKS_PER_UNIT = 8
# A search from a walk gives up after so many vertices.
FARTHEST_LOOK = 5_000
# Of the walks with k vertices an estimate follows SAMPLE. It stops at FEWEST if they have cost
# SAMPLE_WORK / k, and sooner only if they have cost all of SAMPLE_WORK.
SAMPLE, FEWEST, SAMPLE_WORK = 2_000, 10, 60_000


class Stratum(NamedTuple):
    """An estimate for the walks with one number of vertices."""

    vertices: int
    paths: float  # those of them that are listed
    work: float  # of following them all
    spent: int  # the work that the estimate itself took


class SimplePaths:
    """Each path that is short enough and meets the vertex rules, once.

    Iterating yields the work since the last time, with a path or None. Distances do not see that a
    walk has barred its own way to a required vertex. With `looks_ahead` a search from each walk
    does, which may cost more than it saves.
    """

    def __init__(self, view: View) -> None:
        self.rules, links = view.vertex_rules, links_of(view.network)
        self.looks_ahead = False
        # The order of a sum changes its last digit.
        self.longest = view.longest * (1 + rounding(len(view.network)))
        self._first, self._heads, self._gaps, self._is_avoided = map(
            _quick, (links.indptr, links.indices, links.data, self.rules.avoided)
        )
        self._required = self.rules.required
        self._last = self.rules.terminals[1] if len(self.rules.terminals) == 2 else None
        # Distances only prune, so on a huge network those from the first required vertices will do.
        guides = self._required[: max(2, graphs.LINKS_AT_ONCE // (4 * links.nnz + 1))]
        self._away: dict[int, Any] = {}
        if guides:
            links = links.copy()
            links.data[self.rules.avoided[links.indices]] = math.inf
            found = graphs.distances(links, guides, limit=self.longest)
            self._away = dict(zip(guides, map(_quick, found), strict=True))
        is_near = ~self.rules.avoided & ~self.rules.avoided[list(self._required)].any()
        for away in self._away.values():
            is_near &= np.isfinite(away)
        self.in_reach = _quick(np.flatnonzero(is_near))  # no listed path holds any other vertex
        first = [x for x in self.rules.terminals[:1] if is_near[x]]
        self._starts = first if self.rules.terminals else self.in_reach
        self._known_links: dict[int, list[tuple[int, float]]] = {}
        self._work = 0

    def __iter__(self) -> Iterator[tuple[int, Walk | None]]:
        path, gaps, held = list[int](), list[float](), set[int]()
        for start in reversed(self._starts):
            # Each is a step: the number of vertices before it, its vertex, its gap, the new length.
            waiting = [(0, start, 0.0, 0.0)]
            while waiting:
                size, tip, gap, length = waiting.pop()
                held.difference_update(path[size:])
                held.add(tip)
                path[size:], gaps[size:] = [tip], [gap]
                is_listed, onward = self._visit(start, tip, length, held)
                for vertex, gap in onward:
                    waiting.append((size + 1, vertex, gap, length + gap))
                yield self._spent(), (path[:], gaps[1:]) if is_listed else None

    def strata(self) -> Iterator[Stratum]:
        """Estimate the listing by stochastic enumeration: a seeded sample of each size goes on."""
        chance, vertices, total = random.Random(0), 0, float(len(self._starts))
        starts = chance.sample(range(len(self._starts)), min(len(self._starts), SAMPLE))
        walks = [(a, a, 0.0, frozenset[int]()) for a in map(self._starts.__getitem__, starts)]
        while walks:
            longer, tried, listed, work, vertices = list[Any](), 0, 0, 0, vertices + 1
            for start, tip, length, before in chance.sample(walks, min(len(walks), SAMPLE)):
                is_listed, onward = self._visit(start, tip, length, held := before | {tip})
                longer += [(start, vertex, length + gap, held) for vertex, gap in onward]
                tried, listed, work = tried + 1, listed + is_listed, work + self._spent()
                spent = work + len(longer) // 2 + tried * vertices // 20
                if spent > SAMPLE_WORK / (vertices if tried >= FEWEST else 1):
                    break
            each = total / tried  # the walks that one of the sample stands for
            yield Stratum(vertices, each * listed, each * work, spent)
            walks, total = longer, each * len(longer)

    def _visit(
        self, start: int, tip: int, length: float, held: Collection[int]
    ) -> tuple[bool, list[tuple[int, float]]]:
        """Whether a walk is listed, and the links by which it goes on."""
        self._work += 1 + len(self._required) // LOOKS_PER_UNIT
        missing = [x for x in self._required if x not in held]
        # Without a terminal, each path is walked from both its ends.
        is_listed = not missing and (bool(self.rules.terminals) or start >= tip)
        if tip == self._last or (missing and not self._may_reach(tip, length, missing)):
            return is_listed, []
        if missing and self.looks_ahead and not self._reaches(tip, length, held, missing):
            return is_listed, []
        links = self._links(tip)
        return is_listed, [x for x in links if x[0] not in held and length + x[1] <= self.longest]

    def _spent(self) -> int:
        spent, self._work = self._work, 0
        return spent

    def _links(self, vertex: int) -> list[tuple[int, float]]:
        if (links := self._known_links.get(vertex)) is None:
            own = slice(*self._first[vertex : vertex + 2])
            pairs = zip(self._heads[own], self._gaps[own], strict=True)
            links = self._known_links[vertex] = [x for x in pairs if not self._is_avoided[x[0]]]
        self._work += len(links) // LOOKS_PER_UNIT
        return links

    def _may_reach(self, vertex: int, length: float, missing: Collection[int]) -> bool:
        """Whether distances let a walk go on to each missing vertex, and then to its terminal."""
        for place in missing:
            if (away := self._away.get(place)) is not None:
                least = length + away[vertex] + away[place if self._last is None else self._last]
                if least > self.longest or least == math.inf:
                    return False
        return True

    def _reaches(self, tip: int, length: float, held: Collection[int], missing: list[int]) -> bool:
        """Whether Dijkstra's search from a walk may find each missing vertex around that walk."""
        heap, seen, unseen = [(length, tip)], set(held) - {tip}, set(missing)
        last = [x for x in missing if x == self._last]
        self._work += len(seen) // LOOKS_PER_UNIT
        while heap and unseen and len(seen) < len(held) + FARTHEST_LOOK:
            length, vertex = heapq.heappop(heap)
            if vertex in seen:
                continue
            seen.add(vertex)
            unseen.discard(vertex)
            self._work += 1
            if vertex not in last and self._may_reach(vertex, length, last):
                for other, gap in self._links(vertex):
                    if other not in seen and length + gap <= self.longest:
                        heapq.heappush(heap, (length + gap, other))
        return bool(heap) or not unseen


def _quick(array: Any) -> Any:
    """An array whose single items are as quick to read as a list's, without copying it."""
    return memoryview(array)
