"""Steps 1 to 5: hang a component of the tree from a root q, and list the paths down from q."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from sqc_opt._kernels import helper, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.rooting import Rooted
from sqc_opt.solvers.tree.sqlc.lemmas import Setting, lemma_2

# The path from q to one vertex. Legs are listed in preorder, q itself first.
LEG = np.dtype(
    [
        ("place", "i8"),
        ("parent", "i8"),  # the leg that is one edge shorter
        ("branch", "i8"),  # the leg of its first edge
        ("size", "i8"),  # of its subtree in the list
        ("depth", "f8"),  # d(q, vertex)
        ("weight", "f8"),  # w_down
        ("work", "f8"),  # Σ w_i G_i beyond the last edge
        ("saved", "f8"),  # sum_d(q) − down_c: the access distance that the leg saves
    ]
)
Legs = NDArray[Any]


@kernel()
def distance_sums(tree: Rooted, sums: Floats) -> None:
    """Step 4: sum_d(q) for every choice of the root q, in one pass each way."""
    sums[0] = 0.0
    for place in range(1, len(sums)):
        sums[0] += tree.weight_below[place] * tree.length[place]
    for place in range(1, len(sums)):
        change = (1 - 2 * tree.weight_below[place]) * tree.length[place]
        sums[place] = sums[tree.parent[place]] + change


@helper
def list_legs(
    tree: Rooted,
    setting: Setting,
    removed: NDArray[np.bool_],
    root: int,
    useful_only: bool,
    legs: Legs,
    stack: Indices,
) -> int:
    """Step 5. With `useful_only`, stop where the length rule or Lemma 2 says so."""
    count, height = 0, 1
    stack[0, 0], stack[0, 1] = root, 0
    while height > 0:
        height -= 1
        place, parent = stack[height, 0], stack[height, 1]
        leg, before = legs[count], legs[parent]
        leg.place, leg.parent, leg.size = place, parent, 1
        leg.branch, leg.depth, leg.weight, leg.work, leg.saved = 0, 0.0, 1.0, setting.service, 0.0
        if count > 0:
            edge = max(place, before.place)
            leg.weight, leg.work = tree.weight_below[edge], tree.service_below[edge]
            if edge != place:
                leg.weight, leg.work = 1 - leg.weight, setting.service - leg.work
            leg.branch = count if parent == 0 else before.branch
            leg.depth = before.depth + tree.length[edge]
            leg.saved = before.saved + leg.weight * tree.length[edge]
            # A path of length l may end inside the edge to a former root, or past depth l.
            if not (useful_only and setting.length > 0) and removed[place]:
                continue
            limited = useful_only and setting.length == 0
            if limited and (leg.depth > setting.longest or lemma_2(setting, leg.weight)):
                continue
        count += 1
        if (count > 1 and removed[place]) or (useful_only and 0 < setting.length <= leg.depth):
            continue
        neighbour, child = tree.parent[place], place + 1
        while True:
            if neighbour >= 0 and neighbour != before.place:
                stack[height, 0], stack[height, 1] = neighbour, count - 1
                height += 1
            if child == place + tree.size[place]:
                break
            neighbour, child = child, child + tree.size[child]
    for index in range(count - 1, 0, -1):
        legs[legs[index].parent].size += legs[index].size
    return count


@helper
def centroid(legs: Legs, count: int) -> int:
    """The vertex whose removal leaves no part with more than half the listed vertices."""
    index = count - 1
    while 2 * legs[index].size <= count:
        index -= 1
    return legs[index].place
