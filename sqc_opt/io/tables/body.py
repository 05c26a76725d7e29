"""A table's rows below its header, as one column of cells for each role."""

import operator
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.grids import COMMENT_MARKS, Row, is_comment, width_of
from sqc_opt.io.tables import second_tables
from sqc_opt.io.tables.layout import Layout
from sqc_opt.model.checks import Floats, Indices
from sqc_opt.model.defects import as_number
from sqc_opt.model.drafts import columns, numerals
from sqc_opt.model.drafts.cells import Cells, SparseCells, columns_of, first_blank, holds, without
from sqc_opt.model.drafts.numerals import is_number
from sqc_opt.model.drafts.options import Notices, Options

_LABELS = ("from", "to", "node", "destination")
_AMOUNTS = {"rate": "rate", "service": "service time"}
_READ_WITHOUT_A_ROLE = ("reversecost", "revcost", "rcost", *columns.ZONES)


class Table(NamedTuple):
    layout: Layout
    cells: dict[str, Cells]  # by role
    row_numbers: Sequence[int]
    columns: Sequence[Cells] = ()  # all of them

    def line(self, row: int) -> int:
        return self.layout.grid.line_of(self.layout.start, self.row_numbers[row])

    def where(self, row: int) -> str:
        return self.layout.grid.location(self.line(row))

    def without(self, rows: Indices) -> "Table":
        kept = {role: without(x, rows) for role, x in self.cells.items()}
        numbers = np.delete(self.row_numbers, rows).tolist()
        return Table(self.layout, kept, numbers, [without(x, rows) for x in self.columns])

    def unused(self) -> dict[str, Cells]:
        """By name, the columns that play no role."""
        named, used = enumerate(self.layout.names), self.layout.roles.values()
        return {name: self.columns[i] for i, name in named if name and i not in used}

    def labels(self, role: str, options: Options) -> Cells:
        cells = self.cells[role]
        return list(map(as_number, cells)) if options.numeric_labels else cells

    def numbers(self, options: Options) -> dict[str, Floats]:
        """By role, the rates, service times and coordinates, with NaN for a blank."""
        numeric = {role: x for role, x in self.cells.items() if role not in _LABELS}
        amounts = [x for role, x in numeric.items() if role in _AMOUNTS]
        delimiter = self.layout.grid.delimiter
        mark = options.decimal or numerals.decimal_mark(amounts, delimiter, self.where)
        return {
            role: numerals.parse(x, mark, _AMOUNTS[role], self.where)
            if role in _AMOUNTS
            else numerals.parse_loosely(x, mark, is_certain=bool(options.decimal))
            for role, x in numeric.items()
        }

    def require(self, *roles: str) -> None:
        """Refuse a row that lacks one of these labels."""
        for role in roles:
            if (row := first_blank(self.cells[role])) is not None:
                what = role if role == "node" else f"{role!r} vertex"
                raise InputError(f"{self.where(row)}: the {what} is blank")

    def refuse_repeats(self, index: Indices, what: str, labels: Cells) -> None:
        """Refuse two rows that have the same index into the labels."""
        if (is_repeated := np.bincount(index)[index] > 1).any():
            once, again = np.flatnonzero(index == index[np.argmax(is_repeated)])[:2]
            raise InputError(
                f"{self.where(again)}: {what} {labels[index[again]]!r} is listed a second "
                f"time, after line {self.line(once)}"
            )


def read_table(
    layout: Layout, options: Options, notices: Notices, hash_labels: bool = False
) -> Table:
    """The cells of each role. `hash_labels` says that some label is known to begin with #."""
    found = layout.grid.columns_from(layout.start, len(layout.names))
    numbers: Sequence[int] = range(len(found[0]) if found else 0)
    if not found or (not layout.grid.is_frame and _is_untidy(found)):
        found, numbers = _columns_row_by_row(layout, options, notices, hash_labels)
    by_role = {role: found[index] for role, index in layout.roles.items()}
    table = Table(layout, by_role, numbers, found)
    _check_units(table, found)

    used = (
        f"{role} = {layout.names[i]!r}" if layout.names[i] else f"{role} = column {i + 1}"
        for role, i in layout.roles.items()
    )
    unread = [x for x in layout.unused if columns.key(x) not in _READ_WITHOUT_A_ROLE]
    ignored = f"; ignored {columns.quoted(unread)}" if unread else ""
    notices.chose(f"{layout.grid.name}: {', '.join(used)}{ignored}.")
    return table


