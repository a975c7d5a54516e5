"""Count how many values reach each of many thresholds, exactly and without sorting the values."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from shrinkcli.tables import Floats, Ints

BUCKETS_PER_THRESHOLD = 32
MOST_BUCKETS = 2**22


@dataclass(frozen=True)
class Thresholds:
    """Non-negative floats order as their bits do, so the leading bits index a table of buckets.

    The table gives the number of thresholds below each bucket. One comparison then places nearly
    every value, and the few in crowded buckets get a binary search.
    """

    padded: Floats  # increasing, then a NaN that nothing reaches
    shift: int
    first_bucket: int
    below: NDArray[np.unsignedinteger[Any]]  # as narrow as it can be, to stay in the cache

    @classmethod
    def of(cls, increasing: Floats) -> Thresholds:
        bits = increasing.view(np.int64)
        # The smallest few would stretch the table over many empty powers of two.
        lowest = int(bits[min(bits.size // 100 + 1, bits.size - 1)])
        width = (int(bits[-1]) - lowest) // min(BUCKETS_PER_THRESHOLD * bits.size, MOST_BUCKETS)
        shift = max(width.bit_length(), 1)  # so that subtracting from a negative cannot overflow
        bucket = np.maximum((bits >> shift) - (lowest >> shift), 0)
        below = np.r_[0, np.cumsum(np.bincount(bucket))].astype(np.min_scalar_type(bits.size))
        return cls(np.r_[increasing, np.nan], shift, lowest >> shift, below)

    @property
    def size(self) -> int:
        return self.padded.size - 1

    def reached_by(self, values: Floats) -> Ints:
        """For each threshold, the number of values that are at least as large."""
        values = values.ravel()
        bucket = values.view(np.int64) >> self.shift
        bucket -= self.first_bucket
        reached = bucket  # one array less, of the size of a row of a large matrix
        reached[:] = self.below.take(bucket, mode="clip")
        reached += values >= self.padded.take(reached)
        crowded = np.flatnonzero(values >= self.padded.take(reached))
        reached[crowded] = np.searchsorted(self.padded[:-1], values[crowded], side="right")
        exactly = np.bincount(reached, minlength=self.padded.size)
        return np.cumsum(exactly[:0:-1], dtype=np.int64)[::-1]
