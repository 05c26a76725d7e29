"""A graph with attributes, as a draft of a network."""

import collections
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io import columns, numerals
from sqc_opt.io.draft import Draft
from sqc_opt.io.graph_formats import Attributes, Graph
from sqc_opt.io.options import Notices, Options
from sqc_opt.model.checks import Floats


def draft_of_graph(graph: Graph, name: str, options: Options, notices: Notices) -> Draft:
    labels, label_source = _labels(graph, name, options, notices)
    index = {node: i for i, node in enumerate(graph.nodes)}
    u, v = np.array([(index[a], index[b]) for a, b, _ in graph.edges], np.int32).reshape(-1, 2).T
    draft = Draft(name, labels, u, v, lambda e: f"{name}, edge {labels[u[e]]!r} - {labels[v[e]]!r}")
    used = [f"node = {label_source!r}"]

    records = [data for _, _, data in graph.edges]
    names = _attribute_names(records)
    draft.other_edge_data = columns.quoted(names)
    found = None if options.unit_lengths else columns.find("length", names, options, name)
    if found is not None:
        used.append(f"length = {names[found]!r}")
        draft.length = _amounts(records, names[found], "length", options, draft.where)
        if (blank := np.flatnonzero(np.isnan(draft.length))).size:
            raise InputError(f"{draft.where(blank[0])}: its length {names[found]!r} is blank")

    records = [_with_position(data) for data in graph.nodes.values()]
    names = _attribute_names(records)
    for role in ("rate", "service", "x", "y", "longitude", "latitude"):
        if (found := columns.find(role, names, options, name)) is None:
            continue
        used.append(f"{role} = {names[found]!r}")
        if role in ("rate", "service"):
            draft.by_vertex[role] = _amounts(
                records, names[found], role, options, lambda i: f"{name}, vertex {labels[i]!r}"
            )
        else:
            draft.by_vertex[role] = numerals.parse_loosely(_cells(records, names[found]), ".")
    notices.chose(f"{name}: {', '.join(used)}.")
    known = {"id", *(x for role in columns.NAMES.values() for x in role)}
    draft.possible_rates = [
        x
        for x in names
        if columns.key(x) not in known and any(map(numerals.is_number, _cells(records, x)))
    ]
    return draft


def _labels(graph: Graph, name: str, options: Options, notices: Notices) -> tuple[list[str], str]:
    """The vertices' names where they have any, else their ids; and the attribute that was used."""
    ids, records = [str(node) for node in graph.nodes], list(graph.nodes.values())
    names = _attribute_names(records)
    source = next(
        (x for wanted in ("label", "name") for x in names if columns.key(x) == wanted), "id"
    )
    if options.node_column is not None:
        known = list(dict.fromkeys(["id", *names]))
        source = known[columns.named_by_user("node", known, options, name) or 0]
    texts = ids if source == "id" else _cells(records, source)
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


def _attribute_names(records: Iterable[Attributes]) -> list[str]:
    return list(dict.fromkeys(key for record in records for key in record))


def _with_position(record: Attributes) -> Attributes:
    """Bring out the coordinates that layout programs nest."""
    position = record.get("pos", record.get("graphics"))
    if isinstance(position, list) and len(position) == 2:
        position = dict(zip("xy", position, strict=True))
    if not isinstance(position, dict):
        return record
    return {axis: position[axis] for axis in "xy" if axis in position} | record


def _cells(records: list[Attributes], name: str) -> list[str]:
    def text(value: Any) -> str:
        if isinstance(value, int | float) and not isinstance(value, bool):
            return numerals.Stored(value)
        return "" if value is None else str(value).strip()

    return [text(record.get(name)) for record in records]


def _amounts(
    records: list[Attributes], name: str, what: str, options: Options, where: Callable[[int], str]
) -> Floats:
    cells = _cells(records, name)
    return numerals.parse(
        cells, options.decimal or numerals.decimal_mark([cells], "", where), what, where
    )
