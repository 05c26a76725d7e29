"""The components that separators leave: a bound on each, and its centroid.

A component is named by its top, the place nearest the root. Its paths hold only its vertices,
though an end may lie inside an edge that leads to a former separator.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt._kernels import helper, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.rooting import Rooted
from sqc_opt.solvers.tree.bnb.goal import Goal, is_overloaded, unit_cost, waits_too_long
from sqc_opt.solvers.tree.bnb.state import State


class Components(NamedTuple):
    access: Floats  # T1 of each place alone, times the speed
    removed: NDArray[np.bool_]
    avoided: NDArray[np.bool_]
    pending: Indices  # a stack of tops
    members: Indices
    vertices: Indices  # these three are by place, over its subtree within the component
    saving: Floats
    height: Floats


@kernel()
def fill_access(parent: Indices, below: Floats, length: Floats, access: Floats) -> None:
    """From the root's access distance, that of every other place."""
    for place in range(1, len(access)):
        access[place] = access[parent[place]] + (1 - 2 * below[place]) * length[place]


@helper
def vertex_cost(goal: Goal, access: float) -> float:
    """The cost, Q aside, of a path that is one point with this access distance."""
    return goal.constant + goal.access_price * goal.pace * access


@helper
def survey(tree: Rooted, goal: Goal, parts: Components, top: int) -> tuple[float, int, int]:
    """A lower bound on the cost of the component's paths, its centroid, and its size.

    Q aside, a path costs its highest point's cost plus the unit costs of its edges.
    """
    access, removed, avoided, _, members, vertices, saving, height = parts
    parent, length, below = tree.parent, tree.length, tree.weight_below
    size, place, stop = 0, top, top + tree.size[top]
    while place < stop:
        if goal.open_ends > 0 or not removed[place]:
            members[size], vertices[place], saving[place], height[place] = place, 1, 0.0, 0.0
            size += 1
        place += tree.size[place] if removed[place] else 1

    # Ignoring the length rule: the two best savings below some highest vertex.
    unruled = math.inf if avoided[top] else vertex_cost(goal, access[top])
    cheapest, lightest, diameter, centroid = math.inf, below[top] if top else 0.5, 0.0, top
    for index in range(size - 1, 0, -1):
        place = members[index]
        above, edge, unit = parent[place], length[place], unit_cost(goal, below[place])
        if not (avoided[place] or avoided[above]):
            saved, reach = saving[place] - min(0.0, unit) * edge, height[place] + edge
            unruled = min(unruled, vertex_cost(goal, access[above]) - saving[above] - saved)
            diameter, cheapest = max(diameter, height[above] + reach), min(cheapest, unit)
            saving[above], height[above] = max(saving[above], saved), max(height[above], reach)
            lightest = min(lightest, below[place])
        elif not avoided[place]:
            unruled = min(unruled, vertex_cost(goal, access[place]))
        vertices[above] += vertices[place]
        if centroid == top and 2 * vertices[place] > size:
            centroid = place

    # T1 grows away from the median, so no point of the component costs less than its highest.
    climb = min(length[top], goal.longest) if goal.open_ends > 0 else 0.0
    ruled = vertex_cost(goal, access[top] - (1 - 2 * below[top]) * climb)
    if climb > 0:
        unit = unit_cost(goal, below[top])
        unruled = min(unruled, ruled - saving[top] + min(0.0, unit) * climb)
        diameter, cheapest = max(diameter, height[top] + climb), min(cheapest, unit)
    if diameter < goal.shortest:
        return math.inf, centroid, size
    # With the length rule: every unit of the length costs at least the cheapest unit.
    if diameter > 0:
        ruled += cheapest * (min(goal.longest, diameter) if cheapest < 0 else goal.shortest)
    return max(unruled, ruled) + _least_queue_cost(goal, lightest), centroid, size


@helper
def _least_queue_cost(goal: Goal, lightest: float) -> float:
    """What Q adds to any allowed path whose edges each have at least this weight on both sides.

    A unit of time adds 2 w (1 − w) to T2, and either S2 is at least T2² plus a single vertex's.
    """
    travel = 2 * lightest * (1 - lightest) * goal.shortest * goal.pace
    moment = goal.service_square + travel * travel
    if is_overloaded(goal, travel) or waits_too_long(goal, travel, moment):
        return math.inf
    delay = goal.rate * moment / (2 * (1 - goal.rate * (travel + goal.service)))
    return goal.queue_price * delay * (1 - 1e-6)  # which is more than rounding can add near ρ = 1


@helper
def split_off(
    tree: Rooted, goal: Goal, parts: Components, top: int, separator: int, state: State
) -> None:
    """Remove the separator, and push what is left of the component."""
    parts.removed[separator], pending = True, state.pending_components
    # A leaf's paths lie within its edge. Sliding one up to the separator changes only T1, which
    # does not grow toward the median.
    skips_leaves = not (goal.lists or parts.avoided[separator])
    child = separator + 1
    while child < separator + tree.size[separator]:
        if skips_leaves and tree.size[child] == 1:
            state.components_pruned += 1
        elif not parts.removed[child]:
            parts.pending[pending] = child
            pending += 1
        child += tree.size[child]
    if separator != top:
        parts.pending[pending] = top
        pending += 1
    state.pending_components = pending
