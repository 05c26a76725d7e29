"""An edges table and a nodes table, as a draft of a network."""

import itertools

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.tables import parents, second_tables
from sqc_opt.io.tables.body import Table, read_table
from sqc_opt.io.tables.layout import Layout
from sqc_opt.model import checks
from sqc_opt.model.defects import as_number, components
from sqc_opt.model.drafts import cells, columns, links, numerals
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

_LABELS = ("from", "to", "node", "destination")
_AMOUNTS = {"length": "length", "rate": "rate", "service": "service time"}


def read_edges(layout: Layout, options: Options, notices: Notices) -> Draft:
    table = read_table(layout, options, notices)
    ends = (_labels(table, role, options) for role in ("from", "to"))
    labels, u, v = cells.numbered(*ends)
    draft = Draft(layout.grid.name, labels, u, v, str)
    roots, marks = parents.root_rows(table, draft, options, notices)
    if marks.size:
        draft.labels = cells.without(labels, marks)
        draft.u, draft.v = (x - np.searchsorted(np.sort(marks), x) for x in (u, v))
    demand = {role: x for role, x in table.cells.items() if role in ("rate", "service")}
    if demand:
        vertex = draft.u if parents.child_role(table) == "from" else draft.v
        _add_demand(table._replace(cells=demand), vertex, draft, options)
    if roots.size:
        table = table.without(roots)
        draft.u, draft.v = np.delete(draft.u, roots), np.delete(draft.v, roots)
    _require_cells(table, "from", "to", "length")
    second_tables.check_around(layout, draft)
    draft.where = table._replace(cells={}, columns=()).where
    lengths = {role: x for role, x in table.cells.items() if role == "length"}
    draft.length = _numbers(table._replace(cells=lengths), options).get("length")
    draft.other_edge_data = columns.quoted(layout.unused)
    draft.way = links.ways(layout.names, table.columns.__getitem__)
    if draft.length is None:
        named = zip(layout.names, table.columns, strict=True)
        draft.possible_lengths = [
            name
            for name, column in named
            if name in layout.unused
            and columns.could_be_a_length(name)
            and numerals.are_amounts(list(itertools.islice(filter(None, column), 100)))
        ]
    if not layout.has_header and not layout.has_counts:
        _refuse_numbered_rows(table, draft, options)
    draft.last_repeat_wins = layout.has_counts
    draft.edge_demand = [
        x for x in layout.unused if columns.key(x) in ("rate", "demand", "arrivalrate")
    ]
    return draft


def _refuse_numbered_rows(table: Table, draft: Draft, options: Options) -> None:
    """Rows of number, u, v also read as u, v, length, and then almost always have a cycle."""
    count = len(draft.u)
    if (
        draft.length is None
        or options.from_column is not None
        or not 3 < len(draft.labels) <= count
    ):
        return
    if list(table.cells["from"]) not in ([str(i + k) for i in range(count)] for k in (0, 1)):
        return
    labels, u, v = cells.numbered(table.cells["to"], table.cells["length"])
    is_whole = all(map(str.isdecimal, labels))
    if is_whole and (u != v).all() and not components(len(labels), u, v).any():
        raise InputError(
            f"{table.where(0)}: the first column could be a vertex, or only number the edges; "
            "say which with --from-column 1, or --from-column 2 --to-column 3 --unit-lengths"
        )


def read_nodes(layout: Layout, draft: Draft, options: Options, notices: Notices) -> None:
    """Add a table of nodes or trips to the draft."""
    has_positions = bool(layout.roles.keys() & {"y", "latitude"})
    unknown = [x for x in layout.unused if not (has_positions and columns.only_names(x))]
    if "rate" not in layout.roles and unknown and options.rate_column is None:
        raise InputError(
            f"{layout.header_where}: none of the columns {columns.quoted(unknown)} is known "
            "as the rate; name it with --rate-column, or pass --rate-column none for equal shares"
        )
    second_tables.check_around(layout, draft)
    table = read_table(layout, options, notices, hash_labels=cells.holds(draft.labels, "#"))
    _require_cells(table, "node")
    names = _labels(table, "node", options)
    if not draft.labels and len(names) == 1:
        draft.labels = [str(names[0])]
    vertex = _matched(table, names, draft, options, notices)
    if (vertex < 0).any() and (vertex >= 0).any():
        table, vertex = _with_strangers(table, names, vertex, draft, options, notices)
    if (vertex < 0).any():
        row = int(np.argmax(vertex < 0))
        hint = checks.suggestion(names[row], draft.labels)
        if (
            not options.numeric_labels
            and draft.ids is None
            and as_number(names[row]) in map(as_number, draft.labels)
        ):
            hint += " --numeric-labels reads equal numbers as one label"
        raise InputError(f"{table.where(row)}: vertex {names[row]!r} is not in {draft.name}{hint}")
    _doubt_positions(table, options, notices)
    if "destination" not in layout.roles:
        _add_demand(table, vertex, draft, options)
    elif "rate" in layout.roles:
        trips = _numbers(table, options)["rate"]
        if blanks := int(np.isnan(trips).sum()):
            notices.assumed(f"{layout.grid.name}: blank demands count as 0, {blanks:,} in all.")
        trips = np.nan_to_num(trips)
        draft.by_vertex["rate"] = np.bincount(vertex, trips, len(draft.labels)).astype(float)
        draft.demand_source = layout.grid.name
        notices.assumed(
            f"{layout.grid.name}: the demand between pairs was summed by "
            f"{layout.names[layout.roles['node']]!r}, as the origin: {trips.sum():,.8g} in all."
        )


