"""A path's features, bounded by sums over the counts of its walk.

A walk's counts say how often it takes each link, visits each place, and serves each customer at
each place, and they sum the time that it travels with each number of units served.
"""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats
from sqc_opt.solvers.network.costs import KernelData
from sqc_opt.solvers.network.side_rows import ACCESS, PROBES, TRAVEL, WAIT
from sqc_opt.solvers.network.walks import curves
from sqc_opt.solvers.network.walks.demand import Demand


class Counts(NamedTuple):
    """An array for each kind of count."""

    links: Any  # the last is for the step before a walk begins, and after it ends
    places: Any
    service: Any  # by place and customer; one who is forced there counts with the place
    time: Any  # by number of units served


class Terms:
    """Makes sparse matrices with a column for each count."""

    def __init__(self, data: KernelData, demand: Demand) -> None:
        self.data, self.demand = data, demand
        self.sizes = [len(data.time) + 1, len(data.is_open), demand.distance.size, demand.total + 1]

    def split(self, values: Floats) -> Counts:
        links, places, service, time = np.split(values, np.cumsum(self.sizes[:-1]))
        return Counts(links, places, service.reshape(len(places), -1), time)

    def of_features(self, features: Any, sign: int, wait: Floats) -> Any:
        """For each of these features in turn, a lower bound on `sign` times it.

        The bounds hold whichever of its nearest stations a tied customer is given. `wait` is the
        curve of Q's tangent, whose constant is left out.
        """
        data, (links, n, *_) = self.data, self.sizes
        first = n + links - 1
        places, edges = features[features < n], features[(features >= n) & (features < first)] - n
        marks = np.append(links + places, edges)
        shape = len(marks), sum(self.sizes)
        parts = [
            sparse.csr_array((np.full(len(marks), sign), (np.arange(len(marks)), marks)), shape)
        ]
        if first + ACCESS in features:
            weighted = data.weight * self._distances(np.arange(len(data.weight)), sign)
            parts.append(self.of_service(weighted, np.arange(len(data.weight)), is_summed=True))
        if first + TRAVEL in features:  # T2 is at most half of the path's time
            half = self._one_row(0, np.append(-data.time / 2, 0))
            parts.append(self.of_curve(curves.travel(self.demand.side)) if sign > 0 else half)
        if first + WAIT in features:
            parts.append(self.of_curve(wait))
        probes = features[features >= first + PROBES] - first - PROBES
        radius, customers = data.rows.radius[probes], data.rows.customer[probes]
        # A station that ties with the nearest may be a little farther.
        reach = radius * (1 - data.rounding if sign > 0 else self.demand.tie * (1 + data.rounding))
        is_within = data.to_customers[:, customers] <= reach
        probed = np.where(radius < 0, self._distances(customers, sign), sign * is_within)
        return sparse.vstack([*parts, self.of_service(probed, customers)], format="csr")

    def of_service(self, values: Floats, customers: Any, is_summed: bool = False) -> Any:
        """A row for each of the customers, with its `values` by place; or one for their sum."""
        demand, (links, n, *_) = self.demand, self.sizes
        which, place = np.nonzero((values * (demand.distance[:, customers] < np.inf)).T)
        served = n + place * len(demand.weight) + customers[which]
        column = links + np.where(demand.is_forced[place, customers[which]], place, served)
        shape = 1 if is_summed else len(customers), sum(self.sizes)
        return sparse.csr_array((values[place, which], (which * (not is_summed), column)), shape)

    def of_curve(self, curve: Floats) -> Any:
        return self._one_row(sum(self.sizes[:-1]), curve)

    def _one_row(self, first: int, values: Floats) -> Any:
        entries = values, first + np.arange(len(values)), [0, len(values)]
        return sparse.csr_array(entries, (1, sum(self.sizes)))

    def _distances(self, customers: Any, sign: int) -> Floats:
        return self.data.to_customers[:, customers] * (1 / self.demand.tie if sign > 0 else -1)
