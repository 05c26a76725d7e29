"""What a table's first row is: data, a header, or counts.

Each reading says how well it fits the whole table. The best is taken, and a tie is left to a flag.
"""

import enum
import functools
import itertools
import re
from collections.abc import Sequence
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt.io.grids import Grid, Row, is_comment, width_of
from sqc_opt.io.tables.layout import Search
from sqc_opt.model.defects import as_number, components
from sqc_opt.model.drafts import cells
from sqc_opt.model.drafts.numerals import is_number


class Reading(enum.Enum):
    DATA = "an edge"
    HEADER = "a header"
    COUNTS = "the numbers of vertices and edges"


class Fit(enum.IntEnum):
    NO = 0
    UNLIKELY = 1
    YES = 2
    EXACTLY = 3  # too well for chance


def reading_of(grid: Grid, line: int, search: Search, ends: Sequence[int] = ()) -> Reading:
    """`ends` are the columns of an edge's vertices, if the row has known names for them."""
    row, is_header = _FirstRow(grid, line, ends), search.options.header
    if grid.is_frame and (line == 0 or search.kind == "nodes"):
        return Reading.HEADER if line == 0 else Reading.DATA
    if search.kind == "nodes":
        return Reading.HEADER if _heads_nodes(row, search) else Reading.DATA
    if is_header is not None:
        is_counts = is_header and row.numbers and row.numbers[1] == row.count
        return Reading.COUNTS if is_counts else Reading.HEADER if is_header else Reading.DATA

    fits = {Reading.HEADER: _as_header(row), Reading.COUNTS: _as_counts(row)}
    other, where = max(fits, key=fits.__getitem__), grid.location(line + 1)
    if not fits[other]:
        return Reading.DATA  # and a large table has not been looked through
    if fits[other] == (as_edge := _as_edge(row)):
        raise InputError(
            f"{where}: {' '.join(filter(None, row.cells))[:60]!r} could be {other.value} or an "
            "edge; say which with --header or --no-header"
        )
    if as_edge > fits[other]:
        search.notices.assumed(f"{where} was read as an edge. If it is none, add --header.")
        return Reading.DATA
    if other == Reading.COUNTS:
        search.notices.assumed(
            f"{where} was read as {other.value}, as in OR-Library's files. If it is an edge, add "
            "--no-header."
        )
    return other


class _FirstRow:
    """The row, and what the rest of the table shows, which is worked out only when asked for."""

    def __init__(self, grid: Grid, line: int, ends: Sequence[int]) -> None:
        self.grid, self.line, self.cells = grid, line, grid.top[line]
        self.is_known, self.ends = bool(ends), ends or (0, 1)
        self.others = [x for i, x in enumerate(self.cells) if x and i not in self.ends]
        self.sample = [x for x in grid.top[line + 1 :] if width_of(x) > 1 and not is_comment(x)]
        width = width_of(self.cells)
        self.above = [x for x in grid.top[:line] if width_of(x) == width and not is_comment(x)]
        # A mistyped number, such as 1O, must not turn a row of data into a header.
        self.is_words = not any(x[:1].isdigit() or is_number(x) for x in self.cells)
        plain = [as_number(x) for x in self.cells[:width]]
        are_whole = width > 1 and all(re.fullmatch(r"[0-9]{1,12}", x) for x in plain)
        self.numbers = list(map(int, plain)) if are_whole else []

    @functools.cached_property
    def _edges(self) -> tuple[cells.Cells, Any, Any]:
        found = self.grid.columns_from(self.line + 1, width_of(self.cells))
        if found is None or cells.first_blank(found[0]) is not None or cells.holds(found[0], "#"):
            last, rows = max(self.ends), self.grid.rows_from(self.line + 1)
            rows = [x for x in rows if width_of(x) > last and not is_comment(x)]
            found = [[row[i].strip() for row in rows] for i in range(last + 1)]
        return cells.numbered(found[self.ends[0]], found[self.ends[1]])

    @property
    def count(self) -> int:
        return len(self._edges[1])

    @functools.cached_property
    def labels(self) -> dict[str, int]:
        """Below the row, each with its number."""
        labels = self._edges[0]
        return dict(zip(map(as_number, labels) if self.numbers else labels, itertools.count()))

    @functools.cached_property
    def shared(self) -> list[str]:
        """Those of its two ends that other rows have too."""
        own = [self.cells[i] for i in self.ends if i < len(self.cells)]
        earlier = {x[i] for x in self.above for i in self.ends} if self.is_known else set()
        return [x for x in map(as_number, own) if x in self.labels or x in earlier]

    @property
    def is_needed(self) -> bool:
        """Whether the network would fall into parts without it, or has begun above it."""
        if self.is_known and self.above:
            return bool(self.shared)
        if len(self.shared) < 2:
            return False
        labels, u, v = self._edges
        return len(set(components(len(labels), u, v)[[self.labels[x] for x in self.shared]])) > 1


