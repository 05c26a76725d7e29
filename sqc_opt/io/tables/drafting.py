"""A table of edges, as a draft of a network."""

import numpy as np

from sqc_opt.io.tables import doubts, parents, second_tables
from sqc_opt.io.tables.body import read_table
from sqc_opt.io.tables.demand import add_by_vertex
from sqc_opt.io.tables.layout import Layout
from sqc_opt.model.drafts import cells, columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.edge_data import read_edge_data
from sqc_opt.model.drafts.options import Notices, Options


def read_edges(layout: Layout, options: Options, notices: Notices) -> Draft:
    table = read_table(layout, options, notices)
    labels, u, v = cells.numbered(table.labels("from", options), table.labels("to", options))
    draft = Draft(layout.grid.name, labels, u, v, str)
    roots, marks = parents.root_rows(table, draft, options, notices)
    if marks.size:
        draft.labels = cells.without(labels, marks)
        draft.u, draft.v = (x - np.searchsorted(np.sort(marks), x) for x in (u, v))
    demand = {role: x for role, x in table.cells.items() if role in ("rate", "service")}
    if demand:
        vertex = draft.u if parents.child_role(table) == "from" else draft.v
        add_by_vertex(table._replace(cells=demand), vertex, draft, options)
    if roots.size:
        table = table.without(roots)
        draft.u, draft.v = np.delete(draft.u, roots), np.delete(draft.v, roots)
    table.require("from", "to")
    second_tables.check_around(layout, draft)
    draft.where = table._replace(cells={}, columns=()).where

    length = layout.roles.get("length")
    data = [i for i in range(len(layout.names)) if i == length or i not in layout.roles.values()]
    named = [(layout.names[i], table.columns[i]) for i in data]
    length = None if length is None else data.index(length)
    read_edge_data(draft, named, length, layout.grid.delimiter, options, notices)
    doubts.check_edges(table, draft, options, notices)
    draft.last_repeat_wins = layout.has_counts
    draft.edge_demand = [
        x for x in layout.unused if columns.key(x) in ("rate", "demand", "arrivalrate")
    ]
    return draft
