"""What the model needs to know of a graph with cycles. scipy is imported only when one is met."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.tolerances import TIE_TOLERANCE

DISTANCES_AT_ONCE = 4_000_000


def matrix(n: int, u: Indices, v: Indices, length: Floats) -> Any:
    """A length of 0 is stored like any other, and scipy takes it for an edge."""
    from scipy.sparse import csr_array

    ends = np.concatenate([u, v], dtype=np.int32), np.concatenate([v, u], dtype=np.int32)
    return csr_array((np.tile(length, 2), ends), shape=(n, n))


def pair_keys(n: int, u: Indices, v: Indices) -> Indices:
    return np.minimum(u, v).astype(np.int64) * n + np.maximum(u, v)


def shortest_links(n: int, u: Indices, v: Indices, length: Floats) -> Indices:
    """The shortest edge between any two vertices, and no loop, ordered by length."""
    order = np.argsort(length, kind="stable")
    order = order[np.sort(np.unique(pair_keys(n, u, v)[order], return_index=True)[1])]
    return order[u[order] != v[order]]


def spanning_forest(n: int, u: Indices, v: Indices, length: Floats) -> Indices:
    """The edges of a minimum one."""
    from scipy.sparse import coo_array, csgraph

    order = shortest_links(n, u, v, length)
    # Ranks stand in for lengths: here scipy takes 0 for no edge, and ties go by the given order.
    graph = coo_array((np.arange(1.0, len(order) + 1), (u[order], v[order])), shape=(n, n))
    return np.sort(order[csgraph.minimum_spanning_tree(graph).data.astype(int) - 1])


def distances(links: Any, sources: Any, **options: Any) -> Any:
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(links, indices=sources, **options)


def in_batches(links: Any, sources: Indices, **options: Any) -> Iterator[tuple[int, Floats]]:
    """The distances from some sources at a time, with the position of the first."""
    step = max(1, DISTANCES_AT_ONCE // links.shape[0])
    for first in range(0, len(sources), step):
        yield first, distances(links, sources[first : first + step], **options)


def nearest(links: Any, stations: Indices) -> tuple[Indices, Indices, Floats]:
    """Each pair of a vertex and a nearest station, by vertex, and every vertex's distance."""
    least = distances(links, stations, min_only=True)
    reach, pairs = least * (1 + TIE_TOLERANCE), []
    for first, found in in_batches(links, stations, limit=reach.max()):
        pairs.append(np.argwhere(found <= reach) + np.array([first, 0]))
    station, vertex = np.concatenate(pairs).T
    order = np.argsort(vertex, kind="stable")
    return vertex[order], station[order], least


def mean_distance(links: Any, weight: Floats) -> float:
    """Between two customers."""
    busy = np.flatnonzero(weight)
    return sum(float(weight[busy[i : i + len(x)]] @ x @ weight) for i, x in in_batches(links, busy))


def diameter(links: Any) -> float:
    """A search from one vertex bounds how far any other can be from the rest, so few are needed."""
    most, least, found = np.full(links.shape[0], np.inf), np.zeros(links.shape[0]), 0.0
    while (open_ := np.flatnonzero(most > found * (1 + 1e-14))).size:
        for source in {open_[most[open_].argmax()], open_[least[open_].argmin()]}:
            away = distances(links, source)
            found = max(found, farthest := float(away.max()))
            most, least = np.minimum(most, away + farthest), np.maximum(least, away)
    return found