def _doubt_positions(table: Table, options: Options, notices: Notices) -> None:
    """x and y only draw the network, so an unclear mark in them stops nothing."""
    axes = [x for role, x in table.cells.items() if role in ("x", "y", "rate", "service")]
    try:
        if "y" in table.cells and not options.decimal:
            numerals.decimal_mark(axes, table.layout.grid.delimiter, table.where)
    except InputError as doubt:
        _numbers(table, options)  # where it is an error, if it is about an amount
        notices.assumed(f"{doubt}. It was read as a decimal mark.")


def _with_strangers(
    table: Table,
    names: cells.Cells,
    vertex: checks.Indices,
    draft: Draft,
    options: Options,
    notices: Notices,
) -> tuple[Table, checks.Indices]:
    """Vertices that no edge has are passed over if nothing is lost, or else are parts."""
    rows = np.flatnonzero(vertex < 0)
    new = list(dict.fromkeys(strangers := [str(names[row]) for row in rows.tolist()]))
    if not table.cells.keys() & {"rate", "service"}:
        notices.assumed(
            f"{table.layout.grid.name}: the vertices that no edge has were passed over, "
            f"{len(new):,} in all: {columns.quoted(new)}."
        )
        return table.without(rows), np.delete(vertex, rows)
    if options.largest_component:
        vertex[rows] = len(draft.labels) + cells.positions(strangers, new)
        draft.labels, blanks = [*draft.labels, *new], np.full(len(new), np.nan)
        draft.ids = draft.ids and [*draft.ids, *new]
        draft.by_vertex = {role: np.append(x, blanks) for role, x in draft.by_vertex.items()}
    return table, vertex


def _labels(table: Table, role: str, options: Options) -> cells.Cells:
    return list(map(as_number, table.cells[role])) if options.numeric_labels else table.cells[role]


def _matched(
    table: Table, names: cells.Cells, draft: Draft, options: Options, notices: Notices
) -> checks.Indices:
    """A graph's vertices have ids and labels, and a table may list either."""
    by_label = cells.positions(
        list(map(as_number, names)) if draft.has_numeric_names else names, draft.labels
    )
    if draft.ids is None or options.match_by == "label":
        return by_label
    by_id = cells.positions(names, draft.ids)
    if options.match_by == "id" or (by_id >= 0).sum() > (by_label >= 0).sum():
        notices.chose(f"{table.layout.grid.name}: matched to the ids of {draft.name}.")
        return by_id
    says_label = columns.key(table.layout.names[table.layout.roles["node"]]) in ("label", "name")
    if (by_id >= 0).all() and (by_id != by_label).any() and not says_label:
        row = int(np.argmax(by_id != by_label))
        raise InputError(
            f"{table.where(row)}: {names[row]!r} is the id of one vertex of {draft.name} and the "
            "label of another; say which is meant with --match-by id or --match-by label"
        )
    return by_label


def _add_demand(table: Table, vertex: checks.Indices, draft: Draft, options: Options) -> None:
    if (is_repeated := np.bincount(vertex)[vertex] > 1).any():
        once, again = np.flatnonzero(vertex == vertex[np.argmax(is_repeated)])[:2]
        raise InputError(
            f"{table.where(again)}: vertex {draft.labels[vertex[again]]!r} is listed a second "
            f"time, after line {table.line(once)}"
        )
    for role, values in _numbers(table, options).items():
        draft.by_vertex[role] = np.full(len(draft.labels), np.nan)
        draft.by_vertex[role][vertex] = values
    if table.cells.keys() & _AMOUNTS.keys():
        draft.demand_source = table.layout.grid.name


def _require_cells(table: Table, *roles: str) -> None:
    for role in roles:
        if (row := cells.first_blank(table.cells.get(role, []))) is not None:
            what = role if role in ("length", "node") else f"{role!r} vertex"
            raise InputError(f"{table.where(row)}: the {what} is blank")


def _numbers(table: Table, options: Options) -> dict[str, checks.Floats]:
    numeric = {role: x for role, x in table.cells.items() if role not in _LABELS}
    amounts = [x for role, x in numeric.items() if role in _AMOUNTS]
    delimiter = table.layout.grid.delimiter
    mark = options.decimal or numerals.decimal_mark(amounts, delimiter, table.where)
    return {
        role: numerals.parse(x, mark, _AMOUNTS[role], table.where)
        if role in _AMOUNTS
        else numerals.parse_loosely(x, mark, is_certain=bool(options.decimal))
        for role, x in numeric.items()
    }
