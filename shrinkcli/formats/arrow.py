"""Columns to Arrow and back, through buffers: pyarrow's own converters import pandas."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray
from pyarrow import compute

from shrinkcli.formats.cells import Cells, cast
from shrinkcli.formats.texts import Texts
from shrinkcli.tables import Bools, Column, Columns


def to_arrow(columns: Columns) -> pa.Table:
    """NaN and None become nulls."""
    return pa.Table.from_arrays([to_cells(c) for c in columns.values()], names=list(columns))


def from_arrow(table: pa.Table) -> Columns:
    return dict(zip(table.column_names, map(from_cells, table.columns), strict=True))


def to_cells(column: Column) -> Cells:
    if not isinstance(column, np.ndarray):
        return text_cells(column)
    if column.dtype.kind not in "fiub":
        return text_cells(column.tolist())
    values = np.ascontiguousarray(column)
    valid = _bits(~np.isnan(values)) if values.dtype.kind == "f" else None
    data = _bits(values) if values.dtype.kind == "b" else pa.py_buffer(values)
    return pa.Array.from_buffers(pa.from_numpy_dtype(values.dtype), len(values), [valid, data])


def coded(words: Sequence[str], codes: NDArray[np.integer[Any]]) -> Texts:
    """The word of each code."""
    return Texts(compute.take(text_cells(words), to_cells(codes)))


def text_cells(texts: Sequence[str | None]) -> Cells:
    if isinstance(texts, Texts):
        return texts.cells
    valid = None
    present: Sequence[Any] = texts
    if None in texts:
        valid = _bits(np.array([text is not None for text in texts]))
        present = [text or "" for text in texts]
    joined = "".join(present)
    if joined.isascii():
        data = joined.encode()
    else:
        present = [text.encode("utf-8", "backslashreplace") for text in present]
        data = b"".join(present)
    large = len(data) >= 2**31
    offsets = np.zeros(len(texts) + 1, np.int64 if large else np.int32)
    np.cumsum(np.fromiter(map(len, present), np.int64, len(texts)), out=offsets[1:])
    buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_string() if large else pa.string(), len(texts), buffers)


def may_hold(cells: Cells, marks: str) -> bool:
    """False if no cell of the text has any of these characters. Far quicker than a pattern."""
    data = [bytes(chunk.buffers()[2] or b"") for chunk in _chunks(cells)]
    return any(mark.encode() in part for part in data for mark in marks)


def text_scalar(text: str | None) -> Any:
    return text_cells([text])[0]


def native_reader(data: bytes, start: int = 0, stop: int | None = None) -> Any:
    """A copy for Arrow's threads. One that frees Python's memory at exit aborts the process."""
    wanted = np.frombuffer(data, np.uint8)[start:stop]
    copy = pa.allocate_buffer(wanted.size)
    np.frombuffer(copy, np.uint8)[:] = wanted
    return pa.BufferReader(copy)


def is_numeric(kind: Any) -> bool:
    return bool(pa.types.is_floating(kind) or pa.types.is_integer(kind))


def from_cells(cells: Cells) -> Column:
    """Numbers and booleans keep their type, as far as missing values allow; the rest is text."""
    if pa.types.is_boolean(cells.type) and not cells.null_count:
        return to_mask(cells)
    if not is_numeric(cells.type):
        texts: list[str | None] = as_text(cells).to_pylist()
        return texts
    if cells.null_count and pa.types.is_integer(cells.type):
        cells = cast(cells, pa.float64())
    values = np.empty(len(cells), _dtype(cells.type))
    copy_numbers(cells, values)
    return values


def as_text(cells: Cells) -> Cells:
    if pa.types.is_floating(cells.type):
        # Whole numbers are often IDs, which must not come out as 1e+10.
        values = np.asarray(from_cells(cells)).astype(float)
        if np.all(np.isnan(values) | ((values == np.rint(values)) & (abs(values) < 2**53))):
            cells = cast(to_cells(values), pa.int64())
    if pa.types.is_boolean(cells.type):
        return compute.ascii_capitalize(cast(cells, pa.string()))
    try:
        return cast(cells, pa.string())
    except (pa.ArrowNotImplementedError, pa.ArrowInvalid):  # lists, structs, raw bytes
        return text_cells([None if cell is None else str(cell) for cell in cells.to_pylist()])


def copy_numbers(cells: Cells, out: NDArray[Any]) -> None:
    """Fill `out` from numeric cells, with NaN for nulls."""
    start, dtype = 0, _dtype(cells.type)
    for chunk in _chunks(cells):
        valid, data = chunk.buffers()
        part = out[start : start + len(chunk)]
        part[:] = np.frombuffer(data, dtype, len(chunk), chunk.offset * dtype.itemsize)
        if chunk.null_count:
            part[~_unpack(valid, chunk)] = np.nan
        start += len(chunk)


def to_mask(cells: Cells) -> Bools:
    """Booleans, with False for nulls."""
    parts = [np.zeros(0, bool)]
    for chunk in _chunks(cells):
        valid, data = chunk.buffers()
        mask = _unpack(data, chunk)
        parts.append(mask & _unpack(valid, chunk) if chunk.null_count else mask)
    return np.concatenate(parts)


def _chunks(cells: Cells) -> list[Cells]:
    return [chunk for chunk in getattr(cells, "chunks", [cells]) if len(chunk)]


def _dtype(kind: Any) -> np.dtype[Any]:
    letter = "f" if pa.types.is_floating(kind) else "i" if pa.types.is_signed_integer(kind) else "u"
    return np.dtype(f"{letter}{kind.bit_width // 8}")


def _bits(mask: NDArray[Any]) -> Any:
    return pa.py_buffer(np.packbits(mask, bitorder="little"))


def _unpack(buffer: Any, chunk: Cells) -> Bools:
    stop = chunk.offset + len(chunk)
    bits = np.unpackbits(np.frombuffer(buffer, np.uint8), count=stop, bitorder="little")
    return bits[chunk.offset :].view(bool)
