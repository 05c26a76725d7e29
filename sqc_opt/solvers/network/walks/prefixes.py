"""The depth-first search of simple paths, under the table's bound.

A prefix carries its least cost for each number of units served. A number is dropped where that
cost and the cheapest finish reach the threshold, and the prefix is dropped when none is left.
Unlike a walk, a prefix knows all its vertices, so it serves each customer at its nearest only.
"""

from typing import Any, NamedTuple

import numpy as np

from sqc_opt._kernels import helper, inlined, int64, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.network.costs import KernelData, Line, can_finish, cost_of, is_due
from sqc_opt.solvers.network.walks.knapsack import Graph, below, copy, cross_edge, serve
from sqc_opt.solvers.network.walks.relaxation import Costs
from sqc_opt.solvers.network.walks.table import Table

SIZE, BEGUN, SPENT = range(3)  # of `counts`
MORE, DONE, FOUND = range(3)  # why the kernel has returned
THRESHOLD, LIMIT, COST = range(3)  # of `figures`: for the table, for F, and the F that was found


class Prefix(NamedTuple):
    """The path so far."""

    # By station:
    line: Line
    reached: Floats  # the time from the first
    spent: Floats  # of the rows' budget
    state: Indices  # that leads to it
    window: Indices  # the next to try
    low: Indices  # with `high`, the range of units that are left in
    high: Indices
    values: Any  # the least cost for each number of units, before the station makes its choice
    farthest: Floats  # for each customer, how far a station may be, given those up to this one
    first: Indices  # where its cell begins in `cells`
    # The rest:
    cells: Any
    is_held: Indices  # by place
    beginnings: Indices  # the states at which paths begin
    distance: Floats  # by place and customer
    tie: float
    chosen: Any  # room for a part of a cell,
    served: Any  # for the values after a station,
    arrived: Any  # and for those before the next
    counts: Indices
    figures: Floats

    @classmethod
    def on(cls, table: Table) -> "Prefix":
        demand, windows = table.relaxation.demand, table.windows
        (n, customers), width = demand.distance.shape, demand.total + 1
        return cls(
            line=Line.empty(n),
            reached=np.zeros(n),
            spent=np.zeros(n),
            state=np.zeros(n, np.int64),
            window=np.zeros(n, np.int64),
            low=np.zeros(n, np.int64),
            high=np.zeros(n, np.int64),
            values=np.empty((n, width), np.float32),
            farthest=np.empty((n, customers)),
            first=np.zeros(n + 1, np.int64),
            cells=np.empty(n * customers, np.uint16),
            is_held=np.zeros(n, np.int64),
            beginnings=np.flatnonzero(windows.begins & windows.is_forward),
            distance=demand.distance,
            tie=demand.tie,
            chosen=np.empty(customers, np.uint16),
            served=np.empty(width, np.float32),
            arrived=np.empty(width, np.float32),
            counts=np.zeros(3, np.int64),
            figures=np.zeros(3),
        )

    def begin(self) -> None:
        self.is_held[:], self.counts[:] = 0, 0


@kernel(compile_seconds=6, row_seconds=1e-3)
def search(
    graph: Graph, costs: Costs, finish: Any, data: KernelData, prefix: Prefix, work: int
) -> int:
    """Go on until a path's F is below the limit. It is then the first counts[SIZE] of the line."""
    counts, until = prefix.counts, prefix.counts[SPENT] + work
    while counts[SPENT] < until:
        last = counts[SIZE] - 1
        counts[SPENT] += 10
        if last < 0:
            if counts[BEGUN] == len(prefix.beginnings):
                return DONE
            window, state = int64(-1), prefix.beginnings[counts[BEGUN]]
            counts[BEGUN] += 1
        elif prefix.window[last] == graph.first[prefix.state[last] + 1]:
            counts[SIZE], prefix.is_held[prefix.line.places[last]] = last, 0
            continue
        else:
            window, state = prefix.window[last], graph.target[prefix.window[last]]
            prefix.window[last] += 1
        place, reached, spent = graph.station[state], 0.0, 0.0
        is_end = place == len(prefix.is_held)
        if not is_end:
            if last >= 0:
                prefix.line.gaps[last] = data.time[graph.link[state]]
                reached = prefix.reached[last] + prefix.line.gaps[last]
                spent = prefix.spent[last] + data.rows.expense[graph.link[state]]
            if prefix.is_held[place] or spent > data.rows.budget:
                continue
            if not can_finish(data, prefix.is_held, place, reached):
                continue
        prefix.served[0], low, high = 0, int64(0), int64(1)
        if last >= 0:
            low, high = _serve_last(graph, costs, prefix, window)
        low, high = _promising(graph, finish, prefix, state, low, high)
        if low < high and is_end and _is_wanted(data, prefix):
            return FOUND
        if low >= high or is_end:
            continue
        if _takes_customers(prefix, place):
            high = _serve_again(graph, costs, prefix, low, high)
            low, high = _promising(graph, finish, prefix, state, low, high)
        if low < high:
            prefix.reached[last + 1], prefix.spent[last + 1] = reached, spent
            _append(graph, costs, prefix, state, low, high)
    return MORE