def _as_edge(row: _FirstRow) -> Fit:
    if is_comment(row.cells) or _has_a_word_for_a_length(row):
        return Fit.NO
    return Fit.YES if row.shared or not row.count else Fit.UNLIKELY


def _has_a_word_for_a_length(row: _FirstRow) -> bool:
    """An edge may have a word there, such as its kind, only if the table has no numbers at all."""
    if not row.others or any(map(is_number, row.others)):
        return False
    if row.is_known:
        return True
    is_root = len(row.others) == 1 and row.others[0].upper() in ("NA", "NAN", "NONE", "NULL")
    has_numbers = any(is_number(x) for below in row.sample[:5] for x in below)
    return row.is_words and not is_root and (has_numbers or not row.shared)


def _as_header(row: _FirstRow) -> Fit:
    if is_comment(row.cells) or _has_a_word_for_a_length(row):
        return Fit.YES
    if row.is_known:  # such as node1, node2
        is_edge = (row.shared or not row.count) if row.others else row.is_needed
        return Fit.NO if is_edge else Fit.YES if row.count else Fit.EXACTLY
    if not row.sample:
        return Fit.NO
    if row.is_words:  # such as V1, V2 above numbers
        is_apart = all(is_number(x) for below in row.sample for x in below[:2])
        return Fit.YES if is_apart and not row.shared else Fit.NO
    # The columns' numbers. A frame keeps those apart from its rows.
    count = len(row.numbers)
    is_numbered = (
        row.numbers in ([*range(count)], [*range(1, count + 1)]) and row.cells[0][:1].isdecimal()
    )
    if not (count and is_numbered) or row.grid.is_frame or row.is_needed:
        return Fit.NO
    is_like_the_rest = row.numbers[0] and all(x[2].isdecimal() for x in row.sample if len(x) > 2)
    return Fit.UNLIKELY if row.shared and is_like_the_rest else Fit.YES


def _as_counts(row: _FirstRow) -> Fit:
    """The table may be cut short, list each edge twice, or miss a vertex."""
    if (
        not (row.numbers and row.sample)
        or min(row.numbers[:2]) < len({x[0] for x in row.sample}) - 1
    ):
        return Fit.NO
    (n, m), size, rows = row.numbers[:2], len(row.labels), row.count
    is_one_to_n = n == size and all(str(x) in row.labels for x in range(1, n + 1))
    if (n, m) == (size, rows) and (is_one_to_n or not row.shared):
        return Fit.EXACTLY
    could_be = n == size and ((m > n + 1 and str(m) not in row.labels) or size <= rows < m)
    if all(x.isdecimal() and len(x) < 13 and int(x) <= max(size, n) for x in row.labels):
        could_be |= sorted((n, m)) == sorted((size, rows)) or n == m == size
        could_be |= size <= min(n, rows) and rows in (m, 2 * m)
    if could_be:
        return _as_edge(row)  # never better than that, so the user is asked
    return Fit.UNLIKELY if is_one_to_n and m > n and row.shared else Fit.NO


def _heads_nodes(row: _FirstRow, search: Search) -> bool:
    """A row that begins with a vertex and goes on with numbers is data, whatever its label."""
    first, *rest = [x for x in row.cells if x]
    is_vertex = search.network is not None and search.network.knows([first])
    if list(row.cells) == list(map(str, range(len(row.cells)))):  # the columns' numbers
        below = row.grid.rows_from(row.line + 1)
        return not is_vertex or any(x[0].strip() == "0" for x in below if x)
    if row.is_known:
        return not (is_vertex and rest and all(map(is_number, rest)))
    return row.is_words


def has_row_names(grid: Grid, line: int, below: Sequence[Row]) -> bool:
    """R's write.table puts no name above them, so its header is one cell short."""
    if not below or not grid.lines or any(len(row) != len(grid.top[line]) + 1 for row in below):
        return False
    if any(map(is_number, grid.top[line])):
        return False
    first = [row[0] for row in below]
    if all(x.startswith('"') for x in grid.lines[line : line + 2]):
        return len(set(first)) == len(first) and all(row[-1] for row in below)
    return (
        grid.delimiter != ","
        and all(x.isdecimal() and len(x) < 13 for x in first)
        and all(int(a) < int(b) for a, b in itertools.pairwise(["0", *first]))
        and all(row[-1] for row in below)
        and not is_comment(grid.top[line])
    )
