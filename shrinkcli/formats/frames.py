"""pandas DataFrames, for the Python API."""

from __future__ import annotations

from typing import Any

import pandas as pd
import pyarrow as pa

from shrinkcli.errors import UsageError
from shrinkcli.formats import limits
from shrinkcli.formats.arrow import text_cells
from shrinkcli.formats.cells import Cells, cast
from shrinkcli.formats.grid import Grid
from shrinkcli.tables import Columns, with_lists


def to_frame(columns: Columns) -> pd.DataFrame:
    return pd.DataFrame(with_lists(columns))


def read_frame(name: str, frame: object) -> Grid:
    """The index comes first, unless it only counts the rows from 0."""
    if not isinstance(frame, pd.DataFrame):
        raise UsageError(f"Give a path or a pandas DataFrame, not {type(frame).__name__}.")
    limits.check_shape(name, *frame.shape)
    index = frame.index
    counts_rows = index.names == [None] and index.equals(pd.RangeIndex(len(index)))
    levels = [] if counts_rows else [index.get_level_values(i) for i in range(index.nlevels)]
    series: list[Any] = [*levels, *(column for _, column in frame.items())]
    header = ["" if column.name is None else str(column.name).strip() for column in series]
    return Grid(
        name,
        header,
        len(frame),
        lambda column: _cells(series[column]),
        [_cells(s if s.dtype.kind == "O" else s.array[:0]).type for s in series],
        index=0 if levels else None,
        has_row_numbers=counts_rows,
        categorical=frozenset(
            title for title, s in zip(header, series, strict=True) if s.dtype.name == "category"
        ),
    )


def _cells(values: Any) -> Cells:
    try:
        cells = pa.array(values, from_pandas=True)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):  # a column of mixed types
        missing = pd.isna(values)
        return text_cells([None if m else str(v) for v, m in zip(values, missing, strict=True)])
    if pa.types.is_dictionary(cells.type):
        cells = cast(cells, cells.type.value_type)
    return cast(cells, pa.string()) if pa.types.is_large_string(cells.type) else cells
