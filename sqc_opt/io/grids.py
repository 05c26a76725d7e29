"""Rows of text cells that can name their own lines, and how delimited text becomes them."""

import contextlib
import csv
import io
import itertools
import re
import threading
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from sqc_opt._errors import InputError
from sqc_opt.model.drafts.cells import Cells, regular_columns

DELIMITERS = ",;\t| "
# A header is looked for this far down, below the comments that a text begins with.
TOP_LINES, MOST_COMMENT_LINES = 200, 5_000
COMMENT_MARKS = ("#", "%", "//")
_PREAMBLE = re.compile(r"\A(?:[ \t]*+(?:(?:#|%|//).*)?\n)*+")
_LIMIT_LOCK = threading.RLock()

Row = Sequence[str]


class Grid(NamedTuple):
    name: str
    delimiter: str  # "" in a workbook or a frame
    top: list[Row]  # the first lines, one row each
    rows_from: Callable[[int], list[Row]]  # every row from that line on, counted from 0
    columns_from: Callable[[int, int], list[Cells] | None]  # the same by column, if that is quick
    line_of: Callable[[int, int], int]  # the line number of a row of `rows_from(start)`
    lines: Sequence[str] = ()  # the text of `top`
    is_frame: bool = False  # then the first row holds the names, and no row is a comment
    features: Sequence[int] = ()  # by row below the names, its number in a GeoJSON file

    def location(self, line: int) -> str:
        if self.features and line > 1:
            return f"{self.name}, feature {self.features[line - 2]}"
        if self.is_frame:
            return self.name if line <= 1 else f"{self.name}, row {line - 2} (from 0)"
        return f"{self.name}, {'line' if self.delimiter else 'row'} {line}"


def text_grids(text: str, name: str, delimiter: str | None) -> list[Grid]:
    """The text split by each delimiter that it might have."""
    declared = re.match(r'"?sep=(.)"?[;,\t]*\n', text)
    if declared:
        text = text[declared.end() - 1 :]
    known = delimiter or (declared and declared[1])
    start = text[: 1 << 22]
    count = TOP_LINES + min(_PREAMBLE.findall(start)[0].count("\n"), MOST_COMMENT_LINES)
    lines = start.split("\n", count)[:count]
    return [_text_grid(text, lines, name, mark) for mark in known or DELIMITERS]


def _text_grid(text: str, lines: list[str], name: str, delimiter: str) -> Grid:
    def reader(part: str, strict: bool = True) -> Any:
        if delimiter == " ":
            part = re.sub(r" +(#.*)?$|^ +", "", part.replace("\t", " "), flags=re.M)
        if '"' in part:
            # Padding around a quoted cell, and quotes in a comment, would be syntax errors.
            padding = "[ \t]+".replace(delimiter, "")
            part = re.sub(rf'"{padding}(?={re.escape(delimiter)}|$)', '"', part, flags=re.M)
        stream = io.StringIO(part, newline="\n")
        return csv.reader(stream, delimiter=delimiter, skipinitialspace=True, strict=strict)

    def body(start: int) -> str:
        return "".join(text.split("\n", start)[start:])

    def rows_from(start: int) -> list[Row]:
        try:
            return list(reader(body(start)))
        except csv.Error as error:
            line = _last_line(reader(body(start)), None) + start + 1
            raise InputError(f"{name}, line {line}: a quote is not closed ({error})") from None

    def columns_from(start: int, width: int) -> list[Cells] | None:
        return regular_columns(body(start), delimiter, width)

    def line_of(start: int, row: int) -> int:
        return _last_line(reader(body(start)), row) + start + 1

    top = [[cell.strip() for cell in next(reader(x, False), [])] for x in lines]
    return Grid(name, delimiter, list(top), rows_from, columns_from, line_of, lines)


def listed_grid(name: str, rows: list[Row]) -> Grid:
    top, rows_from = rows[:TOP_LINES], lambda start: rows[start:]
    return Grid(name, "", top, rows_from, lambda *_: None, lambda a, b: a + b + 1)


def grid_of_columns(
    name: str, names: Row, columns: Sequence[Cells], shown: int = TOP_LINES
) -> Grid:
    """The grid of a frame, which has `shown` of its rows in `top`."""
    count = min(len(columns[0]), shown) if columns else 0
    return Grid(
        name,
        "",
        [names, *([x[i] for x in columns] for i in range(count))],
        lambda start: [names, *zip(*columns, strict=True)][start:],
        lambda start, width: list(columns) if (start, width) == (1, len(columns)) else None,
        lambda start, row: start + row + 1,
        is_frame=True,
    )


def _last_line(reader: Any, rows: int | None) -> int:
    """How many lines the first `rows` rows take, or the rows before the first error."""
    taken = 0
    try:
        for _ in itertools.islice(reader, rows):
            taken = reader.line_num
    except csv.Error:
        pass
    return taken


def width_of(row: Row) -> int:
    """The number of cells up to the last one that is not blank."""
    width = len(row)
    while width and not row[width - 1].strip():
        width -= 1
    return width


def is_comment(row: Row) -> bool:
    return bool(row) and row[0].lstrip().startswith(COMMENT_MARKS)


@contextlib.contextmanager
def long_cells() -> Iterator[None]:
    """The csv module's limit is too low for geometry. It is the process's, so it is put back."""
    with _LIMIT_LOCK:
        before = csv.field_size_limit(2**31 - 1)
        try:
            yield
        finally:
            csv.field_size_limit(before)
