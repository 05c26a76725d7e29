"""The cost of a pair of legs, and the best points for its ends on their last edges."""

import math
from typing import NamedTuple

from sqc_opt._kernels import helper
from sqc_opt.model.tolerances import FULL_LOAD
from sqc_opt.solvers.tree.bnb.goal import Goal, is_overloaded, waits_too_long
from sqc_opt.solvers.tree.bnb.legs import Leg, Sums, bend, cross_moment, slopes_at, sums_at

_GOLDEN = (math.sqrt(5) - 1) / 2


class Fit(NamedTuple):
    cost: float  # above the separator's own cost without Q; ∞ if overloaded or beyond a cap
    covered_a: float  # −1 if the pair cannot meet the length rule
    covered_b: float


@helper
def second_moment(goal: Goal, a: Sums, b: Sums) -> float:
    return goal.service_square + a.square + b.square + 2 * cross_moment(goal, a, b)


@helper
def _fit_at(goal: Goal, leg_a: Leg, leg_b: Leg, covered_a: float, covered_b: float) -> Fit:
    a, b = sums_at(goal, leg_a, covered_a), sums_at(goal, leg_b, covered_b)
    travel, moment = a.travel + b.travel, second_moment(goal, a, b)
    if is_overloaded(goal, travel) or waits_too_long(goal, travel, moment):
        return Fit(math.inf, covered_a, covered_b)
    delay = goal.rate * moment / (2 * (1 - goal.rate * (travel + goal.service)))
    return Fit(a.linear + b.linear + goal.queue_price * delay, covered_a, covered_b)


@helper
def _best_on_segment(
    goal: Goal, leg_a: Leg, leg_b: Leg, from_a: float, from_b: float, to_a: float, to_b: float
) -> Fit:
    """The best point of a straight segment of covered lengths, in closed form."""
    if leg_a.travel_slope * (to_a - from_a) + leg_b.travel_slope * (to_b - from_b) < 0:
        from_a, from_b, to_a, to_b = to_a, to_b, from_a, from_b  # start where the load is least
    step_a, step_b = to_a - from_a, to_b - from_b
    a, b = sums_at(goal, leg_a, from_a), sums_at(goal, leg_b, from_b)
    da, db = slopes_at(goal, leg_a, from_a), slopes_at(goal, leg_b, from_b)

    # For t in [0, 1]: cost = const + linear t + price (n0 + n1 t + n2 t²) / (idle − loss t).
    price = goal.queue_price * goal.rate / 2
    linear = da.linear * step_a + db.linear * step_b
    idle = 1 - goal.rate * (a.travel + b.travel + goal.service)
    loss = goal.rate * (da.travel * step_a + db.travel * step_b)
    n0 = second_moment(goal, a, b)
    n1 = step_a * (da.square + 2 * cross_moment(goal, da, b))
    n1 += step_b * (db.square + 2 * cross_moment(goal, db, a))
    n2 = bend(goal, leg_a) * step_a * step_a + bend(goal, leg_b) * step_b * step_b
    n2 += 2 * step_a * step_b * cross_moment(goal, da, db)

    # The derivative has the sign of first + rise (2 idle t − loss t²), and the cost is convex.
    first = linear * idle * idle + price * (n1 * idle + loss * n0)
    rise = price * n2 - linear * loss
    t = 0.0
    if idle > 0 and first < 0:
        t = 1.0
        if rise > 0 and idle * idle + loss * first / rise > 0:
            t = -first / rise / (idle + math.sqrt(idle * idle + loss * first / rise))
        if loss > 0:
            t = max(0.0, min(t, (idle - 2 * (1 - FULL_LOAD)) / loss))
    if goal.is_capped:
        climb = da.travel * step_a + db.travel * step_b
        t = _within_caps(goal, min(t, 1.0), a.travel + b.travel, climb, n0, n1, n2)
    from_a, from_b = (to_a, to_b) if t >= 1 else (from_a + t * step_a, from_b + t * step_b)
    return _fit_at(goal, leg_a, leg_b, from_a, from_b)


