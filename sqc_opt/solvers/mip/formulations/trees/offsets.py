"""Paths with their end edges fixed: their figures, and the best offsets x and y into those edges.

Everything works on many paths at once. A figure that is linear in the offsets is an array of three
rows, the multiples of (1, x, y), with one column for each path.
"""

import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.tolerances import FULL_LOAD
from sqc_opt.model.view import Prices
from sqc_opt.solvers.mip.formulations.trees.coefficients import LOAD_MARGIN, Coefficients


class Walks(NamedTuple):
    """Paths between two vertices, with the sums of docs/model.md over the two legs from their top.

    Seen from the top, every w is at most 1/2, so the sums have no negative terms to cancel.
    """

    start: Indices
    tip: Indices
    top: Indices  # the place nearest the root
    length: Floats
    m: Floats
    k: Floats
    c2: Floats  # q + h for the full second moment
    start_drift: Floats  # Σ y over each leg, or Σ x for the full second moment
    tip_drift: Floats
    lean: Floats  # m of the start's leg less m of the tip's

    @classmethod
    def at(cls, places: Indices) -> "Walks":
        return cls(places, places, places, *np.zeros((7, len(places))))

    @classmethod
    def along(cls, data: Coefficients, places: Indices) -> "Walks":
        """The one walk through these places in turn."""
        walk = cls.at(places[:1])
        for tail, head in itertools.pairwise(places.tolist()):
            walk = walk.extended(data, np.array([data.arc(tail, head)]))
        return walk

    def take(self, rows: Any) -> "Walks":
        return Walks(*(column[rows] for column in self))

    def turned(self) -> "Walks":
        """The same paths, walked from tip to start."""
        return self._replace(
            start=self.tip,
            tip=self.start,
            start_drift=self.tip_drift,
            tip_drift=self.start_drift,
            lean=-self.lean,
        )

    def second_moment(self, data: Coefficients) -> Floats:
        common = 2 * self.m * data.service + data.service_square
        if data.view.is_full:
            return 2 * (self.c2 - self.lean**2) + common
        return self.m * (self.m + 2 * self.k) + self.c2 + common

    def extended(self, data: Coefficients, arcs: Any) -> "Walks":
        """An edge downward goes at the end of the tip's leg. One upward goes before all others."""
        up, edges = np.divmod(arcs, data.size)
        w, g = data.beyond[edges], data.work[edges]
        x = data.length[edges] / data.view.speed
        y = x * (1 - 2 * w)
        if data.view.is_full:
            step, c2 = x, w * x * x + 2 * x * np.where(up, self.m, w * self.tip_drift) + y * g
        else:
            step, c2 = y, w * y * y + 2 * y * (g + np.where(up, self.k, w * self.tip_drift))
        return Walks(
            self.start,
            data.head[arcs],
            np.minimum(self.top, data.head[arcs]),
            self.length + data.length[edges],
            self.m + w * x,
            self.k + w * y,
            self.c2 + c2,
            self.start_drift + step * up,
            self.tip_drift + step * (1 - up),
            self.lean + w * x * (2 * up - 1),
        )


class Forms(NamedTuple):
    """The figures of paths that leave their start by x and their tip by y."""

    length: Floats
    access: Floats
    travel: Floats
    moment: Floats  # S2, as a symmetric 3 by 3 form

    def take(self, rows: Any) -> "Forms":
        return Forms(*(form[..., rows] for form in self))


def forms_of(data: Coefficients, walks: Walks, exits_x: Any, exits_y: Any) -> Forms:
    pace, zero = 1 / data.view.speed, np.zeros(len(walks.m))
    up, edges = np.divmod([exits_x, exits_y], data.size)
    w, g = data.beyond[edges], data.work[edges]
    y = (1 - 2 * w) * pace
    m, k = np.array([walks.m, *(w * pace)]), np.array([walks.k, *(w * y)])

    # Each exit's part of c2 is as in `Walks.extended`.
    if data.view.is_full:
        # S2 = 2 (q + h + m G − lean²) + Σ w_i G_i². An exit upward joins the other end's leg.
        lean = np.array([walks.lean, *(w * pace * (1 - 2 * up) * [[1], [-1]])])
        moment, step, sums, factor = -2 * lean[:, None] * lean[None, :], pace + 0 * y, m, 2
    else:
        # S2 = m² + 2 m (k + G) + c2 + Σ w_i G_i²
        moment, step, sums, factor = m[:, None] * (m + 2 * k)[None, :], y, k, 1
    moment[0] += 2 * data.service * m
    moment[0, 0] += factor * walks.c2 + data.service_square
    for end, drift in enumerate((walks.start_drift, walks.tip_drift)):
        own, other, twice = 1 + end, 2 - end, 2 * factor * step[end]
        moment[own, 0] += 2 * y[end] * g[end] + twice * np.where(up[end], sums[0], w[end] * drift)
        moment[own, own] += factor * w[end] * step[end] ** 2
        moment[own, other] += twice * up[end] * sums[other]
    # An exit upward raises the path's top, where T1 is less by y.
    access = np.array([data.access[walks.top], *(-y * up)]) - m
    length = np.array([walks.length, zero + 1, zero + 1])
    return Forms(length, access, m + k, (moment + moment.swapaxes(0, 1)) / 2)


