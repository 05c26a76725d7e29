"""Branch and bound for the best pair of legs at one separator."""

import math

from sqc_opt._kernels import helper
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.solvers.tree.bnb import boxes
from sqc_opt.solvers.tree.bnb.boxes import Box, Multipliers, Side
from sqc_opt.solvers.tree.bnb.ends import Fit, fit_ends, second_moment
from sqc_opt.solvers.tree.bnb.goal import ROUNDING, Goal, is_overloaded, waits_too_long
from sqc_opt.solvers.tree.bnb.legs import Leg, bend, cross_moment, slopes_at, sums_at
from sqc_opt.solvers.tree.bnb.multipliers import length_refund, next_multipliers
from sqc_opt.solvers.tree.bnb.splitting import SPAN, by_position, choose, halves
from sqc_opt.solvers.tree.bnb.state import FEW_PAIRS, Pairs, State, cutoff, pop, push


@helper
def visit(goal: Goal, pairs: Pairs, state: State) -> None:
    """Take a pair of boxes off the stack: bound it, thin it out, and push what is left."""
    a, b, by = pop(pairs.nodes, state, goal.open_ends)
    state.box_pairs += 1
    state.work += 20 + _count(a) + _count(b)
    if _count(a) * _count(b) <= FEW_PAIRS:
        _try_all(goal, pairs, state, a, b)
        return
    a, box_a = boxes.enclose(goal, pairs.legs, pairs.order, _fitting(goal, a, b)[0])
    if _count(a) == 0:
        return
    b, box_b = boxes.enclose(goal, pairs.legs, pairs.order, _fitting(goal, a, b)[1])
    room = cutoff(state) - state.base
    if _count(b) == 0 or _corner_fails(goal, room, box_a, box_b):
        return

    ruled = a.high + b.high > goal.longest or a.low + b.low < goal.shortest
    if not ruled and not (goal.exact and b.is_open):
        by = Multipliers(0.0, by.wait, by.travel)
    if goal.is_capped and not _may_break_a_cap(goal, box_a, box_b):
        by = Multipliers(by.length, 0.0, 0.0)
    prices_a = boxes.prices_for(goal, room, by, box_a, box_b)
    prices_b = boxes.prices_for(goal, room, by, box_b, box_a)
    leaders_a = boxes.rank(goal, prices_a, pairs.legs, pairs.order, a, pairs.keys)
    leaders_b = boxes.rank(goal, prices_b, pairs.legs, pairs.order, b, pairs.keys)
    shared = boxes.shared_term(goal, room, by, box_a, box_b) - length_refund(goal, a, b, by.length)
    shared += ROUNDING * (abs(room) + abs(state.base - goal.constant))
    keys, index_a, index_b = boxes.best_pair(leaders_a, leaders_b)
    shortfall = -(keys + shared)
    if shortfall <= 0:
        return

    leg_a, leg_b, best = pairs.legs[index_a], pairs.legs[index_b], state.best
    fit = _try(goal, pairs, state, leg_a, leg_b)
    was_capped = by.wait + by.travel > 0
    by = next_multipliers(goal, by, prices_a, prices_b, leg_a, leg_b, a, b, fit)
    before = _count(a) + _count(b)
    a = boxes.sift(pairs.legs, pairs.order, a, pairs.keys, leaders_b, shared)
    b = boxes.sift(pairs.legs, pairs.order, b, pairs.keys, leaders_a, shared)
    after = _count(a) + _count(b)
    few = _count(a) * _count(b) <= FEW_PAIRS
    if few or 3 * after <= 2 * before or (state.best < best and fit.cost < room - shortfall / 4):
        push(pairs.nodes, state, a, b, by)  # smaller boxes or less room: bound it again
        return

    # H can be negative for overloaded leaders at any length: those need parting from the rest.
    # So do leaders at a cap, unless they also miss the length.
    is_loaded = is_overloaded(goal, _least_travel(leg_a, a) + _least_travel(leg_b, b))
    at_cap = (
        goal.is_capped
        and fit.covered_a >= 0
        and (was_capped or by.wait + by.travel > 0 or fit.cost == math.inf)
    )
    on_a, feature = choose(
        goal, by, a, b, box_a, box_b, shortfall, ruled and not (is_loaded or at_cap)
    )
    # Leaders that fit speak for all legs that floating point cannot tell from them.
    speak = fit.covered_a >= 0 and not goal.lists and not (goal.is_capped and fit.cost == math.inf)
    side, box, leader = (a, box_a, leg_a) if on_a else (b, box_b, leg_b)
    # Within the tolerance on length, ends inside edges have nothing left to choose.
    settled = b.is_open and side.high - side.low <= 4 * RULE_TOLERANCE * (a.high + b.high)
    if feature <= SPAN and settled and speak:
        return
    near, far = halves(goal, pairs.legs, pairs.order, side, box, feature, leader)
    if _count(near) == 0 or _count(far) == 0:
        if after < before:
            push(pairs.nodes, state, a, b, by)  # the box predates the sifting
        if after < before or speak:
            return
        on_a = _count(a) >= _count(b)
        near, far = by_position(a if on_a else b)
    for half in (far, near):
        push(pairs.nodes, state, half if on_a else a, b if on_a else half, by)


