"""The components that separators leave: a bound on each, and its centroid.

A component is named by its top, the place nearest the root. Its paths hold only its vertices,
though an end may lie inside an edge that leads to a former separator.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._compiled import helper, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.rooting import Rooted
from sqc_opt.solvers.combinatorial.bnb.goal import Goal, unit_cost


class Components(NamedTuple):
    access: Floats  # T1 of each place alone, times the speed
    removed: NDArray[np.bool_]
    pending: Indices  # a stack of tops
    members: Indices
    count: Indices  # these three are by place, over its subtree within the component
    saving: Floats
    height: Floats


@kernel
def fill_access(tree: Rooted, at_root: float, access: Floats) -> None:
    access[0] = at_root
    for place in range(1, len(access)):
        rise = (1 - 2 * tree.weight_below[place]) * tree.length[place]
        access[place] = access[tree.parent[place]] + rise


@helper
def vertex_cost(goal: Goal, access: float) -> float:
    """The cost, Q aside, of a path that is one point with this access distance."""
    return goal.constant + goal.access_price * goal.pace * access


@helper
def survey(tree: Rooted, goal: Goal, parts: Components, top: int) -> tuple[float, int, int]:
    """A lower bound on the cost of the component's paths, its centroid, and its size.

    A path costs at least its highest point's cost plus the unit costs of its edges, since Q ≥ 0.
    """
    size, place, stop = 0, top, top + tree.size[top]
    while place < stop:
        if goal.open_ends > 0 or not parts.removed[place]:
            parts.members[size] = place
            parts.count[place], parts.saving[place], parts.height[place] = 1, 0.0, 0.0
            size += 1
        place += tree.size[place] if parts.removed[place] else 1

    # Ignoring the length rule: the two best savings below some highest vertex.
    unruled = vertex_cost(goal, parts.access[top])
    cheapest, diameter, centroid = math.inf, 0.0, -1
    for index in range(size - 1, 0, -1):
        place = parts.members[index]
        above, unit = tree.parent[place], unit_cost(goal, tree.weight_below[place])
        saving = parts.saving[place] - min(0.0, unit) * tree.length[place]
        height = parts.height[place] + tree.length[place]
        unruled = min(
            unruled, vertex_cost(goal, parts.access[above]) - parts.saving[above] - saving
        )
        diameter, cheapest = max(diameter, parts.height[above] + height), min(cheapest, unit)
        parts.saving[above] = max(parts.saving[above], saving)
        parts.height[above] = max(parts.height[above], height)
        parts.count[above] += parts.count[place]
        if centroid < 0 and 2 * parts.count[place] > size and not parts.removed[place]:
            centroid = place

    # T1 grows away from the median, so no point of the component costs less than its highest.
    highest = parts.access[top]
    if goal.open_ends > 0 and top > 0:
        climb, unit = min(tree.length[top], goal.longest), unit_cost(goal, tree.weight_below[top])
        highest -= (1 - 2 * tree.weight_below[top]) * climb
        saving = parts.saving[top] - min(0.0, unit) * climb
        unruled = min(unruled, vertex_cost(goal, highest) - saving)
        diameter, cheapest = max(diameter, parts.height[top] + climb), min(cheapest, unit)

    centroid = top if centroid < 0 else centroid
    if diameter < goal.shortest:
        return math.inf, centroid, size
    # With the length rule: every unit of the length costs at least the cheapest unit.
    ruled = vertex_cost(goal, highest)
    if diameter > 0:
        ruled += cheapest * (min(goal.longest, diameter) if cheapest < 0 else goal.shortest)
    return max(unruled, ruled), centroid, size


@helper
def split_off(tree: Rooted, parts: Components, top: int, separator: int, pending: int) -> int:
    """Remove the separator, push what is left of the component, and return the stack's height."""
    parts.removed[separator] = True
    child = separator + 1
    while child < separator + tree.size[separator]:
        if not parts.removed[child]:
            parts.pending[pending] = child
            pending += 1
        child += tree.size[child]
    if separator != top:
        parts.pending[pending] = top
        pending += 1
    return pending
