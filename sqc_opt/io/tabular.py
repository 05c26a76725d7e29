"""An edges table and a nodes table, as a draft of a network."""

import itertools

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io import columns, numerals
from sqc_opt.io.draft import Draft
from sqc_opt.io.options import Notices, Options
from sqc_opt.io.tables import Layout, Table, read_table
from sqc_opt.model import checks
from sqc_opt.model.tree import MAX_VERTICES

_AMOUNTS = {"length": "length", "rate": "rate", "service": "service time"}


def read_edges(layout: Layout, options: Options, notices: Notices) -> tuple[Draft, dict[str, int]]:
    """The draft, and each label's first position among the ends, in the order of its vertices."""
    table = read_table(layout, options, notices)
    _require_cells(table, "from", "to", "length")
    ends = [""] * (2 * len(table.cells["from"]))
    ends[0::2], ends[1::2] = table.cells["from"], table.cells["to"]
    if len(ends) > 8 * MAX_VERTICES:
        raise InputError(f"{layout.grid.name} has over {4 * MAX_VERTICES:,} edges, the limit")

    # One pass of hashing, which is most of the time that a large file takes.
    seen: dict[str, int] = {}
    first = np.fromiter(map(seen.setdefault, ends, itertools.count()), np.int64, len(ends))
    vertex = (np.cumsum(first == np.arange(len(ends))) - 1)[first].astype(np.int32)
    labels = list(seen) if layout.grid.delimiter else [str(x) for x in seen]
    lines = table._replace(cells={})
    draft = Draft(layout.grid.name, labels, vertex[0::2], vertex[1::2], lines.where)
    draft.length = _numbers(table, options).get("length")
    draft.other_edge_data = columns.quoted(layout.unused)
    return draft, seen


def read_nodes(
    layout: Layout, draft: Draft, ranks: dict[str, int], options: Options, notices: Notices
) -> None:
    """Add a nodes table to the draft. The values of `ranks` rise in the order of its vertices."""
    if "rate" not in layout.roles and layout.unused and options.rate_column is None:
        raise InputError(
            f"{layout.header_place}: none of the columns {columns.quoted(layout.unused)} is known "
            "as the rate; name it with --rate-column, or pass --rate-column none for equal shares"
        )
    hash_labels = "\n#" in "\n".join(["", *draft.labels])
    table = read_table(layout, options, notices, hash_labels)
    _require_cells(table, "node")
    names = table.cells["node"]
    if not draft.labels and len(names) == 1:
        draft.labels, ranks = [str(names[0])], {names[0]: 0}

    found = np.fromiter(map(ranks.get, names, itertools.repeat(-1)), np.int64, len(names))
    if (found < 0).any():
        row = int(np.argmax(found < 0))
        raise InputError(
            f"{table.where(row)}: vertex {names[row]!r} is not in {draft.name}"
            + checks.suggestion(names[row], draft.labels)
        )
    vertex_of = np.zeros(2 * len(draft.u) + len(ranks), np.int64)
    vertex_of[np.fromiter(ranks.values(), np.int64, len(ranks))] = np.arange(len(ranks))
    vertex = vertex_of[found]
    if (np.bincount(vertex) > 1).any():
        once, again = np.flatnonzero(vertex == vertex[np.argmax(np.bincount(vertex)[vertex] > 1)])[
            :2
        ]
        raise InputError(
            f"{table.where(again)}: vertex {names[again]!r} is listed a second time, "
            f"after line {table.line(once)}"
        )
    for role, values in _numbers(table, options).items():
        draft.by_vertex[role] = np.full(len(draft.labels), np.nan)
        draft.by_vertex[role][vertex] = values
    draft.demand_source = layout.grid.name


def _require_cells(table: Table, *roles: str) -> None:
    for role in roles:
        if not all(cells := table.cells.get(role, [])):
            what = "length" if role == "length" else f"vertex ({role})"
            raise InputError(f"{table.where(cells.index(''))}: the {what} is blank")


def _numbers(table: Table, options: Options) -> dict[str, checks.Floats]:
    numeric = {role: x for role, x in table.cells.items() if role not in ("from", "to", "node")}
    amounts = [cells for role, cells in numeric.items() if role in _AMOUNTS]
    delimiter = table.layout.grid.delimiter
    mark = options.decimal or numerals.decimal_mark(amounts, delimiter, table.where)
    return {
        role: numerals.parse(cells, mark, _AMOUNTS[role], table.where)
        if role in _AMOUNTS
        else numerals.parse_loosely(cells, mark)
        for role, cells in numeric.items()
    }
