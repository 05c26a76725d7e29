"""Which vertices a short path can hold, if it is to cost less than some amount.

With a short length, the LP relaxation mixes a short path near the median with a small share of a
very long one, and branching on a thousand vertices is slow to undo that. So `edge-mip` first solves
near the median, and widens the neighbourhood until its own solution rules out the rest.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model.checks import Floats
from sqc_opt.model.customers import project
from sqc_opt.model.route import at_vertex
from sqc_opt.solvers.mip.formulations.trees.coefficients import Coefficients

# Smaller trees are solved whole, which leaves the MIP to prove everything.
SMALLEST_TREE = 100
FIRST_TOPS = 8


class Neighbourhood(NamedTuple):
    inside: NDArray[np.bool_] | None  # by place; None for the whole tree
    tops: int
    cost_outside: float  # a lower bound on F for every path that holds a vertex outside


WHOLE_TREE = Neighbourhood(None, 0, math.inf)


def widened(data: Coefficients, before: Neighbourhood | None, to_beat: float) -> Neighbourhood:
    """The next neighbourhood: all that could cost less than `to_beat`, or a step toward that."""
    view, n = data.view, data.size
    if n < SMALLEST_TREE or view.length_cap == math.inf:
        return WHOLE_TREE
    if required := view.vertex_rules.required:  # then no path leaves the ball around one of them
        distance = project(view.network, at_vertex(required[0])).distance
        return Neighbourhood(distance <= view.longest, 0, math.inf)
    floors = _floors(data)
    if before is None:
        tops = FIRST_TOPS
    elif to_beat == math.inf:
        tops = 8 * before.tops
    else:
        tops = max(before.tops + 1, min(8 * before.tops, int(np.sum(floors < to_beat))))
    if tops >= n:
        return WHOLE_TREE
    order = np.argsort(floors, kind="stable")

    # A path lies below its top, and no further from it than its length.
    depth = np.full(n, math.inf)
    depth[order[:tops]] = 0.0
    for place in range(1, n):
        depth[place] = min(depth[place], depth[data.tail[place]] + data.length[place])
    inside = depth <= view.longest
    if inside.mean() > 0.7:
        return WHOLE_TREE
    return Neighbourhood(inside, tops, float(floors[order[tops]]))


def _floors(data: Coefficients) -> Floats:
    """By place, a lower bound on F for the paths whose highest vertex it is.

    F ≥ α2 (G + (1 − β) T1). Going down from the path's highest point, a unit of time saves at most
    the weight below, and never more than 1/2 as the root is a median.
    """
    view, n = data.view, data.size
    below, longest = np.minimum(data.beyond[:n], 0.5), view.longest
    climb = np.minimum(data.length[:n], longest) if view.open_ends else 0.0
    access = data.access - ((1 - 2 * below) * climb + below * longest) / view.speed
    return view.prices.constant + view.prices.access * access


def least_cost(data: Coefficients) -> float:
    """A lower bound on F for all paths, for when time runs out before the MIP has a better one.

    No top has less T1 than the median, and Q is no less than a single vertex's. Beyond that, a path
    saves at most what the best pieces of edges would, of its length in all, were they joined up.
    """
    view, prices, n = data.view, data.view.prices, data.size
    w = data.beyond[:n]
    unit = prices.length + w * (2 * prices.travel * (1 - w) - prices.access) / view.speed
    order = np.argsort(unit)
    unit, length = unit[order], data.length[:n][order]
    wanted = np.where(unit < 0, view.longest, view.shortest) - (np.cumsum(length) - length)
    cost = prices.access * data.access[0] + unit @ np.clip(wanted, 0, length)
    idle = max(1 - view.rate * data.service, 1e-12)
    queue = prices.queue * view.rate * data.service_square / (2 * idle)
    return prices.constant + max(0.0, cost - 1e-12 * prices.access * data.access[0]) + queue
