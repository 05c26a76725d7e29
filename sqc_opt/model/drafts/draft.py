"""A network as its source gave it, and the steps that make a Network of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices, listing
from sqc_opt.model.defects import NotATree, look_alikes
from sqc_opt.model.drafts import cells, links
from sqc_opt.model.drafts.options import Notices, Options

Built = TypeVar("Built")
EARTH_RADIUS_KM = 6371.0088


@dataclass
class Draft:
    name: str
    labels: Sequence[Any]
    u: Indices
    v: Indices
    where: Callable[[int], str]  # the location of an edge in the file
    length: Floats | None = None
    other_edge_data: str = "nothing"  # what the edges have instead of a length
    by_vertex: dict[str, Floats] = field(default_factory=dict)  # by role, NaN where not given
    demand_source: str = ""
    possible_rates: Sequence[str] = ()  # numbers on the vertices whose role is unknown
    edge_demand: Sequence[str] = ()  # columns of the edges that sound like a rate
    ids: Sequence[str] | None = None  # of a graph file's vertices, which have labels besides
    last_repeat_wins: bool = False
    has_text_labels: bool = True

    def knows(self, names: Sequence[str]) -> bool:
        """Whether all of these are labels, or all are ids."""
        return any(
            (cells.positions(names, x) >= 0).all() for x in (self.labels, self.ids) if x is not None
        )


def finish(
    draft: Draft,
    options: Options,
    notices: Notices,
    build: Callable[..., Built],
    keeps_cycles: bool,
) -> Built:
    """`build` is `assemble`, which the network's module owns."""
    if not len(draft.labels):
        raise InputError(f"{draft.name} holds no edges and no vertices")
    length, n = _lengths(draft, options, notices), len(draft.labels)
    kept = links.simplified(draft, length, keeps_cycles and not options.spanning_tree, notices)
    has_loops = options.spanning_tree and bool((draft.u == draft.v).any())
    spanning = has_loops or (options.spanning_tree and len(kept) >= n)
    if spanning:
        before = len(kept)
        kept = kept[graphs.spanning_forest(n, draft.u[kept], draft.v[kept], length[kept])]
        notices.assumed(
            f"{draft.name}: kept the minimum spanning tree, which leaves out "
            f"{before - len(kept):,} of {before:,} edges."
        )
    if len(kept) >= n and keeps_cycles:
        notices.chose(f"{draft.name} has cycles, and is taken as it is.")
    if (spanning or (len(kept) >= n and keeps_cycles)) and (pair := look_alikes(draft.labels)):
        notices.assumed(f"{draft.name}: {pair[0]!r} and {pair[1]!r} were kept as two vertices.")
    rate, service = (_filled(draft, role, notices) for role in ("rate", "service"))
    if rate is None and draft.possible_rates and options.rate_column is None:
        notices.assumed(
            f"{draft.name} has no rates, so all vertices get equal shares. If one of "
            f"{listing(map(repr, draft.possible_rates))} is the demand, name it with --rate-column."
        )
    if rate is None and draft.edge_demand:
        notices.assumed(
            f"{draft.name}: the column {draft.edge_demand[0]!r} was not read, so all vertices get "
            "equal shares. Demand belongs to vertices; give it in a table of its own with --nodes."
        )
    data = draft.by_vertex
    axes = next(
        (pair for pair in (("x", "y"), ("longitude", "latitude")) if set(pair) <= set(data)), None
    )
    points = None if axes is None else np.column_stack([data[axis] for axis in axes])
    try:
        edges = draft.u[kept], draft.v[kept], length[kept]
        labels = draft.labels if isinstance(draft.labels, range) else tuple(draft.labels)
        marks = spanning, axes == ("longitude", "latitude"), keeps_cycles and len(kept) >= n
        return build(labels, *edges, rate, service, points, notices.all, *marks)
    except NotATree as error:
        location = draft.name if error.edge is None else draft.where(int(kept[error.edge]))
        hint = ", and --spanning-tree keeps its minimum spanning tree" if error.has_cycle else ""
        if error.has_equal_numbers and draft.has_text_labels:
            hint = "; --numeric-labels reads equal numbers as one label"
        raise InputError(f"{location}: {error}{hint}") from None
    except InputError as error:
        raise InputError(f"{draft.demand_source or draft.name}: {error}") from None


def _lengths(draft: Draft, options: Options, notices: Notices) -> Floats:
    if options.unit_lengths or not len(draft.u):
        return np.ones(len(draft.u))
    if draft.length is not None:
        return draft.length
    remedy = "name a length with --length-column, or count every edge as 1 with --unit-lengths"
    if not {"latitude", "longitude"} <= set(draft.by_vertex):
        raise InputError(
            f"{draft.name}: the edges have no lengths (they have {draft.other_edge_data}), "
            f"and the vertices no latitude and longitude; {remedy}"
        )
    latitude, longitude = draft.by_vertex["latitude"], draft.by_vertex["longitude"]
    if (lacking := np.flatnonzero(~((abs(latitude) <= 90) & (abs(longitude) <= 360)))).size:
        raise InputError(
            f"{draft.name}: the edges have no lengths, and these vertices have no valid latitude "
            f"and longitude: {listing(repr(draft.labels[i]) for i in lacking.tolist())}; {remedy}"
        )
    notices.assumed(f"{draft.name}: lengths are great-circle km from latitude and longitude.")
    north, east, u, v = np.radians(latitude), np.radians(longitude), draft.u, draft.v
    haversine = np.sin((north[u] - north[v]) / 2) ** 2
    haversine += np.cos(north[u]) * np.cos(north[v]) * np.sin((east[u] - east[v]) / 2) ** 2
    return 2 * EARTH_RADIUS_KM * np.arcsin(np.sqrt(np.minimum(haversine, 1)))


def _filled(draft: Draft, role: str, notices: Notices) -> Floats | None:
    values = draft.by_vertex.get(role)
    if values is None:
        return None
    if (lacking := np.flatnonzero(np.isnan(values))).size:
        what = "rate" if role == "rate" else "service time"
        some = ", ".join(repr(draft.labels[i]) for i in lacking[:5])
        notices.assumed(
            f"{draft.demand_source or draft.name} gives no {what} for {lacking.size:,} of "
            f"{len(values):,} vertices, which get {what} 0: {some}"
            + (", ..." if lacking.size > 5 else ".")
        )
    return np.nan_to_num(values)
