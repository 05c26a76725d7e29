"""Adding a table of nodes or of trips to the draft of a network."""

from collections.abc import Collection

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.tables import second_tables, traffic_zones
from sqc_opt.io.tables.body import Table, read_table
from sqc_opt.io.tables.layout import Layout
from sqc_opt.model import checks
from sqc_opt.model.defects import as_number
from sqc_opt.model.drafts import cells, columns, numerals, positions
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options
from sqc_opt.model.drafts.zones import read_zones


def read_nodes(
    layout: Layout, draft: Draft, options: Options, notices: Notices, ignored: Collection[str] = ()
) -> None:
    """Add a table of nodes or trips to the draft, but for the `ignored` roles."""
    second_tables.check_around(layout, draft)
    table = read_table(layout, options, notices, hash_labels=cells.holds(draft.labels, "#"))
    _require_a_rate(table, options)
    table = table._replace(cells={k: x for k, x in table.cells.items() if k not in ignored})
    table.require("node")
    names = table.labels("node", options)
    if not draft.labels and len(names) == 1:
        draft.labels = [str(names[0])]
    is_trips = "destination" in layout.roles
    if columns.names_a_zone(layout.names[layout.roles["node"]]) and "rate" in layout.roles:
        if draft.traffic_zones is not None:
            by_row = table.numbers(options)
            if is_trips:
                _report_trips(layout, by_row["rate"], notices)
            traffic_zones.add_demand(table, by_row, draft, options, notices)
            return
        traffic_zones.take_for_vertices(table, draft, notices)
    elif is_trips:
        traffic_zones.doubt_origins(table, draft, notices)

    table, vertex = _vertices(table, names, draft, options, notices)
    _doubt_positions(table, options, notices)
    if not (is_trips or _has_destinations(table, vertex, draft, options)):
        add_by_vertex(table, vertex, draft, options)
        read_zones(draft, layout.grid.name, table.unused(), vertex, notices)
    elif "rate" in layout.roles:
        _report_trips(layout, trips := table.numbers(options)["rate"], notices)
        rates = np.bincount(vertex, np.nan_to_num(trips), len(draft.labels))
        draft.by_vertex["rate"] = rates.astype(float)
        draft.demand_source = layout.grid.name


def add_by_vertex(table: Table, vertex: checks.Indices, draft: Draft, options: Options) -> None:
    """Give each row's numbers to its vertex, which may have only one row."""
    table.refuse_repeats(vertex, "vertex", draft.labels)
    for role, values in table.numbers(options).items():
        # A vertex that the table does not place stays where its lines end.
        if role in ("rate", "service") or not draft.has_lines or role not in draft.by_vertex:
            draft.by_vertex[role] = np.full(len(draft.labels), np.nan)
        draft.by_vertex[role][vertex[~np.isnan(values)]] = values[~np.isnan(values)]
    if table.cells.keys() & {"rate", "service"}:
        draft.demand_source = table.layout.grid.name


def _require_a_rate(table: Table, options: Options) -> None:
    """A table without a known rate must have no other column that could be one."""
    layout = table.layout
    if "rate" in layout.roles or options.rate_column is not None:
        return
    has_positions = bool(layout.roles.keys() & {"y", "latitude"})
    unknown = [
        name
        for name, column in table.unused().items()
        if not (has_positions and columns.describes_a_place(name))
        and columns.key(name) != "zone"
        and any(map(numerals.is_number, cells.filled(column)) if has_positions else [True])
    ]
    if unknown:
        raise InputError(
            f"{layout.header_where}: none of the columns {columns.quoted(unknown)} is known "
            "as the rate; name it with --rate-column, or pass --rate-column none for equal shares"
        )


def _has_destinations(table: Table, vertex: checks.Indices, draft: Draft, options: Options) -> bool:
    """Whether the column that the user named repeats vertices, as the origins of trips do."""
    if options.node_column is None or "rate" not in table.cells:
        return False
    if np.bincount(vertex).max(initial=0) < 2:
        return False
    others = (x for i, x in enumerate(table.columns) if i not in table.layout.roles.values())
    return any(draft.knows(x) and list(x) != list(table.cells["node"]) for x in others)


def _report_trips(layout: Layout, trips: checks.Floats, notices: Notices) -> None:
    if blanks := int(np.isnan(trips).sum()):
        notices.assumed(f"{layout.grid.name}: blank demands count as 0, {blanks:,} in all.")
    origin = layout.roles["node"]
    notices.assumed(
        f"{layout.grid.name}: the demand between pairs was summed by "
        f"{layout.names[origin] or origin + 1!r}, as the origin: {np.nansum(trips):,.8g} in all."
    )


def _vertices(
    table: Table, names: cells.Cells, draft: Draft, options: Options, notices: Notices
) -> tuple[Table, checks.Indices]:
    """The rows that count, and the vertex of each."""
    vertex = _matched(table, names, draft, options, notices)
    if draft.has_lines:
        vertex = _checked_by_position(table, vertex, draft, options, notices)
    if (vertex < 0).any() and (vertex >= 0).any():
        table, vertex = _with_strangers(table, names, vertex, draft, options, notices)
    if (vertex < 0).any():
        row = int(np.argmax(vertex < 0))
        hint = checks.suggestion(names[row], draft.labels)
        if (
            not options.numeric_labels
            and draft.has_text_labels
            and as_number(names[row]) in map(as_number, draft.labels)
        ):
            hint += " --numeric-labels reads equal numbers as one label"
        elif columns.names_a_zone(table.layout.names[table.layout.roles["node"]]):
            hint = f"; {traffic_zones.ADVICE}"
        raise InputError(f"{table.where(row)}: vertex {names[row]!r} is not in {draft.name}{hint}")
    return table, vertex


def _checked_by_position(
    table: Table, vertex: checks.Indices, draft: Draft, options: Options, notices: Notices
) -> checks.Indices:
    """Where lines were joined by position, we made up the labels, so a row's position counts."""
    placed = positions.vertices_at(draft, table.numbers(options))
    name = table.layout.grid.name
    if draft.is_joined_by_position and placed is not None and (placed >= 0).all():
        if (placed != vertex).any():
            notices.assumed(f"{name}: its rows were matched to vertices by position.")
        return placed
    if placed is not None and (is_odd := (vertex >= 0) & (placed >= 0) & (placed != vertex)).any():
        row = int(is_odd.argmax())
        notices.assumed(
            f"{table.where(row)}: it names the vertex {draft.labels[vertex[row]]!r}, but lies at "
            f"{draft.labels[placed[row]]!r}. The names count, though they disagree with the "
            f"positions in {np.count_nonzero(is_odd):,} of {len(vertex):,} rows."
        )
    elif draft.is_joined_by_position:
        notices.assumed(
            f"{name}: its labels were taken for the numbers that the ends of the lines were given, "
            "in the order of the lines. To match by position, give each vertex its coordinates."
        )
    return vertex


def _doubt_positions(table: Table, options: Options, notices: Notices) -> None:
    """x and y mostly just draw the network, so an unclear mark in them stops nothing."""
    axes = [x for role, x in table.cells.items() if role in ("x", "y", "rate", "service")]
    try:
        if "y" in table.cells and not options.decimal:
            numerals.decimal_mark(axes, table.layout.grid.delimiter, table.where)
    except InputError as doubt:
        table.numbers(options)  # where it is an error, if it is about an amount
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
