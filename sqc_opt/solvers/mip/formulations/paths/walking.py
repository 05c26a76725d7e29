"""Walking every path of the tree, many at a time, to find the candidates for columns.

Each path is walked from both its ends. With terminals or stops, a walk begins as the path that
joins them, and first grows outward to find its start. There it turns, and grows at the other end.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Indices
from sqc_opt.solvers.mip.formulations.by_columns import delay_of, is_bearable
from sqc_opt.solvers.mip.formulations.trees.coefficients import Coefficients
from sqc_opt.solvers.mip.formulations.trees.offsets import Walks
from sqc_opt.solvers.mip.formulations.trees.required import joining_path

# With an exact length, most of the paths that are walked are too short to become columns.
MAX_WALKS = 4_000_000


class Candidates(NamedTuple):
    """Paths between two vertices, and the arc, or 0, by which each end goes on."""

    walks: Walks
    exits: Indices  # two rows: at the start and at the tip
    walked: int = 0  # how many walks it took to get here, since the last batch


class _Front(NamedTuple):
    """Walks that have yet to be extended."""

    walks: Walks
    second: Indices  # the vertices next to the start and to the tip, which an exit must avoid
    previous: Indices
    has_start: Any  # if not, it has yet to turn

    def take(self, rows: Any) -> "_Front":
        return _Front(self.walks.take(rows), *(column[rows] for column in self[1:]))

    def joined(self, other: "_Front") -> "_Front":
        walks = Walks._make(map(np.append, self.walks, other.walks))
        return _Front(walks, *map(np.append, self[1:], other[1:]))

    def turned(self, has_start: bool) -> "_Front":
        flags = np.full(len(self.second), has_start)
        return _Front(self.walks.turned(), self.previous, self.second, flags)

    def with_turns(self) -> "_Front":
        """Each walk that has no start may take its tip for one, and may also go on."""
        if self.has_start.all():
            return self
        return self.joined(self.take(~self.has_start).turned(has_start=True))


def _first_front(data: Coefficients) -> _Front:
    view, rules = data.view, data.view.vertex_rules
    places = joining_path(view) if rules.required else np.flatnonzero(~rules.avoided)
    if not rules.required or len(places) <= 1:
        nowhere, has_start = np.full(len(places), -1), np.full(len(places), not rules.required)
        return _Front(Walks.at(places.astype(np.int32)), nowhere, nowhere, has_start)
    front = _Front(Walks.along(data, places), places[[1]], places[[-2]], np.zeros(1, bool))
    front = front.take(front.walks.length <= view.longest)
    return front.joined(front.turned(has_start=False))


def candidates(
    data: Coefficients, batch: int, allow_overload: bool | None = None
) -> Iterator[Candidates]:
    """Walk about `batch` paths at once, one edge a round, and yield those that can meet the rules.

    Unless `allow_overload` is None, a walk also stops where its load or wait rules it out.
    """
    view, exits = data.view, _Exits(data)
    waiting = [_first_front(data).with_turns()]
    while waiting:
        walks, second, previous, has_start = front = waiting.pop()
        breadth = exits.degree[walks.tip] * (
            exits.degree[walks.start] if view.open_ends == 2 else 1
        )
        if len(second) > 1 and breadth.sum() > 4 * batch:
            waiting += [
                front.take(part) for part in np.array_split(np.arange(len(second)), 2)[::-1]
            ]
            continue
        rows, arcs = exits.leaving(walks.tip, previous, was_left=previous >= 0)
        yield from _with_exits(data, front, exits, rows, arcs)

        fits = walks.length[rows] + data.length[arcs] <= view.longest
        rows, arcs = rows[fits], arcs[fits]
        longer = walks.take(rows).extended(data, arcs)
        second = np.where(second[rows] < 0, longer.tip, second[rows])
        front = _Front(longer, second, walks.tip[rows], has_start[rows])
        if allow_overload is not None and (view.is_capped or not allow_overload):
            load = view.rate * (longer.m + longer.k + data.service)
            delay = delay_of(view, longer.second_moment(data), load) if view.is_capped else load
            if not (goes_on := is_bearable(view, load, delay, allow_overload)).all():
                front = front.take(goes_on)
        waiting += [front.with_turns()] if len(front.second) else []


def _with_exits(
    data: Coefficients, front: _Front, exits: "_Exits", rows: Any, arcs: Any
) -> Iterator[Candidates]:
    """The walks as they are, with an exit at the tip, and with exits at both ends."""
    view, (walks, second, previous, has_start) = data.view, front
    everyone, none = np.arange(len(second)), np.zeros(len(second), np.int32)
    kinds = [(everyone, none, none, walks.start <= walks.tip)]
    if view.open_ends >= 1:
        kinds.append((rows, 0 * arcs, arcs, data.length[arcs] > 0))
    for number, kind in enumerate(kinds):
        yield _wanted(data, front, *kind)._replace(walked=0 if number else len(second))
    if view.open_ends == 2:
        # Each path is walked from both its ends, so only one direction gets two exits.
        chosen = np.flatnonzero((walks.start <= walks.tip)[rows] & has_start[rows])
        for part in np.array_split(
            chosen, 1 + exits.degree[walks.start[rows[chosen]]].sum() // MAX_WALKS
        ):
            pairs, others = exits.leaving(
                walks.start[rows[part]], second[rows[part]], was_left=True
            )
            pairs = part[pairs]
            distinct = (previous[rows[pairs]] >= 0) | (others < arcs[pairs])
            solid = (data.length[others] > 0) & (data.length[arcs[pairs]] > 0)
            yield _wanted(data, front, rows[pairs], others, arcs[pairs], distinct & solid)


def _wanted(
    data: Coefficients, front: _Front, rows: Any, at_start: Any, at_tip: Any, wanted: Any
) -> Candidates:
    wanted = wanted & front.has_start[rows]
    if data.view.shortest:
        most = front.walks.length[rows] + data.length[at_start] + data.length[at_tip]
        wanted &= most >= data.view.shortest
    return Candidates(front.walks.take(rows[wanted]), np.array([at_start[wanted], at_tip[wanted]]))


class _Exits:
    """The arcs that leave each vertex for one that is not avoided."""

    def __init__(self, data: Coefficients) -> None:
        real = np.flatnonzero(
            (data.tail >= 0) & (data.head >= 0) & ~data.view.vertex_rules.avoided[data.head]
        )
        self.arcs = real[np.argsort(data.tail[real], kind="stable")].astype(np.int32)
        self.degree = np.bincount(data.tail[real], minlength=data.size)
        self.first, self.head = np.cumsum(self.degree) - self.degree, data.head
        self.is_terminal = np.isin(np.arange(data.size), data.view.vertex_rules.terminals)

    def leaving(self, places: Any, avoiding: Any, was_left: Any) -> tuple[Any, Any]:
        """Each pair (i, arc) where the arc leaves places[i] for anywhere but avoiding[i].

        A path leaves a terminal by one edge at most, and `was_left` says where it has done so.
        """
        degree = self.degree[places] * ~(self.is_terminal[places] & was_left)
        rows = np.repeat(np.arange(len(places)), degree)
        rank = np.arange(len(rows)) - (np.cumsum(degree) - degree)[rows]
        arcs = self.arcs[self.first[places[rows]] + rank]
        onward = self.head[arcs] != avoiding[rows]
        return rows[onward], arcs[onward]
