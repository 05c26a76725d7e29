"""Reading cheap walks out of a table, as their counts. They only steer the multipliers."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt._kernels import helper, inlined, int64, kernel
from sqc_opt._kernels.vectors import least_sum, lower
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.network.walks.knapsack import NEVER, Graph, fill, serve_part
from sqc_opt.solvers.network.walks.relaxation import Costs, Relaxation
from sqc_opt.solvers.network.walks.table import Table, Values


class WalkMatrix(NamedTuple):
    """A sparse matrix with a row for each walk."""

    first: Indices
    column: Indices
    amount: Floats
    offsets: Indices  # where the columns of places, of service and of time begin
    time: Floats  # by link
    layers: Any  # a knapsack's values before each of its customers, one after another
    offered: Indices  # those customers


class WalkReader:
    def __init__(self, relaxation: Relaxation, count: int) -> None:
        demand, self._shape = relaxation.demand, (count, sum(relaxation.sizes))
        room = count * 10 * (len(demand.distance) + len(demand.weight))
        self._walks = WalkMatrix(
            np.zeros(count + 1, np.int64),
            np.zeros(room, np.int64),
            np.zeros(room),
            np.cumsum(relaxation.sizes[:-1]),
            np.append(relaxation.data.time, 0),
            np.empty((len(demand.weight) + 1) * (demand.total + 1), np.float32),
            np.zeros(len(demand.weight), np.int64),
        )

    def read(self, table: Table, costs: Costs, least: Any) -> Any:
        """The cheapest walks that pass the middle by different edges. `least` is by state."""
        count, walks = self._shape[0], self._walks
        some = np.argpartition(least, min(100 * count, len(least) - 1))[: 100 * count]
        some = some[least[some].argsort()]
        some = some[np.sort(np.unique(table.graph.link[some], return_index=True)[1])][:count]
        found = read_walks(table.graph, costs, table.values, walks, some[least[some] < NEVER])
        size = walks.first[found]
        arrays = walks.amount[:size], walks.column[:size], walks.first[: found + 1]
        return sparse.csr_array(arrays, shape=(found, self._shape[1]))


@kernel(compile_seconds=4, row_seconds=1e-4)
def read_walks(
    graph: Graph, costs: Costs, values: Values, walks: WalkMatrix, states: Indices
) -> int:
    """Write the cheapest walk through the second half of each state, and return how many fit."""
    total, found = len(costs.price) - 1, int64(0)
    for state in states:
        row = len(graph.reverse) + state
        zero = graph.zero[row]
        served = _best(values.start, zero, values.finish, zero, graph.low[row], graph.high[row])
        size = _note_edge(graph, walks, walks.first[found], state, served)
        size = _follow(graph, costs, values, walks, size, state, served)
        size = _follow(graph, costs, values, walks, size, graph.reverse[state], total - served)
        if size < len(walks.column):
            found += 1
            walks.first[found] = size
    return found


@helper
def _best(one: Any, at: int, other: Any, start: int, low: int, high: int) -> int:
    least, units = least_sum(one, at + low, other, start + low, high - low), low
    while units < high - 1 and one[at + units] + other[start + units] > least:
        units += 1
    return units


@inlined
def _note(walks: WalkMatrix, size: int, column: int, amount: float) -> int:
    if size == len(walks.column):
        return size
    walks.column[size], walks.amount[size] = column, amount
    return size + 1


@inlined
def _note_edge(graph: Graph, walks: WalkMatrix, size: int, state: int, served: int) -> int:
    size = _note(walks, size, graph.link[state], 1.0)
    return _note(walks, size, walks.offsets[2] + served, walks.time[graph.link[state]])


@helper
def _follow(
    graph: Graph,
    costs: Costs,
    values: Values,
    walks: WalkMatrix,
    size: int,
    state: int,
    served: int,
) -> int:
    """Write the cheapest finish from a state. If there is none, the matrix counts as full."""
    states, work, full = len(graph.reverse), values.shared, len(walks.column)
    while graph.station[state] < len(costs.vertex) and size < full:
        station, best, least, best_served = graph.station[state], int64(-1), NEVER, served
        served += costs.forced_units[station]
        for window in range(graph.first[state], graph.first[state + 1]):
            row = states + graph.target[window]
            low, most, zero = max(served, graph.low[row]), graph.high[row], graph.zero[row]
            if low >= most:
                continue
            work[served], high = 0, served + 1
            for part in (state, states + window):
                high = serve_part(graph, costs, station, part, work, (served, high, served, most))
            cost = least_sum(work, low, values.finish, zero + low, high - low)
            if cost < least:
                best, least = window, cost
                best_served = _best(work, int64(0), values.finish, zero, low, high)
        if best < 0:
            return full
        size = _note(walks, size, walks.offsets[0] + station, 1.0)
        size = _note_service(graph, costs, walks, size, state, best, best_served - served)
        state, served = graph.target[best], best_served
        size = _note_edge(graph, walks, size, state, served)
    return size


@inlined
def _note_service(
    graph: Graph, costs: Costs, walks: WalkMatrix, size: int, state: int, window: int, units: int
) -> int:
    """Write the cheapest customers in a window's cell who have this many units."""
    layers, width, station, count = walks.layers, units + 1, graph.station[state], int64(0)
    fill(layers, int64(0), width)
    layers[0] = 0
    for part in (state, len(graph.reverse) + window):
        for customer in graph.members[graph.part[part] : graph.part[part + 1]]:
            before, own = count * width, costs.units[customer]
            walks.offered[count], count = customer, count + 1
            fill(layers, before + width, before + 2 * width)
            lower(layers, before + width, layers, before, width, 0.0)
            cost = costs.service[station, customer]
            lower(layers, before + width + own, layers, before, width - own, cost)
    for index in range(count - 1, -1, -1):
        if layers[(index + 1) * width + units] < layers[index * width + units]:
            column = walks.offsets[1] + station * len(costs.units) + walks.offered[index]
            size = _note(walks, size, column, 1.0)
            units -= costs.units[walks.offered[index]]
    return size
