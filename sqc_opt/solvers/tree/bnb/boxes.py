"""Boxes of legs, and the bound on a pair of them.

A stable pair of legs beats the incumbent exactly when

    H = queue_price λ S2 / 2 − (room − linear_a − linear_b) (1 − ρ) < 0,

where `room` is the incumbent less the separator's own cost. Unlike Q, H has no pole. It is a term
of a, plus a term of b, plus a bilinear `coupling` of the two. Replacing the coupling by its tangent
plane at the boxes' centres leaves one *key* for each leg, and errs by at most the product of the
boxes' half-widths. The keys carry a penalty for that error, and multipliers for the rules.
"""

import math
from typing import Any, NamedTuple

from numpy.typing import NDArray

from sqc_opt._kernels import helper, inlined, int64
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.tree.bnb.goal import ROUNDING, Goal
from sqc_opt.solvers.tree.bnb.legs import (
    Leg,
    bend,
    cross_moment,
    cross_weights,
    slopes_at,
    sums_at,
)


class Side(NamedTuple):
    """The legs order[first:stop], each cut to its part with a length in [low, high]."""

    first: int
    stop: int
    low: float
    high: float
    is_open: bool  # whether these legs may stop inside their last edge


class Features(NamedTuple):
    """The three sums through which two legs interact."""

    travel: float
    lean: float
    linear: float


class Box(NamedTuple):
    centre: Features
    half: Features
    longest_piece: float  # the most that one leg's features change within the side's lengths
    least_square: float
    most_square: float


class Multipliers(NamedTuple):
    """On the rule on length, and on the two caps. See multipliers.py."""

    length: float
    wait: float
    travel: float


class KeyPrices(NamedTuple):
    """key = square·(the leg's square) + ... − λ·linear·travel."""

    rate: float
    square: float
    travel: float
    lean: float
    linear: float
    length: float
    centre: Features
    penalty: Features
    most_travel: float  # beyond these, no partner in the other box makes a leg of any use
    most_linear: float


class Leaders(NamedTuple):
    """The least key with its leg, and the least key outside that leg's branch with its leg."""

    key: float
    leg: int
    branch: int
    other_key: float
    other_leg: int


@inlined
def piece(leg: Leg, side: Side) -> tuple[float, float]:
    """The least and most of the last edge that the leg can cover on this side."""
    if not side.is_open:
        return leg.edge, leg.edge
    return min(leg.edge, max(0.0, side.low - leg.start)), min(leg.edge, side.high - leg.start)


@helper
def as_time(goal: Goal, travel: float, lean: float, linear: float) -> float:
    """The largest of three widths, with `linear` brought to the unit of the other two."""
    return max(travel, lean, linear * (1 / (goal.time_price + 1e-100)))


@inlined
def span(goal: Goal, leg: Leg, covered: float) -> float:
    """How far the leg's features move over this much of its last edge."""
    slope = slopes_at(goal, leg, covered)
    return covered * as_time(goal, slope.travel, abs(slope.lean), abs(slope.linear))


@helper
def enclose(goal: Goal, legs: NDArray[Any], order: Indices, side: Side) -> tuple[Side, Box]:
    """Drop the legs that miss the side's lengths, and find the box around the others."""
    kept, longest_piece = side.first, 0.0
    low = square_low = travel_low = lean_low = linear_low = math.inf
    high = square_high = travel_high = lean_high = linear_high = -math.inf
    for position in range(side.first, side.stop):
        index = order[position]
        leg = legs[index]
        reach = leg.start + leg.edge
        if reach < side.low or (leg.start if side.is_open else reach) > side.high:
            continue
        if goal.has_reduced_costs and leg.edge > 0 and not side.is_open:
            continue
        order[position], order[kept] = order[kept], index
        kept += 1
        # Along an edge the features are linear and `square` grows, so a piece's ends enclose it.
        least, most = piece(leg, side)
        near, far = sums_at(goal, leg, least), sums_at(goal, leg, most)
        low, high = min(low, near.length), max(high, far.length)
        travel_low, travel_high = min(travel_low, near.travel), max(travel_high, far.travel)
        lean_low, lean_high = (
            min(lean_low, near.lean, far.lean),
            max(lean_high, near.lean, far.lean),
        )
        square_low, square_high = min(square_low, near.square), max(square_high, far.square)
        linear_low = min(linear_low, near.linear, far.linear)
        linear_high = max(linear_high, near.linear, far.linear)
        if side.is_open:
            longest_piece = max(longest_piece, span(goal, leg, most - least))
    half = Features(
        (travel_high - travel_low) / 2, (lean_high - lean_low) / 2, (linear_high - linear_low) / 2
    )
    centre = Features(travel_low + half.travel, lean_low + half.lean, linear_low + half.linear)
    tight = Side(side.first, kept, max(low, side.low), min(high, side.high), side.is_open)
    return tight, Box(centre, half, longest_piece, square_low, square_high)


