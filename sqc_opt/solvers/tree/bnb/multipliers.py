"""The multipliers that price the rules into the keys. Any values give a valid bound.

A pair of legs that meets the caps has

    C = λ S2 / 2 − max_wait (1 − ρ) ≤ 0      and      T2 − most_travel ≤ 0,

so adding multiples of these to H never raises it. C has the form of H, so the keys keep theirs.
"""

import math

from sqc_opt._kernels import helper
from sqc_opt.solvers.tree.bnb import boxes
from sqc_opt.solvers.tree.bnb.boxes import KeyPrices, Multipliers, Side
from sqc_opt.solvers.tree.bnb.ends import Fit, second_moment
from sqc_opt.solvers.tree.bnb.goal import Goal
from sqc_opt.solvers.tree.bnb.legs import Leg, cross_moment, slopes_at, sums_at

# An end this close to a limit has stopped at it.
_NEAR = 1 - 1e-7


@helper
def length_refund(goal: Goal, a: Side, b: Side, multiplier: float) -> float:
    """The most that the multiplier adds to an allowed pair's keys, so any multiplier is valid."""
    # An end inside an edge aims at the target itself, and takes nothing from the tolerance.
    if multiplier > 0:
        return multiplier * min(a.high + b.high, goal.target if goal.open_ends else goal.longest)
    shortest = goal.target if goal.open_ends and goal.exact else goal.shortest
    return multiplier * max(a.low + b.low, shortest)


@helper
def next_multipliers(
    goal: Goal,
    by: Multipliers,
    prices_a: KeyPrices,
    prices_b: KeyPrices,
    leg_a: Leg,
    leg_b: Leg,
    a: Side,
    b: Side,
    fit: Fit,
) -> Multipliers:
    """Those that make the keys flat at the leaders' ends, which are the ones of KKT."""
    if fit.covered_a < 0:
        return by
    if goal.is_capped:
        at_cap = _at_a_cap(goal, leg_a, leg_b, a, b, fit)
        if at_cap.wait + at_cap.travel + by.wait + by.travel > 0:
            return at_cap
    if goal.target == math.inf:
        return by
    least_a, most_a = boxes.piece(leg_a, a)
    least_b, most_b = boxes.piece(leg_b, b)
    at_a = max(least_a, min(most_a, fit.covered_a))
    at_b = max(least_b, min(most_b, fit.covered_b))
    slope_a = boxes.key_along(goal, prices_a, leg_a, at_a)[1]
    slope_b = boxes.key_along(goal, prices_b, leg_b, at_b)[1]
    share = _share_of_a(leg_a, leg_b, a, b, at_a, at_b)
    length = by.length - (share * slope_a + (1 - share) * slope_b)
    return Multipliers(length if goal.exact else max(0.0, length), 0.0, 0.0)


@helper
def _share_of_a(leg_a: Leg, leg_b: Leg, a: Side, b: Side, at_a: float, at_b: float) -> float:
    """The slope at an end that is free to move counts alone. Else the two are averaged."""
    free_a, free_b = a.is_open and 0 < at_a < leg_a.edge, b.is_open and 0 < at_b < leg_b.edge
    return 0.5 if free_a == free_b and a.is_open == b.is_open else 1.0 if free_a else 0.0


@helper
def _at_a_cap(goal: Goal, leg_a: Leg, leg_b: Leg, a: Side, b: Side, fit: Fit) -> Multipliers:
    """From the slopes of H and of the cap that the leaders have reached, if they have."""
    one, other = sums_at(goal, leg_a, fit.covered_a), sums_at(goal, leg_b, fit.covered_b)
    da, db = slopes_at(goal, leg_a, fit.covered_a), slopes_at(goal, leg_b, fit.covered_b)
    travel, cap = one.travel + other.travel, goal.max_wait
    idle = max(1e-9, 1 - goal.rate * (travel + goal.service))
    delay = goal.rate * second_moment(goal, one, other) / (2 * idle)
    # (1 − ρ) times the slope of Q, and then of the cost, at each end.
    rise_a = goal.rate * (
        da.square / 2 + cross_moment(goal, da, other) + min(delay, cap) * da.travel
    )
    rise_b = goal.rate * (db.square / 2 + cross_moment(goal, db, one) + min(delay, cap) * db.travel)
    on_wait, price = delay >= _NEAR * cap, 0.0
    idle = idle if on_wait or goal.queue_price else 1.0
    slope_a = idle * da.linear + goal.queue_price * rise_a
    slope_b = idle * db.linear + goal.queue_price * rise_b

    on_length = goal.exact or one.length + other.length >= _NEAR * goal.target
    share = _share_of_a(leg_a, leg_b, a, b, fit.covered_a, fit.covered_b)
    if on_wait or travel >= _NEAR * goal.most_travel:
        if not on_wait:
            rise_a, rise_b = da.travel, db.travel
        # At the rule on length, the ends can only move in opposite directions.
        of_a, of_b = (1.0, -1.0) if on_length else (share, 1 - share)
        rise = of_a * rise_a + of_b * rise_b
        if abs(rise) > 1e-6 * (rise_a + rise_b) > 0:
            price = max(0.0, -(of_a * slope_a + of_b * slope_b) / rise)
    length = -share * (slope_a + price * rise_a) - (1 - share) * (slope_b + price * rise_b)
    length = length if goal.exact else max(0.0, length) if on_length else 0.0
    return Multipliers(length, price, 0.0) if on_wait else Multipliers(length, 0.0, price)
