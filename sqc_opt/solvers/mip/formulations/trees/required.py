"""What the terminals and stops leave of a tree for the formulations to choose from."""

import numpy as np
from numpy.typing import NDArray

from sqc_opt.model.checks import Indices
from sqc_opt.model.route import End, between
from sqc_opt.model.view import TreeView


def joining_path(view: TreeView) -> Indices:
    """The places, in order, that join the required ones. It is empty if the rules forbid that."""
    rules, rooted = view.vertex_rules, view.rooted
    required, places = np.sort(rules.required), np.arange(len(rooted.size))
    below = np.searchsorted(required, places + rooted.size) - np.searchsorted(required, places)
    # An edge is needed if it has required vertices on both sides. Those edges form a subtree.
    edges = np.flatnonzero((below > 0) & (below < len(required)))
    degree = np.bincount(np.append(edges, rooted.parent[edges]))
    leaves = (np.flatnonzero(degree == 1) if edges.size else required).tolist()
    path = between(view.network, End(leaves[0]), End(leaves[-1])).places
    is_allowed = len(leaves) <= 2 and set(rules.terminals) <= set(leaves)
    return path if is_allowed and not rules.avoided[path].any() else path[:0]


def reachable(view: TreeView) -> NDArray[np.bool_]:
    """By place, whether it is on the joining path or beyond an end that is no terminal."""
    rules, size = view.vertex_rules, view.rooted.size
    if len(rules.required) <= 1:
        return np.ones(len(size), bool)
    path, places, found = joining_path(view), np.arange(len(size)), np.zeros(len(size), bool)
    found[path] = True
    for end, inner in (path[:2], path[:-3:-1]) if path.size else ():
        if end not in rules.terminals:
            lower = max(end, inner)
            found |= ((lower <= places) & (places < lower + size[lower])) == (lower == end)
    return found