@helper
def _coupling(goal: Goal, rate: float, price: float, a: Features, b: Features) -> float:
    moment = price * cross_moment(goal, a, b)
    return rate * (moment - a.linear * b.travel - b.linear * a.travel)


@helper
def coupling_error(goal: Goal, by: Multipliers, a: Features, b: Features) -> float:
    """The coupling less its tangent plane is the coupling of the offsets from the two centres."""
    of_travel, of_lean = cross_weights(goal)
    moment = of_travel * a.travel * b.travel + abs(of_lean) * a.lean * b.lean
    return goal.rate * (
        (goal.queue_price + by.wait) * moment + a.linear * b.travel + b.linear * a.travel
    )


@helper
def cross_range(goal: Goal, a: Box, b: Box) -> tuple[float, float]:
    """The least and the most that `cross_moment` can be for two legs in these boxes."""
    of_travel, of_lean = cross_weights(goal)
    x, y, dx, dy = a.centre, b.centre, a.half, b.half
    spread = of_travel * (dx.travel * (y.travel + dy.travel) + dy.travel * x.travel)
    spread += abs(of_lean) * (dx.lean * (abs(y.lean) + dy.lean) + dy.lean * abs(x.lean))
    spread += ROUNDING * (x.travel * y.travel + abs(x.lean * y.lean))
    return cross_moment(goal, x, y) - spread, cross_moment(goal, x, y) + spread


@helper
def _blended(goal: Goal, room: float, by: Multipliers) -> tuple[float, float, float]:
    """λ, the price of Q and the room. A multiple of the cap on the wait raises the last two."""
    if by.wait == 0:
        # Where Q has no price, the cost is linear, and the factor 1 − ρ would only blur the bound.
        return goal.rate if goal.queue_price else 0.0, goal.queue_price, room
    # An end inside an edge aims at the cap itself, and takes nothing from the tolerance.
    cap = goal.max_wait * (1 + (0.0 if goal.open_ends else RULE_TOLERANCE))
    return goal.rate, goal.queue_price + by.wait, room + by.wait * cap


@helper
def shared_term(goal: Goal, room: float, by: Multipliers, a: Box, b: Box) -> float:
    """What H adds to the two keys."""
    rate, price, room = _blended(goal, room, by)
    term = price * rate * goal.service_square / 2
    term = (
        term - room * (1 - rate * goal.service) - _coupling(goal, rate, price, a.centre, b.centre)
    )
    if by.travel > 0:
        slack = 0.0 if goal.open_ends else RULE_TOLERANCE * (goal.most_travel + goal.service)
        term -= by.travel * (goal.most_travel + slack)
    return term


@helper
def prices_for(goal: Goal, room: float, by: Multipliers, box: Box, partner: Box) -> KeyPrices:
    """The terms of H that hold one leg, with the other at its box's centre, less a penalty.

    The penalties of the two legs cover the coupling's error: for offsets x and y from the centres
    of boxes with half-widths X and Y, |x y| ≤ (Y / X) x² / 2 + (X / Y) y² / 2.
    """
    centre, half = partner.centre, partner.half
    most_linear = room - (centre.linear - half.linear) + ROUNDING * abs(centre.linear)
    most_travel = (goal.most_travel + goal.service) * (1 + 2 * RULE_TOLERANCE) - goal.service
    most_travel -= centre.travel - half.travel - ROUNDING * centre.travel
    rate, price, room = _blended(goal, room, by)
    of_travel, of_lean = cross_weights(goal)
    penalty = Features(
        _ratio(rate * (price * of_travel * half.travel + half.linear), 2 * box.half.travel),
        _ratio(rate * price * abs(of_lean) * half.lean, 2 * box.half.lean),
        _ratio(rate * half.travel, 2 * box.half.linear),
    )
    return KeyPrices(
        rate,
        rate * price / 2,
        rate * (room + price * of_travel * centre.travel - centre.linear) + by.travel,
        rate * price * of_lean * centre.lean,
        1 - rate * (goal.service + centre.travel),
        by.length,
        box.centre,
        penalty,
        most_travel,
        most_linear,
    )


