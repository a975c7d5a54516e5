"""The counting kernel: (prepared data, seed, block number) to integer counts.

Threads, shards and Dask only decide where a block runs and add the counts up, which is why all
three give the same bytes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from shrinkcli.design.model import Summary
from shrinkcli.inference.schemes import Scheme
from shrinkcli.tables import Bools, Floats, Ints

# Statistics this close count as tied. The second term serves those that are zero but for rounding.
TIE_RELATIVE, TIE_ABSOLUTE = 1e-9, 1e-18


@dataclass(frozen=True)
class Kernel:
    scheme: Scheme
    shrinker: Callable[[Floats], Floats]
    seed: int
    # Turns an effect's sum of squares into its mean square. None if that changes nothing.
    inverse_df_effect: Floats | None
    outside_pool: Ints
    thresholds: Floats  # increasing: 0, then one for each tested gene
    tested: Ints  # the genes of thresholds[1:]
    genes: int  # that are resampled

    @classmethod
    def prepare(
        cls,
        scheme: Scheme,
        shrinker: Callable[[Floats], Floats],
        summary: Summary,
        usable: Bools,
        statistic: Floats,
        pool_quantile: float,
        seed: int,
    ) -> Kernel:
        """`statistic` is NaN for untested genes; all tested genes are `usable`."""
        tested = np.flatnonzero(~np.isnan(statistic))
        tested = tested[np.argsort(statistic[tested])]
        thresholds = np.maximum(statistic[tested] * (1 - TIE_RELATIVE) - TIE_ABSOLUTE, 0)
        # Changed genes would fatten the null's tail, so the most extreme stay out of the pool.
        plain = summary.mean_square[usable] / summary.variance[usable]
        limit = np.quantile(plain[~np.isnan(plain)], pool_quantile) * (1 + TIE_RELATIVE)
        df_effect = summary.df_effect[usable]
        return cls(
            scheme,
            shrinker,
            seed,
            None if (df_effect == 1).all() else 1 / df_effect,
            np.flatnonzero(~(plain <= limit)),
            np.r_[0, thresholds],
            tested,
            plain.size,
        )

    @property
    def block_size(self) -> int:
        """Resamples in a block. It fixes the random numbers, so it depends on the data alone."""
        return 64 if self.genes <= 50_000 else 16

    @property
    def blocks(self) -> int:
        return -(-self.scheme.count // self.block_size)

    def count(self, block: int) -> Ints:
        """How many of the block's pooled statistics reach each threshold."""
        start = block * self.block_size
        stop = min(start + self.block_size, self.scheme.count)
        rng = np.random.default_rng([self.seed, block])
        statistics = np.empty((stop - start, self.genes))
        filled = 0
        for draws in self.scheme.draws(rng, start, stop):
            rows = statistics[filled : filled + len(draws.variance)]
            np.divide(draws.effect_squares, self.shrinker(draws.variance), out=rows)
            if self.inverse_df_effect is not None:
                rows *= self.inverse_df_effect
            rows[:, self.outside_pool] = -1
            filled += len(rows)
        pooled = statistics.ravel()
        pooled.sort()
        return pooled.size - np.searchsorted(pooled, self.thresholds).astype(np.int64)

    def by_gene(self, counts: Ints, genes: int) -> tuple[Ints, int]:
        """From summed counts: each gene's count (0 if untested), and the size of the pool."""
        exceeding = np.zeros(genes, dtype=np.int64)
        exceeding[self.tested] = counts[1:]
        return exceeding, int(counts[0])
