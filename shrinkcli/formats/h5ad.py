"""AnnData's on-disk format, read with h5py: `var` and then a column for each row of `X`."""

from __future__ import annotations

import io
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from shrinkcli.errors import DataError, ShrinkError
from shrinkcli.formats import limits
from shrinkcli.formats.arrow import as_text, to_cells
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File
from shrinkcli.log import listing
from shrinkcli.tables import Column, take


def read(file: File) -> Grid:
    try:
        import h5py
    except ImportError:
        raise DataError(
            f"{file.name} is an HDF5 file. To read AnnData: pip install 'shrinkcli[h5ad]'"
        ) from None
    try:
        with h5py.File(file.path or io.BytesIO(file.data), "r") as store:
            return _grid(file, store)
    except ShrinkError:
        raise
    except (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError) as error:
        raise DataError(
            f"{file.name} is a truncated HDF5 file, or not AnnData that shrinkcli can read "
            f"({str(error)[:200]}). Write it again with `write_h5ad`."
        ) from error


def _grid(file: File, store: Any) -> Grid:
    (_, names), *fields = _frame(store["obs"])
    left = _frame(store["var"])
    shape = len(names), len(left[0][1])
    limits.check_shape(file.name, *shape[::-1])
    layers = {"X": store["X"]} if "X" in store else {}
    layers |= dict(store.get("layers", {}))
    titles = list(layers)
    asked = file.asked_part(titles, "layer")
    title = titles[asked or 0]
    if asked is None and titles != ["X"]:
        say = file.log.info if title == "X" else file.log.warn
        say(f"{file.name}: read {title!r}, of the layers {listing(titles)}; --sheet chooses.")
    values = _dense(layers[title], shape)
    annotations = {field: _texts(column) for field, column in fields}
    samples = [name or "" for name in _texts(names)]
    grid = Grid.of_matrix(file.name, left, samples, values.T, annotations)
    return replace(grid, has_parts=True)


def _frame(group: Any) -> list[tuple[str, Column]]:
    """The index, and then the columns."""
    index = _text(group.attrs["_index"])
    names = [index, *(n for n in map(_text, group.attrs["column-order"]) if n != index)]
    columns = [_column(group[name]) for name in names]
    if len(set(map(len, columns))) > 1:
        raise ValueError("columns differ in length")
    return list(zip(["" if index == "_index" else index, *names[1:]], columns, strict=True))


def _column(node: Any) -> Column:
    if "categories" in node.attrs:  # before AnnData 0.8
        return _categories(node.file[node.attrs["categories"]], node)
    if hasattr(node, "dtype"):
        values = node[()]
        if values.dtype.kind in "fiub":
            return np.asarray(values, values.dtype.newbyteorder("="))
        return list(map(_text, values))
    if "codes" in node:
        return _categories(node["categories"], node["codes"])
    cells = _texts(_column(node["values"]))
    return [None if gap else cell for cell, gap in zip(cells, node["mask"][()], strict=True)]


def _categories(levels: Any, codes: Any) -> Column:
    return take([*_texts(_column(levels)), None], codes[()])  # the code for missing is -1


def _texts(column: Column) -> list[str | None]:
    return list(as_text(to_cells(column)).to_pylist())


def _text(value: object) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _dense(node: Any, shape: tuple[int, int]) -> NDArray[Any]:
    is_dense = hasattr(node, "dtype")
    if tuple(node.shape if is_dense else node.attrs["shape"]) != shape:
        raise ValueError("the matrix does not fit obs and var")
    values = (node if is_dense else node["data"])[()]
    values = np.asarray(values, np.float32 if values.dtype == np.float32 else np.float64)
    if is_dense:
        return np.asarray(values)
    from scipy import sparse

    kind = {"csr_matrix": sparse.csr_array, "csc_matrix": sparse.csc_array}
    parts = values, node["indices"][()], node["indptr"][()]
    matrix = kind[_text(node.attrs["encoding-type"])](parts, shape)
    matrix.check_format(full_check=True)  # toarray trusts the indices
    return np.asarray(matrix.toarray(order="C"))
