"""Splitting a box of legs in two, as a k-d tree does, but only when the search asks."""

from typing import Any

from numpy.typing import NDArray

from sqc_opt._kernels import helper, inlined
from sqc_opt.model.checks import Indices
from sqc_opt.solvers.tree.bnb.boxes import (
    Box,
    Multipliers,
    Side,
    as_time,
    coupling_error,
    piece,
    span,
)
from sqc_opt.solvers.tree.bnb.goal import Goal
from sqc_opt.solvers.tree.bnb.legs import Leg, sums_at

# SPAN parts the legs that cross much of a box from those that do not.
LENGTH, SPAN, TRAVEL, LEAN, LINEAR = range(5)


@helper
def choose(
    goal: Goal,
    by: Multipliers,
    a: Side,
    b: Side,
    box_a: Box,
    box_b: Box,
    shortfall: float,
    ruled: bool,
) -> tuple[bool, int]:
    """Whether to split side a or b, and by which feature, for a bound that fell this short."""
    # The coupling explains at most twice its error. A larger shortfall is the length rule's.
    if ruled and shortfall > 4 * coupling_error(goal, by, box_a.half, box_b.half):
        return a.high - a.low >= b.high - b.low, LENGTH
    # Both halves scan the other side again, so it pays to split the side that has more legs.
    on_a = _extent(goal, box_a) * (a.stop - a.first) >= _extent(goal, box_b) * (b.stop - b.first)
    return on_a, _widest(goal, box_a if on_a else box_b, a.is_open if on_a else b.is_open)


@helper
def _extent(goal: Goal, box: Box) -> float:
    return as_time(goal, box.half.travel, box.half.lean, box.half.linear)


@helper
def _widest(goal: Goal, box: Box, is_open: bool) -> int:
    most = _extent(goal, box)
    if is_open and box.longest_piece > most and not goal.lists:
        return SPAN  # one leg crosses half the box, so sorting by a feature would not narrow it
    return TRAVEL if box.half.travel == most else LEAN if box.half.lean == most else LINEAR


@inlined
def _is_low(goal: Goal, leg: Leg, side: Side, box: Box, feature: int) -> bool:
    least, most = piece(leg, side)
    if feature == SPAN:
        return 8 * span(goal, leg, most - least) <= box.longest_piece
    at = sums_at(goal, leg, (least + most) / 2)
    if feature == LENGTH:
        return at.length <= (side.low + side.high) / 2
    if feature == TRAVEL:
        return at.travel <= box.centre.travel
    return at.lean <= box.centre.lean if feature == LEAN else at.linear <= box.centre.linear


@helper
def halves(
    goal: Goal, legs: NDArray[Any], order: Indices, side: Side, box: Box, feature: int, leader: Leg
) -> tuple[Side, Side]:
    """The two halves, the leader's first. One is empty if the side cannot be split."""
    first, stop, low, high, is_open = side
    # A listed pair stays below the cutoff however finely it is cut, so a listing only parts legs.
    cut, cuts_legs = first, is_open and not goal.lists
    for position in range(first, first if feature == LENGTH and cuts_legs else stop):
        index = order[position]
        if _is_low(goal, legs[index], side, box, feature):
            order[position], order[cut] = order[cut], index
            cut += 1
    lower, upper = Side(first, cut, low, high, is_open), Side(cut, stop, low, high, is_open)
    if cuts_legs and feature <= SPAN and not first < cut < stop:
        # A leg can reach across the middle, so both halves keep all legs and cut them there.
        feature, middle = LENGTH, (low + high) / 2
        lower = Side(first, stop if low < middle < high else first, low, middle, is_open)
        upper = Side(first, stop, middle, high, is_open)
    return (lower, upper) if _is_low(goal, leader, side, box, feature) else (upper, lower)


@helper
def by_position(side: Side) -> tuple[Side, Side]:
    """Two halves of legs that no feature tells apart."""
    first, stop, low, high, is_open = side
    middle = (first + stop) // 2
    return Side(first, middle, low, high, is_open), Side(middle, stop, low, high, is_open)
