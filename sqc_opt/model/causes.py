"""Why a problem has no path: which rule binds, and what value could be met."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from sqc_opt.model import checks, rooting
from sqc_opt.model.arrays import label_at, links_of, zone_places
from sqc_opt.model.joining import Joiner
from sqc_opt.model.least_path import least_path, needs_joining
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.route import End, Route, along, at_vertex, between
from sqc_opt.model.rules import CAPS, Cap, broken_rules
from sqc_opt.model.tolerances import rounding
from sqc_opt.model.view import Prices, TreeView, View, as_tree_view

# The search for the least length, which is only for the message, gets a second or two.
MOST_SLICES = 60


def why_no_path(
    view: View, best_route: Callable[[View], Route | None], is_late: Callable[[], bool]
) -> str:
    """The cause, for a problem that is proved to have no path.

    `best_route` solves a variant of the view, or raises a `TimeoutError` if it cannot.
    """
    if words := _why_not_joined(view, is_late):
        return words
    try:
        return _why_by_variants(view, best_route)
    except TimeoutError:
        alone = measure(view, route := at_vertex(0))  # no path is less loaded
        sentences = [
            f"{_unmet(view, cap)}: even a single vertex has a {cap.figure} of "
            f"{getattr(alone, cap.figure):.10g}."
            for cap in CAPS
            if cap.breach(view, route, alone)
        ]
        unknown = "No path meets the rules. The time limit came before it was known which binds."
        return " ".join(sentences) or unknown


def _names(view: View, places: Iterable[int]) -> str:
    return checks.listing(repr(label_at(view.network, x)) for x in places)


def _avoid_list(view: View) -> str:
    """The rules that close vertices to a path, in words."""
    zones = zone_places(view.network)
    avoided = np.setdiff1d(np.flatnonzero(view.vertex_rules.avoided), zones).tolist()
    rules = [f"avoid = {_names(view, avoided)}"] * bool(avoided)
    return " and ".join(rules + ["the rule that a core holds no zone"] * bool(zones.size))


def _why_zone_is_no_stop(view: View, zone: int, role: str) -> str:
    links = links_of(view.network)
    beside = links.indices[links.indptr[zone] : links.indptr[zone + 1]]
    return (
        f"No path meets the rules: the {role} {_names(view, [zone])} is a zone, and a core holds "
        f"no zone. Its edges lead to {_names(view, beside.tolist())}."
    )


def _no_path(view: View, places: Iterable[int] | None = None) -> str:
    """Such as "No path from 'a' to 'b' through 'c'", for these required vertices or for all."""
    rules, words = view.vertex_rules, ["No simple path" if view.has_cycles else "No path"]
    places = set(rules.required if places is None else places)
    ends = [x for x in rules.terminals if x in places]
    words += [f"{word} {_names(view, [x])}" for word, x in zip(("from", "to"), ends, strict=False)]
    if stops := [x for x in rules.required if x in places and x not in ends]:
        words.append(f"through {_names(view, stops)}")
    return " ".join(words)


def _why_not_joined(view: View, is_late: Callable[[], bool]) -> str | None:
    """Why no path that is short enough meets the vertex rules, if that is found to be so."""
    rules = view.vertex_rules
    for place in rules.required:
        if rules.avoided[place]:
            role = "terminal" if place in rules.terminals else "stop"
            if place in zone_places(view.network):
                return _why_zone_is_no_stop(view, place, role)
            return f"No path meets the rules: the {role} {_names(view, [place])} is also avoided."
    if rules.avoided.all():
        but = " that is no zone" * bool(view.network.zones)
        return f"No path meets avoid: it lists every vertex{but}."
    if len(rules.required) < 2:
        return None
    if isinstance(view, TreeView):
        return _why_not_joined_on_tree(view)
    words = None
    for news in itertools.islice(_findings_among_cycles(view), MOST_SLICES + len(rules.required)):
        words = news or words
        if is_late():
            break
    return words


def _why_not_joined_on_tree(view: TreeView) -> str | None:
    rules, route = view.vertex_rules, least_path(view)
    assert route is not None
    if missed := np.setdiff1d(rules.required, route.places).tolist():
        three = [*route.places[[0, -1]].tolist(), missed[0]]
        opening = f"{_no_path(view, three)} exists"
        for terminal in set(rules.terminals) & set(three):
            a, b = (x for x in three if x != terminal)
            if terminal in between(view.network, End(a), End(b)).places:
                middle, one, other = (_names(view, [x]) for x in (terminal, a, b))
                return f"{opening}: the terminal {middle} lies between {one} and {other}."
        return f"{opening}: these three lie on different branches of the tree."
    if (closed := route.places[rules.avoided[route.places]]).size:
        return _why_cut_apart(
            view, f"avoid = {_names(view, closed.tolist())}", *route.places[[0, -1]]
        )
    if route.length > view.longest:
        return _why_too_long(view, f"is {route.length:.10g}")
    if len(rules.terminals) == 2 and route.length < view.shortest:
        return (
            f"{_no_path(view)} has length {view.length_cap:.10g}: the only path between these "
            f"terminals has length {route.length:.10g}."
        )
    return None


def _findings_among_cycles(view: View) -> Iterator[str | None]:
    """After each slice of work, None or a proved cause that says more than the one before."""
    joiner, rules = Joiner(view), view.vertex_rules
    yield from joiner.measure()
    start, *others = rules.required
    if (cut_off := np.flatnonzero(np.isinf(joiner.apart[0]))).size:
        yield _why_cut_apart(view, _avoid_list(view), start, rules.required[cut_off[0]])
        return
    allowance = 1 + rounding(len(view.network))
    if (bound := joiner.length_bound()) > view.longest * allowance:
        yield _why_too_long(view, f"is {'at least ' * (len(others) > 1)}{bound:.10g}")
        if len(others) == 1:
            return
    closed = np.flatnonzero(rules.avoided)
    exists = f"meets {_avoid_list(view)}" if closed.size else "exists"
    pair = yield from joiner.clash(start, closed, others)
    if pair and not rules.terminals:  # a path need not begin in the block of just any stop
        start = pair[0]
        pair = yield from joiner.clash(start, closed, [x for x in rules.required if x != start])
    if pair:
        yield f"{_no_path(view, [start, *pair])} {exists}: it would have to pass a vertex twice."
        return
    least = math.inf
    while (path := (yield from joiner.search(least / allowance**2))) is not None:
        if (least := along(view.network, path).length) <= view.longest:
            return
    is_joined = least < math.inf
    yield _why_too_long(view, f"is {least:.10g}") if is_joined else f"{_no_path(view)} {exists}."


def _why_cut_apart(view: View, avoid: str, one: int, other: int) -> str:
    return (
        f"No path meets {avoid}: that cuts {_names(view, [one])} off from {_names(view, [other])}."
    )


def _why_too_long(view: View, least: str) -> str:
    rule = "max_length" if view.length is None else "length"
    zones = len(view.network.zones)
    closed = ["avoided vertices"] * int(view.vertex_rules.avoided.sum() > zones)
    closed += ["zones"] * bool(zones)
    around = f" around the {' and '.join(closed)}" * bool(view.has_cycles and closed)
    return (
        f"{_no_path(view)} meets {rule} = {view.length_cap:.10g}: the least length that joins "
        f"them{around} {least}."
    )


def _why_by_variants(view: View, best_route: Callable[[View], Route | None]) -> str:
    def best(variant: View) -> Metrics | None:
        is_hard = variant.length or needs_joining(variant)
        if (route := best_route(variant) if is_hard else least_path(variant)) is None:
            return None
        return None if broken_rules(variant, route, found := measure(variant, route)) else found

    caps = [cap for cap in CAPS if getattr(view, cap.setting) < math.inf]
    uncapped = view.replace(max_wait=math.inf, max_utilization=math.inf)
    # Each cap with the other in force. If neither can be met by itself, each without the other.
    for others in (view, uncapped)[: len(caps)]:
        sentences = []
        for cap in caps:
            lifted: Any = {cap.setting: math.inf}
            if (found := best(others.replace(prices=cap.prices, **lifted))) is not None:
                sentences.append(_why_cap_binds(view, cap, getattr(found, cap.figure)))
        if sentences:
            return " ".join(sentences)
    avoided = view.vertex_rules.avoided
    if view.has_cycles:
        rules = [f"max_length = {view.length_cap:.10g}"] * (view.length_cap < math.inf)
        rules += [_avoid_list(view)] * bool(avoided.any())
        return f"{_no_path(view)} {'meets ' + ' and '.join(rules) if rules else 'exists'}."
    # On a tree, only an exact length is left to fail.
    all_open = view.vertex_rules._replace(avoided=checks.frozen(np.zeros_like(avoided)))
    if avoided.any() and best(uncapped.replace(vertex_rules=all_open, prices=Prices())):
        return _why_avoid_binds(view)
    return _why_length_binds(view)


def _unmet(view: View, cap: Cap) -> str:
    return f"No path meets {cap.setting} = {getattr(view, cap.setting):.10g}"


def _why_cap_binds(view: View, cap: Cap, least: float) -> str:
    if least == math.inf:
        return f"{_unmet(view, cap)}: every one that meets the other rules overloads the queue."
    return f"{_unmet(view, cap)}: the least {cap.figure} that can be met is {least:.10g}."


def _why_avoid_binds(view: View) -> str:
    rooted = as_tree_view(view).rooted
    parent, closed = rooted.parent, view.vertex_rules.avoided
    lengths = checks.frozen(np.where(closed | closed[parent], -math.inf, rooted.length))
    longest = rooting.longest_path(parent, lengths, np.zeros(len(parent)))
    opening = f"No path of length {view.length_cap:.10g} meets {_avoid_list(view)}"
    if view.shortest > longest:
        return f"{opening}: the longest path that avoids them has length {longest:.10g}."
    without = "these" if view.network.zones else "avoid"
    return f"{opening} together with the other rules, though one exists without {without}."


def _why_length_binds(view: View) -> str:
    diameter, wanted = view.network.diameter, f"has length {view.length_cap:.10g}"
    if view.shortest > diameter:
        return f"{_no_path(view)} {wanted}: the tree's diameter is {diameter:.10g}."
    if view.ends == "vertex":
        return (
            f"{_no_path(view)} between two vertices {wanted} (the tree's diameter is "
            f'{diameter:.10g}). Try ends="anchored", or max_length.'
        )
    return f"{_no_path(view)} {wanted}, though the tree's diameter is {diameter:.10g}."
