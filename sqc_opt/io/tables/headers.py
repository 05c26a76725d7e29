"""Finding a table in a grid: its header, and the columns that matter."""

import re
from collections.abc import Sequence

from sqc_opt._errors import InputError
from sqc_opt.io import unread_formats
from sqc_opt.io.grids import COMMENT_MARKS, Grid, Row, is_comment, width_of
from sqc_opt.io.tables import readings
from sqc_opt.io.tables.layout import Layout, Search
from sqc_opt.io.tables.readings import Reading, reading_of
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.numerals import is_number

_PLAIN_ORDER = {"edges": ("from", "to", "length"), "nodes": ("node", "rate")}


def _plain_order(search: Search, width: int) -> tuple[str, ...]:
    """The roles of the columns of a table without a header."""
    is_positions = search.expects_positions and width == 3 and search.options.node_column is None
    return ("node", "x", "y") if is_positions else _PLAIN_ORDER[search.kind]


def find_layout(grids: Sequence[Grid], search: Search) -> Layout:
    if search.options.header is not False and (layout := find_header(grids, search)):
        return layout
    widths = [_usual_width(grid) for grid in grids]
    fits = [(width == len(_plain_order(search, width)), width > 1) for width in widths]
    grid = grids[fits.index(max(fits))]
    lines = [i for i, row in enumerate(grid.top) if any(row) and not is_comment(row)]
    if not lines and any(any(x) and not is_comment(x) for x in grid.rows_from(len(grid.top))):
        raise InputError(f"{grid.name}: its table must begin within {len(grid.top):,} lines")
    if not lines:
        raise InputError(f"{grid.name} is empty")
    if search.kind == "edges" and search.options.header is not False:
        unread_formats.refuse_matrix(grid)
    return _unknown_header(grid, lines, search) or _by_position(grid, lines, search)


def find_header(grids: Sequence[Grid], search: Search) -> Layout | None:
    """The first line that names the table's columns, under the delimiter that names the most."""
    for line in range(1 if grids[0].is_frame else len(grids[0].top)):
        likely = [x for x in grids if columns.mentions(search.kind, x.top[line], search.options)]
        # Spaces may only pad another delimiter.
        likely = [x for x in likely if x.delimiter != " "] or likely
        found = [x for grid in likely if (x := _as_header(grid, line, search))]
        if found:
            return max(found, key=lambda layout: len(layout.roles))
    return None


def _names(grid: Grid, line: int, below: Sequence[Row]) -> list[str]:
    names = list(grid.top[line])
    if grid.delimiter == " ":
        names = names[1:] if names and names[0] in COMMENT_MARKS else names
        for i in range(len(names) - 1, 0, -1):
            if re.fullmatch(r"\(.*\)|\[.*\]", names[i]):  # a unit
                names[i - 1 : i + 1] = [" ".join(names[i - 1 : i + 1])]
    return ["", *names] if readings.has_row_names(grid, line, below) else names


def _as_header(grid: Grid, line: int, search: Search) -> Layout | None:
    row = grid.top[line]
    below = [x for x in grid.top[line + 1 :] if any(x) and not is_comment(x)][:5]
    names = _names(grid, line, below)
    # A title such as "Distances from A to B" names columns too, but nothing lines up under it.
    if grid.delimiter == " " and below:
        has_numbers = any(is_number(cell) for x in below for cell in x)
        if width_of(names) not in map(width_of, below) or not (has_numbers or width_of(names) == 2):
            return None
    if (is_comment(row) or width_of(names) < 2) and below and not any(map(is_number, below[0])):
        return None
    is_doubtful = len(names) <= len(row)
    if (
        search.kind == "nodes"
        and is_doubtful
        and reading_of(grid, line, search, [0]) == Reading.DATA
    ):
        return None
    roles = _roles(grid, line, names, search)
    if search.kind == "edges":
        if "to" not in roles:
            return None
        if (
            is_doubtful
            and reading_of(grid, line, search, (roles["from"], roles["to"])) == Reading.DATA
        ):
            return None
    return Layout(grid, line + 1, names, roles)


