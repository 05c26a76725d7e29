"""The sheets of an xlsx workbook, as grids."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from typing import Any

from sqc_opt._errors import InputError
from sqc_opt.io.grids import Grid, Row, listed_grid
from sqc_opt.io.sources.decoding import as_it_looks
from sqc_opt.model.drafts.cells import Stored

MAX_WORKBOOK_BYTES = 1024**3
MAX_WORKBOOK_CELLS = 50_000_000

_ADDRESS = re.compile(rb'<c r="([A-Z]{1,3})(\d+)"')
_UNCOMPUTED = re.compile(rb'<c (?![^>]*t="str")[^>]*><f[ >][^<]*</f>(<v ?/>|<v></v>)?</c>')


def workbook_grids(data: bytes, name: str) -> dict[str, Grid]:
    import openpyxl

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if sum(member.file_size for member in archive.infolist()) > MAX_WORKBOOK_BYTES:
                raise InputError(f"{name} unpacks to over 1 GB, the limit; save it as CSV")
            uncomputed = False
            for part in (archive.read(x) for x in archive.namelist() if "worksheets/" in x):
                _refuse_cells(_least_cells(part), name)
                uncomputed |= bool(_UNCOMPUTED.search(part))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which play no part
            book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
            sheets = {sheet.title: list(_sheet_rows(sheet, name)) for sheet in book.worksheets}
            if uncomputed:
                _show_formulas(
                    sheets, openpyxl.load_workbook(io.BytesIO(data), read_only=True), name
                )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets the errors of zipfile and the XML parser through
        raise InputError(f"{name} is not a readable xlsx workbook ({error})") from None
    return {title: listed_grid(f"{name}, sheet {title!r}", rows) for title, rows in sheets.items()}


def _show_formulas(sheets: dict[str, list[Any]], book: Any, name: str) -> None:
    """A formula that no spreadsheet has computed would otherwise pass for a blank cell."""
    for sheet in book.worksheets:
        rows = zip(sheets[sheet.title], _sheet_rows(sheet, name), strict=True)
        sheets[sheet.title] = [[a or b for a, b in zip(*pair, strict=True)] for pair in rows]


def _least_cells(sheet: bytes) -> int:
    """As `_sheet_rows` counts them, from the address of each row's last cell, at a tiny cost."""
    from openpyxl.utils import column_index_from_string

    rows = (_ADDRESS.match(x, max(0, x.rfind(b'<c r="'))) for x in sheet.split(b"</row>"))
    last = [found.groups() for found in rows if found]
    widths = sum(column_index_from_string(letters.decode()) for letters, _ in last)
    return int(widths + (int(last[-1][1]) if last else 0))


def _refuse_cells(cells: int, name: str) -> None:
    if cells > MAX_WORKBOOK_CELLS:
        raise InputError(f"{name} has a sheet of over {MAX_WORKBOOK_CELLS:,} cells, the limit")


def _sheet_rows(sheet: Any, name: str) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs store a wrong size, and the rest would be lost
    cells = 0
    for row in sheet.iter_rows():
        cells += len(row) + 1
        _refuse_cells(cells, name)
        yield [_cell_text(cell) for cell in row]


def _cell_text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, bool) or not isinstance(value, int | float):
        return "" if value is None else as_it_looks(str(value)).strip()
    if value != int(value):
        return Stored(repr(value))
    # A label such as 007 is often the number 7 in the format 000.
    digits = len(cell.number_format) if re.fullmatch("0+", cell.number_format or "") else 1
    return Stored(f"{int(value):0{digits}d}")
