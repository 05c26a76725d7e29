"""A graph with attributes, as a draft of a network."""

import collections
import decimal
import numbers
import re
from collections.abc import Callable, Collection, Hashable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model.checks import Floats
from sqc_opt.model.drafts import columns, links, numerals
from sqc_opt.model.drafts.cells import Stored
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

Attributes = dict[str, Any]


class Graph(NamedTuple):
    nodes: dict[Hashable, Attributes]
    edges: list[tuple[Hashable, Hashable, Attributes]]
    is_directed: bool = False  # unless an edge's attribute `directed` says otherwise


def listed(graph: Any) -> Graph:
    """From a networkx graph."""
    defaults = (graph.graph.get(f"{x}_default") for x in ("node", "edge"))
    node_default, edge_default = (x if isinstance(x, dict) else {} for x in defaults)
    return Graph(
        {node: node_default | data for node, data in graph.nodes(data=True)},
        [(a, b, edge_default | data) for a, b, data in graph.edges(data=True)],
        graph.is_directed(),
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
    labels, label_source = (
        _labels(graph, name, options, notices) if own_labels is None else (own_labels, "id")
    )
    index = {node: i for i, node in enumerate(graph.nodes)}
    u, v = np.array([(index[a], index[b]) for a, b, _ in graph.edges], np.int32).reshape(-1, 2).T
    draft = Draft(name, labels, u, v, lambda e: f"{name}, edge {labels[u[e]]!r} - {labels[v[e]]!r}")
    draft.ids, draft.has_text_labels = list(map(str, graph.nodes)), False
    used = [f"node = {label_source!r}"]

    records = [data for _, _, data in graph.edges]
    names = _attribute_names(records)
    draft.other_edge_data = columns.quoted(names)
    if graph.is_directed:
        draft.way = np.array([str(x.get("directed")).lower() != "false" for x in records], int)
    else:
        draft.way = links.ways(names, lambda i: _cells(records, names[i]))
    found = (
        None
        if options.unit_lengths or not records
        else columns.find("length", names, options, name, is_exact_best=True)
    )
    if found is not None:
        used.append(f"length = {names[found]!r}")
        draft.length = _amounts(records, names[found], "length", options, draft.where)
        if (blank := np.flatnonzero(np.isnan(draft.length))).size:
            raise InputError(f"{draft.where(blank[0])}: its length {names[found]!r} is blank")
    else:
        possible = filter(columns.could_be_a_length, names)
        draft.possible_lengths = [x for x in possible if numerals.are_amounts(_cells(records, x))]

    records = [_with_position(data) for data in graph.nodes.values()]
    names = _attribute_names(records)
    for role in ("rate", "service", "x", "y", "longitude", "latitude"):
        if role in ignored:
            continue
        words = _wordy(role, names, records) if options.column(role) is None else []
        for i in words:
            notices.assumed(f"{name}: {names[i]!r} holds no numbers, and was ignored.")
        if (found := columns.find(role, names, options, name, words, is_exact_best=True)) is None:
            continue
        used.append(f"{role} = {names[found]!r}")
        if role in ("rate", "service"):
            draft.by_vertex[role] = _amounts(
                records, names[found], role, options, lambda i: f"{name}, vertex {labels[i]!r}"
            )
        else:
            draft.by_vertex[role] = numerals.parse_loosely(_cells(records, names[found]), ".")
    notices.chose(f"{name}: {', '.join(used)}.")
    draft.has_numeric_names = _are_whole_floats(records, label_source)
    draft.possible_rates = [
        x
        for x in names
        if "rate" not in ignored
        and columns.role_of(x) is None
        and any(map(numerals.is_number, _cells(records, x)))
    ]
    return draft


def _wordy(role: str, names: list[str], records: list[Attributes]) -> list[int]:
    """A name such as "service" means something else if it never holds a number."""
    usual = columns.NAMES[role] if role in ("rate", "service") else ()
    named = (i for i, name in enumerate(names) if columns.key(name) in usual)
    return [i for i in named if not re.search(r"\d", "".join(_cells(records, names[i])))]


def _labels(graph: Graph, name: str, options: Options, notices: Notices) -> tuple[list[str], str]:
    """The vertices' names where they have any, else their ids; and the attribute that was used."""
    ids, records = [str(node) for node in graph.nodes], list(graph.nodes.values())
    names = _attribute_names(records)
    source = next(
        (x for wanted in ("label", "name") for x in names if columns.key(x) == wanted), "id"
    )
    known = list(dict.fromkeys(["id", *names]))
    if options.node_column is not None:
        source = known[columns.named_by_user("node", known, options, name) or 0]
    texts = ids if source == "id" else _cells(records, source)
    if source != "id" and _are_whole_floats(records, source):  # as igraph stores all numbers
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


def _are_whole_floats(records: list[Attributes], name: str) -> bool:
    values = [x[name] for x in records if x.get(name) is not None]
    return bool(values) and all(isinstance(x, float) and x.is_integer() for x in values)


def _attribute_names(records: Iterable[Attributes]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record if isinstance(key, str)))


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


def as_cell(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        return "" if value is None else str(value).strip()
    return Stored(value if isinstance(value, numbers.Integral) else float(value))


def _cells(records: list[Attributes], name: str) -> list[str]:
    return [as_cell(record.get(name)) for record in records]


def _amounts(
    records: list[Attributes], name: str, what: str, options: Options, where: Callable[[int], str]
) -> Floats:
    cells = _cells(records, name)
    return numerals.parse(
        cells, options.decimal or numerals.decimal_mark([cells], "", where), what, where
    )
