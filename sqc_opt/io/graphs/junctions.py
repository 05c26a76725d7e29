"""Lines that cross or nearly meet, and yet are not joined."""

import math
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.geography import EARTH_RADIUS_KM

# An end is near a line within this share of the median line's length, and within these metres.
NEAR_SHARE, NEAR_METRES = 0.02, 10.0
MOST_PAIRS = 10_000_000


def missed(lines: list[Floats], u: Indices, v: Indices, in_degrees: bool) -> str:
    """A sentence about them, or none. Points are complex numbers here."""
    from scipy.spatial import KDTree

    metres = 1000 * EARTH_RADIUS_KM * math.pi / 180
    scale = metres * np.array([math.cos(math.radians(lines[0][0, 1])), 1]) if in_degrees else 1.0
    flat = [(x * scale) @ [1, 1j] for x in lines]
    line = np.repeat(np.arange(len(lines)), [len(x) - 1 for x in lines])
    start, step = np.concatenate([x[:-1] for x in flat]), np.concatenate(list(map(np.diff, flat)))
    near = NEAR_SHARE * float(np.median(np.bincount(line, abs(step))))
    near, size = min(near, NEAR_METRES) if in_degrees else near, float(abs(step).mean())
    if not size:
        return ""
    # Segments are cut into pieces of that size, so that those that meet have close pieces.
    counts = np.ceil(abs(step) / size).astype(int)
    segment = np.repeat(np.arange(len(step)), counts)
    share = (np.arange(len(segment)) - (counts.cumsum() - counts)[segment] + 0.5) / counts[segment]
    pieces = KDTree(_rows(start[segment] + share * step[segment]))
    if pieces.count_neighbors(pieces, size + near) > 2 * MOST_PAIRS:
        return "the lines are too dense to look for those that cross or nearly meet"

    vertices = np.empty(1 + max(u.max(), v.max()), complex)
    vertices[u], vertices[v] = [x[0] for x in flat], [x[-1] for x in flat]
    at_vertices = KDTree(_rows(vertices))
    close = at_vertices.sparse_distance_matrix(pieces, size / 2 + near, output_type="ndarray")
    vertex, other = close["i"], segment[close["j"]]
    offset = (vertices[vertex] - start[other]) / step[other]
    is_near = abs((offset - offset.real.clip(0, 1)) * step[other]) <= near
    is_near &= (u[line[other]] != vertex) & (v[line[other]] != vertex)

    a, b = segment[pieces.query_pairs(size * 1.001, output_type="ndarray")].T
    with np.errstate(all="ignore"):  # parallel segments meet nowhere
        turn, between = _cross(step[a], step[b]), start[b] - start[a]
        on_a, on_b = _cross(between, step[b]) / turn, _cross(between, step[a]) / turn
    meet = (line[a] != line[b]) & (abs(on_a - 0.5) <= 0.5 + 1e-9) & (abs(on_b - 0.5) <= 0.5 + 1e-9)
    points = start[a[meet]] + on_a[meet] * step[a[meet]]
    points = points[at_vertices.query(_rows(points))[0] > near]
    points = points[np.unique((points / (near or size)).round(3), return_index=True)[1]]

    found = []
    for what, places in (
        ("cross", points),
        ("nearly meet, or one ends on another,", vertices[np.unique(vertex[is_near])]),
    ):
        if len(places):
            x, y = _rows(places[:1])[0] / scale
            count = "1 place:" if len(places) == 1 else f"{len(places):,} places, such as"
            found.append(f"lines {what} without joining at {count} ({x:.8g}, {y:.8g})")
    return "; ".join(found) + ". Split or snap them in a GIS if they should join" * bool(found)


def _rows(points: Any) -> Floats:
    return np.column_stack([points.real, points.imag])


def _cross(a: Any, b: Any) -> Any:
    return (a.conj() * b).imag
