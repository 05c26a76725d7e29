"""Steps 6 to 8 for one root, and their repetition from the centroid of each component."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._compiled import boolean, helper, int64, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.rooting import Rooted
from sqc_opt.solvers.combinatorial.sqlc import lemmas
from sqc_opt.solvers.combinatorial.sqlc.arms import Arms, centroid, list_arms
from sqc_opt.solvers.combinatorial.sqlc.lemmas import Moments, Setting, extend, reverse

STATE = np.dtype(
    [
        ("objective", "f8"),  # of the best path so far
        ("mean", "f8"),  # its S, which decides among overloaded paths
        ("places", "i8", 4),  # for each of its ends: a vertex, and the next one or −1
        ("offsets", "f8", 2),
        ("sum_d", "f8"),  # of the current root
        ("arms", "i8"),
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
    arms: Arms
    stack: Indices
    tips: Indices
    left: Indices
    right: Indices
    moments: Floats  # by arm: of the arm alone, and of the path that ends with it


@kernel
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
            _grow_from(setting, space.arms, space.moments, state, state.next)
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
    arms, root = space.arms, only_root
    if only_root < 0:
        anywhere = int64(space.pending[state.pending])
        count = list_arms(tree, setting, space.removed, anywhere, boolean(False), arms, space.stack)
        root = centroid(arms, count)
        state.updates += count
        for index in range(1, count):
            one, other = arms[index].place, arms[arms[index].parent].place
            if root in (one, other):
                space.pending[state.pending] = other if root == one else one
                state.pending += 1
    state.arms = list_arms(tree, setting, space.removed, root, boolean(True), arms, space.stack)
    state.updates += state.arms
    space.removed[root] = True
    state.sum_d, state.next, state.tips = space.sum_d[root], 0, 0
    state.roots += 1
    # The paper's "end vertices". Growth starts from every arm instead.
    for index in range(state.arms):
        if index == 0 or arms[index].size == 1 or setting.length == 0:
            space.tips[state.tips] = index
            state.tips += 1


@helper
def _slide_from(setting: Setting, space: Workspace, state: State, stop: int) -> None:
    """Step 6 for the next end vertex: pair it with each later one that is far enough."""
    arms, first = space.arms, space.arms[space.tips[state.next]]
    left = space.left[: _way_down(arms, space.tips[state.next], space.left)]
    state.partner = max(state.partner, state.next + 1)
    while state.partner < state.tips and state.updates < stop:
        other = space.tips[state.partner]
        reach = first.depth + arms[other].depth
        if arms[other].branch != first.branch and reach >= setting.shortest:
            _slide(setting, arms, left, space.right[: _way_down(arms, other, space.right)], state)
        state.partner += 1
        state.updates += 1
    if state.partner == state.tips:
        state.next, state.partner = state.next + 1, 0


@helper
def _way_down(arms: Arms, tip: int, way: Indices) -> int:
    """Write the arms from `tip` back to q into `way`, and return their number."""
    way[0], count = tip, 1
    while way[count - 1] != 0:
        way[count] = arms[way[count - 1]].parent
        count += 1
    return count


@helper
def _slide(setting: Setting, arms: Arms, left: Indices, right: Indices, state: State) -> None:
    """Steps 6(a) to 6(d): slide a path of length l from one end vertex toward the other.

    Its tail lies at depth `a` on the last edge of arm left[i], its head at depth `b` on that of
    right[j]. It stops wherever either meets a vertex.
    """
    length = min(setting.length, arms[left[0]].depth + arms[right[0]].depth)
    a = min(length, arms[left[0]].depth)
    b = min(length - a, arms[right[0]].depth)

    # Step 6(c): build the first path edge by edge, up to q and down the other side.
    path, pace = lemmas.single_vertex(setting), 1 / setting.speed
    for index in left[:-1]:
        arm = arms[index]
        x = (min(a, arm.depth) - arms[arm.parent].depth) * pace
        path = extend(path, 1 - arm.weight, setting.service - arm.work, x, setting.printed)
    i, j = 0, len(right) - 1
    while j > 0 and arms[right[j]].depth < b:
        j -= 1
        arm = arms[right[j]]
        x = (min(b, arm.depth) - arms[arm.parent].depth) * pace
        path = extend(path, arm.weight, arm.work, x, setting.printed)
    state.updates += len(left) + len(right)

    while True:
        _consider(setting, arms, state, path, left[i], a, right[j], b)
        while i < len(left) - 1 and a <= arms[left[i + 1]].depth:
            i += 1
        while j > 0 and b >= arms[right[j]].depth:
            j -= 1
        behind, ahead = arms[left[i]], arms[right[j]]
        if i == len(left) - 1 or b >= ahead.depth:
            return
        # Step 6(d): the head advances and the tail follows, each by one use of Lemma 1.
        next_a, next_b = arms[behind.parent].depth, ahead.depth
        if a - next_a <= next_b - b:
            next_b = max(b, min(next_b, length - next_a))
        else:
            next_a = min(a, max(next_a, length - next_b))
        path = extend(path, ahead.weight, ahead.work, (next_b - b) * pace, False)
        path = reverse(
            extend(reverse(path), behind.weight, behind.work, (next_a - a) * pace, False)
        )
        a, b = next_a, next_b
        state.updates += 1


@helper
def _grow_from(setting: Setting, arms: Arms, moments: Floats, state: State, first: int) -> None:
    """For a free or capped length: take one arm, and grow the other end into later branches."""
    arm, pace = arms[first], 1 / setting.speed
    alone = lemmas.single_vertex(setting)
    if first > 0:
        x = (arm.depth - arms[arm.parent].depth) * pace
        alone = extend(_load(moments[0], arm.parent), arm.weight, arm.work, x, setting.printed)
    _store(moments[0], first, alone)
    _store(moments[1], 0, reverse(alone))
    state.updates += 1
    if _consider(setting, arms, state, alone, np.int32(first), arm.depth, np.int32(0), 0.0):
        return

    second = arm.branch + arms[arm.branch].size
    while second < state.arms:
        other = arms[second]
        x = (other.depth - arms[other.parent].depth) * pace
        path = extend(_load(moments[1], other.parent), other.weight, other.work, x, setting.printed)
        _store(moments[1], second, path)
        state.updates += 1
        # Corollary 2: a path that is too long or overloaded stays so as it grows.
        hopeless = arm.depth + other.depth > setting.longest or _consider(
            setting, arms, state, path, np.int32(first), arm.depth, np.int32(second), other.depth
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
    arms: Arms,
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
        arm, before = arms[index], arms[arms[index].parent]
        if not setting.anchored and min(arm.depth - depth, depth - before.depth) > slack:
            return False
        access -= before.saved + arm.weight * (depth - before.depth)
    state.paths += 1
    objective = lemmas.objective(setting, path, a + b, access)
    if objective < state.objective or (state.objective == math.inf and path.mean < state.mean):
        state.objective, state.mean = objective, path.mean
        _record_end(setting, arms, state, int64(0), tail, a)
        _record_end(setting, arms, state, int64(1), head, b)
    return objective == math.inf


@helper
def _record_end(
    setting: Setting, arms: Arms, state: State, end: int, index: int, at: float
) -> None:
    arm, before = arms[index], arms[arms[index].parent]
    offset, rest = at - before.depth, arm.depth - at
    inside = setting.anchored and offset > 0 and rest > 0
    state.places[2 * end] = before.place if inside or offset < rest else arm.place
    state.places[2 * end + 1] = arm.place if inside else -1
    state.offsets[end] = offset
