"""Finding the vertices of a draft by their positions."""

from collections.abc import Mapping

import numpy as np

from sqc_opt.model import geography
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.drafts.draft import Draft

# The pairs of roles that give a position.
AXES = (("longitude", "latitude"), ("x", "y"))
# A point lies at a vertex within this share of the median edge, which allows for rounding.
NEAR_SHARE = 0.01


def vertices_at(draft: Draft, coordinates: Mapping[str, Floats]) -> Indices | None:
    """For each point, the one vertex at which it lies, or −1. None if the axes do not match."""
    from scipy.spatial import KDTree

    axes = next((x for x in AXES if set(x) <= coordinates.keys() & draft.by_vertex.keys()), None)
    if axes is None or (known := draft.positions(*axes)) is None:
        return None
    points = np.column_stack([coordinates[axis] for axis in axes])
    placed, given = (np.flatnonzero(np.isfinite(x).all(axis=1)) for x in (known, points))
    found = np.full(len(points), -1)
    if not placed.size:
        return found
    if axes == AXES[0]:  # the longitudes 180 and −180 are one
        middle = float(known[placed[0], 0])
        known, points = (geography.near_longitude(x, middle) for x in (known, points))
    edges = np.hypot(*(known[draft.u] - known[draft.v]).T)
    near = NEAR_SHARE * np.median(edges[edges > 0]) if (edges > 0).any() else 0
    away, index = KDTree(known[placed]).query(points[given], 2)
    is_at_one = (away[:, 0] <= near) & (away[:, 1] > 2 * away[:, 0])
    found[given[is_at_one]] = placed[index[is_at_one, 0]]
    return found
