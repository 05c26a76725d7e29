"""The graph on which the relaxation's walks run. Every path that may still win is a walk on it.

A state is a directed edge of a path, with some of the vertices before and after it. A window leads
from one state to the next. It holds the vertices of both, all different, and the vertex between
the two edges is its station. A blank stands for what is unknown, or beyond an end of the path.

With terminals, a path's two directions have separate states, so that a walk from one terminal
cannot end there too.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from sqc_opt.model import graphs
from sqc_opt.model.checks import Indices
from sqc_opt.solvers.network.costs import KernelData
from sqc_opt.solvers.network.walks.cells import Cells, as_bits
from sqc_opt.solvers.network.walks.demand import Demand, least_sums


@dataclass(frozen=True, eq=False)
class Windows:
    blank: int
    # By window, in the order of the sources and then of the targets:
    source: Indices
    target: Indices
    cell: Any
    # By state:
    reverse: Indices
    behind: Any  # its vertices from the tail of its edge backwards; those ahead are its reverse's
    link: Indices  # its edge, in either direction; the steps onto and off a path have the last
    is_forward: Any  # whether it leads away from the first terminal; without terminals, all do
    low: Indices  # with `high`, the range of units that may be served before it, up to a half
    high: Indices
    splits: Indices  # how often it has been split

    @classmethod
    def of_three(cls, data: KernelData, cells: Cells, total: int) -> Self:
        """All windows of three vertices, for `total` units."""
        blank, places = len(data.is_open), np.flatnonzero(data.is_open)
        beyond = np.full(len(places), blank)
        tail = np.concatenate([data.tails(), beyond, places])
        head = np.concatenate([data.head, places, beyond])
        link, is_forward = np.arange(len(tail)).clip(max=len(data.head)), np.ones(len(tail), bool)
        if data.terminals:
            fits = (head == data.required[0]) == (tail == blank)
            if data.terminals == 2:
                fits &= (tail == data.required[1]) == (head == blank)
            tail, head = np.append(tail[fits], head[fits]), np.append(head[fits], tail[fits])
            link, is_forward = np.tile(link[fits], 2), np.arange(len(tail)) < fits.sum()
            reverse = np.roll(np.arange(len(tail)), fits.sum())
        else:
            reverse = _positions(tail * (blank + 1) + head, head * (blank + 1) + tail)
        high = np.select([tail == blank, head == blank], [1, 0], total // 2 + 1)
        zeros = np.zeros_like(high)
        states = tail[:, None].astype(np.uint16), link, is_forward, zeros, high, zeros
        arriving = np.where(head == blank, -1, 2 * head + is_forward)
        pairs = _meetings(arriving, 2 * tail + is_forward)
        return cls._joined(blank, states, reverse, *pairs, cells)

    @classmethod
    def _joined(
        cls, blank: int, states: Any, reverse: Indices, source: Any, target: Any, cells: Cells
    ) -> Self:
        """The graph with a window for each of these pairs of states that repeats no vertex."""
        behind, alone = states[0], as_bits(np.eye(blank + 1, blank, dtype=bool))
        held = alone[behind[:, 0]]
        for column in behind.T[1:]:
            held |= alone[column]
        is_simple = ~(held & held[reverse]).any(axis=1)
        is_simple = is_simple[source] & is_simple[target]
        is_simple &= ~(held[source] & held[reverse[target]]).any(axis=1)
        keys = np.sort(source[is_simple] * len(reverse) + target[is_simple])
        source, target = np.divmod(keys, len(reverse))
        cell = cells.among(behind[reverse, 0], behind)
        return cls(blank, source, target, cell[source] & cell[reverse[target]], reverse, *states)

    def __len__(self) -> int:
        return len(self.source)

    @property
    def entries(self) -> int:
        """The size of a table on these windows."""
        return 2 * int((self.high - self.low).sum())

    @property
    def begins(self) -> Any:
        """By state, whether a walk begins there."""
        return (self.behind[:, 0] == self.blank) & (self.high > 0)

    def reversed_windows(self) -> Indices:
        """By window, the one with the same vertices in the other direction."""
        size, back = len(self.reverse), self.reverse
        keys = self.source * size + self.target
        return _positions(keys, back[self.target] * size + back[self.source])

    def restricted(self, is_kept: Any, low: Indices, high: Indices) -> Self:
        """The kept windows, among which each one's reverse must be, with these ranges of units."""
        source, target = self.source[is_kept], self.target[is_kept]
        is_used = np.zeros(len(low), bool)
        is_used[source] = is_used[target] = True
        number = is_used.cumsum() - 1
        states = number[self.reverse], self.behind, self.link, self.is_forward, low, high
        kept: Any = [x[is_used] for x in (*states, self.splits)]
        return type(self)(self.blank, number[source], number[target], self.cell[is_kept], *kept)

    def recounted(self, old: Demand, new: Demand) -> Self:
        """The same windows, with ranges in other units that hold all the same paths."""
        # Customers with at least j old units have at least fewest[j] new ones.
        fewest = np.minimum.accumulate(least_sums(new.units, old.units)[::-1])[::-1].astype(int)
        half, is_used = new.total // 2, self.low < self.high
        low = np.where(is_used, fewest[self.low], new.total)
        last = np.where(is_used, new.total - fewest[old.total + 1 - self.high.clip(1)], -1)
        # What now lies beyond the half belongs to the reversed state.
        beyond = new.total - last[self.reverse]
        low = np.minimum(low, beyond)
        high = np.where(beyond <= half, half, last.clip(max=half)) + 1
        return dataclasses.replace(self, low=np.minimum(low, high), high=high)

    def size_if_split(self, is_split: Any) -> tuple[int, int]:
        """At most how many windows and entries `split` gives."""
        leaving = np.where(is_split, np.bincount(self.source, minlength=len(is_split)), 1)
        entering = leaving[self.reverse]
        entries = 2 * (entering * leaving) @ (self.high - self.low)
        return int(entering[self.source] @ leaving[self.target]), int(entries)

    def split(self, is_split: Any, cells: Cells) -> Self:
        """Replace each of these states by one for each window into it and each window out of it.

        Those know more vertices, so their cells are smaller. Each state's reverse must be split
        with it, and no state at which a walk begins or ends can be.
        """
        before, after = _meetings(np.where(is_split[self.target], self.target, -1), self.source)
        whole, count = np.flatnonzero(~is_split), len(self)
        old = np.append(self.target[before], whole)  # by new state
        behind = np.pad(self.behind[old], ((0, 0), (0, 1)), constant_values=self.blank)
        behind[: len(before), 1:] = self.behind[self.source[before]]
        behind = behind[:, : 1 + np.flatnonzero((behind != self.blank).any(axis=0)).max(initial=0)]
        back, number = self.reversed_windows(), len(before) + (~is_split).cumsum() - 1
        reverse = _positions(before * count + after, back[after] * count + back[before])
        reverse = np.append(reverse, number[self.reverse[whole]])

        def sides(windows: Indices, states: Indices) -> tuple[Indices, Indices]:
            """The pairs of an old window and a new state on one side of it."""
            rest = np.flatnonzero(~is_split[states])
            return np.append(windows, rest), np.append(
                np.arange(len(windows)), number[states[rest]]
            )

        (leaving, source), (entering, target) = (
            sides(after, self.source),
            sides(before, self.target),
        )
        left, right = _meetings(leaving, entering)
        inherited = self.link, self.is_forward, self.low, self.high, self.splits + is_split
        states = behind, *(x[old] for x in inherited)
        return self._joined(self.blank, states, reverse, source[left], target[right], cells)


def _meetings(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """All pairs i, j with left[i] == right[j]. A negative entry on the left meets nothing."""
    order = np.argsort(right, kind="stable")
    first = np.append(0, np.bincount(right, minlength=left.max(initial=0) + 1).cumsum())
    rows, found = graphs.spans(first[left], np.where(left < 0, 0, first[left + 1] - first[left]))
    return rows, order[found]


def _positions(keys: Indices, wanted: Indices) -> Indices:
    """Where each wanted key stands, if these are the same keys in another order."""
    found = np.empty(len(keys), np.int64)
    found[np.argsort(wanted)] = np.argsort(keys)
    return found
