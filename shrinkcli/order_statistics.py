"""NumPy's median, quantile and unique, for plain arrays without NaN.

One sort is several times as fast as NumPy's own, which also import masked arrays.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from shrinkcli.tables import Floats


def median(values: ArrayLike) -> float:
    return float(row_medians(np.ravel(values))[0])


def row_medians(values: NDArray[Any]) -> Floats:
    """Over the last axis, which is kept."""
    count = values.shape[-1]
    middle = np.sort(values)[..., (count - 1) // 2 : count // 2 + 1]
    return np.asarray(middle.mean(axis=-1, keepdims=True))


def quantile(values: Floats, shares: ArrayLike) -> Floats:
    ordered, position = np.sort(values), np.asarray(shares) * (values.size - 1)
    below, above = (ordered[rounded(position).astype(np.intp)] for rounded in (np.floor, np.ceil))
    part, gap = position % 1, above - below
    return np.asarray(np.where(part < 0.5, below + gap * part, above - gap * (1 - part)))


def unique(values: NDArray[Any]) -> NDArray[Any]:
    ordered = np.sort(values, axis=None)
    return np.concatenate([ordered[:1], ordered[1:][ordered[1:] != ordered[:-1]]])