@inlined
def _append(graph: Graph, costs: Costs, prefix: Prefix, state: int, low: int, high: int) -> None:
    """Go on to the state's station, with the values in this range of units."""
    last, place = prefix.counts[SIZE], graph.station[state]
    values = prefix.values[last]
    forced = cross_edge(graph, costs, state, prefix.served, int64(0), low, high, values)
    prefix.line.places[last], prefix.is_held[place] = place, 1
    prefix.state[last], prefix.window[last] = state, graph.first[state]
    prefix.low[last], prefix.high[last] = low + forced, min(high + forced, len(values))
    prefix.counts[SIZE] += 1


@inlined
def _serve_last(graph: Graph, costs: Costs, prefix: Prefix, window: int) -> tuple[int, int]:
    """Let the last station serve its cell in this window. Return the range of units after it."""
    last, states = prefix.counts[SIZE] - 1, len(graph.reverse)
    state, target = prefix.state[last], graph.target[window]
    away, farthest = prefix.distance[graph.station[state]], prefix.farthest[last]
    end = prefix.first[last]
    for part in (state, states + window):
        for customer in graph.members[graph.part[part] : graph.part[part + 1]]:
            if away[customer] <= farthest[customer]:
                prefix.cells[end], end = customer, end + 1
    cell, prefix.first[last + 1] = prefix.cells[prefix.first[last] : end], end
    least, most = int64(len(prefix.served)), int64(0)
    for row in (target, states + target):
        if graph.low[row] < graph.high[row]:
            least, most = min(least, graph.low[row]), max(most, graph.high[row])
    span = prefix.low[last], prefix.high[last], least, most
    high = _serve(costs, prefix, last, cell, prefix.values[last], span)
    return max(least, prefix.low[last]), high


@helper
def _serve(
    costs: Costs, prefix: Prefix, station: int, cell: Any, values: Any, span: tuple[int, ...]
) -> int:
    """Write the values after a station into `served`, and return the end of their range."""
    low, high, least, most = span
    units = int64(0)
    for customer in cell:
        units += costs.units[customer]
    low, high = max(low, least - units), min(high, most)
    if low >= high:
        return int64(0)
    copy(values[low:high], prefix.served[low:high])
    prefix.counts[SPENT] += (4 + len(cell)) * (high - low + 64) // 16
    place = prefix.line.places[station]
    return serve(costs, place, cell, units, prefix.served, (low, high, least, most))


@inlined
def _takes_customers(prefix: Prefix, place: int) -> bool:
    """Fill in `farthest` for the next station. Return whether it is nearer to an earlier cell."""
    size, away, is_nearer = prefix.counts[SIZE], prefix.distance[place], False
    before, after = prefix.farthest[max(size - 1, 0)], prefix.farthest[size]
    for customer in range(len(away)):
        after[customer] = min(before[customer] if size else np.inf, prefix.tie * away[customer])
    for station in range(size - 1):
        own = prefix.distance[prefix.line.places[station]]
        for customer in prefix.cells[prefix.first[station] : prefix.first[station + 1]]:
            is_nearer |= (after[customer] < own[customer]) & (own[customer] <= before[customer])
    prefix.counts[SPENT] += len(away)
    return is_nearer


@inlined
def _serve_again(graph: Graph, costs: Costs, prefix: Prefix, low: int, high: int) -> int:
    """Compute `served` in this range anew, from the first station that has lost a customer."""
    size, is_changed, end = prefix.counts[SIZE], False, high
    for station in range(size):
        own, count = prefix.distance[prefix.line.places[station]], int64(0)
        cell = prefix.cells[prefix.first[station] : prefix.first[station + 1]]
        for customer in cell:
            if own[customer] <= prefix.farthest[size, customer]:
                prefix.chosen[count], count = customer, count + 1
        values, begin = prefix.values[station], prefix.low[station]
        if is_changed:
            forced = costs.forced_units[prefix.line.places[station]]
            values, state = prefix.arrived, prefix.state[station]
            if begin - forced >= end:
                return int64(0)
            cross_edge(graph, costs, state, prefix.served, int64(0), begin - forced, end, values)
            end += forced
        elif count < len(cell):
            is_changed, end = True, prefix.high[station]
        else:
            continue
        least, most = low, high
        if station + 1 < size:
            forced = costs.forced_units[prefix.line.places[station + 1]]
            least, most = prefix.low[station + 1] - forced, prefix.high[station + 1] - forced
        end = _serve(
            costs, prefix, station, prefix.chosen[:count], values, (begin, end, least, most)
        )
    return end


@inlined
def _promising(
    graph: Graph, finish: Any, prefix: Prefix, state: int, low: int, high: int
) -> tuple[int, int]:
    """The part of a range of units from which the cheapest finish stays below the threshold."""
    first, last = high, low
    for row in (state, len(graph.reverse) + state):
        span = max(low, graph.low[row]), min(high, graph.high[row])
        threshold = prefix.figures[THRESHOLD]
        begin, end = below(prefix.served, int64(0), finish, graph.zero[row], span, threshold)
        if begin < end:
            first, last = min(first, begin), max(last, end)
    return first, last


@inlined
def _is_wanted(data: KernelData, prefix: Prefix) -> bool:
    line, size = prefix.line, prefix.counts[SIZE]
    if not is_due(data, line, size):
        return False
    prefix.counts[SPENT] += size * len(data.weight) // 2
    prefix.figures[COST] = cost_of(data, line, size, True)
    return bool(prefix.figures[COST] < prefix.figures[LIMIT])
