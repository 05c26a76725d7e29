"""Legs: the paths that start at a separator. Two in different branches make a path through it.

A forced subpath parts at the separator into two *stems*. Each stem, with the legs that continue
it, then counts as one branch, and there are no other legs.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._kernels import helper, inlined, int64
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.rooting import Rooted
from sqc_opt.solvers.tree.bnb.forced import Forced
from sqc_opt.solvers.tree.bnb.goal import Goal, is_overloaded, unit_cost, waits_too_long
from sqc_opt.solvers.tree.bnb.reduced_costs import ReducedCosts

# A leg's sums where its last edge begins, and their slopes per unit of length along that edge.
LEG = np.dtype(
    [
        ("start", "f8"),  # length
        ("edge", "f8"),  # the whole length of the last edge
        ("travel", "f8"),  # T2 of the leg alone: m + k
        ("travel_slope", "f8"),
        ("lean", "f8"),  # k for the paper's second moment, m for the full one: see `cross_moment`
        ("lean_slope", "f8"),
        ("linear", "f8"),  # what the leg adds to the cost, Q aside
        ("linear_slope", "f8"),
        ("square", "f8"),  # S2 of the leg alone, less that of a single vertex
        ("square_slope", "f8"),
        ("branch", "i4"),
        ("tip", "i4"),  # the far place of the last edge, or n + its arc; see reduced_costs.py
    ]
)
Leg = Any  # one record of that type


class Sums(NamedTuple):
    """A leg's sums at one point of its last edge, or their slopes there."""

    length: float
    travel: float
    lean: float
    square: float
    linear: float


class Step(NamedTuple):
    """An edge, as a leg crosses it."""

    length: float
    beyond: float  # w
    behind: float  # 1 − w
    work: float  # g


class Limits(NamedTuple):
    """What stops the legs of one sweep."""

    room: float  # a leg is of use only if its path adds less than this to the separator's cost
    steepest: float  # the least that a unit of length can add
    longest: float  # the length that the other stem leaves
    travel_beside: float  # the other stem's T2


class Listing(NamedTuple):
    """The legs of one separator, and by place what is needed to extend them."""

    legs: NDArray[Any]
    leg_to: Indices
    trip: Floats  # t at the place, were its leg the whole path
    removed: NDArray[np.bool_]  # former separators
    avoided: NDArray[np.bool_]
    forced: Forced
    least_waste: Floats  # one number: the least that an edge which was left out would have added
    reduced: ReducedCosts


@helper
def cross_weights(goal: Goal) -> tuple[float, float]:
    """Two legs add 2 (T2 T2' − k k') to the paper's S2, and 4 m m' to the full one."""
    return (0.0, 2.0) if goal.is_full else (1.0, -1.0)


@helper
def cross_moment(goal: Goal, a: Any, b: Any) -> float:
    """Half of what two legs add to S2 beyond their own squares."""
    of_travel, of_lean = cross_weights(goal)
    return of_travel * a.travel * b.travel + of_lean * a.lean * b.lean


@inlined
def bend(goal: Goal, leg: Leg) -> float:
    """The coefficient of the covered length squared in `square`: w (1 − w) / v², or twice that."""
    return leg.travel_slope * goal.pace * (1.0 if goal.is_full else 0.5)


@inlined
def sums_at(goal: Goal, leg: Leg, covered: float) -> Sums:
    travel, lean = leg.travel + leg.travel_slope * covered, leg.lean + leg.lean_slope * covered
    square = leg.square + (leg.square_slope + bend(goal, leg) * covered) * covered
    return Sums(leg.start + covered, travel, lean, square, leg.linear + leg.linear_slope * covered)


@inlined
def slopes_at(goal: Goal, leg: Leg, covered: float) -> Sums:
    square = leg.square_slope + 2 * bend(goal, leg) * covered
    return Sums(1.0, leg.travel_slope, leg.lean_slope, square, leg.linear_slope)


