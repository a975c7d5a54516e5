"""Arrays as compact text inside the page. scripts/unpack.js reads them back."""

from __future__ import annotations

import base64
import json
import string
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from shrinkcli.outputs.report.text import shown

DIGITS = 6
EXPONENT_BIAS, NOT_FINITE = 400, 1023  # in the low 10 bits
ALPHABET = string.ascii_uppercase + string.ascii_lowercase + string.digits + "+/"
MISSING_LEVEL = len(ALPHABET) ** 2 - 1

Packed = dict[str, Any]


def to_json(data: object) -> str:
    """Safe inside <script>."""
    text = json.dumps(data, ensure_ascii=False, allow_nan=False, separators=(",", ":"))
    return text.replace("<", "\\u003c")


def size_of(text: str) -> int:
    return len(text) if text.isascii() else len(text.encode("utf-8", "backslashreplace"))


def integers(values: ArrayLike) -> Packed:
    """Of at least 0, in the fewest bytes that hold them."""
    array = np.asarray(values, np.int64)
    width = np.min_scalar_type(array.max(initial=0)).itemsize
    return _packed(f"u{width}", array.astype(f"<u{width}"))


def numbers(values: ArrayLike) -> Packed:
    """Six significant digits in four bytes. A float32 could not hold a p-value of 1e-60."""
    array = np.asarray(values, np.float64)
    finite = np.isfinite(array)
    usable = np.where(finite, array, 0)
    exponent = np.floor(np.log10(np.where(usable == 0, 1, np.abs(usable)))) - (DIGITS - 1)
    half = exponent // 2  # in two steps, so that no power of 10 leaves the floats
    mantissa = np.rint(usable / 10**half / 10 ** (exponent - half))
    codes = np.where(
        finite,
        mantissa * 1024 + exponent + EXPONENT_BIAS,
        np.nan_to_num(np.sign(array)) * 1024 + NOT_FINITE,
    )
    return _packed("decimal", codes.astype("<i4"))


def _packed(kind: str, array: Any) -> Packed:
    """A run of equal values at the end, such as the untested genes' NaN, is stored only once."""
    stored = array[: np.flatnonzero(array != array[-1:]).max(initial=-1) + 2]
    return {"packed": kind, "length": array.size, "bytes": base64.b64encode(stored).decode()}


def words(cells: Sequence[str], most: int) -> Packed:
    """Text with few distinct values."""
    code = {cell: index for index, cell in enumerate(dict.fromkeys(cells))}
    codes = np.fromiter(map(code.__getitem__, cells), np.int64, len(cells))
    return integers(codes) | {"words": [shown(cell, most) for cell in code]}


def row_size(columns: int) -> int:
    """The bytes that `matrix` takes for a row."""
    return 2 * columns + 11


def matrix(values: Any) -> Packed:
    """Two characters a value: 4,095 even levels from each row's least to its greatest."""
    rows = np.array(values, np.float64, order="C")
    low = np.fmin.reduce(rows, axis=1, keepdims=True)
    rows -= low
    step = np.fmax.reduce(rows, axis=1, keepdims=True) / (MISSING_LEVEL - 1)
    rows /= np.where(step > 0, step, 1)
    levels = np.fmin(np.rint(rows, out=rows), MISSING_LEVEL, out=rows).astype(np.uint16)
    letters = np.frombuffer(ALPHABET.encode(), np.uint8).astype("<u2")
    pairs = (letters[:, None] + (letters << 8)).astype("<u2").ravel()
    return {
        "low": numbers(low.ravel()),
        "step": numbers(step.ravel()),
        "levels": pairs[levels].tobytes().decode(),
    }
