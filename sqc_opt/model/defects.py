"""Why a list of edges is not a tree, with the culprit named."""

from collections.abc import Hashable, Sequence

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model.checks import Indices, listing


class NotATree(InputError):
    """Carries the edge at fault, so that a reader can add its line in the file."""

    edge: int | None = None
    has_cycle = False


def diagnose(labels: Sequence[Hashable], u: Indices, v: Indices) -> NotATree:
    from scipy.sparse import coo_array, csgraph

    n = len(labels)
    if (loops := np.flatnonzero(u == v)).size:
        return _cycle(f"vertex {labels[u[loops[0]]]!r} has a self-loop", int(loops[0]))

    graph = coo_array((np.ones(len(u)), (u, v)), shape=(n, n)).tocsr()
    parts, part = csgraph.connected_components(graph, directed=False)
    if parts > 1:
        main = int(np.argmax(np.bincount(part)))
        inside, outside = labels[int(np.argmax(part == main))], int(np.argmax(part != main))
        error = NotATree(
            f"the network is not connected: it has {parts:,} components, "
            f"and no path joins {inside!r} to {labels[outside]!r}"
        )
        if (touching := np.flatnonzero((u == outside) | (v == outside))).size:
            error.edge = int(touching[0])
        return error

    _, parent = csgraph.breadth_first_order(graph, 0, directed=False)
    if (spare := np.flatnonzero((parent[u] != v) & (parent[v] != u))).size:
        edge = int(spare[0])
        left, right = _way_up(parent, u[edge]), _way_up(parent, v[edge])
        while len(left) > 1 and len(right) > 1 and left[-2] == right[-2]:
            del left[-1], right[-1]
        around = (repr(labels[i]) for i in [*left, *right[-2::-1], left[0]])
        return _cycle(f"the network has a cycle: {listing(around, separator=' - ')}", edge)

    first_seen = np.unique(np.where(parent[u] == v, u, v), return_index=True)[1]
    edge = int(np.setdiff1d(np.arange(len(u)), first_seen)[0])
    pair = f"{labels[u[edge]]!r} and {labels[v[edge]]!r}"
    return _cycle(f"the network has a cycle: two parallel edges join {pair}", edge)


def _way_up(parent: Indices, vertex: int) -> list[int]:
    way = [int(vertex)]
    while way[-1] != 0:
        way.append(int(parent[way[-1]]))
    return way


def _cycle(message: str, edge: int) -> NotATree:
    error = NotATree(message)
    error.edge, error.has_cycle = edge, True
    return error
