"""Numbers as people write them: with a decimal point or comma, and marks between thousands."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.model import checks
from sqc_opt.model.checks import Floats
from sqc_opt.model.drafts.cells import Stored, floats, holds

# 1,234 and 1.234 could each be a thousand or about one.
_EITHER = re.compile(r"\+?[1-9]\d{0,2}[.,]\d{3}")
_GAPS = " \xa0\u202f\u2009'’"


def is_number(cell: str) -> bool:
    return bool(re.fullmatch(rf"[-+−]?[.,]?\d[\d.,{_GAPS}]*([eE][-+]?\d+)?", cell.strip()))


def are_amounts(cells: Sequence[str]) -> bool:
    """Whether most of those that are filled in are numbers."""
    return 2 * sum(map(is_number, cells)) > sum(map(bool, cells))


def decimal_mark(
    columns: Sequence[Sequence[str]], delimiter: str, where: Callable[[int], str]
) -> str:
    """The decimal mark of a table, from any cell that shows it."""
    doubtful: tuple[int, str] | None = None
    marks = ",." if any(holds(cells, ",") for cells in columns) else "."
    if marks == "." and delimiter != ";":
        return "."
    for cells in columns:
        for row, cell in enumerate(cells):
            if type(cell) is Stored or not any(m in cell for m in marks) or not is_number(cell):
                continue
            last = max(marks, key=cell.rfind)
            if cell.count(last) > 1:
                return "." if last == "," else ","
            if not _EITHER.fullmatch(cell):
                return last
            if doubtful is None or ("," in cell and "," not in doubtful[1]):
                doubtful = row, cell
    # Spreadsheets separate by semicolons just where the comma is the decimal mark.
    if doubtful is None or (delimiter == ";" and "," in doubtful[1]):
        return "." if doubtful is None else ","
    row, cell = doubtful
    raise InputError(
        f"{where(row)}: {cell!r} could be {re.sub('[.,]', '', cell)} or {cell.replace(',', '.')}; "
        "name the decimal mark with --decimal point or --decimal comma"
    )


def parse(cells: Sequence[str], mark: str, what: str, where: Callable[[int], str]) -> Floats:
    """The cells as numbers that are not negative, with NaN for a blank."""
    values = _plain(cells, mark)
    if values is None or not (values >= 0).all() or not (values <= checks.LARGEST_NUMBER).all():
        values = np.full(len(cells), np.nan)
        for row, cell in enumerate(cells):
            if not cell or (cell == "NA" and what != "length"):  # R's blank
                continue
            value = _spelled(cell, mark)
            if value is None:
                hint = "; open the workbook and save it, to compute it" if cell[0] == "=" else ""
                if is_number(cell):
                    hint = f" with the decimal mark {mark!r} of the other cells"
                    other, word = (",", "comma") if mark == "." else (".", "point")
                    if all(_spelled(x, other) is not None for x in cells if x):
                        hint = f" with the decimal mark {mark!r}; try --decimal {word}"
                raise InputError(f"{where(row)}: the {what} {cell[:40]!r} is not a number{hint}")
            if not 0 <= value <= checks.LARGEST_NUMBER:
                checks.number(f"{where(row)}: the {what}", value)
            values[row] = value
    return values


def parse_loosely(cells: Sequence[str], mark: str, is_certain: bool = False) -> Floats:
    """Coordinates: any sign, and NaN for whatever is no number."""
    values = _plain(cells, mark)
    if values is None:
        marks = (mark if is_certain else "," if "," in cell else "." for cell in cells)
        values = np.array(list(map(_spelled, cells, marks)), float)
    return np.where(np.isfinite(values), values, np.nan)


def _plain(cells: Sequence[str], mark: str) -> Floats | None:
    """The quick way, for a column in which every cell is an ordinary number."""
    return None if mark == "," and holds(cells, ".") else floats(cells, mark == ",")


def _spelled(cell: str, mark: str) -> float | None:
    if type(cell) is not Stored:
        groups = _GAPS + ("," if mark == "." else ".")
        cell = cell.replace("−", "-")
        if any(sign in cell for sign in groups + "_"):
            if not re.fullmatch(rf"[-+]?[1-9]\d{{0,2}}([{groups}]\d{{3}})+([{mark}]\d*)?", cell):
                return None
            cell = re.sub(f"[{groups}]", "", cell)
        cell = cell.replace(",", ".")
    try:
        return float(cell)
    except ValueError:
        return None
