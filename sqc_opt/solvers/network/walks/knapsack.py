"""The step of the dynamic program: a station serves any subset of its cell.

A stretch of an array holds the least cost for each number of units served. Each customer of the
cell is one pass of the 0/1 knapsack recursion over it.
"""

from typing import Any, NamedTuple

import numpy as np

from sqc_opt._kernels import inlined, int64
from sqc_opt._kernels.vectors import least_sum, lower
from sqc_opt.model.checks import Indices
from sqc_opt.solvers.network.walks.relaxation import Costs

NEVER = np.float32(np.inf)
# The range of units for which there are values, and then the range in which results are wanted.
Span = tuple[int, int, int, int]


class Graph(NamedTuple):
    """The windows as the kernels read them.

    A state has two rows in a table: row s for up to half of the units, and row s + states for the
    rest. The table read backwards has each row where that of the reversed state's other half was.
    """

    first: Indices  # by state, where its windows begin
    target: Indices  # by window
    reverse: Indices  # by state
    link: Indices  # by state, the edge on which it lies
    station: Indices  # by state, that of its windows
    low: Indices  # by row, with `high` the range of units
    high: Indices
    zero: Indices  # by row, where 0 units would stand in a table
    # Each state has a part of `members`, which is in the cells of all its windows. Then each
    # window has a part with the rest of its cell.
    part: Indices
    part_units: Indices
    members: Any


@inlined
def cross_edge(
    graph: Graph, costs: Costs, state: int, values: Any, zero: int, low: int, high: int, out: Any
) -> int:
    """Add the state's edge and its station to the values, and return the units that this adds."""
    link, station = graph.link[state], graph.station[state]
    time, fixed = costs.time[link], costs.edge[link] + costs.vertex[station]
    forced = costs.forced_units[station]
    source, price = values[zero + low : zero + high], costs.price[low:high]
    target = out[low + forced : high + forced]  # shorter, if that is more than all the units
    for j in range(len(target)):
        target[j] = source[j] + time * price[j] + fixed
    return int64(forced)


@inlined
def fill(values: Any, low: int, high: int) -> None:
    stretch = values[low:high]
    for j in range(len(stretch)):
        stretch[j] = NEVER


@inlined
def copy(source: Any, target: Any) -> None:
    for j in range(len(target)):
        target[j] = source[j]


@inlined
def below(
    one: Any, at: int, other: Any, start: int, span: tuple[int, int], threshold: float
) -> tuple[int, int]:
    """The least range within `span` that holds each j with one[at + j] + other[start + j] below."""
    low, high = span
    if not least_sum(one, at + low, other, start + low, high - low) < threshold:
        return int64(0), int64(0)
    while not one[at + low] + other[start + low] < threshold:
        low += 1
    while not one[at + high - 1] + other[start + high - 1] < threshold:
        high -= 1
    return low, high


@inlined
def serve(costs: Costs, station: int, cell: Any, units: int, values: Any, span: Span) -> int:
    """Offer the station these customers, who have so many units. Return the range's new end.

    In a large cell, those who cost at least the station's rate for each unit count as single units
    at that rate. Lots of 1, 2, 4, … units make up any number of them, in a few passes.
    """
    low, high, least, most = span
    fill(values, high, min(high + units, most))
    rate = costs.rate[station] if len(cell) > costs.near // 4 else NEVER
    for customer in cell:
        lot, cost = costs.units[customer], costs.service[station, customer]
        if cost < rate * lot:
            units, high = units - lot, min(high + lot, most)
            _offer(values, max(low + lot, least - units), high, lot, cost)
    lot = int64(1)
    while units > 0 and lot < 2 * (most - low):
        lot = min(lot, units)
        units, high = units - lot, min(high + lot, most)
        _offer(values, max(low + lot, least - units), high, lot, rate * lot)
        lot *= 2
    return min(high, most)


@inlined
def _offer(values: Any, low: int, high: int, lot: int, cost: Any) -> None:
    """One pass of the knapsack, for the results from `low` to `high`."""
    lower(values, low, values, low - lot, high - low, cost)


@inlined
def serve_part(graph: Graph, costs: Costs, station: int, part: int, values: Any, span: Span) -> int:
    """Call `serve` with one of the graph's parts of a cell."""
    cell = graph.members[graph.part[part] : graph.part[part + 1]]
    return serve(costs, station, cell, graph.part_units[part], values, span)
