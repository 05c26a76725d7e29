"""The subpath that the terminals and stops force: every allowed path holds all of it."""

from typing import NamedTuple

import numpy as np

from sqc_opt.model.checks import Indices
from sqc_opt.model.route import End, between
from sqc_opt.model.view import TreeView


class Forced(NamedTuple):
    places: Indices  # in order, and from a terminal if there is one
    top: int  # the position of the place nearest the root, which is the only separator
    terminals: int  # how many of its ends cannot be extended


NOTHING_FORCED = Forced(np.empty(0, np.int32), 0, 0)


def forced_subpath(view: TreeView) -> Forced | None:
    """The shortest path that meets the rules on vertices, or None if no path meets them."""
    rules, size = view.vertex_rules, view.rooted.size
    if not (required := rules.required):
        return NOTHING_FORCED
    # Of places on one path, the last in preorder is an end. The other end is the last of those
    # that are not its ancestors, or else the highest.
    first = max(required)
    last = max((x for x in required if x + size[x] <= first), default=min(required))
    if last in rules.terminals:
        first, last = last, first
    places = between(view.network, End(first), End(last)).places.copy()
    is_held = np.zeros(len(size), np.bool_)
    is_held[places] = True
    if (
        not is_held[list(required)].all()
        or not {first, last}.issuperset(rules.terminals)
        or rules.avoided[places].any()
        or is_held[list(rules.not_held)].any()
    ):
        return None
    return Forced(places, int(places.argmin()), len(rules.terminals))
