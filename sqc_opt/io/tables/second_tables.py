"""A second table above, beside or below the one that is read would be lost, so it is refused."""

import itertools

from sqc_opt._errors import InputError
from sqc_opt.io.grids import Row, is_comment, width_of
from sqc_opt.io.tables.layout import Layout
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.numerals import is_number
from sqc_opt.model.drafts.options import Options


def heads_demand(row: Row) -> bool:
    """Whether this is the header of a table that gives vertices a rate or a service time."""
    words = " ".join(row).split() if is_comment(row) else row  # as numpy.savetxt writes one
    keys = set(map(columns.key, words))
    if is_comment(row) and (len(words) > 6 or "weight" in keys):
        return False
    return bool(
        keys.intersection(columns.NAMES["node"])
        and keys.intersection([*columns.NAMES["rate"], *columns.NAMES["service"]])
        and not any(map(is_number, words))
        and not columns.mentions("edges", words, Options())
    )


def heads_trips(row: Row) -> bool:
    """Whether this is the header of a table that gives demand by origin and destination."""
    keys = set(map(columns.key, row))
    has_length = any(columns.role_of(x) == "length" for x in row)
    return columns.trip_ends(row) is not None and not has_length and len(keys) > 2


def _refusal(location: str, hint: str = "") -> InputError:
    return InputError(
        f"{location}: here is a second table, which would be lost; keep the edges in this file "
        f"or sheet, and give the nodes in one of their own with --nodes{hint}"
    )


def check_around(layout: Layout, draft: Draft) -> None:
    """What stands above a header is skipped as a title, so it must not be about the vertices."""
    grid, names, is_edges = layout.grid, layout.names, "from" in layout.roles
    above = grid.top[: layout.start - 1] if layout.has_header else []
    for line, row in enumerate(above):
        filled = [x for x in row if x]
        has_numbers = width_of(row) > 1 and any(map(is_number, filled[1:]))
        # A lone line of counts, such as "12 11", is a title too.
        is_counts = len(above) == 1 and all(map(str.isdecimal, filled))
        is_data = has_numbers and not is_counts and draft.knows(filled[:1])
        is_header = (
            is_edges and heads_demand(row) and any(is_number(y) for x in above[line:] for y in x)
        )
        if (is_data or is_header) and not is_comment(row):
            raise _refusal(grid.location(line + 1))
    first = min(layout.roles.values())
    gap = names.index("", first) if "" in names[first : width_of(names)] else len(names)
    if not is_edges and heads_demand(names[gap:]):
        raise InputError(
            f"{layout.header_where}: a second table stands beside the first; "
            "join them, so that each vertex has one row"
        )
    is_apart = "" in names[1 : width_of(names)] or {"node", "vertex"} & set(
        map(columns.key, layout.unused)
    )
    if is_edges and is_apart and not grid.is_frame and heads_demand(layout.unused):
        raise _refusal(layout.header_where)


def check_below(layout: Layout, rows: list[Row], kept: list[int]) -> None:
    """One may begin after a blank line or a comment. `kept` numbers the rows that are neither."""

    def where(number: int) -> str:
        return layout.grid.location(layout.grid.line_of(layout.start, number))

    is_edges, gaps = (
        "from" in layout.roles,
        [x for x in itertools.pairwise(kept) if x[1] > x[0] + 1],
    )
    for before, after in gaps:
        for number, row in enumerate(rows[before + 1 : after + 1], before + 1):
            is_header = heads_demand(row) and (is_edges or not is_comment(row))
            if number == after and layout.roles.keys() & {"length", "rate"}:
                is_header |= any(columns.mentions(x, row, Options()) for x in ("edges", "nodes"))
            if is_header and not any(map(is_number, row)):
                raise _refusal(where(number))
    if gaps and is_edges and not layout.has_header:
        # One block of rows may list each vertex of the other once, before it or after it.
        for start, is_after in ((gaps[-1][1], True), (gaps[0][1], False)):
            nodes = [rows[number][0].strip() for number in kept if (number >= start) == is_after]
            edges = (rows[number][:2] for number in kept if (number >= start) != is_after)
            if sorted({x.strip() for ends in edges for x in ends}) == sorted(nodes):
                raise _refusal(where(start), ". If all are edges, close the gap above this line")
