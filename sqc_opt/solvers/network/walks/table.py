"""The dynamic program: the cheapest walk up to each state, for each number of units served.

A walk reversed is a walk of the same cost. So the first halves of the rows, read backwards, give
the cheapest way to finish from the second halves, and the bound needs little more than these.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._kernels import inlined, int64, kernel
from sqc_opt._kernels.vectors import least_sum, lower
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.clock import Clock
from sqc_opt.solvers.network.costs import KernelData
from sqc_opt.solvers.network.walks.cells import members
from sqc_opt.solvers.network.walks.knapsack import NEVER, Graph, below, copy, cross_edge, serve_part
from sqc_opt.solvers.network.walks.relaxation import Costs, Lagrangian, Relaxation
from sqc_opt.solvers.network.walks.windows import Windows
from sqc_opt.solvers.slices import run_slice

SLICE = 30_000_000
# What a sweep does: it stays in the first halves, crosses to the second, stays in those, or finds
# the cheapest walk through each window.
FIRST, CROSSING, SECOND, THROUGH = range(4)
KIND, NEXT, IS_CHANGED, WORK, DONE, SWEEPS = range(6)  # of `counts`


class Values(NamedTuple):
    start: Any  # the table of the cheapest walks up to a state's edge,
    finish: Any  # and that of the cheapest from there on, with the edge
    through: Any  # by window, the cheapest walk that holds it
    stale: Indices  # by row, the least number of units whose change is still to be passed on
    order: Indices  # the states from one end of the network to the other; sweeps go to and fro
    shared: Any  # by number of units: after the part of a cell that a state's windows share,
    own: Any  # and after the rest
    counts: Indices


class Table:
    def __init__(self, relaxation: Relaxation, windows: Windows) -> None:
        self.relaxation, self.windows = relaxation, windows
        self.graph = graph = _graph(relaxation, windows)
        size, width = windows.entries, relaxation.demand.total + 1
        self.values = Values(
            start=np.empty(size, np.float32),
            finish=np.empty(size, np.float32),
            through=np.empty(len(windows), np.float32),
            stale=graph.high.copy(),
            order=np.argsort(_positions_along(relaxation.data)[graph.station], kind="stable"),
            shared=np.empty(width, np.float32),
            own=np.empty(width, np.float32),
            counts=np.zeros(6, np.int64),
        )

    def solve(self, lagrangian: Lagrangian, clock: Clock) -> Iterator[None]:
        """Fill in the first halves, and the second as far as one station takes a walk."""
        graph, values, states = self.graph, self.values, len(self.windows.low)
        values.start[:], values.counts[DONE] = NEVER, 0
        begins = np.flatnonzero(self.windows.begins)
        values.start[graph.zero[begins]] = 0
        values.stale[:] = graph.high
        values.stale[begins] = 0
        yield from self._sweep(FIRST, lagrangian, clock)
        mirror(graph, lagrangian.costs, values, states)
        yield from self._sweep(CROSSING, lagrangian, clock)

    def least_by_state(self) -> Any:
        """By state, the cheapest walk so far that serves over half of the units before it."""
        least = np.empty(len(self.windows.low), np.float32)
        least_by_state(self.graph, self.values, least)
        return least

    def complete(self, lagrangian: Lagrangian, limit: float, clock: Clock) -> Iterator[None]:
        """After `solve`, fill in the rest. It is exact only for the walks below the limit."""
        values, half = self.values, len(self.values.start) // 2
        # An entry that is too low still gives a bound, and a high one is then not passed on.
        threshold = lagrangian.threshold(limit)
        above = np.float32(threshold + 0.01 * (1 + abs(threshold)))
        ceiling = np.subtract(above, values.finish[half:], out=values.finish[:half])
        np.minimum(values.start[half:], ceiling.clip(-100, out=ceiling), out=values.start[half:])
        yield from self._sweep(SECOND, lagrangian, clock)
        mirror(self.graph, lagrangian.costs, values, 0)
        self.values.through[:] = NEVER
        yield from self._sweep(THROUGH, lagrangian, clock)
        # A window is in the first half of a walk, or its reverse is.
        np.minimum(self.through, self.through[self.windows.reversed_windows()], out=self.through)

    @property
    def through(self) -> Any:
        """After `complete`, by window, the cost of the cheapest walk that holds it."""
        return self.values.through

    @property
    def work(self) -> int:
        """The work done since `solve` began, in the units of `SLICE`."""
        return int(self.values.counts[DONE])

    def windows_below(self, threshold: float) -> Windows:
        """After `complete`, the windows and ranges of units that walks below the threshold use."""
        low, high = self.windows.low.copy(), self.windows.high.copy()
        if self.relaxation.has_fixed_units:
            narrow(self.graph, self.values, threshold, low, high)
        return self.windows.restricted(self.through < threshold, low, high)

    def _sweep(self, kind: int, lagrangian: Lagrangian, clock: Clock) -> Iterator[None]:
        self.values.counts[[KIND, NEXT, IS_CHANGED, SWEEPS]] = kind, 0, 0, 0
        while not run_slice(sweep, (self.graph, lagrangian.costs, self.values), SLICE, clock):
            yield


def _positions_along(data: KernelData) -> Floats:
    """By place or blank, how much nearer it is to one of two far customers than to the other."""
    one = data.to_customers.max(axis=0).argmax()
    other = data.to_customers[data.to_places[one].argmin()].argmax()
    return np.append(data.to_places[one] - data.to_places[other], 0)


def _graph(relaxation: Relaxation, windows: Windows) -> Graph:
    states, total, back = len(windows.low), relaxation.demand.total, windows.reverse
    first = np.searchsorted(windows.source, np.arange(states + 1))
    shared = np.zeros((states, windows.cell.shape[1]), np.uint64)
    if (leads_on := np.flatnonzero(np.diff(first))).size:
        shared[leads_on] = np.bitwise_and.reduceat(windows.cell, first[leads_on])
    part, listed = members(np.vstack([shared, windows.cell & ~shared[windows.source]]))
    part_units = np.diff(np.append(0, relaxation.demand.units[listed].cumsum())[part])

    ends = np.append(0, (windows.high - windows.low).cumsum())
    low = np.append(windows.low, total + 1 - windows.high[back])
    high = np.append(windows.high, total + 1 - windows.low[back])
    zero = np.append(ends[:-1], 2 * ends[-1] - ends[1:][back]) - low
    by_state = first, windows.target, back, windows.link, windows.behind[back, 0].astype(np.int64)
    return Graph(*by_state, low, high, zero, part, part_units, listed)


@kernel(compile_seconds=4, row_seconds=1e-3)
def sweep(graph: Graph, costs: Costs, values: Values, work: int) -> bool:
    """Pass changes on, as Bellman and Ford do. Return whether none are left."""
    counts, states, kind = values.counts, len(graph.reverse), values.counts[KIND]
    counts[WORK] = work
    while counts[WORK] > 0:
        if counts[NEXT] == states:
            if not counts[IS_CHANGED] or kind in (CROSSING, THROUGH):
                counts[DONE] += work - counts[WORK]
                return True
            counts[NEXT] = counts[IS_CHANGED] = 0
            counts[SWEEPS] += 1
        state = values.order[states - 1 - counts[NEXT] if counts[SWEEPS] % 2 else counts[NEXT]]
        row = states + state if kind == SECOND else state
        counts[NEXT] += 1
        counts[WORK] -= 4
        low = graph.low[row]
        if kind in (FIRST, SECOND):
            low, values.stale[row] = values.stale[row], graph.high[row]
        if low < graph.high[row] and graph.first[state] < graph.first[state + 1]:
            for half in range(int64(kind in (CROSSING, SECOND)), 1 + int64(kind != FIRST)):
                _pass_on(graph, costs, values, row, low, half * states)
    counts[DONE] += work - counts[WORK]
    return False


@inlined
def _pass_on(graph: Graph, costs: Costs, values: Values, row: int, low: int, shift: int) -> None:
    """From `low` units on, extend a row by each window, into the rows at `shift`."""
    states, shared, counts = len(graph.reverse), values.shared, values.counts
    state = row - states if row >= states else row
    station, least, most = graph.station[state], int64(len(shared)), int64(0)
    for window in range(graph.first[state], graph.first[state + 1]):
        target = graph.target[window] + shift
        if graph.low[target] < graph.high[target]:
            least = min(least, graph.low[target] - graph.part_units[states + window])
            most = max(most, graph.high[target])
    forced = costs.forced_units[station]
    low = max(low, least - graph.part_units[state] - forced)
    high = min(graph.high[row], most - forced)
    if low >= high:
        return
    cross_edge(graph, costs, state, values.start, graph.zero[row], low, high, shared)
    low += forced
    high = serve_part(graph, costs, station, state, shared, (low, high + forced, least, most))
    counts[WORK] -= (4 + graph.part[state + 1] - graph.part[state]) * (high - low + 64) // 16

    for window in range(graph.first[state], graph.first[state + 1]):
        target, part = graph.target[window] + shift, states + window
        least, most = max(low, graph.low[target]), graph.high[target]
        begin, end, result = max(low, least - graph.part_units[part]), min(high, most), shared
        if begin >= end or least >= most:
            continue
        if graph.part_units[part]:
            result = values.own
            copy(shared[begin:end], result[begin:end])
            end = serve_part(graph, costs, station, part, result, (begin, end, least, most))
        counts[WORK] -= (2 + graph.part[part + 1] - graph.part[part]) * (end - begin + 64) // 16
        at = graph.zero[target] + least
        if counts[KIND] == THROUGH:
            cheapest = least_sum(result, least, values.finish, at, end - least)
            values.through[window] = min(values.through[window], cheapest)
            continue
        changed = lower(values.start, at, result, least, end - least, 0.0)
        if changed >= 0:
            values.stale[target] = min(values.stale[target], least + changed)
            counts[IS_CHANGED] = 1


@kernel(compile_seconds=1, row_seconds=1e-3)
def mirror(graph: Graph, costs: Costs, values: Values, shift: int) -> None:
    """Fill in `finish` for the rows at `shift`, from the reversed walks."""
    size = len(values.start)
    for state in range(len(graph.reverse)):
        row, link = state + shift, graph.link[state]
        begin, end = graph.zero[row] + graph.low[row], graph.zero[row] + graph.high[row]
        finish, reversed_start = values.finish[begin:end], values.start[size - end : size - begin]
        price, last = costs.price[graph.low[row] :], np.uint64(end - begin - 1)
        time, edge = costs.time[link], costs.edge[link]
        for j in range(len(finish)):
            finish[j] = reversed_start[last - np.uint64(j)] + time * price[j] + edge


@kernel(compile_seconds=1, row_seconds=1e-5)
def least_by_state(graph: Graph, values: Values, least: Any) -> None:
    for state in range(len(least)):
        row = len(least) + state
        at, count = graph.zero[row] + graph.low[row], graph.high[row] - graph.low[row]
        least[state] = least_sum(values.start, at, values.finish, at, count)


@kernel(compile_seconds=1, row_seconds=1e-4)
def narrow(graph: Graph, values: Values, threshold: float, low: Indices, high: Indices) -> None:
    for state in range(len(low)):
        zero, span = graph.zero[state], (low[state], high[state])
        low[state], high[state] = below(values.start, zero, values.finish, zero, span, threshold)
