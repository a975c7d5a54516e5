"""Count how many values reach each of many thresholds, exactly and without sorting the values."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from shrinkcli.tables import Floats, Ints, chunks

BUCKETS_PER_THRESHOLD = 32
MOST_BUCKETS = 2**21
OCTAVES = 12  # that the table spans above the median threshold
# Scores this close count as tied. The second term serves those that are zero but for rounding.
TIE_RELATIVE, TIE_ABSOLUTE = 1e-9, 1e-18


class Thresholds(Struct, frozen=True):
    """Sorted thresholds, with a table that finds a value's place among them.

    Non-negative floats sort as their bit patterns do, so the leading bits of a value can serve as
    the number of a bucket. The table holds the number of thresholds below each bucket. One
    comparison then places nearly every value, and the few in crowded buckets get a binary search.
    """

    padded: Floats  # increasing, then a NaN that nothing reaches
    shift: int
    first_bucket: int
    below: NDArray[np.unsignedinteger[Any]]  # as narrow as it can be, to stay in the cache

    @classmethod
    def of(cls, increasing: Floats) -> Thresholds:
        bits = increasing.view(np.int64)
        # The few at either end would stretch the table over many empty powers of two.
        lowest = int(bits[min(bits.size // 100 + 1, bits.size - 1)])
        highest = max(min(int(bits[-1]), int(bits[bits.size // 2]) + (OCTAVES << 52)), lowest)
        width = (highest - lowest) // min(BUCKETS_PER_THRESHOLD * bits.size, MOST_BUCKETS)
        shift = max(width.bit_length(), 1)  # so that subtracting from a negative cannot overflow
        bucket = np.clip(bits, lowest, highest)
        bucket >>= shift
        counts = np.arange(bits.size, dtype=np.min_scalar_type(bits.size))
        below = np.repeat(counts, np.diff(bucket, prepend=bucket[0] - 1))
        return cls(np.r_[increasing, np.nan], shift, lowest >> shift, below)

    @property
    def size(self) -> int:
        return self.padded.size - 1

    @property
    def values(self) -> Floats:
        return self.padded[:-1]

    def reached_by(self, values: Floats, weight: Ints | None = None) -> Ints:
        """For each threshold, the number or weight of the values that are at least as large."""
        exactly = np.bincount(self._passed(values.ravel()), weight, self.padded.size)
        return _at_least(exactly.astype(np.int64, copy=False))  # whole numbers, so exact

    def reached_by_all(self, parts: Iterable[tuple[Floats, Ints]]) -> Ints:
        """The same for values and weights that come a few at a time."""
        exactly = np.zeros(self.padded.size, dtype=np.int64)
        for values, weight in parts:
            for some in chunks(values.size, 4):
                np.add.at(exactly, self._passed(values[some]), weight[some])
        return _at_least(exactly)

    def _passed(self, values: Floats) -> Ints:
        """The number of thresholds that each value reaches."""
        bucket = values.view(np.int64) >> self.shift
        bucket -= self.first_bucket
        reached = bucket  # one array less, of the size of a row of a large matrix
        reached[:] = self.below.take(bucket, mode="clip")
        reached += values >= self.padded.take(reached)
        crowded = np.flatnonzero(values >= self.padded.take(reached))
        reached[crowded] = np.searchsorted(self.values, values[crowded], side="right")
        return np.asarray(reached)


def _at_least(exactly: Ints) -> Ints:
    downward = exactly[:0:-1]
    return np.cumsum(downward, out=downward)[::-1]


class Ranking(Struct, frozen=True):
    """The observed scores and those of a grid, merged into one list of thresholds after a 0."""

    thresholds: Thresholds
    place: NDArray[np.int32]  # of each score; 0 where it is NaN
    grid_place: NDArray[np.int32]

    @classmethod
    def of(cls, scores: Floats, grid: Floats | None = None) -> Ranking:
        merged = np.r_[scores.ravel(), [] if grid is None else grid]
        count = np.count_nonzero(~np.isnan(merged))
        place = np.zeros(merged.size, dtype=np.int32)
        place[np.argsort(merged)[:count]] = np.arange(1, count + 1, dtype=np.int32)
        merged.sort()
        merged = np.r_[0, np.maximum(merged[:count] * (1 - TIE_RELATIVE) - TIE_ABSOLUTE, 0)]
        own = place[: scores.size].reshape(scores.shape)
        return cls(Thresholds.of(merged), own, place[scores.size :])

    def split(self, counts: Ints) -> tuple[Ints, int, Ints]:
        """The counts at the scores, at 0, and at the grid."""
        return counts[self.place], int(counts[0]), counts[self.grid_place]
