"""The rules that say which paths count, each with its check and its message.

A new rule is a keyword of `Problem`, a field of `View` and an entry here. Every method then
refuses it, until the method lists it in its `covers`.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sqc_opt.model import checks, rooting
from sqc_opt.model.arrays import label_at
from sqc_opt.model.metrics import Metrics, measure
from sqc_opt.model.route import Route, at_vertex
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.model.view import Prices, View, as_tree_view


class Rule(NamedTuple):
    simplest: Mapping[str, Any]  # its keywords, with the values that ask least of a solver
    breach: Callable[[View, Route, Metrics], str | None]  # how a path breaks it, if it does


def _length(view: View, route: Route, _: Metrics) -> str | None:
    if view.shortest <= route.length <= view.longest:
        return None
    rule = "exactly" if view.length is not None else "at most"
    return f"its length is {route.length:.12g}, not {rule} {view.length_cap:.12g}"


def _ends(view: View, route: Route, _: Metrics) -> str | None:
    inside = (route.start_gap > 0) + (route.end_gap > 0)
    if inside <= view.open_ends:
        return None
    which = "one end lies" if inside == 1 else "both ends lie"
    return f"{which} inside an edge, which ends={view.ends!r} does not allow"


def _held(view: View, route: Route, _: Metrics) -> str | None:
    rules, held = view.vertex_rules, route.held
    gaps = zip(route.places[[0, -1]].tolist(), (route.start_gap, route.end_gap), strict=True)
    ends = [place for place, gap in gaps if not gap]
    for words, wrong in (
        ("does not pass through", [x for x in rules.held if x not in held]),
        ("does not end at", [x for x in rules.terminals if x not in ends]),
        ("must not hold", [x for x in rules.not_held if x in held]),
    ):
        if wrong:
            return f"it {words} {label_at(view.network, wrong[0])!r}"
    return None


def _avoid(view: View, route: Route, _: Metrics) -> str | None:
    if not (touched := route.places[view.vertex_rules.avoided[route.places]]).size:
        return None
    how = "holds" if touched[0] in route.held else "enters the edge to"
    return f"it {how} {label_at(view.network, touched[0])!r}, which is to be avoided"


class Cap(NamedTuple):
    setting: str
    figure: str  # of `Metrics`
    prices: Prices  # under which a search finds the least of that figure

    def breach(self, view: View, _: Route, metrics: Metrics) -> str | None:
        value, limit = getattr(metrics, self.figure), getattr(view, self.setting)
        if value <= limit * (1 + RULE_TOLERANCE):
            return None
        return f"its {self.figure} is {value:.12g}, above {self.setting} = {limit:.12g}"


CAPS = (
    Cap("max_wait", "queue_delay", Prices(queue=1.0)),
    Cap("max_utilization", "utilization", Prices(travel=1.0)),
)
RULES = (
    Rule({"length": None, "max_length": None}, _length),
    Rule({"ends": "vertex"}, _ends),
    Rule({"through": None, "stops": (), "terminals": ()}, _held),
    Rule({"avoid": ()}, _avoid),
    *(Rule({cap.setting: None}, cap.breach) for cap in CAPS),
)
# The simplest value of each rule's keywords, the rarest rule first.
SIMPLEST = {key: value for rule in RULES[::-1] for key, value in rule.simplest.items()}


def broken_rules(view: View, route: Route, metrics: Metrics) -> list[str]:
    """The rules that a path breaks, in words."""
    return [words for rule in RULES if (words := rule.breach(view, route, metrics))]


def why_no_path(view: View, best_route: Callable[[View], Route | None]) -> str:
    """Which rule binds, and what value could be met. `best_route` solves a variant of the view."""

    def best(variant: View) -> Metrics | None:
        route = None
        if variant.length:
            route = best_route(variant)
        elif (place := variant.vertex_rules.allowed_alone()) is not None:
            route = at_vertex(place)  # no path is less loaded than a single vertex
        metrics = None if route is None else measure(variant, route)
        return (
            None
            if route is None or metrics is None or broken_rules(variant, route, metrics)
            else metrics
        )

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
    all_open = view.vertex_rules._replace(avoided=checks.frozen(np.zeros_like(avoided)))
    if avoided.any() and best(uncapped.replace(vertex_rules=all_open, prices=Prices())):
        return _why_avoid_binds(view)
    return _why_length_binds(view)


def _why_cap_binds(view: View, cap: Cap, least: float) -> str:
    opening = f"No path meets {cap.setting} = {getattr(view, cap.setting):.10g}"
    if least == math.inf:
        return f"{opening}: every one that meets the other rules overloads the queue."
    return f"{opening}: the least {cap.figure} that can be met is {least:.10g}."


def _why_avoid_binds(view: View) -> str:
    if view.vertex_rules.avoided.all():
        return "No path meets avoid: it lists every vertex."
    # While one vertex is left, only an exact length can fail, and only a tree takes one.
    rooted = as_tree_view(view).rooted
    parent, closed = rooted.parent, view.vertex_rules.avoided
    lengths = checks.frozen(np.where(closed | closed[parent], -math.inf, rooted.length))
    longest = rooting.longest_path(parent, lengths, np.zeros(len(parent)))
    names = checks.listing(repr(label_at(view.network, x)) for x in np.flatnonzero(closed).tolist())
    opening = f"No path of length {view.length_cap:.10g} meets avoid = {names}"
    if view.shortest > longest:
        return f"{opening}: the longest path that avoids them has length {longest:.10g}."
    return f"{opening} together with the other rules, though one exists without avoid."


def _why_length_binds(view: View) -> str:
    diameter = view.network.diameter
    held = view.vertex_rules.sole_held
    through = "" if held is None else f" through {label_at(view.network, held)!r}"
    wanted = f"has length {view.length_cap:.10g}"
    if view.shortest > diameter:
        return f"No path{through} {wanted}: the tree's diameter is {diameter:.10g}."
    if view.ends == "vertex":
        return (
            f"No path{through} between two vertices {wanted} (the tree's diameter is "
            f'{diameter:.10g}). Try ends="anchored", or max_length.'
        )
    return f"No path{through} {wanted}, though the tree's diameter is {diameter:.10g}."
