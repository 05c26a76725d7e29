"""Where vertices are drawn."""

import math
from typing import Any

import numpy as np

from sqc_opt.model import geography, graphs
from sqc_opt.model.arrays import arrays_of, links_of, minimum_spanning_tree, rooted_of
from sqc_opt.model.checks import Floats
from sqc_opt.model.network import Network, Tree


def map_layout(network: Network) -> Floats | None:
    """The given coordinates by place. A vertex without any joins a neighbour that has them."""
    given = arrays_of(network)
    if given.coordinates is None:
        return None
    points = given.coordinates[given.vertex]
    if given.is_geographic and np.isfinite(points[:, 0]).any():
        points = geography.in_one_piece(points)
    known: Any = np.isfinite(points).all(axis=1)
    if known.mean() < 0.5 or (len(network) > 1 and not np.ptp(points[known], axis=0).any()):
        return None
    if known.all():
        return points
    parent = rooted_of(minimum_spanning_tree(network)).parent
    if not known[0]:
        points[0] = points[np.argmax(known)]
    for place in np.flatnonzero(~known[1:]) + 1:
        points[place] = points[parent[place]]
    return points


def tidy_layout(tree: Tree) -> Floats:
    """Leaves evenly spaced, and each vertex at its distance from the median.

    A vertex stands over its longest edge down, and the others get shorter toward both sides. So an
    edge passes only over subtrees that begin below it, and no two edges cross.
    """
    rooted, n = rooted_of(tree), len(tree)
    leaves_before = np.append(0, np.cumsum(rooted.size == 1))
    leaves = (leaves_before[np.arange(n) + rooted.size] - leaves_before[:-1]).tolist()
    parent, depth = rooted.parent.tolist(), [0.0, *rooted.length[1:].tolist()]
    longest, left, right, offset = [0] * n, [0] * n, [0] * n, [0] * n
    for place in (np.argsort(-rooted.length[1:], kind="stable") + 1).tolist():
        above = parent[place]
        longest[above] = longest[above] or place
        if right[above] and left[above] < right[above] - leaves[longest[above]] / 2:
            left[above] += leaves[place]
            offset[place] = -left[above]
        else:
            offset[place] = right[above]
            right[above] += leaves[place]
    across = [0] * n  # first of a subtree's leftmost leaf
    for place in range(1, n):
        across[place] = across[parent[place]] + left[parent[place]] + offset[place]
        depth[place] += depth[parent[place]]
    for place in reversed(range(n)):
        across[place] = across[longest[place] or place]
    return np.column_stack([across, depth])


def aspect(points: Floats) -> float:
    """Degrees of longitude are narrower than those of latitude."""
    low, high = points.min(axis=0), points.max(axis=0)
    degrees = max(-low[0], high[0]) <= 180 and 20 <= min(abs(low[1]), abs(high[1])) <= 80
    return (
        1 / math.cos(math.radians(points[:, 1].mean()))
        if degrees and low[1] * high[1] > 0 and high[1] <= 90
        else 1.0
    )


def length_per_height(network: Network, points: Floats) -> float | None:
    """In the network's unit. None for a schematic layout, whose edges are not drawn to scale."""
    rooted = rooted_of(minimum_spanning_tree(network))  # its edges are a sample of the network's
    drawn = np.hypot(*((points[1:] - points[rooted.parent[1:]]) / [aspect(points), 1]).T)
    is_seen = (drawn > 0) & (rooted.length[1:] > 0)
    if not is_seen.any():
        return None
    # A link may bend, so the straighter ones give the scale.
    low, high = np.quantile(rooted.length[1:][is_seen] / drawn[is_seen], [0.25, 0.75])
    return float(low) if high < 1.3 * low else None


def distance_layout(network: Network) -> Floats:
    """For a network without a map: a tree hangs from its median, and any other is spread out."""
    return tidy_layout(network) if isinstance(network, Tree) else stress_layout(network)


def stress_layout(network: Network) -> Floats:
    """Classical scaling of the distances from up to 50 vertices that lie far apart."""
    links, columns, nearest = links_of(network).copy(), [], np.full(len(network), math.inf)
    links.data += 0.3 * np.median(links.data) or 1  # so that no two vertices meet
    for _ in range(min(50, len(network))):
        columns.append(graphs.distances(links, int(nearest.argmax())))
        nearest = np.minimum(nearest, columns[-1])
    squares = np.array(columns).T ** 2
    squares = squares - squares.mean(axis=0) - squares.mean(axis=1)[:, None] + squares.mean()
    left, sizes, _ = np.linalg.svd(squares, full_matrices=False)
    points = left[:, :2] * np.sqrt(sizes[:2])
    # Scaling puts vertices with the same neighbours on one spot.
    spread = np.ptp(points) / (8 * math.sqrt(len(network)))
    return np.asarray(points + spread * np.random.default_rng(0).uniform(-1, 1, points.shape))
