"""Steps 6 to 8 for one root, and their repetition from the centroid of each component."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._kernels import boolean, helper, int64, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.rooting import Rooted
from sqc_opt.solvers.tree.sqlc import lemmas
from sqc_opt.solvers.tree.sqlc.legs import Legs, centroid, list_legs
from sqc_opt.solvers.tree.sqlc.lemmas import Moments, Setting, extend, reverse

STATE = np.dtype(
    [
        ("objective", "f8"),  # of the best path so far
        ("mean", "f8"),  # its S, which decides among overloaded paths
        ("places", "i8", 4),  # for each of its ends: a vertex, and the next one or −1
        ("offsets", "f8", 2),
        ("sum_d", "f8"),  # of the current root
        ("legs", "i8"),
        ("tips", "i8"),
        ("next", "i8"),  # the pair of end vertices to go on with
        ("partner", "i8"),
        ("pending", "i8"),
        ("roots", "i8"),
        ("paths", "i8"),
        ("updates", "i8"),
    ]
)
State = Any


class Workspace(NamedTuple):
    sum_d: Floats
    removed: NDArray[np.bool_]
    pending: Indices  # one vertex of each component still to search
    legs: Legs
    stack: Indices
    tips: Indices
    left: Indices
    right: Indices
    moments: Floats  # by leg: of the leg alone, and of the path that ends with it


@kernel(compile_seconds=8, row_seconds=1e-4)
def advance(
    tree: Rooted,
    setting: Setting,
    space: Workspace,
    states: NDArray[Any],
    only_root: int,
    work: int,
) -> bool:
    """Do about `work` updates, and return True once all is done.

    The paper searches from one root, which misses every path that avoids it (error 2). Unless
    `only_root` is given, each component that remains is searched in turn.
    """
    state = states[0]
    stop = state.updates + work
    while state.updates < stop:
        if state.next < state.tips and setting.length > 0:
            _slide_from(setting, space, state, stop)
        elif state.next < state.tips:
            _grow_from(setting, space.legs, space.moments, state, state.next)
            state.next += 1
        elif state.pending > 0:
            state.pending -= 1
            _hang(tree, setting, space, state, only_root)
        else:
            return True
    return False


@helper
def _hang(tree: Rooted, setting: Setting, space: Workspace, state: State, only_root: int) -> None:
    """Steps 1 to 5 for the next component."""
    legs, root = space.legs, only_root
    if only_root < 0:
        anywhere = int64(space.pending[state.pending])
        count = list_legs(tree, setting, space.removed, anywhere, boolean(False), legs, space.stack)
        root = centroid(legs, count)
        state.updates += count
        for index in range(1, count):
            one, other = legs[index].place, legs[legs[index].parent].place
            if root in (one, other):
                space.pending[state.pending] = other if root == one else one
                state.pending += 1
    state.legs = list_legs(tree, setting, space.removed, root, boolean(True), legs, space.stack)
    state.updates += state.legs
    space.removed[root] = True
    state.sum_d, state.next, state.tips = space.sum_d[root], 0, 0
    state.roots += 1
    # The paper's "end vertices". Growth starts from every leg instead.
    for index in range(state.legs):
        if index == 0 or legs[index].size == 1 or setting.length == 0:
            space.tips[state.tips] = index
            state.tips += 1


@helper
def _slide_from(setting: Setting, space: Workspace, state: State, stop: int) -> None:
    """Step 6 for the next end vertex: pair it with each later one that is far enough."""
    legs, first = space.legs, space.legs[space.tips[state.next]]
    left = space.left[: _way_down(legs, space.tips[state.next], space.left)]
    state.partner = max(state.partner, state.next + 1)
    while state.partner < state.tips and state.updates < stop:
        other = space.tips[state.partner]
        reach = first.depth + legs[other].depth
        if legs[other].branch != first.branch and reach >= setting.shortest:
            _slide(setting, legs, left, space.right[: _way_down(legs, other, space.right)], state)
        state.partner += 1
        state.updates += 1
    if state.partner == state.tips:
        state.next, state.partner = state.next + 1, 0


@helper
def _way_down(legs: Legs, tip: int, way: Indices) -> int:
    """Write the legs from `tip` back to q into `way`, and return their number."""
    way[0], count = tip, 1
    while way[count - 1] != 0:
        way[count] = legs[way[count - 1]].parent
        count += 1
    return count


@helper
def _slide(setting: Setting, legs: Legs, left: Indices, right: Indices, state: State) -> None:
    """Steps 6(a) to 6(d): slide a path of length l from one end vertex toward the other.

    Its tail lies at depth `a` on the last edge of leg left[i], its head at depth `b` on that of
    right[j]. It stops wherever either meets a vertex.
    """
    length = min(setting.length, legs[left[0]].depth + legs[right[0]].depth)
    a = min(length, legs[left[0]].depth)
    b = min(length - a, legs[right[0]].depth)

    # Step 6(c): build the first path edge by edge, up to q and down the other side.
    path, pace = lemmas.single_vertex(setting), 1 / setting.speed
    for index in left[:-1]:
        leg = legs[index]
        x = (min(a, leg.depth) - legs[leg.parent].depth) * pace
        path = extend(setting, path, 1 - leg.weight, setting.service - leg.work, x, setting.printed)
    i, j = 0, len(right) - 1
    while j > 0 and legs[right[j]].depth < b:
        j -= 1
        leg = legs[right[j]]
        x = (min(b, leg.depth) - legs[leg.parent].depth) * pace
        path = extend(setting, path, leg.weight, leg.work, x, setting.printed)
    state.updates += len(left) + len(right)

    while True:
        _consider(setting, legs, state, path, left[i], a, right[j], b)
        while i < len(left) - 1 and a <= legs[left[i + 1]].depth:
            i += 1
        while j > 0 and b >= legs[right[j]].depth:
            j -= 1
        behind, ahead = legs[left[i]], legs[right[j]]
        if i == len(left) - 1 or b >= ahead.depth:
            return
        # Step 6(d): the head advances and the tail follows, each by one use of Lemma 1.
        next_a, next_b = legs[behind.parent].depth, ahead.depth
        if a - next_a <= next_b - b:
            next_b = max(b, min(next_b, length - next_a))
        else:
            next_a = min(a, max(next_a, length - next_b))
        path = extend(setting, path, ahead.weight, ahead.work, (next_b - b) * pace, False)
        path = reverse(
            extend(setting, reverse(path), behind.weight, behind.work, (next_a - a) * pace, False)
        )
        a, b = next_a, next_b
        state.updates += 1


@helper
def _grow_from(setting: Setting, legs: Legs, moments: Floats, state: State, first: int) -> None:
    """For a free or capped length: take one leg, and grow the other end into later branches."""
    leg, pace = legs[first], 1 / setting.speed
    alone = lemmas.single_vertex(setting)
    if first > 0:
        x = (leg.depth - legs[leg.parent].depth) * pace
        alone = extend(
            setting, _load(moments[0], leg.parent), leg.weight, leg.work, x, setting.printed
        )
    _store(moments[0], first, alone)
    _store(moments[1], 0, reverse(alone))
    state.updates += 1
    if _consider(setting, legs, state, alone, np.int32(first), leg.depth, np.int32(0), 0.0):
        return

    second = leg.branch + legs[leg.branch].size
    while second < state.legs:
        other = legs[second]
        x = (other.depth - legs[other.parent].depth) * pace
        path = extend(
            setting, _load(moments[1], other.parent), other.weight, other.work, x, setting.printed
        )
        _store(moments[1], second, path)
        state.updates += 1
        # Corollary 2: a path that is too long or overloaded stays so as it grows.
        hopeless = leg.depth + other.depth > setting.longest or _consider(
            setting, legs, state, path, np.int32(first), leg.depth, np.int32(second), other.depth
        )
        second += other.size if hopeless else 1


@helper
def _load(table: Floats, row: int) -> Moments:
    return Moments(table[row, 0], table[row, 1], table[row, 2], table[row, 3])


@helper
def _store(table: Floats, row: int, path: Moments) -> None:
    table[row, 0], table[row, 1], table[row, 2], table[row, 3] = path


@helper
def _consider(
    setting: Setting,
    legs: Legs,
    state: State,
    path: Moments,
    tail: Any,
    a: float,
    head: Any,
    b: float,
) -> bool:
    """Steps 7 and 8 for the path with ends at depths a and b. Return whether it is overloaded."""
    access, slack = state.sum_d, setting.length - setting.shortest
    for index, depth in ((tail, a), (head, b)):
        leg, before = legs[index], legs[legs[index].parent]
        if not setting.anchored and min(leg.depth - depth, depth - before.depth) > slack:
            return False
        access -= before.saved + leg.weight * (depth - before.depth)
    state.paths += 1
    objective = lemmas.objective(setting, path, a + b, access)
    if objective < state.objective or (state.objective == math.inf and path.mean < state.mean):
        state.objective, state.mean = objective, path.mean
        _record_end(setting, legs, state, int64(0), tail, a)
        _record_end(setting, legs, state, int64(1), head, b)
    return objective == math.inf


@helper
def _record_end(
    setting: Setting, legs: Legs, state: State, end: int, index: int, at: float
) -> None:
    leg, before = legs[index], legs[legs[index].parent]
    offset, rest = at - before.depth, leg.depth - at
    inside = setting.anchored and offset > 0 and rest > 0
    state.places[2 * end] = before.place if inside or offset < rest else leg.place
    state.places[2 * end + 1] = leg.place if inside else -1
    state.offsets[end] = offset
