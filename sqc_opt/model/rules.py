"""The rules that say which paths count, each with its check and its message.

A new rule is a keyword of `Problem`, a field of `View` and an entry here. Every method then
refuses it, until the method lists it in its `covers`. causes.py says why no path meets it.
"""

import itertools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from sqc_opt.model.arrays import label_at, zone_places
from sqc_opt.model.metrics import Metrics
from sqc_opt.model.route import Route
from sqc_opt.model.tolerances import RULE_TOLERANCE
from sqc_opt.model.view import Prices, View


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
    if closed := view.vertex_rules.closed_edges:
        steps = set(itertools.pairwise(route.places.tolist()))
        if any(edge in steps or edge[::-1] in steps for edge in closed):
            return "it uses a closed edge"
    if not (touched := route.places[view.vertex_rules.avoided[route.places]]).size:
        return None
    how = "holds" if touched[0] in route.held else "enters the edge to"
    why = "a zone" if touched[0] in zone_places(view.network) else "to be avoided"
    return f"it {how} {label_at(view.network, touched[0])!r}, which is {why}"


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
