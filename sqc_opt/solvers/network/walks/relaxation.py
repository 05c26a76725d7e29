"""The problem as linear rows over a walk's features, and its costs at given multipliers.

The features of a walk count how often it takes each edge, visits each place, and serves each
customer at each place, and they sum the time that it travels with each number of units served.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.view import View
from sqc_opt.solvers.network.costs import KernelData, Row
from sqc_opt.solvers.network.walks import curves
from sqc_opt.solvers.network.walks.demand import demand_of

# In units of the scale: what each edge costs extra, so that no cycle is free, and the most that
# any one term costs, so that no sum overflows.
STEP_COST, MOST_COST = 2.0**-21, 1e30


class Costs(NamedTuple):
    """A walk's reduced costs in single precision, as the kernels read them."""

    units: Indices  # by customer
    forced_units: Indices  # by place
    near: int
    edge: Any  # by link; the last entry is for the step before a walk begins, and after it ends
    time: Any  # likewise
    price: Any  # by number of units served, for a unit of `time`
    vertex: Any  # by place, with the customers who are forced there
    service: Any  # by place and customer
    rate: Any  # by place, the least cost for a unit of any but its `near` cheapest customers


class Lagrangian(NamedTuple):
    """F ≥ constant + scale × (a path's costs), if the path meets the rows.

    The kernels add those costs in single precision. After p roundings, the error of a sum is at
    most `error` = 1.1 p 2⁻²⁴ times the sum of its terms' sizes. For a path, that sum is its cost
    plus twice the sizes of its negative terms, which add up to at most `negative`.
    """

    costs: Costs
    constant: float
    scale: float
    error: float
    negative: float

    def bound(self, value: Any) -> float:
        """A bound on F for the paths whose costs the kernels put at `value` or more."""
        value = min(float(value), MOST_COST)
        return self.constant + self.scale * (value - self.error * (abs(value) + 2 * self.negative))

    def threshold(self, limit: float) -> np.float64:
        """The kernels put the costs of every path with F < limit below this value."""
        value = (limit - self.constant) / self.scale
        # Unlike Python's float, this one stays in double precision when it meets the kernels'.
        return np.float64(value + self.error * (abs(value) + 2 * self.negative + 1))


