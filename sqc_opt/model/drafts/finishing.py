"""The steps that make a Network of a draft."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, listing
from sqc_opt.model.defects import NotATree, look_alikes
from sqc_opt.model.drafts import links, parts
from sqc_opt.model.drafts.draft import Draft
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
    if options.largest_component:
        draft = parts.largest(draft, notices)
    length, n = lengths_of(draft, options, notices), len(draft.labels)
    links.report_one_way(draft, notices)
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
        if n > 4 and len(kept) == n * (n - 1) // 2:
            notices.assumed(
                f"{draft.name} joins every two vertices. Each row was read as an edge that the "
                "path may use, and not as a distance."
            )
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
    flat, degrees = draft.positions("x", "y"), draft.positions("longitude", "latitude")
    points: Any = degrees if flat is None else flat
    is_geographic = degrees is not None and np.allclose(points, degrees, equal_nan=True)
    try:
        edges = draft.u[kept], draft.v[kept], length[kept]
        labels = draft.labels if isinstance(draft.labels, range) else tuple(draft.labels)
        marks = spanning, is_geographic, keeps_cycles and len(kept) >= n
        return build(labels, *edges, rate, service, points, notices.all, *marks)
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
