"""Data frames and Parquet files as grids, by way of Arrow."""

import json
from typing import Any

import numpy as np

from sqc_opt._errors import InputError
from sqc_opt.io.grids import Grid, grid_of_columns
from sqc_opt.io.sources.decoding import as_it_looks
from sqc_opt.model.drafts.cells import ArrowCells, as_cell

MAX_CELLS = 500_000_000


def is_frame(given: Any) -> bool:
    return hasattr(type(given), "columns") or hasattr(type(given), "iloc")


def frame_grid(frame: Any, name: str) -> Grid:
    import pyarrow as pa

    if hasattr(frame, "iloc"):
        return _grid(
            _pandas_columns(frame if hasattr(frame, "columns") else frame.to_frame()), name
        )
    frame = frame.collect() if hasattr(type(frame), "collect") else frame
    try:
        table = frame.to_arrow() if hasattr(frame, "to_arrow") else pa.table(frame)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} is no pandas, Polars or Arrow table ({error})") from None
    return _grid(list(zip(table.column_names, table.columns, strict=True)), name)


def _pandas_columns(frame: Any) -> list[tuple[Any, Any]]:
    import pyarrow as pa

    def column(values: Any) -> Any:
        try:
            return pa.array(values, from_pandas=True)
        except (pa.ArrowException, OverflowError, TypeError, ValueError):  # mixed, or geometry
            pairs = zip(values, values.isna(), strict=True)
            return pa.array(["" if is_missing else as_cell(x) for x, is_missing in pairs])

    found = [(title, column(frame.iloc[:, i])) for i, title in enumerate(frame.columns)]
    if list(frame.columns) == list(range(len(found))):
        found = [("", values) for _, values in found]  # pandas' way of having no names
    index, is_named = frame.index, any(title != "" for title, _ in found)
    # An index without a name stands for row names, unless it only counts the rows.
    is_default = index.dtype.kind == "i" and (index == np.arange(len(index))).all()
    levels = [
        (title or "", column(index.get_level_values(i)))
        for i, title in enumerate(index.names)
        if title not in frame.columns
        and (title is not None or (not is_default and (is_named or len(found) == 1)))
    ]
    return levels + found


def parquet_grid(data: bytes, name: str) -> Grid:
    import pyarrow as pa
    from pyarrow import parquet

    try:
        file = parquet.ParquetFile(pa.BufferReader(data))
        if file.metadata.num_rows * file.metadata.num_columns > MAX_CELLS:
            raise InputError(f"{name} has over {MAX_CELLS:,} cells, the limit")
        table = file.read()
        table.validate(full=True)
        found = list(zip(table.column_names, table.columns, strict=True))
        # An index without a name stands for row names, as in a frame.
        row_names = [("", y) for x, y in found if x.startswith("__index_level_")]
        found = [(x, y) for x, y in found if not x.startswith("__index_level_")]
        if not all(x.isdecimal() for x, _ in found):
            found = row_names + found
        # pandas stores an index that counts evenly as its start and step alone.
        for index in json.loads((table.schema.metadata or {}).get(b"pandas", "{}")).get(
            "index_columns", ()
        ):
            if isinstance(index, dict) and index.get("name"):
                values = (index["start"] + i * index["step"] for i in range(table.num_rows))
                found.append((index["name"], pa.array(values)))
        return _grid(found, name)
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, KeyError, TypeError, ValueError) as error:
        raise InputError(f"{name} is not a readable Parquet file ({error})") from None


def _grid(named: list[tuple[Any, Any]], name: str) -> Grid:
    header = [as_it_looks(str(title)).strip() for title, _ in named]
    return grid_of_columns(name, header, [_cells(values) for _, values in named])


def _cells(values: Any) -> ArrowCells:
    import pyarrow as pa
    from pyarrow import compute, types

    values = values.combine_chunks() if isinstance(values, pa.ChunkedArray) else values
    if types.is_dictionary(values.type):
        values = pa.array(values.to_pylist())
    is_stored = any(
        test(values.type) for test in (types.is_floating, types.is_integer, types.is_decimal)
    )
    if types.is_duration(values.type):  # its ticks would pass for a number in an unknown unit
        values = pa.array([as_cell(x) for x in values.to_pylist()], pa.string())
    try:
        if types.is_floating(values.type):
            values = compute.if_else(compute.is_nan(values), None, values)
            # One missing id makes floats of them all, and 2.0 is then the label 2.
            whole = compute.equal(values, compute.floor(values))
            if compute.all(compute.and_(whole, compute.less(compute.abs(values), 1e18))).as_py():
                values = values.cast("int64", safe=False)
        text = values.cast(pa.large_string())
    except pa.ArrowException:  # nested or binary
        text = pa.array([as_cell(x)[:200] for x in values.to_pylist()], pa.large_string())
    text = text.fill_null("")
    if not is_stored:
        if not compute.all(compute.string_is_ascii(text)).as_py():
            text = pa.array(map(as_it_looks, text.to_pylist()), pa.large_string())
        text = compute.utf8_trim_whitespace(text)
    return ArrowCells(text, is_stored)