def _roles(grid: Grid, line: int, names: Row, search: Search) -> dict[str, int]:
    options, location = search.options, grid.location(line + 1)
    roles: dict[str, int] = {}
    wanted = [role for role in columns.NAMES if role != "length"]
    if search.kind == "edges":
        ends = columns.find_ends(names, options, location) or ()
        roles = dict(zip(("from", "to"), ends, strict=False))
        wanted = [] if options.unit_lengths else ["length"]
        if search.may_hold_demand and any(columns.is_parent(names[i]) for i in ends):
            wanted += ["rate", "service"]
    elif trips := _trip_roles(grid, line, names, search):
        return trips
    elif (node := _node_column(grid, line, names, search)) is not None:
        roles["node"] = node
        wanted.remove("node")
    for role in wanted:
        taken = list(roles.values())
        if search.kind == "edges" and role == "rate":  # beside an edge, a weight is no demand
            taken += [i for i, name in enumerate(names) if columns.key(name) == "weight"]
        found = columns.find(role, names, options, location, taken)
        if found is not None:
            roles[role] = found
    if "y" not in roles:
        roles.pop("x", None)  # alone it is no position, but R's name for any vector
    if len(set(roles.values())) < len(roles):
        raise InputError(
            f"{location}: one column cannot play two roles; check the --*-column flags"
        )
    return roles


def _trip_roles(grid: Grid, line: int, names: Row, search: Search) -> dict[str, int] | None:
    """Those of a table that gives demand by origin and destination."""
    options, location, ends = search.options, grid.location(line + 1), columns.trip_ends(names)
    if ends is None or search.network is None or "node" in map(columns.key, names):
        return None
    first = next((x for x in grid.top[line + 1 :] if len(x) > max(ends) and not is_comment(x)), ())
    has_other_vertex = any(columns.role_of(x) == "node" for x in names)
    if has_other_vertex and not (first and search.network.knows([first[i] for i in ends])):
        return None
    origin = columns.named_by_user("node", names, options, location)
    if origin not in (None, *ends):
        return None
    roles = dict(zip(("node", "destination"), ends[:: -1 if origin == ends[1] else 1], strict=True))
    others = [i for i, x in enumerate(names) if x and i not in ends and not columns.only_names(x)]
    rates = [i for i in others if columns.key(names[i]) in columns.TRIPS]
    rates = rates or [i for i in others if len(others) == 1]
    if options.rate_column is not None:
        rates = [x for x in [columns.find("rate", names, options, location)] if x is not None]
    elif len(rates) != 1 or columns.sounds_like_a_length(names[rates[0]]):
        raise InputError(
            f"{location}: if this is demand by origin and destination, name its column with "
            f"--rate-column; there is {columns.quoted(names)}"
        )
    return roles | ({"rate": rates[0]} if rates else {})


def _node_column(grid: Grid, line: int, names: Row, search: Search) -> int | None:
    """Where several columns could name the vertices, as Gephi's Id and Label, the one that does."""
    keys, network = list(map(columns.key, names)), search.network
    if network is None or search.options.node_column is not None or "node" in keys:
        return None
    ids = set(keys).intersection(columns.NAMES["node"]) - {"name", "label"}
    if network.traffic_zones is not None and not ids and (zones := set(keys) & {*columns.ZONES}):
        return min(map(keys.index, zones))
    rows = [x for x in grid.top[line + 1 : line + 100] if any(x) and not is_comment(x)]
    found = {
        i: [row[i] if i < len(row) else "" for row in rows]
        for i, key in enumerate(keys)
        if key in columns.NAMES["node"]
    }
    wanted = {"id": ("id",), "label": ("label", "name")}.get(search.options.match_by or "", ())
    if len(named := [i for i in found if keys[i] in wanted]) == 1:
        return named[0]
    fitting = {i: x for i, x in found.items() if len(found) > 1 and network.knows(x)}
    if len(found) > 1 and not fitting:  # it also lists vertices that no edge has
        fitting = {i: x for i, x in found.items() if any(network.knows([y]) for y in x[:5])}
    if len(set(map(tuple, fitting.values()))) == 1:
        return next(iter(fitting))
    if network.ids is not None and len(fitting) == 2:
        return next((i for i in fitting if keys[i] in ("label", "name")), None)
    is_all_known = all(columns.role_of(x) or x == search.options.rate_column for x in names[1:])
    if not found and len(names) > 1 and not names[0] and is_all_known:
        search.notices.assumed(f"{grid.name}: the row names were read as the vertices.")
        return 0
    return None


