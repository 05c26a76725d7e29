"""The steps that make a Network of a draft."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import geography, graphs
from sqc_opt.model.checks import Floats, listing
from sqc_opt.model.defects import NotATree
from sqc_opt.model.drafts import links, parts
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.labels import check_labels
from sqc_opt.model.drafts.lengths import lengths_of
from sqc_opt.model.drafts.options import Notices, Options

Built = TypeVar("Built")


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
    if not isinstance(draft.labels, range):
        draft.labels = tuple(draft.labels)
        check_labels(draft, options, notices)
    draft = parts.without_closed_links(draft, notices)
    if options.largest_component and len(draft.labels):
        draft = parts.largest(draft, notices)
    length, n = lengths_of(draft, options, notices), len(draft.labels)
    links.report_one_way(draft, notices)
    kept = links.simplified(draft, length, keeps_cycles and not options.spanning_tree, notices)
    has_loops = options.spanning_tree and bool((draft.u == draft.v).any())
    spanning = has_loops or (options.spanning_tree and len(kept) >= n)
    if spanning:
        before = len(kept)
        edges = draft.u[kept], draft.v[kept], length[kept]
        kept = kept[graphs.spanning_forest(n, *edges, draft.is_zone)]
        notices.assumed(
            f"{draft.name}: kept the minimum spanning tree, which leaves out "
            f"{before - len(kept):,} of {before:,} edges."
        )
    if len(kept) >= n and keeps_cycles:
        notices.chose(f"{draft.name} has cycles, and is taken as it is.")
        _doubt_a_matrix(draft, length[kept], notices)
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
    if zones := np.flatnonzero(draft.is_zone).tolist():
        notices.chose(
            f"{draft.name}: no route passes through its {len(zones):,} zones, and the core holds "
            f"none of them: {listing((repr(draft.labels[i]) for i in zones), 5)}."
        )
    points, is_geographic = _coordinates(draft)
    try:
        edges = draft.u[kept], draft.v[kept], length[kept]
        marks = spanning, is_geographic, keeps_cycles and len(kept) >= n
        return build(draft.labels, *edges, rate, service, points, notices.all, *marks, zones)
    except NotATree as error:
        location = draft.name if error.edge is None else draft.where(int(kept[error.edge]))
        hint = ", and --spanning-tree keeps its minimum spanning tree" if error.has_cycle else ""
        if error.has_equal_numbers and draft.has_text_labels:
            hint = "; --numeric-labels reads equal numbers as one label"
        if error.is_in_parts and not isinstance(draft.labels, range):
            hint += f"{draft.why_apart}; --largest-component keeps the largest part"
        raise InputError(f"{location}: {error}{hint}") from None
    except InputError as error:
        raise InputError(f"{draft.demand_source or draft.name}: {error}") from None


def _doubt_a_matrix(draft: Draft, length: Floats, notices: Notices) -> None:
    """A matrix of distances or of adjacency that is saved in long form has a row for each pair."""
    n, has_diagonal = len(draft.labels), bool((draft.u == draft.v).any())
    if len(length) == n * (n - 1) // 2 and (n > 4 or has_diagonal):
        notices.assumed(
            f"{draft.name} joins every two vertices. Each row was read as an edge that the path "
            "may use, and not as a distance."
            + " If a length of 0 stands for no edge, delete its row."
            * (not length.all())
        )


def _coordinates(draft: Draft) -> tuple[Floats | None, bool]:
    """The positions that the network keeps, and whether they are longitude and latitude."""
    flat, degrees = draft.positions("x", "y"), draft.positions("longitude", "latitude")
    if flat is None or degrees is None:
        return (degrees, degrees is not None) if flat is None else (flat, False)
    if np.allclose(flat, degrees, equal_nan=True):
        return flat, True
    # A map would take such x and y for degrees.
    return (degrees, True) if geography.look_like_degrees(flat) else (flat, False)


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
