"""A network as its source gave it, and the steps that make a Network of it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import graphs
from sqc_opt.model.checks import Floats, Indices, listing
from sqc_opt.model.defects import NotATree, look_alikes
from sqc_opt.model.drafts import cells, links, parts
from sqc_opt.model.drafts.lengths import lengths_of
from sqc_opt.model.drafts.options import Notices, Options

Built = TypeVar("Built")


@dataclass
class Draft:
    name: str
    labels: Sequence[Any]
    u: Indices
    v: Indices
    where: Callable[[int], str]  # the location of an edge in the file
    length: Floats | None = None
    other_edge_data: str = "nothing"  # what the edges have instead of a length
    possible_lengths: Sequence[str] = ()  # of those, the numbers that could be one
    way: Indices | None = None  # by edge: 1 from u to v only, −1 from v to u only, or 0
    by_vertex: dict[str, Floats] = field(default_factory=dict)  # by role, NaN where not given
    demand_source: str = ""
    possible_rates: Sequence[str] = ()  # numbers on the vertices whose role is unknown
    edge_demand: Sequence[str] = ()  # columns of the edges that sound like a rate
    ids: Sequence[str] | None = None  # of a graph file's vertices, which have labels besides
    last_repeat_wins: bool = False
    has_text_labels: bool = True
    has_numeric_names: bool = False  # that a graph file stores as floats
    is_joined_by_position: bool = False
    why_apart: str = ""  # if the network turns out to be in parts

    def positions(self, *axes: str) -> Floats | None:
        is_given = set(axes) <= set(self.by_vertex)
        return np.column_stack([self.by_vertex[axis] for axis in axes]) if is_given else None

    def knows(self, names: Sequence[str]) -> bool:
        """Whether all of these are labels, or all are ids."""
        lists = (x for x in (self.labels, self.ids) if x is not None)
        if len(names) < 3:  # for which a scan is quicker than an index
            return any(all(name in x for name in names) for x in lists)
        return any((cells.positions(names, x) >= 0).all() for x in lists)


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