def _is_untidy(found: list[Cells]) -> bool:
    """Whether some row may be blank or a comment."""
    has_blanks = all(first_blank(column) is not None for column in found)
    return has_blanks or any(holds(found[0], mark) for mark in COMMENT_MARKS)


def _columns_row_by_row(
    layout: Layout, options: Options, notices: Notices, hash_labels: bool
) -> tuple[list[Cells], Sequence[int]]:
    rows, width = layout.grid.rows_from(layout.start), len(layout.names)
    lines = Table(layout, {}, range(len(rows)))
    kept = _data_rows(lines, rows, options, notices, hash_labels)
    second_tables.check_below(layout, rows, kept)
    for number in kept:
        if len(rows[number]) > width and width_of(rows[number]) > width:
            hint = " (is a comma a decimal mark here?)" if layout.grid.delimiter == "," else ""
            raise InputError(
                f"{lines.where(number)}: there are {width_of(rows[number])} cells, "
                f"but only {width} columns{hint}"
            )
    # A workbook's cells are already trimmed, and trimming would forget which hold numbers.
    trim = str.strip if layout.grid.delimiter else lambda cell: cell
    if width * len(kept) > 10 * sum(map(len, rows)):  # short rows under a very long header
        found = columns_of([dict(enumerate(map(trim, rows[i]))) for i in kept], spell=_or_blank)
        return [found.get(i) or SparseCells(len(kept), "", str) for i in range(width)], kept
    full = [rows[i] if len(rows[i]) >= width else [*rows[i], *[""] * width] for i in kept]
    return [list(map(trim, map(operator.itemgetter(i), full))) for i in range(width)], kept


def _or_blank(cell: str | None) -> str:
    return cell or ""


def _data_rows(
    table: Table, rows: list[Row], options: Options, notices: Notices, hash_labels: bool
) -> list[int]:
    """The numbers of the rows that are neither blank nor comments."""
    layout, kept = table.layout, []
    later_labels = [i for role, i in layout.roles.items() if role in ("from", "to") and i > 0]
    hash_labels |= any(row[i].startswith("#") for row in rows for i in later_labels if i < len(row))
    for number, row in enumerate(rows):
        if not "".join(row).strip():
            continue
        if options.comments is False or not is_comment(row):
            kept.append(number)
        elif options.comments is None and _could_be_data(row, layout):
            if hash_labels:
                kept.append(number)
            elif row[0].strip().split(" ")[0] in COMMENT_MARKS or not layout.has_header:
                notices.assumed(f"{layout.grid.name}: rows that are commented out were skipped.")
            else:
                raise InputError(
                    f"{table.where(number)}: {row[0].strip()!r} could be a label or begin a "
                    "comment; say which with --no-comments or --comments"
                )
    return kept


def _could_be_data(row: Row, layout: Layout) -> bool:
    needed = [i for role, i in layout.roles.items() if role in ("length", "rate")]
    if any(i >= len(row) or not is_number(row[i]) for i in needed):
        return False
    return width_of(row) > 1 and width_of(row) <= len(layout.names)


def _check_units(table: Table, found: list[Cells]) -> None:
    """Lengths in feet and in miles must not be added up."""
    for index, name in enumerate(table.layout.names if "length" in table.cells else ()):
        if columns.key(name) in ("unit", "units", "lengthunit", "lengthunits"):
            first: dict[str, int] = {}
            for number, unit in enumerate(map(str.casefold, found[index])):
                if unit not in ("", "none"):
                    first.setdefault(unit, number)
            if len(first) > 1:
                (usual, _), (other, number) = list(first.items())[:2]
                raise InputError(
                    f"{table.where(number)}: the column {name!r} changes from {usual!r} to "
                    f"{other!r}; convert the lengths to one unit"
                )
