"""A graph with attributes, as a draft of a network."""

import collections
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model.drafts import cells, columns, numerals
from sqc_opt.model.drafts.cells import SparseCells
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.edge_data import read_edge_data
from sqc_opt.model.drafts.options import Notices, Options
from sqc_opt.model.drafts.zones import read_zones

Attributes = dict[str, Any]


class Graph(NamedTuple):
    nodes: dict[Hashable, Attributes]
    edges: list[tuple[Hashable, Hashable, Attributes]]
    is_directed: bool = False  # unless an edge's attribute `directed` says otherwise
    node_defaults: Mapping[str, Any] = MappingProxyType({})
    edge_defaults: Mapping[str, Any] = MappingProxyType({})
    lists_vertices: bool = True  # False if only its edges name them


def listed(graph: Any) -> Graph:
    """From a networkx graph."""
    defaults = (graph.graph.get(f"{x}_default") for x in ("node", "edge"))
    return Graph(
        dict(graph.nodes(data=True)),
        list(graph.edges(data=True)),
        graph.is_directed(),
        *(x if isinstance(x, dict) else {} for x in defaults),  # type: ignore[arg-type]
    )


def draft_of_graph(
    graph: Graph,
    name: str,
    options: Options,
    notices: Notices,
    own_labels: Sequence[Hashable] | None = None,
    ignored: Collection[str] = (),
) -> Draft:
    """Without `own_labels`, the labels are text. `ignored` are roles that get no attribute."""
    records = [_with_position(data) for data in graph.nodes.values()]
    of_nodes = _columns(records, graph.node_defaults)
    labels, label_source = own_labels, "id"
    if labels is None:
        labels, label_source = _labels(graph, of_nodes, name, options, notices)
    index = {node: i for i, node in enumerate(graph.nodes)}
    u, v = np.array([(index[a], index[b]) for a, b, _ in graph.edges], np.int32).reshape(-1, 2).T
    draft = Draft(name, labels, u, v, lambda e: f"{name}, edge {labels[u[e]]!r} - {labels[v[e]]!r}")
    draft.ids, draft.has_text_labels = list(map(str, graph.nodes)), not graph.lists_vertices
    draft.has_numeric_names = _are_whole_floats(of_nodes.get(label_source))
    used = [f"node = {label_source!r}", *_read_edges(graph, draft, options, notices)]
    used += _read_nodes(of_nodes, draft, options, notices, ignored)
    notices.chose(f"{name}: {', '.join(used)}.")
    return draft


def _read_edges(graph: Graph, draft: Draft, options: Options, notices: Notices) -> list[str]:
    """Add the edges' attributes to the draft, and return in words which were used."""
    attributes = _columns([data for _, _, data in graph.edges], graph.edge_defaults)
    names, found = list(attributes), None
    if graph.edges and not options.unit_lengths:
        found = columns.find("length", names, options, draft.name, is_exact_best=True)
    read_edge_data(draft, list(attributes.items()), found, "", options, notices)
    if graph.is_directed and draft.is_closed is None:
        marks = attributes.get("directed", [""] * len(graph.edges))
        draft.way = np.array([x.lower() != "false" for x in marks], int)
    if found is None:
        return []
    draft.length_name = f"its length {names[found]!r}"
    return [f"length = {names[found]!r}"]


def _read_nodes(
    attributes: dict[str, SparseCells],
    draft: Draft,
    options: Options,
    notices: Notices,
    ignored: Collection[str],
) -> list[str]:
    """Add the vertices' attributes to the draft, and return in words which were used."""

    def where(vertex: int) -> str:
        return f"{draft.name}, vertex {draft.labels[vertex]!r}"

    names, used = list(attributes), []
    for role in ("rate", "service", "x", "y", "longitude", "latitude"):
        if role in ignored:
            continue
        words = _wordy(role, attributes) if options.column(role) is None else []
        for i in words:
            notices.assumed(f"{draft.name}: {names[i]!r} holds no numbers, and was ignored.")
        found = columns.find(role, names, options, draft.name, words, is_exact_best=True)
        if found is None:
            continue
        used.append(f"{role} = {names[found]!r}")
        column = list(attributes[names[found]])
        if role in ("rate", "service"):
            mark = options.decimal or numerals.decimal_mark([column], "", where)
            draft.by_vertex[role] = numerals.parse(column, mark, role, where)
        else:
            draft.by_vertex[role] = numerals.parse_loosely(column, ".")
    read_zones(draft, draft.name, attributes, np.arange(len(draft.labels)), notices)
    draft.possible_rates = [
        name
        for name, column in attributes.items()
        if "rate" not in ignored
        and columns.role_of(name) is None
        and not columns.names_a_zone(name)
        and any(map(numerals.is_number, cells.filled(column)))
    ]
    return used


def _columns(records: list[Attributes], defaults: Mapping[str, Any]) -> dict[str, SparseCells]:
    found = cells.columns_of(records, defaults if records else None)
    return {name: column for name, column in found.items() if isinstance(name, str)}


def _wordy(role: str, attributes: dict[str, SparseCells]) -> list[int]:
    """A name such as "service" means something else if it never holds a number."""
    usual = columns.NAMES[role] if role in ("rate", "service") else ()
    return [
        i
        for i, (name, column) in enumerate(attributes.items())
        if columns.key(name) in usual and not re.search(r"\d", "".join(cells.filled(column)))
    ]


def _labels(
    graph: Graph, attributes: dict[str, SparseCells], name: str, options: Options, notices: Notices
) -> tuple[list[str], str]:
    """The vertices' names where they have any, else their ids; and the attribute that was used."""
    ids = [str(node) for node in graph.nodes]
    source = next(
        (x for wanted in ("label", "name") for x in attributes if columns.key(x) == wanted), "id"
    )
    known = list(dict.fromkeys(["id", *attributes]))
    if options.node_column is not None:
        source = known[columns.named_by_user("node", known, options, name) or 0]
    texts = ids if source == "id" else list(attributes[source])
    if source != "id" and _are_whole_floats(attributes[source]):  # as igraph stores all numbers
        texts = [x and str(int(float(x))) for x in texts]
    labels = [str(text) or identity for text, identity in zip(texts, ids, strict=True)]
    counts = collections.Counter(labels)
    if repeated := [label for label, count in counts.items() if count > 1]:
        labels = [f"{x}#{i}" if counts[x] > 1 else x for x, i in zip(labels, ids, strict=True)]
        if len(set(labels)) < len(labels):
            raise InputError(f"{name}: the label {repeated[0]!r} is repeated; try --node-column id")
        notices.assumed(
            f"{name}: vertices that share a label ({columns.quoted(repeated)}) are named label#id."
        )
    return labels, source


def _are_whole_floats(column: SparseCells | None) -> bool:
    values = [x for x in column.values() if x is not None] if column else []
    return bool(values) and all(isinstance(x, float) and x.is_integer() for x in values)


def _with_position(record: Attributes) -> Attributes:
    """Bring out the coordinates that layout programs nest."""
    position = record.get("pos", record.get("graphics"))
    if (
        isinstance(position, list | tuple | np.ndarray)
        and getattr(position, "shape", None) != ()
        and len(position) == 2
    ):
        position = dict(zip("xy", position, strict=True))
    if not isinstance(position, dict):
        return record
    return {axis: position[axis] for axis in "xy" if axis in position} | record