@helper
def _ratio(top: float, bottom: float) -> float:
    return top / bottom if bottom > 1e-200 * top else 0.0


@helper
def _penalty(prices: KeyPrices, x: Features, y: Features) -> float:
    by = prices.penalty
    return (
        by.travel * x.travel * y.travel
        + by.lean * x.lean * y.lean
        + by.linear * x.linear * y.linear
    )


@inlined
def key_along(
    goal: Goal, prices: KeyPrices, leg: Leg, covered: float
) -> tuple[float, float, float]:
    """The key is a parabola along the last edge: its value, slope and half its curvature."""
    at, slope, centre = sums_at(goal, leg, covered), slopes_at(goal, leg, covered), prices.centre
    offset = Features(at.travel - centre.travel, at.lean - centre.lean, at.linear - centre.linear)
    drift = Features(slope.travel, slope.lean, slope.linear)
    per_linear = prices.linear - prices.rate * at.travel

    key = prices.square * at.square + prices.travel * at.travel + prices.lean * at.lean
    key += per_linear * at.linear + prices.length * at.length - _penalty(prices, offset, offset)
    rise = prices.square * slope.square + (prices.travel - prices.rate * at.linear) * slope.travel
    rise += prices.lean * slope.lean + per_linear * slope.linear + prices.length
    rise -= 2 * _penalty(prices, offset, drift)
    curve = prices.square * bend(goal, leg) - prices.rate * slope.travel * slope.linear
    return key, rise, curve - _penalty(prices, drift, drift)


@inlined
def _least_key(goal: Goal, prices: KeyPrices, leg: Leg, side: Side) -> float:
    least, most = piece(leg, side)
    if goal.is_capped:
        near, far = sums_at(goal, leg, least), sums_at(goal, leg, most)
        if near.travel > prices.most_travel or min(near.linear, far.linear) > prices.most_linear:
            return math.inf
    key, rise, curve = key_along(goal, prices, leg, least)
    if not side.is_open:
        return key
    width = most - least
    if 0 < -rise < 2 * curve * width:
        return key - rise * rise / (4 * curve)
    return key + min(0.0, (rise + curve * width) * width)


@helper
def rank(
    goal: Goal, prices: KeyPrices, legs: NDArray[Any], order: Indices, side: Side, keys: Floats
) -> Leaders:
    """Store every leg's key beside it, and find the leaders."""
    best = Leaders(math.inf, -1, -3, math.inf, -1)
    for position in range(side.first, side.stop):
        index = int64(order[position])
        leg = legs[index]
        key = keys[position] = _least_key(goal, prices, leg, side)
        if key < best.key and leg.branch == best.branch:
            best = Leaders(key, index, best.branch, best.other_key, best.other_leg)
        elif key < best.key:
            best = Leaders(key, index, int64(leg.branch), best.key, best.leg)
        elif key < best.other_key and leg.branch != best.branch:
            best = Leaders(best.key, best.leg, best.branch, key, index)
    return best


@helper
def best_pair(a: Leaders, b: Leaders) -> tuple[float, int, int]:
    """The least sum of keys over legs in different branches, with those legs."""
    if a.branch != b.branch:
        return a.key + b.key, a.leg, b.leg
    if a.key + b.other_key <= a.other_key + b.key:
        return a.key + b.other_key, a.leg, b.other_leg
    return a.other_key + b.key, a.other_leg, b.leg


@helper
def sift(
    legs: NDArray[Any], order: Indices, side: Side, keys: Floats, partners: Leaders, shared: float
) -> Side:
    """Drop each leg whose H is not negative even with the best partner outside its branch."""
    kept = side.first
    for position in range(side.first, side.stop):
        index, key = order[position], keys[position] + shared
        if key + partners.key >= 0:
            continue
        if key + partners.other_key < 0 or legs[index].branch != partners.branch:
            order[position], order[kept] = order[kept], index
            kept += 1
    return Side(side.first, kept, side.low, side.high, side.is_open)
