"""The reduced costs of single vertices and edges, under the dual prices of a user's own rows.

They take the place of the prices of length, access and travel. A vertex's reduced cost makes a
path's cost jump where an end reaches it, so an edge gives two legs: one that holds the far vertex
and has no length left to choose, and one that stops anywhere short of it.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._kernels import helper, kernel
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.rooting import Rooted


class ReducedCosts(NamedTuple):
    vertex: Floats  # by place; ∞ for one that a path may approach but not hold
    edge: Floats  # by place, for covering all of the edge above it
    arc: Floats  # per length, for stopping inside an edge: down each place's edge, then up
    onward: Floats  # by place, the least that its edge and a way on below can add to a path

    @classmethod
    def of(cls, tree: Rooted, vertex: Floats, edge: Floats, arc: Floats) -> "ReducedCosts":
        """Without open ends, `arc` is empty."""
        onward = np.full(len(vertex), math.inf)
        if len(arc):
            down = np.minimum(0, arc[: len(vertex)]) * tree.length
            onward = np.where(tree.length > 0, down, math.inf)
        _add_ways_on(tree.parent, vertex + edge, np.zeros(len(vertex)), onward)
        return cls(vertex, edge, arc, onward)

    def size(self, tree: Rooted) -> float:
        """More than the reduced costs of any path add up to, in absolute value."""
        steps = (self.vertex + self.edge)[np.isfinite(self.vertex)]
        steps = np.append(steps, self.arc * np.resize(tree.length, len(self.arc)))
        return float(abs(steps).sum() + abs(self.vertex[np.isfinite(self.vertex)]).max(initial=0))


NO_REDUCED_COSTS = ReducedCosts(*np.empty((4, 0)))


@kernel()
def _add_ways_on(parent: Indices, step: Floats, best_below: Floats, onward: Floats) -> None:
    for place in range(len(step) - 1, 0, -1):
        onward[place] = min(onward[place], step[place] + best_below[place])
        best_below[parent[place]] = min(best_below[parent[place]], onward[place])


@helper
def least_reduced_cost(
    tree: Rooted, reduced: ReducedCosts, members: Indices, size: int, removed: Any, saving: Floats
) -> float:
    """The least that a path of a component pays: at its top, less the two best savings below."""
    n, least = len(tree.parent), math.inf
    for index in range(size):
        saving[members[index]] = 0.0
    for index in range(size - 1, -1, -1):
        place = members[index]
        above, edge = tree.parent[place], tree.length[place]
        saved = -min(0.0, reduced.arc[place]) * edge if len(reduced.arc) else 0.0
        if not removed[place]:
            climb = min(0.0, reduced.arc[n + place]) * edge if len(reduced.arc) else 0.0
            least = min(least, reduced.vertex[place] - saving[place] + climb)
            saved = max(saved, saving[place] - reduced.vertex[place] - reduced.edge[place])
        if index > 0:
            least = min(least, reduced.vertex[above] - saving[above] - saved)
            saving[above] = max(saving[above], saved)
    return least
