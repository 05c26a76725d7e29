"""Signs that the wrong columns or rows of a table were taken for edges.

Such a table seldom gives a tree, but it often gives a connected network with cycles.
"""

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.tables.body import Table
from sqc_opt.model import graphs
from sqc_opt.model.defects import as_number, is_connected
from sqc_opt.model.drafts import cells, columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

_STATUS = ("inservice", "status", "brstatus", "enabled", "active", "closed", "isopen", "isclosed")


def check_edges(table: Table, draft: Draft, options: Options, notices: Notices) -> None:
    layout = table.layout
    if options.from_column is None and layout.has_header:
        _doubt_the_ends(table, draft, notices)
    elif options.from_column is None and not layout.has_counts and len(table.columns) == 3:
        _doubt_the_first_column(table, draft, notices)
    if len(draft.u) >= len(draft.labels):
        _doubt_the_status(table, notices)


def _doubt_the_first_column(table: Table, draft: Draft, notices: Notices) -> None:
    """Rows of number, u, v, or of length, u, v, also read as u, v, length."""
    count, (first, *ends) = len(draft.u), table.columns
    if table.layout.roles["from"] or len(draft.labels) <= 3 or not count:
        return
    are_lengths = cells.holds(first, ".") and not cells.holds(ends[0], ".")
    are_lengths = are_lengths and not all(as_number(x).isdecimal() for x in first)
    if not are_lengths and np.bincount(draft.u).max() > 1:
        return
    labels, u, v = cells.numbered(*ends)
    if (u == v).any() or not all(map(str.isdecimal, labels)) or not is_connected(len(labels), u, v):
        return
    what = "be the length" if are_lengths else "only number the edges"
    flags = "--from-column 2 --to-column 3 "
    flags += "--length-column 1" if are_lengths else "--unit-lengths"
    text = f"the first column was read as a vertex, but could {what}. If so, add {flags}"
    draft.why_apart = f". Also, {text}"

    has_cycle = count >= len(draft.labels)
    is_counted = list(first) in ([str(i + k) for i in range(count)] for k in (0, 1))
    if has_cycle and is_counted and draft.length is not None:
        is_whole = is_connected(len(draft.labels), draft.u, draft.v)
        raise InputError(
            f"{table.where(0)}: the first column could be a vertex, or {what}; "
            + (f"say which with --from-column 1, or {flags}" if is_whole else f"try {flags}")
        )
    # A tree's rows often begin with their child, and its lengths may be small whole numbers.
    is_simple = len(np.unique(graphs.pair_keys(len(labels), u, v))) == count >= len(labels)
    has_no_gaps = np.ptp(np.array(list(labels), float)) < len(labels)
    if has_cycle or are_lengths or (is_simple and has_no_gaps):
        notices.assumed(f"{draft.name}: {text}.")


def _doubt_the_ends(table: Table, draft: Draft, notices: Notices) -> None:
    """Names such as from and to may hold streets or towns, while other columns hold the ids."""
    names, roles = table.layout.names, table.layout.roles
    keys = {columns.key(x): i for i, x in enumerate(names) if i not in roles.values()}
    pair = next(((keys[a], keys[b]) for a, b in columns.FIELD_ENDS if {a, b} <= keys.keys()), None)
    if pair is None or columns.key(names[roles["from"]]) == columns.ENDS[0][0]:
        return
    if (count := len(cells.numbered(*(table.columns[i] for i in pair))[0])) != len(draft.labels):
        first, second = (names[i] for i in pair)
        text = (
            f"{first!r} and {second!r} name {count:,} vertices, and those that were read name "
            f"{len(draft.labels):,}. For the former, add --from-column {first} --to-column {second}"
        )
        notices.assumed(f"{draft.name}: {text}.")
        draft.why_apart = f". Also, {text}"


def _doubt_the_status(table: Table, notices: Notices) -> None:
    """A feeder's open switches and a network's closed pipes are rows like any other."""
    for name, column in zip(table.layout.names, table.columns, strict=True):
        if columns.key(name) in _STATUS and len(values := sorted(set(cells.filled(column)))) > 1:
            notices.assumed(
                f"{table.layout.grid.name}: every row was read as an edge, whatever its {name!r} "
                f"({columns.quoted(values)}). Delete the rows of links that are out of use."
            )