@helper
def list_legs(tree: Rooted, goal: Goal, listing: Listing, separator: int, room: float) -> int:
    """List the legs that could add less than `room` to the separator's cost; return how many."""
    forced, legs = listing.forced, listing.legs
    is_free = len(forced.places) <= 1 and forced.terminals == 0
    trips = (
        _write_stem(tree, goal, listing, separator, int64(0)),
        _write_stem(tree, goal, listing, separator, int64(1)),
    )
    # Without stems, two empty legs in branches of their own stand for an end at the separator.
    legs[0].branch, legs[1].branch = (-1, -2) if is_free else (0, 1)
    # No edge has more weight beyond it than this, so by concavity none costs less per unit.
    steepest = min(0.0, unit_cost(goal, max(0.5, 1 - tree.weight_below[separator])))
    count = int64(2)
    for side in range(forced.terminals, 1 if is_free else 2):
        end, other, inner = int64(legs[side].tip), legs[1 - side], int64(-1)
        if len(forced.places) > 1:
            inner = int64(forced.places[len(forced.places) - 2 if side else 1])
        listing.leg_to[end], listing.trip[end] = side, trips[side]
        limits = Limits(room, steepest, goal.longest - other.start, other.travel)
        count = _sweep(tree, goal, listing, limits, end, inner, count)
    return count


@helper
def _write_stem(tree: Rooted, goal: Goal, listing: Listing, separator: int, side: int) -> float:
    """Write the leg to the forced subpath's first or last place, and return t at that place."""
    forced, leg, trip = listing.forced, listing.legs[side], 0.0
    _hold(leg, Sums(0.0, 0.0, 0.0, 0.0, 0.0), separator)
    step = 2 * side - 1
    for position in range(forced.top + step, len(forced.places) if side else -1, step):
        tip, before = int64(forced.places[position]), sums_at(goal, leg, 0.0)
        below, work = tree.weight_below[tip], tree.service_below[tip]
        trip = _write(goal, leg, before, trip, Step(tree.length[tip], below, 1 - below, work))
        _hold(leg, sums_at(goal, leg, leg.edge), tip)
        if goal.has_reduced_costs:
            leg.linear = before.linear + (listing.reduced.edge[tip] + listing.reduced.vertex[tip])
    return trip


@helper
def _sweep(
    tree: Rooted, goal: Goal, listing: Listing, limits: Limits, end: int, inner: int, count: int
) -> int:
    """Add the legs that go on from `end`, though not to its neighbour `inner`. Return the total."""
    # Climb toward the root. At each step, sweep the subtree but for the part already listed.
    turn, came_from = end, inner
    while True:
        place, stop = turn + 1, turn + tree.size[turn]
        climbing = False
        while not climbing:
            if place == came_from:
                place += tree.size[place]
                continue
            climbing = place >= stop
            if climbing and (turn == 0 or tree.parent[turn] == inner):
                return count
            edge = turn if climbing else place
            listed, go_on = _extend(tree, goal, listing, count, edge, climbing, limits)
            count += listed
            if climbing and not go_on:
                return count
            if not climbing:
                place += 1 if go_on else tree.size[place]
        turn, came_from = tree.parent[turn], turn


@inlined
def _write(goal: Goal, leg: Leg, before: Sums, trip: float, step: Step) -> float:
    """Write the sums of a leg that is one edge longer. From t at its near end, return the far's."""
    leg.edge, beyond, behind, work = step
    leg.start, leg.travel, leg.square = before.length, before.travel, before.square
    leg.lean, leg.linear = before.lean, before.linear
    leg.travel_slope = 2 * beyond * behind * goal.pace
    leg.lean_slope = beyond * (1.0 if goal.is_full else behind - beyond) * goal.pace
    leg.linear_slope = goal.length_price + goal.travel_price * leg.travel_slope
    leg.linear_slope -= goal.access_price * beyond * goal.pace
    if goal.is_full:
        # Trips across the edge grow by x, so S2 by
        # 2 x (2 w t + w G + (1 − 2w) g) + 2 w (1 − w) x².
        growth = beyond * (2 * trip + goal.service) + (behind - beyond) * work
    else:
        # Lemma 1, corrected: S2 grows by 2 w x S + 2 (1 − 2w) x (w t + g) + w (1 − w) x².
        growth = beyond * (before.travel + goal.service)
        growth += (behind - beyond) * (beyond * trip + work)
    leg.square_slope = 2 * goal.pace * growth
    return trip + behind * leg.edge * goal.pace


@helper
def _hold(leg: Leg, sums: Sums, tip: int) -> None:
    """Write a leg that holds its tip, and so has no length left to choose."""
    leg.start, leg.travel, leg.lean, leg.square, leg.linear = sums
    leg.edge = leg.travel_slope = leg.lean_slope = leg.linear_slope = leg.square_slope = 0.0
    leg.tip = tip


