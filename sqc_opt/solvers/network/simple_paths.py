"""The listing of paths for `exhaustive` with cycles, which no other method shares."""

import heapq
import itertools
import math
from collections.abc import Collection, Iterator

from sqc_opt.model.arrays import links_of
from sqc_opt.model.tolerances import rounding
from sqc_opt.model.view import View

Walk = tuple[list[int], list[float], float]  # its vertices, its edges' lengths, and their sum
# A unit of work extends a walk, or searches from a vertex. So many links or copies cost one more.
LINKS_PER_UNIT, COPIES_PER_UNIT = 8, 50


class SimplePaths:
    """Each path that is short enough and meets the vertex rules, once.

    Iterating yields the work since the last time, with a path or None.
    """

    def __init__(self, view: View) -> None:
        self.rules, links = view.vertex_rules, links_of(view.network)
        # The order of a sum changes its last digit.
        self.longest = view.longest * (1 + rounding(len(view.network)))
        self._first, self._is_avoided = links.indptr.tolist(), self.rules.avoided.tolist()
        self._heads, self._gaps = links.indices.tolist(), links.data.tolist()
        self._last = self.rules.terminals[1] if len(self.rules.terminals) == 2 else None
        self._away: dict[int, dict[int, float]] = {}  # from each required vertex
        self._known_links: dict[int, list[tuple[int, float]]] = {}
        self._work = 0

    def __iter__(self) -> Iterator[tuple[int, Walk | None]]:
        rules, in_vain = self.rules, 0
        if any(self._is_avoided[x] for x in rules.required):
            return
        for place in rules.required:
            self._away[place] = dict(self._nearest_first(place, 0.0, (), ()))
            yield self._spent(), None
        starts = rules.terminals[:1] or range(len(self._is_avoided))
        waiting: list[Walk] = [([a], [], 0.0) for a in starts if not self._is_avoided[a]]
        # Distances do not see that a walk has barred its own way. A search does, but costs about
        # this much, so it is for when that many walks in a row have come to nothing.
        patience = min(map(len, self._away.values()), default=0)
        while waiting:
            path, gaps, length = walk = waiting.pop()
            held, self._work = set(path), self._work + 1 + len(path) // COPIES_PER_UNIT
            missing = [x for x in self._away if x not in held]
            in_vain = in_vain + 1 if missing else 0
            is_open = path[-1] != self._last and self._may_reach(path[-1], length, missing)
            if is_open and (in_vain <= patience or self._reaches(walk, held, missing)):
                for vertex, gap in self._links(path[-1]):
                    if vertex not in held and length + gap <= self.longest:
                        waiting.append(([*path, vertex], [*gaps, gap], length + gap))
            # Without a terminal, each path is walked from both its ends.
            is_listed = not missing and (bool(rules.terminals) or path[0] >= path[-1])
            yield self._spent(), walk if is_listed else None

    def _spent(self) -> int:
        spent, self._work = self._work, 0
        return spent

    def _links(self, vertex: int) -> list[tuple[int, float]]:
        if (links := self._known_links.get(vertex)) is None:
            own = slice(*self._first[vertex : vertex + 2])
            pairs = zip(self._heads[own], self._gaps[own], strict=True)
            links = self._known_links[vertex] = [x for x in pairs if not self._is_avoided[x[0]]]
        self._work += len(links) // LINKS_PER_UNIT
        return links

    def _may_reach(self, vertex: int, length: float, missing: Collection[int]) -> bool:
        """Whether distances let a walk go on to each missing vertex, and then to its terminal."""
        for place in missing:
            away = self._away[place]
            last = place if self._last is None else self._last
            least = length + away.get(vertex, math.inf) + away.get(last, math.inf)
            if least > self.longest or least == math.inf:
                return False
        return True

    def _reaches(self, walk: Walk, held: set[int], missing: list[int]) -> bool:
        """Whether the walk can go on to each missing vertex without meeting itself."""
        last = [x for x in missing if x == self._last]
        reached = (x for x, _ in self._nearest_first(walk[0][-1], walk[2], held, last))
        found = itertools.islice(filter(set(missing).__contains__, reached), len(missing))
        return len(list(found)) == len(missing)

    def _nearest_first(
        self, start: int, length: float, closed: Collection[int], last: Collection[int]
    ) -> Iterator[tuple[int, float]]:
        """Dijkstra's search from `length` up to the greatest length, where `last` is in reach."""
        heap, seen = [(length, start)], set(closed) - {start}
        while heap:
            length, vertex = heapq.heappop(heap)
            if vertex in seen:
                continue
            seen.add(vertex)
            self._work += 1
            yield vertex, length
            if vertex not in last and self._may_reach(vertex, length, last):
                for other, gap in self._links(vertex):
                    if other not in seen and length + gap <= self.longest:
                        heapq.heappush(heap, (length + gap, other))