@helper
def _count(side: Side) -> int:
    return side.stop - side.first


@helper
def _least_travel(leg: Leg, side: Side) -> float:
    return leg.travel + leg.travel_slope * boxes.piece(leg, side)[0]


@helper
def _fitting(goal: Goal, a: Side, b: Side) -> tuple[Side, Side]:
    """Each side cut to the lengths that meet the length rule with some length of the other."""
    low_a, high_a = max(a.low, goal.shortest - b.high), min(a.high, goal.longest - b.low)
    low_b, high_b = max(b.low, goal.shortest - a.high), min(b.high, goal.longest - a.low)
    if goal.open_ends != 1 and not goal.has_terminal:
        # With both ends alike every pair occurs twice, so let a be the shorter leg.
        high_a, low_b = min(high_a, b.high, goal.longest / 2), max(low_b, a.low, goal.shortest / 2)
    empty = low_a > high_a or low_b > high_b
    return (
        Side(a.first, a.first if empty else a.stop, low_a, high_a, a.is_open),
        Side(b.first, b.first if empty else b.stop, low_b, high_b, b.is_open),
    )


@helper
def _corner_fails(goal: Goal, room: float, a: Box, b: Box) -> bool:
    """Whether all pairs are overloaded, beyond a cap, or too dear without Q.

    H misses those that are both overloaded and too dear.
    """
    travel = a.centre.travel - a.half.travel + b.centre.travel - b.half.travel
    linear = a.centre.linear - a.half.linear + b.centre.linear - b.half.linear
    if goal.is_capped:
        travel -= ROUNDING * (a.centre.travel + b.centre.travel)
    if linear >= room or is_overloaded(goal, travel):
        return True
    if goal.max_wait == math.inf:
        return False
    # A second leg never lowers S2.
    both = a.least_square + b.least_square + 2 * boxes.cross_range(goal, a, b)[0]
    return waits_too_long(
        goal, travel, goal.service_square + max(both, a.least_square, b.least_square)
    )


@helper
def _may_break_a_cap(goal: Goal, a: Box, b: Box) -> bool:
    travel = a.centre.travel + a.half.travel + b.centre.travel + b.half.travel
    moment = goal.service_square + a.most_square + b.most_square
    moment += 2 * boxes.cross_range(goal, a, b)[1]
    near = 1 + 4 * RULE_TOLERANCE
    return is_overloaded(goal, near * travel) or waits_too_long(goal, travel, near * moment)


@helper
def _try(goal: Goal, pairs: Pairs, state: State, a: Leg, b: Leg) -> Fit:
    state.leg_pairs += 1
    fit = fit_ends(goal, a, b)
    if goal.lists:
        if state.base + fit.cost < cutoff(state):
            _describe(goal, pairs.finds[state.finds], a, b, fit, state.base)
            state.finds += 1
    elif state.base + fit.cost < state.best - state.noise - 1e-14 * abs(state.best):
        state.best, state.best_separator = state.base + fit.cost, state.separator
        state.tip_a, state.covered_a = a.tip, fit.covered_a
        state.tip_b, state.covered_b = b.tip, fit.covered_b
        one, other = sums_at(goal, a, fit.covered_a), sums_at(goal, b, fit.covered_b)
        state.length, state.travel = one.length + other.length, one.travel + other.travel
        lean = one.lean + other.lean
        state.saved = lean if goal.is_full else state.travel - lean
        state.second_moment = second_moment(goal, one, other)
    return fit


@helper
def _describe(goal: Goal, find: State, a: Leg, b: Leg, fit: Fit, base: float) -> None:
    find.cost, find.tip_a, find.tip_b = base + fit.cost, a.tip, b.tip
    find.covered_a, find.covered_b, find.length = fit.covered_a, fit.covered_b, a.start + b.start
    one, other = sums_at(goal, a, 0.0), sums_at(goal, b, 0.0)
    da, db = slopes_at(goal, a, 0.0), slopes_at(goal, b, 0.0)
    find.travel[0], find.travel[1], find.travel[2] = one.travel + other.travel, da.travel, db.travel
    moment = find.moment
    moment[0, 0], moment[1, 1], moment[2, 2] = (
        second_moment(goal, one, other),
        bend(goal, a),
        bend(goal, b),
    )
    moment[0, 1] = moment[1, 0] = da.square / 2 + cross_moment(goal, da, other)
    moment[0, 2] = moment[2, 0] = db.square / 2 + cross_moment(goal, db, one)
    moment[1, 2] = moment[2, 1] = cross_moment(goal, da, db)


@helper
def _try_all(goal: Goal, pairs: Pairs, state: State, a: Side, b: Side) -> None:
    for position_a in range(a.first, a.stop):
        for position_b in range(b.first, b.stop):
            leg_a, leg_b = pairs.legs[pairs.order[position_a]], pairs.legs[pairs.order[position_b]]
            if leg_a.branch != leg_b.branch:
                _try(goal, pairs, state, leg_a, leg_b)
