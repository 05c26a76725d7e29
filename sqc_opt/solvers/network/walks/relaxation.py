"""The problem as linear rows over a walk's counts, and its costs at given multipliers."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.view import View
from sqc_opt.solvers.network.costs import KernelData
from sqc_opt.solvers.network.side_rows import ACCESS, TRAVEL, WAIT
from sqc_opt.solvers.network.walks import curves
from sqc_opt.solvers.network.walks.demand import demand_of
from sqc_opt.solvers.network.walks.terms import Counts, Terms

# In units of the scale: what each edge costs extra, so that no cycle is free, and the most that
# any one term costs, so that no sum overflows.
STEP_COST, MOST_COST = 2.0**-21, 1e30
# A row that rewards more places and links is left out: its markers would weaken the bound.
MOST_REWARDS = 600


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

    def __init__(self, view: View, data: KernelData, path: Sequence[int], most_units: int) -> None:
        """Q is replaced by its tangent at `path`, which need not meet any rule."""
        self.data, figures = data, len(data.is_open) + len(data.time)
        rows, most, sizes = _rows_on_features(data)
        marked = [*data.required.tolist(), *_rewarded(data, rows)]
        self.demand = demand = demand_of(view, data, most_units, marked)
        terms, customers = Terms(data, demand), len(demand.weight)
        self.sizes, self._split = terms.sizes, terms.split
        self._is_no_choice = demand.is_forced | (demand.distance == np.inf)
        self.forced_units = demand.is_forced @ demand.units

        # A curve is highest at the share 1/2, whatever the units.
        wait = curves.wait(view, data, path, np.append(demand.side, 0.5))
        per_travel, per_wait = rows[:, [figures + TRAVEL, figures + WAIT]].toarray().T
        most, most_sizes = (
            most - per_wait * wait.constant,
            abs(most) + per_wait * abs(wait.constant),
        )
        self.constant, self._constant_size = -float(most[0]), float(most_sizes[0])
        # Each row is a sum of `terms` with factors that are not negative.
        factors, parts = [], []
        for sign in (1, -1):
            side = (sign * rows).maximum(0)
            features = np.unique(side.indices[side.data > 0])
            factors.append(side[:, features])
            parts.append(terms.of_features(features, sign, wait.curve[:-1]))
        factors, parts = sparse.hstack(factors, format="csr"), sparse.vstack(parts, format="csr")
        self.objective, self._objective_sizes = (
            factors[[0]].toarray()[0] @ x for x in (parts, abs(parts))
        )

        links, places, service, _ = terms.split(self.objective.clip(0))
        highest = per_travel[0].clip(0) / 2 + per_wait[0] * wait.curve[-1]
        highest = links.sum() + places.sum() + service.max(axis=0).sum() + highest * data.time.sum()
        # Above every path's cost under this tangent. So if the bound gets there, there is no path.
        self.ceiling = 2 * (self._constant_size + float(highest)) or 1.0

        own = [terms.of_service(np.ones(demand.distance.shape), np.arange(customers))]
        limits = [1.0] * customers
        if data.max_wait < math.inf:
            cap = curves.wait(view, data, path, demand.side, level=data.max_wait)
            own.append(terms.of_curve(cap.curve))
            limits.append(
                data.max_wait - cap.constant + data.rounding * (data.max_wait + abs(cap.constant))
            )
        used = np.unique(factors[1:].indices)
        self._factors = sparse.block_diag(
            [sparse.eye_array(len(limits)), factors[1:][:, used]], "csr"
        )
        self._terms = sparse.vstack([*own, parts[used]], format="csr")
        self._transposed = self._factors.T.tocsr(), self._terms.T.tocsr()
        self._term_sizes = abs(self._transposed[1])
        self.right_sides = np.append(limits, most[1:])
        self._side_sizes = np.append(np.abs(limits), most_sizes[1:])
        self.row_sizes = np.append(np.abs(limits), np.maximum(sizes, abs(most))[1:])
        # A path stands for the walk in which each tied customer has its cheapest station. Where
        # that depends on the multipliers, so do the units that the walk serves before an edge.
        has_curves = data.max_wait < math.inf or (per_travel[1:] > 0).any() or per_wait[1:].any()
        self.has_fixed_units = not (demand.has_ties and has_curves)
        self._first_multipliers(list(path), terms.split(self.objective))

    def _first_multipliers(self, path: list[int], objective: Counts) -> None:
        """They charge a customer half of its access to the path, and all that the rows add."""
        data, demand, count = self.data, self.demand, len(self.data.weight)
        access = np.zeros_like(demand.distance)
        access[:, :count] = data.per_access * data.weight * data.to_customers
        added = np.where(demand.is_forced, objective.places[:, None], objective.service - access)
        added[demand.distance == np.inf] = 0
        at = np.array(path)[demand.distance[path].argmin(axis=0)], np.arange(len(demand.weight))
        self.first_multipliers = np.zeros(len(self.right_sides))
        self.first_multipliers[: len(demand.weight)] = -access[at] / 2 - added[at]
        self.stakes = abs(added).max(axis=0)  # by customer, the most that the rows add

    def at(self, multipliers: Floats, scale: float, near: int) -> Lagrangian:
        """The costs at these multipliers, of which the inequalities' must not be negative.

        `scale` is a typical cost. Each station tells its `near` cheapest customers apart.
        """
        data, sizes = self.data, abs(multipliers)
        # The terms have both signs, so the error in double precision is a share of their sizes.
        factors, terms = self._transposed
        reduced = self.objective + terms @ (factors @ multipliers)
        reduced -= data.rounding * (self._objective_sizes + self._term_sizes @ (factors @ sizes))
        constant = self.constant - float(multipliers @ self.right_sides)
        constant -= data.rounding * (self._constant_size + float(sizes @ self._side_sizes))

        edges, vertices, service, curve = self._split(reduced / scale)
        edges[:-1] += STEP_COST
        service[self._is_no_choice] = MOST_COST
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
        """From walks' counts, each one's cost and its excess over the right side of each row."""
        excess = (self._factors @ (self._terms @ walks.T).toarray()).T - self.right_sides
        return walks @ self.objective + self.constant, excess


def _rows_on_features(data: KernelData) -> tuple[Any, Floats, Floats]:
    """The objective, the rules on length and load, and the side rows, with limits and sizes."""
    side, n = data.rows, len(data.is_open)
    own, most = np.zeros((3, len(side.first) - 1)), np.zeros(3)
    links, figures = own[:, n : n + len(data.time)], own[:, n + len(data.time) :]
    links[0], most[0] = data.per_length * data.time, side.most[0] - data.constant
    figures[0, [ACCESS, TRAVEL, WAIT]] = data.per_access, data.per_travel, data.per_wait
    links[1], most[1] = data.time, data.longest
    figures[2, TRAVEL], most[2] = (
        1,
        (1 + 2 * data.rounding) * data.max_load / data.rate - data.service,
    )
    matrix, is_rule = side.matrix(), most < math.inf
    own[0] += matrix[[0]].toarray()[0]
    # A row that only limits a customer's distance is met by the choice of its stations.
    is_kept = np.isinf(side.limits_on_distance()[1])
    is_kept &= (matrix[:, : n + len(data.time)] < 0).sum(axis=1) <= MOST_REWARDS
    others = 1 + np.flatnonzero(is_kept[1:])
    rows = sparse.vstack([sparse.csr_array(own[is_rule]), matrix[others]], format="csr")
    sizes = np.append(abs(most[is_rule]), side.sizes()[others])
    return rows, np.append(most[is_rule], side.most[others]), sizes


def _rewarded(data: KernelData, rows: Any) -> list[int]:
    """The places at which a cost can be negative. A cycle through one must serve somebody."""
    n, is_negative = len(data.is_open), np.zeros(rows.shape[1], bool)
    is_negative[rows.indices[rows.data < 0]] = True
    is_paying = is_negative[n : n + len(data.time)] | is_negative[n + len(data.time) + TRAVEL]
    return [*np.flatnonzero(is_negative[:n]).tolist(), *data.tails()[is_paying].tolist()]