class Relaxation:
    """The objective and the rows. The first rows are equations that serve each customer once."""

    def __init__(
        self,
        view: View,
        data: KernelData,
        path: Sequence[int],
        most_units: int,
        rows: Sequence[Row] = (),
    ) -> None:
        """Q is replaced by its tangent at `path`, which need not meet any rule."""
        self.data, n = data, len(view.network)
        marked = [*data.required.tolist(), *self._rewarded(rows)]
        self.demand = demand = demand_of(view, data, most_units, marked)
        customers = len(demand.weight)
        self.sizes = [len(data.time) + 1, n, n * customers, demand.total + 1]
        self._forced = sparse.csr_array(demand.is_forced)
        self.forced_units = self._forced @ demand.units

        # A curve is highest at the share 1/2, whatever the units.
        shares = np.append(demand.side, 0.5)
        wait = curves.wait(view, data, path, shares)
        access = data.per_access / demand.tie * data.weight * data.to_customers
        curve = data.per_travel * curves.travel(shares) + data.per_wait * wait.curve
        edges = data.per_length * data.time
        self.objective = self._features(Row(0, edges, None, access, curve[:-1]))
        self.constant = data.constant + data.per_wait * wait.constant
        self._constant_size = data.constant + data.per_wait * abs(wait.constant)
        # Above every path's cost under this tangent. So if the bound gets there, there is no path.
        most = edges.sum() + access.max(axis=0).sum() + curve[-1] * data.time.sum()
        self.ceiling = 2 * (self._constant_size + float(most)) or 1.0

        rows = [*self._rules(view, path), *rows]
        # A path stands for the walk in which each tied customer has its cheapest station. Where
        # that depends on the multipliers, so do the units that the walk serves before an edge.
        tells_apart = any(x.curve is not None or x.service is not None for x in rows)
        self.has_fixed_units = not (demand.has_ties and tells_apart)
        once = [sparse.csr_array((customers, self.sizes[0])), self._forced.T.astype(float)]
        once += [sparse.hstack([sparse.eye_array(customers)] * n)]
        once += [sparse.csr_array((customers, self.sizes[3]))]
        others = [sparse.csr_array(self._features(row)[None]) for row in rows]
        self.matrix = sparse.vstack([sparse.hstack(once), *others], format="csr")
        self.right_sides = np.array([*[1.0] * customers, *(row.most for row in rows)])
        self.first_multipliers = np.zeros(len(self.right_sides))
        self.first_multipliers[: len(data.weight)] = -access[list(path)].min(axis=0) / 2
        self._by_feature = self.matrix.T.tocsr()
        self._sizes_by_feature = abs(self._by_feature)

    def _rewarded(self, rows: Sequence[Row]) -> list[int]:
        """The places at which a cost can be negative. A cycle through one must serve somebody."""
        vertices = [np.flatnonzero(x.vertices < 0) for x in rows if x.vertices is not None]
        edges = [self.data.tails()[x.edges < 0] for x in rows if x.edges is not None]
        return [place for places in (*vertices, *edges) for place in places.tolist()]

    def _rules(self, view: View, path: Sequence[int]) -> list[Row]:
        data, side, rows = self.data, self.demand.side, []
        if data.longest < math.inf:
            rows.append(Row(data.longest, edges=data.time))
        if data.max_wait < math.inf:
            wait = curves.wait(view, data, path, side, level=data.max_wait)
            slack = data.rounding * (data.max_wait + abs(wait.constant))
            rows.append(Row(data.max_wait - wait.constant + slack, curve=wait.curve))
        if data.max_load < math.inf:
            longest_service = (1 + 2 * data.rounding) * data.max_load / data.rate
            rows.append(Row(longest_service - data.service, curve=curves.travel(side)))
        return rows

    def _features(self, row: Row) -> Floats:
        features = np.zeros(sum(self.sizes))
        edges, vertices, service, curve = self._parts(features)
        if row.service is not None:
            service[:, : len(self.data.weight)] = row.service
        edges[:-1] = 0 if row.edges is None else row.edges
        vertices[:] = (service * self.demand.is_forced).sum(axis=1)
        vertices += 0 if row.vertices is None else row.vertices
        curve[:] = 0 if row.curve is None else row.curve
        return features

    def _parts(self, features: Any) -> tuple[Any, Any, Any, Any]:
        edges, vertices, service, curve = np.split(features, np.cumsum(self.sizes[:-1]))
        return edges, vertices, service.reshape(len(vertices), -1), curve

    def at(self, multipliers: Floats, scale: float, near: int) -> Lagrangian:
        """The costs at these multipliers, of which the inequalities' must not be negative.

        `scale` is a typical cost. Each station tells its `near` cheapest customers apart.
        """
        data, sizes = self.data, abs(multipliers)
        # The terms have both signs, so the error in double precision is a share of their sizes.
        reduced = self.objective + self._by_feature @ multipliers
        reduced -= data.rounding * (self.objective + self._sizes_by_feature @ sizes)
        constant = self.constant - float(multipliers @ self.right_sides)
        constant -= data.rounding * (self._constant_size + float(sizes @ abs(self.right_sides)))

        edges, vertices, service, curve = self._parts(reduced / scale)
        edges[:-1] += STEP_COST
        constant -= STEP_COST * len(vertices) * scale
        longest = data.time.max(initial=0) or 1.0
        units, (places, customers) = self.demand.units, service.shape
        rate, roundings = np.full(places, MOST_COST), 3 * places + customers + 8
        if near < customers:
            rate = np.partition(service / units, near, axis=1)[:, near]
            roundings += 2 * (self.demand.total.bit_length() + 1) * min(places, customers)
        parts = edges, np.append(data.time / longest, 0), curve * longest, vertices, service, rate
        single: Any = [np.minimum(x, MOST_COST).astype(np.float32) for x in parts]
        costs = Costs(units, self.forced_units, near, *single)
        optional = np.where(self.demand.is_forced, 0, np.minimum(service, rate[:, None] * units))
        negative = -sum(float(x.clip(max=0).sum()) for x in (edges, vertices, optional.min(axis=0)))
        return Lagrangian(costs, constant, scale, 1.1 * roundings * 2.0**-24, negative)

    def cuts(self, walks: Any) -> tuple[Floats, Floats]:
        """From walks' features, each one's cost and its excess over the right side of each row."""
        excess = (self.matrix @ walks.T).toarray().T - self.right_sides
        return walks @ self.objective + self.constant, excess
