"""AnnData's on-disk format, read with h5py: `var` and then a column for each row of `X`.

The matrix stays in the file until it is needed. It can be streamed, so that the cells of a
single-cell experiment are summed without ever being held.
"""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from importlib import import_module
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from shrinkcli.errors import DataError, ShrinkError
from shrinkcli.formats import limits
from shrinkcli.formats.arrow import to_cells
from shrinkcli.formats.grid import Entries, Grid, texts_of
from shrinkcli.formats.source import File
from shrinkcli.log import listing
from shrinkcli.tables import Column, Floats, Ints, chunks, take

RAW = "raw"
BLOCK_CELLS = 2_000_000
PROBED_CELLS = 20_000
Shape = tuple[int, int]  # obs × var


def read(file: File) -> Grid:
    with _opened(file) as store:
        paths = _matrices(store)
        title, is_asked = _choose(file, list(paths))
        path = paths[title]
        obs = _children(store["obs"])
        (_, names), *fields = _frame(store["obs"])
        left = _frame(store["raw/var" if path == "/raw/X" else "var"])
        shape = len(names), len(left[0][1])
        _check_fit(store[path], shape)
        kind = pa.from_numpy_dtype(_float_type(store[path]))
        categorical = frozenset(name for name, node in obs if _is_categorical(node))
        others = {
            t: _first_values(store[p]) for t, p in paths.items() if not is_asked and p != path
        }
    labels = [to_cells(column) for _, column in left]
    start, whole = len(labels), cache(partial(_dense, file, path, shape))
    return Grid(
        file.name,
        [*(heading for heading, _ in left), *(name or "" for name in texts_of(names))],
        shape[1],
        lambda i: labels[i] if i < start else to_cells(whole()[i - start]),
        [cells.type for cells in labels] + [kind] * shape[0],
        has_parts=True,
        index=0,
        value_columns=range(start, start + shape[0]),
        annotations={field: [*[None] * start, *texts_of(column)] for field, column in fields},
        categorical=categorical,
        other_parts=others,
        entries=partial(_entries, file, path, shape),
    )


@contextmanager
def _opened(file: File) -> Iterator[Any]:
    try:
        import h5py
    except ImportError:
        raise DataError(
            f"{file.name} is an HDF5 file. To read AnnData: pip install 'shrinkcli[h5ad]'"
        ) from None
    with suppress(ImportError):
        import_module("hdf5plugin")  # importing it teaches HDF5 Zstandard, Blosc and others
    try:
        store = h5py.File(file.path or io.BytesIO(file.data), "r")
    except OSError as error:
        raise DataError(
            f"{file.name} is a truncated or corrupt HDF5 file ({str(error)[:200]}). Download or "
            "copy it again."
        ) from error
    with store:
        try:
            yield store
        except ShrinkError:
            raise
        except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
            raise _explained(file.name, error) from error


def _explained(name: str, error: Exception) -> DataError:
    cause = str(error)[:200]
    if isinstance(error, OSError) and ("plugin" in cause or "open directory" in cause):
        return DataError(
            f"{name} is compressed in a way that HDF5 needs a plugin for, such as Zstandard: "
            "pip install hdf5plugin"
        )
    return DataError(
        f"{name} is an HDF5 file, but damaged or not AnnData that shrinkcli can read ({cause}). "
        "Write it with `write_h5ad`, from AnnData 0.7 or later."
    )


def _matrices(store: Any) -> dict[str, str]:
    """The path of each matrix, by the name that --sheet takes."""
    found = [("X", store.get("X"))]
    if "layers" in store:
        found += _items(store["layers"])
    if "raw/X" in store:
        found.append((RAW if RAW not in dict(found) else "raw/X", store["raw/X"]))
    # An absent matrix may be stored as an empty node.
    paths = {
        title: node.name
        for title, node in found
        if node is not None and _text(node.attrs.get("encoding-type")) != "null"
    }
    if not paths:
        raise ValueError("it has no X, layer or raw")
    return paths


def _choose(file: File, titles: list[str]) -> tuple[str, bool]:
    """The title of the matrix to read, and whether it was asked for."""
    if file.request.part in ("raw.X", "raw/X") and RAW in titles and "raw/X" not in titles:
        return RAW, True
    asked = file.asked_part(titles, "layer")
    title = titles[asked or 0]
    if asked is None and titles != ["X"]:
        say = file.log.info if title == "X" else file.log.warn
        say(f"{file.name}: read {title!r}, of the layers {listing(titles)}; --sheet chooses.")
    return title, asked is not None


def _items(group: Any) -> list[tuple[str, Any]]:
    """A mapping's members. From its encoding 0.2.0 they are numbered, with their names apart."""
    if _text(group.attrs.get("encoding-version")) == "0.2.0":
        return _numbered(group, "dict:keys", "keys", "item")
    return list(group.items())


def _numbered(group: Any, attribute: str, array: str, prefix: str) -> list[tuple[str, Any]]:
    names = group.attrs[attribute] if attribute in group.attrs else group[array][()]
    return [(_text(name), group[f"{prefix}_{at}"]) for at, name in enumerate(names)]


