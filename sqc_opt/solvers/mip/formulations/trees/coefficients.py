"""The coefficients that both formulations need.

Vertices are places of the rooted tree, and edge e joins place e to its parent. An *arc* is an edge
with a direction: arc e runs down edge e, and arc n + e runs up it. Arc 0 stands for no edge.
"""

from typing import NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.route import End, Route
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.model.view import TreeView, View, as_tree_view

# Where ρ < 1 must be a row, it is ρ ≤ 1 − this: twice the usual feasibility tolerance.
LOAD_MARGIN = 2e-6
# An end that can move stays this share of its edge away from a vertex that is not on the path.
END_MARGIN = 1e-6


class Coefficients(NamedTuple):
    view: TreeView
    tail: Indices  # these five are by arc
    head: Indices
    length: Floats
    beyond: Floats  # w
    work: Floats  # g
    access: Floats  # T1({vertex}), by place
    service: float  # G
    service_square: float  # (1 + c²) Σ w_i G_i²

    @property
    def size(self) -> int:
        return len(self.access)

    def arc(self, tail: int, head: int) -> int:
        return int(head if head > tail else self.size + tail)

    def end(self, place: int, arc: int, offset: float) -> End:
        return End(int(place), int(self.head[arc]), float(offset)) if arc else End(int(place))

    def open_arcs(self, route: Route) -> tuple[int, int]:
        """The arcs by which a route leaves its first and its last vertex."""
        places = route.places
        return (
            self.arc(places[1], places[0]) if route.start_gap else 0,
            self.arc(places[-2], places[-1]) if route.end_gap else 0,
        )


def ends_can_move(view: View) -> bool:
    """An exact length leaves one open end no choice."""
    return view.open_ends > bool(view.length)


def end_margins(data: Coefficients) -> Floats:
    """By arc. With any less, the tolerance on an exact length would let an end touch a vertex."""
    share = END_MARGIN if ends_can_move(data.view) else 0.0
    return np.maximum(share * data.length, 2 * RULE_TOLERANCE * (data.view.length or 0))


def coefficients_of(view: View) -> Coefficients:
    view = as_tree_view(view)
    rooted, n = view.rooted, len(view.network)
    parent, time = rooted.parent.tolist(), (rooted.length / view.speed).tolist()
    below, work = rooted.weight.tolist(), (rooted.weight * rooted.service).tolist()
    for place in range(n - 1, 0, -1):
        below[parent[place]] += below[place]
        work[parent[place]] += work[place]
    access = [float(np.dot(below, time))] * n
    for place in range(1, n):
        access[place] = access[parent[place]] + (1 - 2 * below[place]) * time[place]

    places, down, load = np.arange(n, dtype=np.int32), np.array(below), np.array(work)
    return Coefficients(
        view,
        tail=np.concatenate([rooted.parent, places]),
        head=np.concatenate([places, rooted.parent]),
        length=np.tile(rooted.length, 2),
        beyond=np.concatenate([down, 1 - down]),
        work=np.concatenate([load, work[0] - load]),
        access=np.array(access),
        service=work[0],
        service_square=view.service_square,
    )