@helper
def _within_caps(
    goal: Goal, t: float, travel: float, climb: float, n0: float, n1: float, n2: float
) -> float:
    """The point of [0, 1] nearest to t that meets the caps, or else the one that misses them least.

    T2 is travel + climb t, and S2 is n0 + n1 t + n2 t². Both caps are convex, so they leave an
    interval, and the best point of a convex cost is the one nearest to its best point overall.
    """
    most = max(0.0, min(1.0, (goal.most_travel - travel) / climb)) if climb > 0 else 1.0
    t = min(t, most)
    if goal.max_wait == math.inf:
        return t
    # S2 − 2 max_wait (1 − ρ) / λ must not be positive.
    c0 = n0 - 2 * goal.max_wait * (1 / goal.rate - travel - goal.service)
    c1 = n1 + 2 * goal.max_wait * climb
    if c0 + (c1 + n2 * t) * t <= 0:
        return t
    square = c1 * c1 - 4 * n2 * c0
    if square <= 0:
        t = -c1 / (2 * n2) if n2 > 0 else t
    elif c1 + 2 * n2 * t < 0:
        t = 2 * c0 / (math.sqrt(square) - c1)
    else:
        t = -2 * c0 / (c1 + math.sqrt(square)) if c1 > 0 else (math.sqrt(square) - c1) / (2 * n2)
    return max(0.0, min(t, most))


@helper
def fit_ends(goal: Goal, a: Leg, b: Leg) -> Fit:
    """Leg b may stop inside its last edge with anchored ends, and both may with continuous ones."""
    least_a = 0.0 if goal.open_ends == 2 else a.edge
    least_b = 0.0 if goal.open_ends >= 1 else b.edge
    before = a.start + b.start
    is_short = before + a.edge + b.edge < goal.shortest
    # Under reduced costs, only a leg with no length left to choose holds its last vertex.
    if (
        is_short
        or before + least_a + least_b > goal.longest
        or (goal.has_reduced_costs and least_a > 0)
    ):
        return Fit(math.inf, -1.0, -1.0)
    if goal.open_ends == 0:
        return _fit_at(goal, a, b, a.edge, b.edge)

    # The segment on which the two last edges use up all the length that is left.
    left = goal.target - before
    most_a = max(least_a, min(a.edge, left))
    most_b = max(0.0, min(b.edge, left - least_a))
    a_with_most_b = max(least_a, min(most_a, left - most_b))
    b_with_most_a = max(0.0, min(most_b, left - most_a))
    if goal.exact:
        return _best_on_segment(goal, a, b, a_with_most_b, most_b, most_a, b_with_most_a)
    best = _best_on_segment(goal, a, b, least_a, 0.0, least_a, most_b)
    if least_a == most_a:
        return best
    if most_b == 0:
        return _best_on_segment(goal, a, b, 0.0, 0.0, most_a, 0.0)

    # Both ends move, in a polygon of up to five sides. Try the other four, then its inside.
    corners_a = (0.0, most_a, most_a, a_with_most_b, 0.0)
    corners_b = (0.0, 0.0, b_with_most_a, most_b, most_b)
    for i in range(4):
        side = _best_on_segment(
            goal, a, b, corners_a[i], corners_b[i], corners_a[i + 1], corners_b[i + 1]
        )
        if side.cost < best.cost:
            best = side
    inside = _best_inside(goal, a, b, most_a, left)
    return inside if inside.cost < best.cost - 1e-14 * abs(best.cost) else best


@helper
def _best_inside(goal: Goal, a: Leg, b: Leg, most_a: float, left: float) -> Fit:
    """Golden-section search on a's end. With b's end at its best, the cost stays convex."""
    low, high = 0.0, most_a
    if goal.rate * a.travel_slope > 0:
        high = min(high, (1 / goal.rate - a.travel - b.travel - goal.service) / a.travel_slope)
    if goal.is_capped and high > 0:
        one, other, slope = sums_at(goal, a, 0.0), sums_at(goal, b, 0.0), slopes_at(goal, a, 0.0)
        n0, n2 = second_moment(goal, one, other), bend(goal, a) * high * high
        n1 = high * (slope.square + 2 * cross_moment(goal, slope, other))
        high *= _within_caps(goal, 1.0, one.travel + other.travel, slope.travel * high, n0, n1, n2)
    best, trial = Fit(math.inf, 0.0, 0.0), _GOLDEN * high
    for _ in range(40 if high > 0 else 0):
        tried = _best_on_segment(goal, a, b, trial, 0.0, trial, max(0.0, min(b.edge, left - trial)))
        if tried.cost < best.cost:
            best, tried = tried, best
        if tried.covered_a < best.covered_a:
            low = tried.covered_a
        else:
            high = tried.covered_a
        # The next trial goes into the longer of the two stretches beside the best point.
        far = low if best.covered_a - low > high - best.covered_a else high
        trial = far + _GOLDEN * (best.covered_a - far)
    return best
