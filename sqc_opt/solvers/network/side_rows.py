"""Linear rows on a path, beyond the problem's own rules.

A row is a sum over a path's *features*, none of which is negative. In order, they are: 1 for each
place that it holds, 1 for each edge that it uses, T1, T2, Q, and one for each `Probe`.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Self

import numpy as np
from scipy import sparse

from sqc_opt._kernels import inlined
from sqc_opt.model import graphs
from sqc_opt.model.arrays import distances_of, edge_numbers, edge_places
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.metrics import Metrics
from sqc_opt.model.network import Network
from sqc_opt.model.route import Route
from sqc_opt.model.tolerances import rounding
from sqc_opt.model.view import View

ACCESS, TRAVEL, WAIT, PROBES = range(4)  # the features after the edges
# A place and a radius: 1 if the path comes so near to it. Without a radius, its distance.
Probe = tuple[int, float | None]


class SideRows(NamedTuple):
    """A path's *excess* is `matrix` · features − `most`.

    The excess of row 0 is added to the path's cost, and is never negative. That of each other row
    must not be positive. No row has a negative term in Q.
    """

    matrix: Any
    most: Floats
    probes: Sequence[Probe] = ()

    @classmethod
    def on_edges(cls, network: Network, terms: Sequence[Floats], most: Sequence[float]) -> Self:
        """Rows with a term for each edge of the network, and nothing added to the cost."""
        edges = edge_places(network).shape[1]
        matrix = np.pad(np.reshape(terms, (-1, edges)), ((1, 0), (len(network), PROBES)))
        return cls(sparse.csr_array(matrix), np.array([0.0, *most]))


def binaries(width: int, probes: Sequence[Probe]) -> Any:
    """By feature, whether it is 0 or 1."""
    rest = [False] * PROBES + [radius is not None for _, radius in probes]
    return np.append(np.ones(width - len(rest), bool), rest)


def features_of(network: Network, probes: Sequence[Probe], route: Route, found: Metrics) -> Floats:
    """The features of a path, by the definitions."""
    n, places = len(network), route.places
    marks = np.zeros(n + edge_places(network).shape[1])
    marks[places] = marks[n + edge_numbers(network, places[:-1], places[1:])] = 1
    away = distances_of(network).to_nearest(places) if probes else marks
    probed = [away[x] if radius is None else away[x] <= radius for x, radius in probes]
    return np.append(marks, [found.access_time, found.travel_time, found.queue_delay, *probed])


class KernelRows(NamedTuple):
    """The rows as the kernels read them: by feature, with links for edges and times for lengths.

    The terms are rounded down and the limits up, so no path is lost that the definitions admit.
    """

    first: Indices  # by feature, where its terms begin in `row` and `value`
    row: Indices
    value: Floats
    most: Floats
    customer: Indices  # by probe
    radius: Floats  # by probe; negative for a distance
    typical: float  # the size of a term of row 0
    # Of the row that most limits how far a path can go: by link what it spends, and the limit.
    expense: Floats
    budget: float
    # Of the last path that was priced:
    figures: Floats  # T1, T2 and Q
    away: Floats  # by customer, its distance
    excess: Floats  # by row

    def matrix(self) -> Any:
        shape = len(self.most), len(self.first) - 1
        return sparse.csc_array((self.value, self.row, self.first), shape).tocsr()

    def limits_on_distance(self) -> tuple[Indices, Floats]:
        """By row: a customer, and how far its station may be. That is ∞ if the row says more."""
        customer, reach = np.zeros(len(self.most), np.int64), np.full(len(self.most), math.inf)
        first = self.first[len(self.first) - 1 - len(self.radius) :]
        probe, term = graphs.spans(first[:-1], np.diff(first))
        is_alone = (np.bincount(self.row)[self.row[term]] == 1) & (self.row[term] > 0)
        probe, row, value = probe[is_alone], self.row[term[is_alone]], self.value[term[is_alone]]
        is_distance, most = self.radius[probe] < 0, self.most[row]
        is_limit = np.where(is_distance, value > 0, (value < 0) & (most < 0))
        limit = np.where(is_distance, most / value, self.radius[probe])
        customer[row], reach[row] = self.customer[probe], np.where(is_limit, limit, math.inf)
        return customer, reach

    def sizes(self) -> Floats:
        """By row, an excess that would be large."""
        largest = np.zeros(len(self.most))
        # A term in a time or a distance has a unit, so it counts only where nothing else does.
        is_on_path = np.arange(len(self.row)) < self.first[-1 - len(self.radius) - PROBES]
        np.maximum.at(largest, self.row, abs(self.value) * np.where(is_on_path, 1, 1e-6))
        sizes = np.maximum(largest, abs(self.most))
        return np.where(sizes > 0, sizes, 1)


def kernel_rows(
    view: View, rows: SideRows, links: Indices, customer: Indices, customers: int
) -> KernelRows:
    """`links` has the tails and the heads, and `customer` has the customer of each probe."""
    network, speed, error = view.network, view.speed, 2 * rounding(len(view.network))
    n, edges, count = len(network), edge_places(network).shape[1], links.shape[1]
    # Probes become one where they have the same customer, as they can if customers are in groups.
    radii = [-1.0 if x is None else x / speed for _, x in rows.probes]
    (customer, radius), merged = np.unique([customer, radii], axis=1, return_inverse=True)
    old = (
        np.arange(n),
        n + edge_numbers(network, *links),
        n + edges + np.arange(PROBES + len(radii)),
    )
    new = np.append(np.arange(first := n + count + PROBES), first + merged)
    units = np.append(np.ones(first), np.where(np.less(radii, 0), speed, 1))
    shape = rows.matrix.shape[1], first + len(radius)
    change = sparse.csr_array((units, (np.concatenate(old), new)), shape)
    matrix = sparse.csc_array((rows.matrix - error * abs(rows.matrix)) @ change)
    matrix.eliminate_zeros()
    most = rows.most + error * abs(rows.most)

    # A vertex is charged by halves to the edges on either side of it.
    spending = matrix[:, n : n + count] + (matrix[:, links[0]] + matrix[:, links[1]]) / 2
    is_budget = np.bincount(matrix.indices, matrix.data < 0, len(most)) == 0
    is_budget[0] = False
    tightness = is_budget * spending.sum(axis=1) / most.clip(1e-200)
    tightest, costs = int(tightness.argmax()), abs(matrix.data[matrix.indices == 0])
    return KernelRows(
        matrix.indptr.astype(np.int64),
        matrix.indices.astype(np.int64),
        matrix.data,
        most,
        customer.astype(np.int64),
        radius.astype(float),
        float(np.median(costs)) if costs.size else 0.0,
        spending[[tightest]].toarray()[0] * is_budget[tightest],
        float(most[tightest]) if is_budget[tightest] else math.inf,
        np.zeros(PROBES),
        np.zeros(customers),
        np.zeros(len(most)),
    )


@inlined
def add_terms(rows: KernelRows, feature: int, least: float, greatest: float) -> None:
    """Add to each row's excess the least that its term can be, for a feature in this range."""
    for term in range(rows.first[feature], rows.first[feature + 1]):
        value = rows.value[term]
        rows.excess[rows.row[term]] += value * (least if value > 0 else greatest)
