"""Parquet, read one column at a time."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from shrinkcli.errors import DataError
from shrinkcli.formats import limits
from shrinkcli.formats.arrow import native_reader, to_arrow, to_cells
from shrinkcli.formats.cells import Cells, cast
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File
from shrinkcli.tables import Columns

RECORD_KEY = b"shrinkcli.record"
UNNAMED_INDEX = "__index_level_"


def read(source: File) -> Grid:
    name = source.name
    with _explained(name):
        opened = pa.OSFile(source.path) if source.path else native_reader(source.data)
        file = pq.ParquetFile(opened, pre_buffer=False)
        schema, rows = file.schema_arrow, file.metadata.num_rows
        limits.check_shape(name, rows, len(schema))
        stored, types = schema.names, [_plain(field.type) for field in schema]
        index, counter = _pandas_index(schema, rows)
        categorical = _pandas_categories(schema)
    is_flat = file.metadata.num_columns == len(stored)
    order = sorted(range(len(stored)), key=lambda column: stored[column] not in index)
    header = ["" if stored[i].startswith(UNNAMED_INDEX) else stored[i].strip() for i in order]
    types = [types[column] for column in order]
    if counter:
        header, types, order = [counter[0], *header], [pa.int64(), *types], [-1, *order]

    def cells(column: int) -> Cells:
        at = order[column]
        if counter and at < 0:
            return counter[1]
        with _explained(name):
            # By position where possible: a name with a dot, or a repeated one, selects others too.
            found = file.reader.read_column(at) if is_flat else file.read([stored[at]])[stored[at]]
            found.validate(full=True)
            if len(found) != rows:
                raise ValueError("a column is not as long as announced")
            return cast(found, types[column])

    ids = 0 if index or counter else None
    return Grid(name, header, rows, cells, types, index=ids, categorical=categorical)


def _plain(kind: pa.DataType) -> pa.DataType:
    kind = kind.value_type if pa.types.is_dictionary(kind) else kind
    return pa.string() if pa.types.is_large_string(kind) else kind


def _pandas_index(schema: pa.Schema, rows: int) -> tuple[list[str], tuple[str, Cells] | None]:
    """The columns that hold a pandas index, or the IDs that pandas stored as a mere range."""
    levels = (schema.pandas_metadata or {}).get("index_columns", [])
    for level in levels:
        if isinstance(level, dict) and (level["name"] or level["start"]):
            ids = range(level["start"], level["stop"], level["step"])
            if len(ids) == rows:
                numbers = np.arange(ids.start, ids.stop, ids.step)
                return [], (str(level["name"] or ""), to_cells(numbers))
    return [level for level in levels if level in schema.names], None


def _pandas_categories(schema: pa.Schema) -> frozenset[str]:
    columns = (schema.pandas_metadata or {}).get("columns", [])
    return frozenset(str(c["name"]).strip() for c in columns if c["pandas_type"] == "categorical")


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (DataError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError, KeyError, TypeError) as error:
        raise DataError(
            f"{name} is a truncated or corrupt Parquet file ({str(error).strip()[:200]}). "
            "Download or write it again."
        ) from error


def write_parquet(columns: Columns, record: dict[str, Any] | None, stream: BinaryIO) -> None:
    table = to_arrow(columns)
    if record is not None:
        table = table.replace_schema_metadata({RECORD_KEY: json.dumps(record, allow_nan=False)})
    # In memory first: Arrow asks its sink for a position, which a pipe does not have.
    sink = pa.BufferOutputStream()
    texts = [field.name for field in table.schema if pa.types.is_string(field.type)]
    pq.write_table(table, sink, use_dictionary=texts)
    stream.write(sink.getvalue())
