"""The unit of work of a null.

A kernel maps a block number to integer counts. Threads, shards and Dask only decide where a block
runs, and add the counts up. That is why all three give the same bytes.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Floats, Ints


class Kernel(Protocol):
    """A pure function from the number of a block of resamples to `size` integer counts."""

    @property
    def size(self) -> int: ...

    @property
    def blocks(self) -> int: ...

    def count(self, block: int) -> Ints: ...


class KnownCounts(Struct, frozen=True):
    """A null in closed form, as a kernel with a single block."""

    counts: Ints
    blocks = 1

    @classmethod
    def of_shares(cls, shares: Floats) -> KnownCounts:
        return cls((shares * 2**52).astype(np.int64))  # as fine as a double's digits

    @property
    def size(self) -> int:
        return self.counts.size

    def count(self, block: int) -> Ints:
        return self.counts