def point(x: Floats, y: Floats) -> Floats:
    return np.array([np.ones_like(x), x, y])


def dot(row: Floats, at: Floats) -> Floats:
    return np.sum(row * at, axis=0)


def bilinear(form: Floats, left: Floats, right: Floats) -> Floats:
    return np.einsum("pqc,pc,qc->c", form, left, right)


def best_offsets(
    data: Coefficients, forms: Forms, most_x: Floats, most_y: Floats, allow_overload: bool
) -> Floats:
    """The `point` that minimises F within [0, most_x] × [0, most_y] and the rules, if any does."""
    view = data.view
    left = np.clip(view.length_cap - forms.length[0], 0, most_x + most_y)
    most_x, most_y = np.minimum(most_x, left), np.minimum(most_y, left)
    least_idle = 2 * (1 - FULL_LOAD) if view.needs_stability else LOAD_MARGIN
    search = _Search(data, forms, None if allow_overload else least_idle)

    on_cap = search.along(
        point(np.clip(left - most_y, 0, most_x), most_y),
        point(most_x, np.clip(left - most_x, 0, most_y)),
    )
    if view.length:
        return on_cap
    if view.is_capped:
        return search.within_caps(most_x, most_y, left)
    # F is convex: if its least point in the box is too long, the best allowed one is on the cap.
    free = search.within(most_x, most_y)
    wins = free[1] + free[2] <= left
    if not view.queue_weight:
        # F is linear, and the cap may meet the limit on load at a corner that `within` misses.
        stable = view.rate * (dot(forms.travel, on_cap) + data.service) < 1 - LOAD_MARGIN / 2
        wins &= ~(stable & (dot(search.linear_cost(), on_cap - free) < 0))
    return np.where(wins, free, on_cap)


