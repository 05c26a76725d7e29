"""Columns of text cells, and the few operations on them that take time in a large file.

A column is a list, or for a large and regular file an Arrow array that looks like one. Arrow is
several times faster, but too slow to import for a small file, and cannot name a faulty line.
Where each row names its own cells, as with a graph's attributes, a column is sparse.
"""

import contextlib
import decimal
import itertools
import numbers
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sqc_opt.model.checks import Floats, Indices

ARROW_FROM_CHARACTERS = 1_000_000

Cells = Sequence[str]


class Stored(str):
    """The text of what its source stores as a number: its point is a decimal one."""


class ArrowCells(Sequence[str]):
    def __init__(self, array: Any, is_stored: bool = False) -> None:
        self.array, self.is_stored = array, is_stored

    def __contains__(self, text: object) -> bool:
        return bool(self.array.index(text).as_py() >= 0)

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, row: Any) -> Any:
        text = self.array[int(row)].as_py()
        return Stored(text) if self.is_stored else text

    def __iter__(self) -> Iterator[str]:
        texts = self.array.to_pylist()
        return map(Stored, texts) if self.is_stored else iter(texts)


def as_cell(value: Any) -> str:
    if isinstance(value, bool) or not isinstance(value, numbers.Real | decimal.Decimal):
        return "" if value is None else str(value).strip()
    return Stored(value if isinstance(value, numbers.Integral) else float(value))


class SparseCells(Sequence[str]):
    """The values of the rows that have one, and a default. `spell` makes a cell of a value."""

    def __init__(self, size: int, default: Any, spell: Callable[[Any], str]) -> None:
        self.size, self.default, self.spell = size, default, spell
        self.by_row: dict[int, Any] = {}

    def __len__(self) -> int:
        return self.size

    def __getitem__(self, row: Any) -> Any:
        return self.spell(self.by_row.get(row, self.default))

    def __iter__(self) -> Iterator[str]:
        return map(self.__getitem__, range(self.size))

    def values(self) -> list[Any]:
        """The rows' own values, and the default once if any row has it."""
        return [*self.by_row.values(), *[self.default] * (len(self.by_row) < self.size)]


def columns_of(
    records: Sequence[Mapping[Any, Any]],
    defaults: Mapping[Any, Any] | None = None,
    spell: Callable[[Any], str] = as_cell,
) -> dict[Any, SparseCells]:
    """By name, the columns of rows that each map some names to values."""
    found = {name: SparseCells(len(records), x, spell) for name, x in (defaults or {}).items()}
    for row, record in enumerate(records):
        for name, value in record.items():
            if name not in found:
                found[name] = SparseCells(len(records), None, spell)
            found[name].by_row[row] = value
    return found


def filled(cells: Cells) -> Iterator[str]:
    """The cells that are not blank. A sparse column gives its default only once."""
    return filter(
        None, map(cells.spell, cells.values()) if isinstance(cells, SparseCells) else cells
    )


def regular_columns(text: str, delimiter: str, width: int) -> list[Cells] | None:
    """The columns of a large text with one full row on each line. None for any other text."""
    if len(text) < ARROW_FROM_CHARACTERS or not delimiter.isascii():
        return None
    if delimiter == " " and any(sign in text for sign in ("\t", "#", "  ", " \n", "\n ")):
        return None
    import pyarrow as pa
    from pyarrow import compute, csv

    names = [str(i) for i in range(width)]
    try:
        table = csv.read_csv(
            pa.py_buffer(text.rstrip("\n").encode()),
            csv.ReadOptions(column_names=names),
            csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string())),
        )
    except pa.ArrowException:  # a faulty row, or no memory for Arrow's threads
        return None
    columns = [ArrowCells(compute.utf8_trim_whitespace(x.combine_chunks())) for x in table.columns]
    if '"' in text:
        one_row_a_line = table.num_rows == text.rstrip("\n").count("\n") + 1
        if text.count('"') % 2 or not one_row_a_line or any(holds(x, '"') for x in columns):
            return None
    return list(columns)


def holds(cells: Cells, sign: str) -> bool:
    """Whether any cell has this sign in it."""
    if isinstance(cells, ArrowCells):
        from pyarrow import compute

        return bool(compute.any(compute.match_substring(cells.array, sign)).as_py())
    return sign in "\n".join(cells)


def first_blank(cells: Cells) -> int | None:
    if isinstance(cells, ArrowCells):
        row = int(cells.array.index("").as_py())
        return None if row < 0 else row
    return None if all(cells) else cells.index("")


def floats(cells: Cells, decimal_comma: bool) -> Floats | None:
    """The cells as numbers, or None unless each is an ordinary one."""
    try:
        if isinstance(cells, ArrowCells):
            from pyarrow import compute

            array = (
                compute.replace_substring(cells.array, ",", ".") if decimal_comma else cells.array
            )
            return np.array(array.cast("float64"))
        texts = (cell.replace(",", ".") for cell in cells) if decimal_comma else cells
        return None if holds(cells, "_") else np.fromiter(map(float, texts), float, len(cells))
    except ValueError:
        return None


def numbered(first: Cells, second: Cells) -> tuple[Cells, Indices, Indices]:
    """The labels of two columns in reading order, and both columns as indices into them."""
    if isinstance(first, ArrowCells) and isinstance(second, ArrowCells):
        import pyarrow as pa

        row_by_row = np.arange(2 * len(first)).reshape(2, -1).T.ravel()
        coded = pa.concat_arrays([first.array, second.array]).take(row_by_row).dictionary_encode()
        indices = np.array(coded.indices)
        return ArrowCells(coded.dictionary), indices[0::2], indices[1::2]
    ends = list(itertools.chain.from_iterable(zip(first, second, strict=True)))
    labels = list(map(str, dict.fromkeys(ends)))
    indices = positions(ends, labels)
    return labels, indices[0::2], indices[1::2]


def without(cells: Cells, rows: Indices) -> Cells:
    if isinstance(cells, SparseCells):
        rest, gone = SparseCells(len(cells) - len(rows), cells.default, cells.spell), np.sort(rows)
        own = ((row, x) for row, x in cells.by_row.items() if row not in gone)
        rest.by_row = {row - int(gone.searchsorted(row)): x for row, x in own}
        return rest
    kept = np.delete(np.arange(len(cells)), rows)
    if isinstance(cells, ArrowCells):
        return ArrowCells(cells.array.take(kept), cells.is_stored)
    return [cells[row] for row in kept.tolist()]


def positions(cells: Cells, labels: Cells) -> Indices:
    """For each cell its index among the labels, or −1."""
    if isinstance(cells, ArrowCells):
        import pyarrow as pa
        from pyarrow import compute

        known = (
            labels.array if isinstance(labels, ArrowCells) else pa.array(labels, cells.array.type)
        )
        pair = cells.array, known
        with contextlib.suppress(pa.ArrowException):  # whole numbers are looked up faster
            known[:: 1 + len(known) // 100].cast("int64")  # failing on all of them is slow
            whole = [x.cast("int64") for x in pair]
            if all(a.cast(b.type).equals(b) for a, b in zip(whole, pair, strict=True)):
                pair = whole[0], whole[1]
        return np.array(compute.index_in(*pair).fill_null(-1))
    index = dict(zip(labels, itertools.count()))
    return np.fromiter(map(index.get, cells, itertools.repeat(-1)), np.int32, len(cells))
