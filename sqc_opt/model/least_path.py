"""The shortest and least loaded path through the terminals and stops, where that is plain."""

from sqc_opt.model.route import End, Route, at_vertex, between
from sqc_opt.model.view import TreeView, View


def needs_joining(view: View) -> bool:
    """Whether only a search can tell if a simple path holds the terminals and stops."""
    return view.has_cycles and len(view.vertex_rules.required) > 1


def least_path(view: View) -> Route | None:
    """Unless `needs_joining`, this path meets the vertex rules if any does, and it has the least
    length, ρ and Q of all that do. It is None if a single vertex would do, but none is allowed.

    On a tree each of them holds it, and ρ and Q never fall as a path grows.
    """
    rules = view.vertex_rules
    if not isinstance(view, TreeView) or len(rules.required) < 2:
        return None if (place := rules.allowed_alone()) is None else at_vertex(place)
    # The last of some vertices in preorder has none of them below it.
    start = rules.terminals[0] if rules.terminals else max(rules.required)
    others, size = [x for x in rules.required if x != start], view.rooted.size
    end = max((x for x in others if not x <= start < x + size[x]), default=min(others))
    end = rules.terminals[1] if len(rules.terminals) == 2 else end
    return between(view.network, End(start), End(end))
