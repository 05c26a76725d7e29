"""Boxes of legs, and the bound on a pair of them.

A stable pair of legs beats the incumbent exactly when

    H = queue_price λ S2 / 2 − (room − linear_a − linear_b) (1 − ρ) < 0,

where `room` is the incumbent less the separator's own cost. Unlike Q, H has no pole. It is a term
of a, plus a term of b, plus a bilinear `coupling` of the two. Replacing the coupling by its tangent
plane at the boxes' centres leaves one *key* for each leg, and errs by at most the product of the
boxes' half-widths. A multiplier on length prices the length rule into the keys.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._compiled import helper
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.solvers.combinatorial.bnb.goal import Goal
from sqc_opt.solvers.combinatorial.bnb.legs import Leg, bend, slopes_at, sums_at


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
    k: float
    linear: float


class Box(NamedTuple):
    centre: Features
    half: Features
    longest_piece: float  # the most that one leg's features change within the side's lengths


class Prices(NamedTuple):
    """key = square·(the leg's square) + ... − λ·linear·travel."""

    square: float
    travel: float
    k: float
    linear: float
    length: float


class Leaders(NamedTuple):
    """The least key with its leg, and the least key outside that leg's branch with its leg."""

    key: float
    leg: int
    branch: int
    other_key: float
    other_leg: int


@helper
def piece(leg: Leg, side: Side) -> tuple[float, float]:
    """The least and most of the last edge that the leg can cover on this side."""
    if not side.is_open:
        return leg.edge, leg.edge
    return min(leg.edge, max(0.0, side.low - leg.start)), min(leg.edge, side.high - leg.start)


@helper
def as_time(goal: Goal, travel: float, k: float, linear: float) -> float:
    """The largest of three widths, with `linear` brought to the unit of the other two."""
    return max(travel, k, linear * (1 / (goal.access_price + goal.travel_price + 1e-100)))


@helper
def enclose(goal: Goal, legs: NDArray[Any], order: Indices, side: Side) -> tuple[Side, Box]:
    """Drop the legs that miss the side's lengths, and find the box around the others."""
    kept, longest_piece = side.first, 0.0
    low = travel_low = k_low = linear_low = math.inf
    high = travel_high = k_high = linear_high = -math.inf
    for position in range(side.first, side.stop):
        index = order[position]
        leg = legs[index]
        reach = leg.start + leg.edge
        if reach < side.low or (leg.start if side.is_open else reach) > side.high:
            continue
        order[position], order[kept] = order[kept], index
        kept += 1
        # The features are linear along an edge, so a piece's two ends enclose it.
        least, most = piece(leg, side)
        near, far = sums_at(goal, leg, least), sums_at(goal, leg, most)
        low, high = min(low, near.length), max(high, far.length)
        travel_low, travel_high = min(travel_low, near.travel), max(travel_high, far.travel)
        k_low, k_high = min(k_low, near.k, far.k), max(k_high, near.k, far.k)
        linear_low = min(linear_low, near.linear, far.linear)
        linear_high = max(linear_high, near.linear, far.linear)
        if side.is_open:
            change = far.travel - near.travel, abs(far.k - near.k), abs(far.linear - near.linear)
            longest_piece = max(longest_piece, as_time(goal, *change))
    half = Features(
        (travel_high - travel_low) / 2, (k_high - k_low) / 2, (linear_high - linear_low) / 2
    )
    centre = Features(travel_low + half.travel, k_low + half.k, linear_low + half.linear)
    tight = Side(side.first, kept, max(low, side.low), min(high, side.high), side.is_open)
    return tight, Box(centre, half, longest_piece)


@helper
def coupling(goal: Goal, a: Features, b: Features) -> float:
    moment = goal.queue_price * (a.travel * b.travel - a.k * b.k)
    return goal.rate * (moment - a.linear * b.travel - b.linear * a.travel)


@helper
def coupling_error(goal: Goal, a: Features, b: Features) -> float:
    """The coupling less its tangent plane is the coupling of the offsets from the two centres."""
    moment = goal.queue_price * (a.travel * b.travel + a.k * b.k)
    return goal.rate * (moment + a.linear * b.travel + b.linear * a.travel)


@helper
def shared_term(goal: Goal, room: float, a: Box, b: Box) -> float:
    """What H adds to the two keys, with the coupling's error taken off."""
    constant = goal.queue_price * goal.rate * goal.service_square / 2
    constant -= room * (1 - goal.rate * goal.service)
    return constant - coupling(goal, a.centre, b.centre) - coupling_error(goal, a.half, b.half)


@helper
def prices_against(goal: Goal, room: float, partner: Features, multiplier: float) -> Prices:
    """The terms of H that hold one leg, with the other leg at `partner`."""
    return Prices(
        goal.rate * goal.queue_price / 2,
        goal.rate * (room + goal.queue_price * partner.travel - partner.linear),
        -goal.rate * goal.queue_price * partner.k,
        1 - goal.rate * (goal.service + partner.travel),
        multiplier,
    )


@helper
def key_at(goal: Goal, prices: Prices, leg: Leg, covered: float) -> float:
    at = sums_at(goal, leg, covered)
    key = prices.square * at.square + prices.travel * at.travel + prices.k * at.k
    return key + (prices.linear - goal.rate * at.travel) * at.linear + prices.length * at.length


@helper
def key_slope_at(goal: Goal, prices: Prices, leg: Leg, covered: float) -> float:
    at, slope = sums_at(goal, leg, covered), slopes_at(goal, leg, covered)
    rise = prices.square * slope.square + prices.k * slope.k + prices.length
    rise += (prices.travel - goal.rate * at.linear) * slope.travel
    return rise + (prices.linear - goal.rate * at.travel) * slope.linear


@helper
def least_key(goal: Goal, prices: Prices, leg: Leg, side: Side) -> float:
    """The key is a parabola along the last edge: its least value is at an end or at its vertex."""
    least, most = piece(leg, side)
    key = key_at(goal, prices, leg, least)
    if most <= least:
        return key
    slope, width = key_slope_at(goal, prices, leg, least), most - least
    curve = prices.square * bend(goal, leg)
    curve -= goal.rate * leg.travel_slope * slopes_at(goal, leg, least).linear
    if 0 < -slope < 2 * curve * width:
        return key - slope * slope / (4 * curve)
    return key + min(0.0, (slope + curve * width) * width)


@helper
def rank(
    goal: Goal, prices: Prices, legs: NDArray[Any], order: Indices, side: Side, keys: Floats
) -> Leaders:
    """Store every leg's key beside it, and find the leaders."""
    best = Leaders(math.inf, -1, -3, math.inf, -1)
    for position in range(side.first, side.stop):
        index = np.int64(order[position])
        leg = legs[index]
        key = keys[position] = least_key(goal, prices, leg, side)
        if key < best.key and leg.branch == best.branch:
            best = Leaders(key, index, best.branch, best.other_key, best.other_leg)
        elif key < best.key:
            best = Leaders(key, index, np.int64(leg.branch), best.key, best.leg)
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
