"""What the model needs to know of a graph with cycles. scipy is imported only when one is met."""

import functools
import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.tolerances import TIE_TOLERANCE

# scipy hears no Ctrl-C, so one call of it may search only so many vertices and links.
LINKS_AT_ONCE = 10_000_000
# scipy searches so many links while `_by_detours` takes a step, and while it gets ready.
LINKS_PER_STEP, LINKS_TO_BEGIN = 100, 20_000
# Past so many steps for each link nearly all routes tie, and scipy is the quicker.
STEPS_PER_LINK = 2
MOST_OUTLIERS = 20
_TIE = 1 + TIE_TOLERANCE

_Set = tuple[int, int]  # of stations: the first, and a bit for each one from there on


class Nearest(NamedTuple):
    """The nearest stations of every vertex. The vertices of a group have the same ones."""

    distance: Floats  # by vertex
    group: Indices  # by vertex
    size: Indices  # by group, its number of stations
    stations: Indices  # those, group after group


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


def spanning_forest(n: int, u: Indices, v: Indices, length: Floats, is_zone: Any) -> Indices:
    """The edges of a minimum spanning forest, in which the zones are leaves if they can be."""
    from scipy.sparse import coo_array, csgraph

    order = shortest_links(n, u, v, length)
    if is_zone.any():
        order = order[np.argsort(is_zone[np.array([u, v])[:, order]].sum(axis=0), kind="stable")]
    # Ranks stand in for lengths: here scipy takes 0 for no edge, and ties go by the given order.
    graph = coo_array((np.arange(1.0, len(order) + 1), (u[order], v[order])), shape=(n, n))
    return np.sort(order[csgraph.minimum_spanning_tree(graph).data.astype(int) - 1])


def distances(links: Any, sources: Any, **options: Any) -> Any:
    from scipy.sparse.csgraph import dijkstra

    return dijkstra(links, indices=sources, **options)


def in_batches(links: Any, sources: Indices, **options: Any) -> Iterator[tuple[int, Floats]]:
    """The distances from some sources at a time, with the position of the first."""
    step = max(1, LINKS_AT_ONCE // (links.shape[0] + links.nnz))
    for first in range(0, len(sources), step):
        yield first, distances(links, sources[first : first + step], **options)


def spans(first: Indices, size: Indices) -> tuple[Indices, Indices]:
    """Each pair of an i and an index in range(first[i], first[i] + size[i])."""
    rows = np.repeat(np.arange(len(size)), size)
    return rows, np.arange(len(rows)) + (first - size.cumsum() + size)[rows]


def nearest(links: Any, stations: Indices) -> Nearest:
    """By one search from all stations, unless a search from each is quicker at finding the ties."""
    least, _, source = distances(links, stations, min_only=True, return_predecessors=True)
    if (work := len(stations) * links.nnz) > LINKS_TO_BEGIN:
        own = np.empty(len(least), np.int64)
        own[stations] = np.arange(len(stations))
        own, steps = own[source], min(work / LINKS_PER_STEP, STEPS_PER_LINK * links.nnz)
        # For a vertex very far out all routes tie, so each of a few such gets a search of its own.
        usual = np.sort(least)[-MOST_OUTLIERS:][0] * 1e3
        if (others := _by_detours(links, least, own, usual, steps)) is not None:
            for vertex in np.flatnonzero(least > usual).tolist():
                away = distances(links.T, vertex)[stations]
                tied = np.flatnonzero(away <= away.min() * _TIE).tolist()
                others[vertex] = _union([(station, 1) for station in tied])
            return _grouped(least, own, len(stations), others)
    reach, pairs = least * _TIE, []
    for first, found in in_batches(links, stations, limit=reach.max()):
        pairs.append(np.argwhere(found <= reach) + np.array([first, 0]))
    station, vertex = np.concatenate(pairs).T
    order = np.argsort(vertex, kind="stable")
    return Nearest(least, np.arange(len(least)), np.bincount(vertex), station[order])


def _by_detours(
    links: Any, least: Floats, own: Indices, farthest: float, steps: float
) -> dict[int, _Set] | None:
    """The stations that tie with a vertex's `own`, or None if that takes more than `steps`.

    A link from a to b is a detour of least[a] + length − least[b], and a route's detours add up to
    its excess over the least distance. This is Dijkstra's search by that excess, from the links
    between two stations' territories. Stations that arrive together go on as one set. A vertex
    beyond the distance `farthest` may miss some.
    """
    tail = np.repeat(np.arange(len(least)), np.diff(links.indptr))
    detour = least[tail] + links.data - least[links.indices]
    most = TIE_TOLERANCE * least[least <= farthest].max()
    tail, head, detour = (x[detour <= most] for x in (tail, links.indices, detour))
    detour[detour < 1e-14 * least[head]] = 0  # rounding, which would part the sets
    if not (crossing := np.flatnonzero(own[tail] != own[head])).size:
        return {}
    first = np.searchsorted(tail, np.arange(len(least) + 1)).tolist()
    away, heads, detours = least.tolist(), head.tolist(), detour.tolist()
    union = functools.cache(_union)  # so that equal sets share their memory
    arrivals = defaultdict[tuple[float, float, int], set[_Set]](set)
    for link, station in zip(crossing.tolist(), own[tail[crossing]].tolist(), strict=True):
        arrivals[detours[link], away[heads[link]], heads[link]].add((station, 1))
    heap, seen, tied = sorted(arrivals), dict[int, _Set](), {}
    while heap and steps > 0:
        excess, distance, vertex = key = heapq.heappop(heap)
        sets, steps = arrivals.pop(key), steps - 1
        if known := seen.get(vertex):
            sets.add(known)
        seen[vertex] = found = sets.pop() if len(sets) == 1 else union(frozenset(sets))
        if excess <= TIE_TOLERANCE * distance:
            tied[vertex] = found
        for link in range(first[vertex], first[vertex + 1] if found != known else 0):
            if (further := excess + detours[link]) <= most:
                if (key := (further, away[heads[link]], heads[link])) not in arrivals:
                    heapq.heappush(heap, key)
                arrivals[key].add(found)
                steps -= 0.5
    return None if heap else tied


def _union(sets: Collection[_Set]) -> _Set:
    least, union = min(sets)[0], 0
    for first, bits in sets:
        union |= bits << (first - least)
    return least, union


def _grouped(least: Floats, own: Indices, count: int, others: dict[int, _Set]) -> Nearest:
    """Each of the `count` stations has a group of its own, and the groups with ties follow."""
    numbers, vertices = dict[_Set, int](), list(others)
    sets = (
        _union([(x, 1), others[v]]) for v, x in zip(vertices, own[vertices].tolist(), strict=True)
    )
    own[vertices] = [numbers.setdefault(x, count + len(numbers)) for x in sets]
    packed = [bits.to_bytes(bits.bit_length() // 8 + 1, "little") for _, bits in numbers]
    table = [(x[0], x[1].bit_count(), 8 * len(y)) for x, y in zip(numbers, packed, strict=True)]
    first, size, width = np.array(table, np.int64).reshape(-1, 3).T
    bits = np.unpackbits(np.frombuffer(b"".join(packed), np.uint8), bitorder="little")
    stations = np.flatnonzero(bits.view(bool)) + np.repeat(first - width.cumsum() + width, size)
    return Nearest(
        least, own, np.append(np.ones(count, np.int64), size), np.append(np.arange(count), stations)
    )