class _Search(NamedTuple):
    data: Coefficients
    forms: Forms
    least_idle: float | None

    def linear_cost(self) -> Floats:
        """F without Q and its constant."""
        prices, forms = self.data.view.prices, self.forms
        return (
            prices.length * forms.length
            + prices.travel * forms.travel
            + prices.access * forms.access
        )

    def _slope(self, start: Floats, step: Floats) -> tuple[Floats, Floats, Floats]:
        """(1 − ρ)² dF/dt at start + t step, as a polynomial in t; then 1 − ρ and its fall."""
        view, forms = self.data.view, self.forms
        linear = dot(self.linear_cost(), step)
        idle = 1 - view.rate * (dot(forms.travel, start) + self.data.service)
        fall = view.rate * dot(forms.travel, step)
        if not view.queue_weight:
            return np.array([linear, 0 * linear, 0 * linear]), idle, fall
        price = view.queue_weight * view.rate / 2
        n0, n2 = bilinear(forms.moment, start, start), bilinear(forms.moment, step, step)
        n1 = 2 * bilinear(forms.moment, start, step)
        constant = linear * idle**2 + price * (n1 * idle + n0 * fall)
        bend = price * n2 - linear * fall
        return np.array([constant, 2 * idle * bend, -fall * bend]), idle, fall

    def along(self, start: Floats, end: Floats) -> Floats:
        """The best stable point of a segment, or its least loaded if none is stable."""
        slope, idle, fall = self._slope(start, end - start)
        low, high = np.zeros_like(idle), np.ones_like(idle)
        if self.least_idle is not None:
            limit = np.clip((idle - self.least_idle) / np.where(fall == 0, 1, fall), 0, 1)
            low, high = np.where(fall < 0, limit, low), np.where(fall > 0, limit, high)
        if self.data.view.is_capped:
            low, high = self._capped_range(start, end - start, low, high)
        t = _rising_root(slope[0], slope[1], slope[2], low, high)
        return np.where(t == 1, end, start + t * (end - start))

    def _capped_range(
        self, start: Floats, step: Floats, low: Floats, high: Floats
    ) -> tuple[Floats, Floats]:
        """The part of [low, high] that meets the caps, or else the point that comes nearest."""
        view, forms = self.data.view, self.forms
        load = view.rate * (dot(forms.travel, start) + self.data.service)
        rise = view.rate * dot(forms.travel, step)
        limit = np.clip((view.max_utilization - load) / np.where(rise == 0, 1, rise), low, high)
        low, high = np.where(rise < 0, limit, low), np.where(rise > 0, limit, high)
        if view.max_wait == np.inf:
            return low, high
        # λ S2 / 2 − max_wait (1 − ρ) is a parabola in t, which falls and then rises.
        c0 = view.rate * bilinear(forms.moment, start, start) / 2 - view.max_wait * (1 - load)
        c1 = view.rate * bilinear(forms.moment, start, step) + view.max_wait * rise
        c2 = view.rate * bilinear(forms.moment, step, step) / 2
        bottom = _rising_root(c1, 2 * c2, 0 * c2, low, high)
        # Where it is 0 all along, the whole range meets the cap.
        first = -_rising_root(c0 - 1e-300, -c1, c2, -bottom, -low)
        return first, _rising_root(c0 - 1e-300, c1, c2, bottom, high)

    def within_caps(self, most_x: Floats, most_y: Floats, left: Floats) -> Floats:
        """Golden-section search in x. With y at its best under the rules, F is convex in x."""
        zero, view = 0 * most_x, self.data.view
        reach = self._replace(data=self.data._replace(view=view.replace(prices=Prices(length=-1))))
        high = reach.along(point(zero, zero), point(most_x, zero))[1]

        def best_at(x: Floats, rows: Any) -> tuple[Floats, Floats]:
            search = self._replace(forms=self.forms.take(rows))
            at = search.along(point(x, 0 * x), point(x, np.clip(left[rows] - x, 0, most_y[rows])))
            idle = 1 - view.rate * (dot(search.forms.travel, at) + self.data.service)
            delay = (
                view.rate * bilinear(search.forms.moment, at, at) / (2 * np.maximum(idle, 1e-20))
            )
            return dot(search.linear_cost(), at) + view.queue_weight * delay, at

        cost, best = best_at(zero, slice(None))
        rows = np.flatnonzero(high > 0)
        x, low, high, trial = zero[rows], zero[rows], high[rows], high[rows]
        for _ in range(48 if rows.size else 0):
            found, at = best_at(trial, rows)
            is_better = found < cost[rows]
            cost[rows[is_better]], best[:, rows[is_better]] = found[is_better], at[:, is_better]
            x, worse = np.where(is_better, trial, x), np.where(is_better, x, trial)
            low, high = np.where(worse < x, worse, low), np.where(worse > x, worse, high)
            trial = x + 0.381966 * np.where(x - low > high - x, low - x, high - x)
        return best

    def within(self, most_x: Floats, most_y: Floats) -> Floats:
        """The best point of a box. With y at its best, F is convex in x, with slope ∂F/∂x."""
        view, high = self.data.view, most_x
        if self.least_idle is not None:
            idle = 1 - view.rate * (self.forms.travel[0] + self.data.service)
            fall = np.maximum(view.rate * self.forms.travel[1], 1e-200)
            high = np.clip((idle - self.least_idle) / fall, 0, most_x)

        def slope_in_x(x: Floats, rows: Any) -> Floats:
            search = self._replace(forms=self.forms.take(rows))
            best = search.along(point(x, 0 * x), point(x, most_y[rows]))
            return search._slope(best, np.array([0 * x, 0 * x + 1, 0 * x]))[0][0]

        x = _bisect(slope_in_x, 0 * high, high)
        return self.along(point(x, 0 * x), point(x, most_y))


def _rising_root(c0: Floats, c1: Floats, c2: Floats, low: Floats, high: Floats) -> Floats:
    """Where c0 + c1 t + c2 t², which rises in the range, passes 0, or the nearer end."""
    falling = c0 + low * (c1 + low * c2) < 0
    best = np.where(falling, high, low)
    rows = np.flatnonzero(falling & (c0 + high * (c1 + high * c2) > 0))
    if rows.size:
        c0, c1, c2 = np.array([c0, c1, c2])[:, rows] / (abs(c1) + abs(c2))[rows]
        # Of the formula's two forms, the one in which nothing cancels.
        far = abs(c1) + np.sqrt(np.maximum(0, c1 * c1 - 4 * c0 * c2))
        root = np.where(c1 > 0, -2 * c0, far) / np.where(c1 > 0, far, 2 * c2)
        best[rows] = np.clip(root, low[rows], high[rows])
    return best


def _bisect(slope: Callable[[Floats, Any], Floats], low: Floats, high: Floats) -> Floats:
    """Where each rising function `slope(t, rows)` passes 0, or the nearer end of its range."""
    everywhere = slice(None)
    falling = slope(low, everywhere) < 0
    best = np.where(falling, high, low)
    rows = np.flatnonzero(falling & (low < high) & (slope(high, everywhere) > 0))
    low, step = low[rows], (high - low)[rows]
    # A call costs about as much for a few hundred points as for one, so few rows get many cuts.
    bits = max(1, (256 // max(1, rows.size)).bit_length() - 1)
    cuts, repeated = np.arange(1, 2**bits)[:, None], np.tile(rows, 2**bits - 1)
    for _ in range(0, 50 if rows.size else 0, bits):
        step = step / 2**bits
        is_below = slope((low + step * cuts).ravel(), repeated) < 0
        low = low + step * is_below.reshape(len(cuts), -1).sum(axis=0)
    best[rows] = low
    return best
