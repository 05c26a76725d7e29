"""The root of a table that gives each vertex its parent: a row that is no edge."""

import re
from collections.abc import Iterator

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.tables.body import Table
from sqc_opt.model.checks import Indices
from sqc_opt.model.defects import as_number
from sqc_opt.model.drafts import columns
from sqc_opt.model.drafts.draft import Draft
from sqc_opt.model.drafts.options import Notices, Options

_NONE = re.compile(
    r"[-–—?.]*|-(1|9+)|-?inf|#?n/?a|n\.a\.|nan|\\n|none|null|nil|nothing|missing|blank|undefined"
    r"|false|no parent"
)
# These mean no parent too, but are also likely names of a real root.
_DOUBTFUL = re.compile(r"-?0|-\d+|root|\*")


def _plain(cell: str) -> str:
    """Without case or brackets, and with one spelling for -1, −1 and -1.00e+00."""
    return as_number(cell.casefold().strip("()<>[]{}").replace("−", "-"))


def child_role(table: Table) -> str | None:
    """Which end is the child, if the header calls the other one a parent."""
    names, roles = table.layout.names, table.layout.roles
    for parent, child in (("from", "to"), ("to", "from")):
        if columns.is_parent(names[roles[parent]]):
            return child
    return None


def root_rows(
    table: Table, draft: Draft, options: Options, notices: Notices
) -> tuple[Indices, Indices]:
    """The rows that are no edges, and the labels among their parents that are no vertices."""
    rows, marks = [], []
    if options.parent_table is not False:
        for label, found in _parents_without_a_row(table, draft):
            if _is_mark(table, draft, label, found, options, notices):
                rows += found.tolist()
                marks.append(label)
        if child_role(table) is not None or options.parent_table:
            rows += np.flatnonzero(draft.u == draft.v).tolist()
    for row in rows[:1]:
        root = int(draft.v[row] if draft.u[row] in marks else draft.u[row])
        notices.assumed(
            f"{table.where(row)}: {draft.labels[root]!r} has no parent, so it is the root, "
            "and this row is no edge."
        )
    return np.array(rows, int), np.array(marks, int)


def _parents_without_a_row(table: Table, draft: Draft) -> Iterator[tuple[int, Indices]]:
    """Each with its rows. Without names, the children's column is one that has no repeats."""
    named = child_role(table)
    for role, children, parents in (("from", draft.u, draft.v), ("to", draft.v, draft.u)):
        own_rows = np.bincount(children, minlength=len(draft.labels))
        if named != role and (named or own_rows.max(initial=0) > 1):
            continue
        # A table with more of them than this is no tree, whatever they are.
        for label in np.flatnonzero(own_rows == 0)[:100].tolist():
            rows = np.flatnonzero(parents == label)
            # A padded title has a blank parent too, but no children.
            if named or (len(rows) == 1 and children[rows[0]] in parents):
                yield label, rows


def _is_mark(
    table: Table, draft: Draft, label: int, rows: Indices, options: Options, notices: Notices
) -> bool:
    mark, is_named = draft.labels[label], child_role(table) is not None
    is_none, is_doubtful = (bool(x.fullmatch(_plain(mark))) for x in (_NONE, _DOUBTFUL))
    if (is_none and is_named) or (options.parent_table and (is_none or is_doubtful)):
        return True
    if len(rows) > 1:
        return False
    length = _plain(table.cells["length"][rows[0]]) if "length" in table.cells else None
    is_zero = length is not None and bool(re.fullmatch(r"-?0[0,]*", length))
    is_usual = is_none or is_doubtful
    if length is not None and _NONE.fullmatch(length):
        return is_usual or bool(is_named and options.parent_table)
    if not mark or options.parent_table:
        return is_zero and (is_usual or is_named)

    where = table.where(int(rows[0]))
    could_be_no_edge = is_zero or (length is None and (is_named or is_none))
    # Without other signs, 0 and "root" are ordinary labels, and so is NA.
    is_suspect = is_none and (could_be_no_edge or _plain(mark) == "-1")
    if is_doubtful and could_be_no_edge and not is_none:
        is_second = not table.layout.has_header and draft.v[rows[0]] == label
        is_suspect = (is_named and is_zero) or ((is_named or is_second) and _count_from_one(draft))
    if is_suspect:
        raise InputError(
            f"{where}: {mark!r} could be a vertex, or say that the root has no "
            "parent; say which with --no-parent-table or --parent-table"
        )
    if is_named and (is_zero or (is_doubtful and length is None)):
        notices.assumed(
            f"{where}: {mark!r} has no row of its own, and was read as a vertex. "
            "If it says that the root has no parent, add --parent-table."
        )
    return False


def _count_from_one(draft: Draft) -> bool:
    """Whether the labels are 1, 2, … and one more, as where MATLAB gives the root the parent 0."""
    return set(map(str, range(1, len(draft.labels)))) < set(map(as_number, draft.labels))