def _children(frame: Any) -> list[tuple[str, Any]]:
    """A data frame's index, which is None if it has none, and then its columns."""
    if "column-order" in frame.attrs:
        index = _text(frame.attrs["_index"])
        names = [name for name in map(_text, frame.attrs["column-order"]) if name != index]
        return [("" if index == "_index" else index, frame[index]), *((n, frame[n]) for n in names)]
    columns = _numbered(frame, "df:columns", "columns", "column")  # encoding 0.3.0
    at = frame.attrs.get("df:index")
    first = ("", None) if at is None else columns.pop(int(at))
    return [first, *columns]


def _frame(group: Any) -> list[tuple[str, Column]]:
    columns = [
        (name, _row_numbers(group) if node is None else _column(node))
        for name, node in _children(group)
    ]
    if len({len(column) for _, column in columns}) > 1:
        raise ValueError("columns differ in length")
    return columns


def _row_numbers(frame: Any) -> Column:
    rows = int(frame.attrs["df:shape"][0])
    _check_length(frame, rows)
    return np.arange(rows)


def _check_length(node: Any, length: int) -> None:
    if length > limits.MAX_ROWS:
        raise ValueError(f"{node.name} is past the limit of {limits.MAX_ROWS:,} rows")


def _is_categorical(node: Any) -> bool:
    if node is None:
        return False
    return "categories" in node.attrs or (not _is_array(node) and "codes" in node)


def _is_array(node: Any) -> bool:
    return hasattr(node, "dtype")


def _column(node: Any) -> Column:
    if "categories" in node.attrs:  # before AnnData 0.8
        return _categories(node.file[node.attrs["categories"]], node)
    if _is_array(node):
        _check_length(node, node.size)
        values = node[()]
        if values.dtype.kind in "fiub":
            return np.asarray(values, values.dtype.newbyteorder("="))
        return list(map(_text, values))
    if "codes" in node:
        return _categories(node["categories"], node["codes"])
    cells = texts_of(_column(node["values"]))
    return [None if gap else cell for cell, gap in zip(cells, node["mask"][()], strict=True)]


def _categories(levels: Any, codes: Any) -> Column:
    _check_length(codes, codes.size)
    return take([*texts_of(_column(levels)), None], codes[()])  # the code for missing is -1


def _text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _check_fit(node: Any, shape: Shape) -> None:
    if tuple(node.shape if _is_array(node) else node.attrs["shape"]) != shape:
        raise ValueError("the matrix does not fit obs and var")


def _float_type(node: Any) -> type[np.floating[Any]]:
    stored = node if _is_array(node) else node["data"]
    return np.float32 if stored.dtype == np.float32 else np.float64


def _first_values(node: Any) -> Floats:
    if _is_array(node):
        rows = max(1, PROBED_CELLS // max(node.shape[1], 1))
        return np.asarray(node[:rows, :PROBED_CELLS], np.float64).ravel()
    return np.asarray(node["data"][:PROBED_CELLS], np.float64)


def _dense(file: File, path: str, shape: Shape) -> NDArray[Any]:
    try:
        limits.check_shape(file.name, shape[1], shape[0])
    except DataError as error:
        raise DataError(f"{error} Or sum each sample's cells with --combine COLUMN.") from None
    with _opened(file) as store:
        node = store[path]
        if _is_array(node):
            return np.asarray(node[()], _float_type(node))
        whole = np.zeros(shape, _float_type(node))
        for genes, samples, values in _sparse_entries(node, shape):
            np.add.at(whole.ravel(), samples * shape[1] + genes, values.astype(whole.dtype))
        return whole


def _entries(file: File, path: str, shape: Shape) -> Iterator[Entries]:
    with _opened(file) as store:
        node = store[path]
        if not _is_array(node):
            yield from _sparse_entries(node, shape)
            return
        for part in chunks(shape[0], shape[1], BLOCK_CELLS):
            block = np.asarray(node[part], np.float64)
            samples, genes = np.nonzero(block)
            yield genes, samples + part.start, block[samples, genes]


def _sparse_entries(node: Any, shape: Shape) -> Iterator[Entries]:
    by_sample = {"csr_matrix": True, "csc_matrix": False}[_text(node.attrs["encoding-type"])]
    lines, length = shape if by_sample else shape[::-1]
    data, indices = node["data"], node["indices"]
    if node["indptr"].shape != (lines + 1,):
        raise ValueError("the sparse matrix's pointers do not fit its shape")
    starts = np.asarray(node["indptr"][()], np.int64)
    sizes = np.diff(starts)
    if starts[0] or (sizes < 0).any() or starts[-1] > min(len(data), len(indices)):
        raise ValueError("the sparse matrix's pointers are out of order")
    for part in chunks(int(starts[-1]), 1, BLOCK_CELLS):
        within = np.asarray(indices[part], np.int64)
        if within.min() < 0 or within.max() >= length:
            raise ValueError("the sparse matrix has an index outside its shape")
        bounds: Ints = np.clip(starts, part.start, part.stop)
        line = np.repeat(np.arange(lines), bounds[1:] - bounds[:-1])
        values = np.asarray(data[part], np.float64)
        yield (within, line, values) if by_sample else (line, within, values)