def _usual_width(grid: Grid) -> int:
    widths = [width_of(row) for row in grid.top if any(row) and not is_comment(row)]
    return max(widths, key=lambda width: (widths.count(width), width), default=0)


def _flags(kind: str) -> str:
    return ", ".join(f"--{role}-column" for role in _PLAIN_ORDER[kind])


def _unknown_header(grid: Grid, lines: list[int], search: Search) -> Layout | None:
    """A header with names that we do not know."""
    width, kind = _usual_width(grid), search.kind
    first = next(i for i in lines if width_of(grid.top[i]) == width)
    below = [grid.top[i] for i in lines[1:6]]
    if grid.is_frame or readings.has_row_names(grid, lines[0], below):
        first, row = lines[0], _names(grid, lines[0], below)
        is_header = not grid.is_frame or first == 0
    else:
        row = list(grid.top[first])
        is_words = not any(x[:1].isdigit() or is_number(x) for x in row)
        is_header = is_words and (kind == "nodes" or width != 2)
        is_header = is_header and reading_of(grid, first, search) == Reading.HEADER
    if not is_header:
        return None
    roles = _roles(grid, first, row, search)
    if all(role in roles for role in _PLAIN_ORDER[kind][: 2 if kind == "edges" else 1]):
        return Layout(grid, first + 1, row, roles)
    if search.options.header:
        return None
    raise InputError(
        f"{grid.location(first + 1)}: cannot tell which of the columns {columns.quoted(row)} "
        f"hold the {kind}; name them with {_flags(kind)}"
        + (
            ", or if the index holds them, by rename_axis('node')"
            if grid.is_frame and kind == "nodes"
            else ""
        )
    )


def _by_position(grid: Grid, lines: list[int], search: Search) -> Layout:
    kind, options, width, first = search.kind, search.options, _usual_width(grid), lines[0]
    row, order, location = grid.top[first], _plain_order(search, width), grid.location(first + 1)
    # pandas writes its index under a blank name, before the columns' numbers.
    has_index = list(row) == ["", *map(str, range(width - 1))] and not grid.is_frame
    if has_index and options.header is not False:
        reading = Reading.HEADER
    elif width_of(row) == width or options.header or grid.is_frame:
        reading = reading_of(grid, first, search)
    else:
        reading = Reading.DATA
    if reading == Reading.DATA and width_of(row) < width and len(row) < width:
        raise InputError(
            f"{location}: this has fewer cells than the {width} of the rows "
            "below; complete it, or if it is a title or a count, put # before it"
        )
    if (
        (kind, reading) == ("edges", Reading.DATA)
        and width_of(row) > width == 2 == max(width_of(grid.top[i]) for i in lines[1:])
        and all(map(str.isdecimal, row))
    ):
        raise InputError(
            f"{location}: this has more cells than the rows below; if it holds counts, add --header"
        )

    blank, shift = [""] * width, int(has_index and width > len(order))
    roles = {role: i + shift for i, role in enumerate(order[:width])}
    left_out = [role for role in order[-1:] if options.column(role) == columns.NO_COLUMN]
    numbered = [(options.column(role) or "").isdecimal() or role in left_out for role in order]
    if width > len(order) + shift and not (
        all(numbered) or (options.unit_lengths and all(numbered[:2]))
    ):
        raise InputError(
            f"{location}: there are {width} columns and no header; "
            f"give their numbers with {_flags(kind)}"
        )
    if width < 2:
        raise InputError(f"{location}: there is only one column; is --delimiter needed?")
    for role in (*order, *(["service"] if kind == "nodes" else [])):
        if options.column(role) == columns.NO_COLUMN and role in ("length", "rate", "service"):
            roles.pop(role, None)
        elif (named := columns.named_by_user(role, blank, options, location)) is not None:
            roles[role] = named
    if options.unit_lengths:
        roles.pop("length", None)
    if len(set(roles.values())) < len(roles):
        raise InputError(
            f"{location}: one column cannot play two roles; give all of {_flags(kind)}"
        )
    return Layout(grid, first + (reading != Reading.DATA), blank, roles, reading == Reading.COUNTS)
