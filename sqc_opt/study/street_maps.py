"""The points and edges of generated networks with cycles.

Whole numbers decide every edge, so no library's version or rounding can change a network.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Integers = NDArray[np.int64]

# A random point lies in a square cell of its own, and keeps a margin from the next cells.
CELL, MARGIN = 100, 25


class StreetMap(NamedTuple):
    """Edge i is the straight line from `points[u[i]]` to `points[v[i]]`."""

    points: Integers
    u: Integers
    v: Integers

    def squared_lengths(self) -> Integers:
        return _dot(step := self.points[self.v] - self.points[self.u], step)


def grid(n: int) -> StreetMap:
    """A square grid, filled row by row until it has n vertices."""
    width, vertex = math.isqrt(n - 1) + 1, np.arange(n)
    row, column = np.divmod(vertex, width)
    has_left, has_below = vertex[column > 0], vertex[row > 0]
    u, v = np.append(has_left - 1, has_below - width), np.append(has_left, has_below)
    return StreetMap(np.column_stack([column, row]), u, v)


def planar(n: int, random: np.random.RandomState) -> StreetMap:
    """The β-skeleton of n random points. A few points are drawn again until they give a cycle."""
    width = math.isqrt(4 * n)
    while True:
        cells = np.column_stack(np.divmod(random.permutation(width**2)[:n], width))
        found = skeleton(CELL * cells + random.randint(0, CELL - MARGIN, (n, 2), np.int64))
        if len(found.u) >= n or n < 3:
            return found


def skeleton(points: Integers) -> StreetMap:
    """The β-skeleton with β = 3/2, which joins two points unless a third lies in their lune.

    The lune of a and b is the intersection of two open discs of diameter β |ab|, whose centres lie
    on ab and whose rims pass through a and through b. With 1 < β ≤ 2 the skeleton holds a minimum
    spanning tree, and is part of every Delaunay triangulation. So it is connected and planar.
    scipy only proposes the edges and the points to test, each with a wide margin.
    """
    from scipy.spatial import KDTree

    u, v = _delaunay_edges(points)
    a, b = points[u], points[v]
    # The lune reaches √½ |ab| from the middle of ab.
    nearby = KDTree(points).query_ball_point((a + b) / 2, 0.75 * np.sqrt(_dot(b - a, b - a)))
    edge = np.repeat(np.arange(len(u)), list(map(len, nearby)))
    a, b, p = a[edge], b[edge], points[np.fromiter(itertools.chain.from_iterable(nearby), np.int64)]
    is_kept = np.ones(len(u), np.bool_)
    is_kept[edge[_is_in_disc(p - a, b - a) & _is_in_disc(p - b, a - b)]] = False
    return StreetMap(points, u[is_kept], v[is_kept])


def _delaunay_edges(points: Integers) -> tuple[Integers, Integers]:
    """The edges of a triangulation, in an order that does not depend on how it was found."""
    from scipy.spatial import Delaunay

    # Four far corners lie in no lune, and let Qhull take few points, or points on one line.
    n, far = len(points), 3 * (1 + int(np.abs(points).max()))
    corners = list(itertools.product((-far, far), repeat=2))
    first, neighbours = Delaunay(np.vstack([points, corners])).vertex_neighbor_vertices
    u, v = np.repeat(np.arange(n + 4), np.diff(first)), neighbours.astype(np.int64)
    return np.divmod(np.sort((u * n + v)[(u < v) & (v < n)]), n)


def _is_in_disc(point: Integers, edge: Integers) -> NDArray[np.bool_]:
    """Whether a point is inside the disc whose diameter runs from the origin to 3/2 of `edge`."""
    return 2 * _dot(point, point) < 3 * _dot(point, edge)


def _dot(a: Integers, b: Integers) -> Integers:
    return (a * b).sum(axis=1)
