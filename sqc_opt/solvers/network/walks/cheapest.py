"""Reading cheap walks out of a table, as their features. They only steer the multipliers."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt._kernels import helper, inlined, int64, kernel
from sqc_opt._kernels.vectors import least_sum, lower
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.network.walks.knapsack import NEVER, Graph, fill, serve_part
from sqc_opt.solvers.network.walks.relaxation import Costs, Relaxation
from sqc_opt.solvers.network.walks.table import Table, Values


class Features(NamedTuple):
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
        self._features = Features(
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
        count, features = self._shape[0], self._features
        some = np.argpartition(least, min(100 * count, len(least) - 1))[: 100 * count]
        some = some[least[some].argsort()]
        some = some[np.sort(np.unique(table.graph.link[some], return_index=True)[1])][:count]
        found = read_walks(table.graph, costs, table.values, features, some[least[some] < NEVER])
        size = features.first[found]
        arrays = features.amount[:size], features.column[:size], features.first[: found + 1]
        return sparse.csr_array(arrays, shape=(found, self._shape[1]))


@kernel(compile_seconds=4, row_seconds=1e-4)
def read_walks(
    graph: Graph, costs: Costs, values: Values, features: Features, states: Indices
) -> int:
    """Write the cheapest walk through the second half of each state, and return how many fit."""
    total, found = len(costs.price) - 1, int64(0)
    for state in states:
        row = len(graph.reverse) + state
        zero = graph.zero[row]
        served = _best(values.start, zero, values.finish, zero, graph.low[row], graph.high[row])
        size = _note_edge(graph, features, features.first[found], state, served)
        size = _follow(graph, costs, values, features, size, state, served)
        size = _follow(graph, costs, values, features, size, graph.reverse[state], total - served)
        if size < len(features.column):
            found += 1
            features.first[found] = size
    return found


@helper
def _best(one: Any, at: int, other: Any, start: int, low: int, high: int) -> int:
    least, units = least_sum(one, at + low, other, start + low, high - low), low
    while units < high - 1 and one[at + units] + other[start + units] > least:
        units += 1
    return units


@inlined
def _note(features: Features, size: int, column: int, amount: float) -> int:
    if size == len(features.column):
        return size
    features.column[size], features.amount[size] = column, amount
    return size + 1


@inlined
def _note_edge(graph: Graph, features: Features, size: int, state: int, served: int) -> int:
    size = _note(features, size, graph.link[state], 1.0)
    return _note(features, size, features.offsets[2] + served, features.time[graph.link[state]])


@helper
def _follow(
    graph: Graph,
    costs: Costs,
    values: Values,
    features: Features,
    size: int,
    state: int,
    served: int,
) -> int:
    """Write the cheapest finish from a state. If there is none, the features count as full."""
    states, work, full = len(graph.reverse), values.shared, len(features.column)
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
        size = _note(features, size, features.offsets[0] + station, 1.0)
        size = _note_service(graph, costs, features, size, state, best, best_served - served)
        state, served = graph.target[best], best_served
        size = _note_edge(graph, features, size, state, served)
    return size


@inlined
def _note_service(
    graph: Graph, costs: Costs, features: Features, size: int, state: int, window: int, units: int
) -> int:
    """Write the cheapest customers in a window's cell who have this many units."""
    layers, width, station, count = features.layers, units + 1, graph.station[state], int64(0)
    fill(layers, int64(0), width)
    layers[0] = 0
    for part in (state, len(graph.reverse) + window):
        for customer in graph.members[graph.part[part] : graph.part[part + 1]]:
            before, own = count * width, costs.units[customer]
            features.offered[count], count = customer, count + 1
            fill(layers, before + width, before + 2 * width)
            lower(layers, before + width, layers, before, width, 0.0)
            cost = costs.service[station, customer]
            lower(layers, before + width + own, layers, before, width - own, cost)
    for index in range(count - 1, -1, -1):
        if layers[(index + 1) * width + units] < layers[index * width + units]:
            column = features.offsets[1] + station * len(costs.units) + features.offered[index]
            size = _note(features, size, column, 1.0)
            units -= costs.units[features.offered[index]]
    return size