@inlined
def _extend(
    tree: Rooted, goal: Goal, listing: Listing, index: int, edge: int, upward: bool, limits: Limits
) -> tuple[int, bool]:
    """Write the leg that ends with `edge`. Return how many to keep, and whether to go past it."""
    below, work = tree.weight_below[edge], tree.service_below[edge]
    near, tip = (edge, int64(tree.parent[edge])) if upward else (int64(tree.parent[edge]), edge)
    beyond, behind = (1 - below, below) if upward else (below, 1 - below)
    if upward:
        work = goal.service - work
    before, leg = listing.legs[listing.leg_to[near]], listing.legs[index]
    sums, trip = sums_at(goal, before, before.edge), listing.trip[near]
    if listing.avoided[tip]:
        return 0, False
    if goal.has_reduced_costs:
        # Lemma 2 fails under reduced costs. The best saving that is left beyond takes its place.
        marginal = waste = -1.0 if goal.exact or upward else listing.reduced.onward[edge]
    else:
        marginal = -1.0 if goal.exact else _marginal_cost(goal, sums, trip, beyond)
        waste = marginal * tree.length[edge]
    if marginal >= 0 and waste >= goal.allowance:
        listing.least_waste[0] = min(listing.least_waste[0], waste)
        return 0, False

    listing.trip[tip] = _write(goal, leg, sums, trip, Step(tree.length[edge], beyond, behind, work))
    listing.leg_to[tip], leg.tip = index, tip
    leg.branch = tip if before.branch < 0 else before.branch

    whole = sums_at(goal, leg, leg.edge)
    # Length, load and Q only grow with a path, and the rest of it saves at most `steepest` a unit.
    hopeless = (
        listing.removed[tip]
        or whole.length > limits.longest
        or is_overloaded(goal, whole.travel + limits.travel_beside)
        or waits_too_long(goal, whole.travel, goal.service_square + whole.square)
        or (
            goal.exact
            and not goal.has_reduced_costs
            and _least_cost(goal, whole) + limits.steepest * (goal.longest - whole.length)
            >= limits.room
        )
    )
    if goal.has_reduced_costs:
        return _add_reduced_costs(goal, listing, index, edge, upward, hopeless)
    return int64(goal.open_ends > 0 or not hopeless), not hopeless


@helper
def _add_reduced_costs(
    goal: Goal, listing: Listing, index: int, edge: int, upward: bool, hopeless: bool
) -> tuple[int, bool]:
    """Make two legs of one: that which stops short of its tip, then that which holds it."""
    short, reduced, n = listing.legs[index], listing.reduced, len(listing.removed)
    tip, whole = short.tip, sums_at(goal, short, short.edge)
    count = int64(goal.open_ends > 0 and short.edge > 0)
    if count:
        arc = n + edge if upward else edge
        short.tip, short.linear_slope = n + arc, reduced.arc[arc]
    if hopeless or reduced.vertex[tip] == math.inf:
        return count, False
    leg, listing.leg_to[tip] = listing.legs[index + count], index + count
    _hold(leg, whole, int64(tip))
    leg.linear = short.linear + (reduced.edge[edge] + reduced.vertex[tip])
    leg.branch = short.branch
    return count + 1, True


@inlined
def _least_cost(goal: Goal, sums: Sums) -> float:
    """What a stable leg adds to the separator's cost. No path that holds it has a smaller Q."""
    idle = 1 - goal.rate * (sums.travel + goal.service)
    return sums.linear + goal.queue_price * goal.rate * (goal.service_square + sums.square) / (
        2 * idle
    )


@inlined
def _marginal_cost(goal: Goal, sums: Sums, trip: float, beyond: float) -> float:
    """If this is not negative, each unit of the next edge adds as much, and none past it saves.

    This is Lemma 2 with the queue's marginal cost added. For w ≤ 1/2, a unit of time adds
    2 w (1 − w) to S and at least 2 w (S + (1 − 2w) t) to the paper's S2, or 2 w (G + 2 t) to the
    full one. Divided by w, all only grow further out, where w is smaller, and with a second leg,
    which raises S, t and Q. The shorter path meets every cap that the longer one does.
    """
    marginal = unit_cost(goal, beyond)
    if (marginal < 0 or goal.lists) and beyond <= 0.5 and goal.rate > 0:
        mean = sums.travel + goal.service
        per_idle = goal.rate / (1 - goal.rate * mean)
        growth = goal.service + 2 * trip if goal.is_full else mean + (1 - 2 * beyond) * trip
        growth += per_idle * (goal.service_square + sums.square) * (1 - beyond)
        marginal += goal.queue_price * per_idle * growth * beyond * goal.pace
    return marginal
