"""The counting kernel: (prepared data, seed, block number) to integer counts.

Threads, shards and Dask only decide where a block runs and add the counts up, which is why all
three give the same bytes.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from shrinkcli.design.model import Summary
from shrinkcli.estimators.shrinkage import Shrinkage, Shrinker
from shrinkcli.estimators.variance.base import f_tail
from shrinkcli.inference.counting import Thresholds
from shrinkcli.inference.schemes import Scheme
from shrinkcli.settings import Analysis
from shrinkcli.tables import Bools, Floats, Ints

# Statistics this close count as tied. The second term serves those that are zero but for rounding.
TIE_RELATIVE, TIE_ABSOLUTE = 1e-9, 1e-18
# Resamples in a block, by the most genes. Larger blocks multiply faster and take more memory.
BLOCK_SIZES = ((128, 30_000), (64, 150_000), (32, 500_000), (16, math.inf))
TINY_DESIGN = 16  # resamples; they always fit in one block


@dataclass(frozen=True)
class Kernel:
    scheme: Scheme
    shrinker: Shrinker
    seed: int
    observed: Floats  # the scores of the genes that are resampled
    df_effect: Floats
    outside_pool: Ints
    thresholds: Thresholds  # 0, then one for each tested gene
    tested: Ints  # the genes of those thresholds

    @classmethod
    def prepare(
        cls,
        make_scheme: Callable[[Bools, int], Scheme],
        summary: Summary,
        shrinkage: Shrinkage,
        statistic: Floats,
        settings: Analysis,
    ) -> Kernel:
        """`statistic` is NaN for untested genes; all tested genes have a variance of their own."""
        tested = np.flatnonzero(~np.isnan(statistic))
        # Changed genes would fatten the null's tail, so the most extreme stay out of the pool.
        plain = summary.mean_square[tested] / summary.variance[tested]
        if np.ptp(summary.df[tested]) or np.ptp(summary.df_effect[tested]):
            plain = -np.log(f_tail(plain, summary.df_effect[tested], summary.df[tested]) + 1e-300)
        pool = np.zeros(statistic.size, dtype=bool)
        pool[tested] = (
            plain <= np.quantile(plain, settings.pool_quantile) * (1 + TIE_RELATIVE) + TIE_ABSOLUTE
        )
        resampled, shrinker, score = shrinkage.genes.usable, shrinkage.shrinker, statistic.copy()
        if shrinker.pivots:
            df_effect = float(summary.df_effect[pool].max())
            observed = np.empty((1, int(resampled.sum())))
            effect = np.nan_to_num(summary.mean_square[resampled])[None]
            shrinker.score(effect, summary.variance[resampled], df_effect, observed)
            score[resampled] = observed[0]
        # A pivot holds only under a prior that fits the genes it is counted over.
        method = shrinker.choice.method
        if (shrinker.pivots or method.refit_on_pool) and pool.sum() >= method.least_genes:
            resampled, shrinker = pool, shrinker.on(pool[resampled])
        tested = tested[np.argsort(score[tested])]
        thresholds = np.maximum(score[tested] * (1 - TIE_RELATIVE) - TIE_ABSOLUTE, 0)
        return cls(
            make_scheme(resampled, settings.permutations),
            shrinker,
            settings.seed,
            score[resampled],
            np.where(pool, summary.df_effect, 1)[resampled],
            np.flatnonzero(~pool[resampled]),
            Thresholds.of(np.r_[0, thresholds]),
            tested,
        )

    @property
    def block_size(self) -> int:
        """Resamples in a block. It fixes the random numbers, so it depends on the data alone."""
        return next(size for size, most in BLOCK_SIZES if self.observed.size <= most)

    @property
    def blocks(self) -> int:
        return -(-self.scheme.count // self.block_size)

    def count(self, block: int) -> Ints:
        """How many of the block's pooled scores reach each threshold."""
        if self.shrinker.pivots and self.scheme.count <= TINY_DESIGN:
            return self._count_tiny(*map(np.vstack, zip(*self._scores(block), strict=True)))
        counts = np.zeros(self.thresholds.size, dtype=np.int64)
        for scores, _ in self._scores(block):
            counts += self.thresholds.reached_by(scores)
        return counts

    def _scores(self, block: int) -> Iterator[tuple[Floats, Floats]]:
        """The block's scores, negative outside the pool, and variances: a few rows at a time."""
        start = block * self.block_size
        stop = min(start + self.block_size, self.scheme.count)
        rng = np.random.default_rng([self.seed, block])
        single, df_effect = (self.df_effect == 1).all(), float(self.df_effect.max())
        for batch, draws in enumerate(self.scheme.draws(rng, start, stop)):
            scores = draws.effect_squares if single else draws.effect_squares / self.df_effect
            self.shrinker.score(scores, draws.variance, df_effect, out=scores)
            if block == batch == 0:
                scores[0] = self.observed
            scores[:, self.outside_pool] = -1
            yield scores, draws.variance

    def _count_tiny(self, scores: Floats, variances: Floats) -> Ints:
        """Restore the far tail that choosing the pool cuts from the observed labelling.

        Leaving out a share of the genes removes that labelling's whole tail and none of the
        others'. If it is a larger share of the resamples than that, as at 2 against 2, the pooled
        tail comes out too light. The other labellings alone then estimate it.
        """
        relabelled = ~np.isclose(variances, variances[0], rtol=TIE_RELATIVE, atol=0)
        others, counts = map(self.thresholds.reached_by, (scores[relabelled], scores))
        pool_share = (self.observed.size - self.outside_pool.size) / self.tested.size
        restored = others * (pool_share * counts[0] / max(others[0], 1))
        return np.asarray(np.maximum(counts, restored), dtype=np.int64)

    def by_gene(self, counts: Ints, genes: int) -> tuple[Ints, int]:
        """From summed counts: each gene's count (0 if untested), and the size of the pool."""
        exceeding = np.zeros(genes, dtype=np.int64)
        exceeding[self.tested] = counts[1:]
        return exceeding, int(counts[0])
