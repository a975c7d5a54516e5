"""The kernel that refits the shrinkage in every resample.

It serves the fixed pool, maxT, and plug-ins, whose fit cannot be applied to other values.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from shrinkcli.counting.thresholds import Thresholds
from shrinkcli.estimators.shrinkage import Shrinkage, Shrinker
from shrinkcli.models.summary import Summary
from shrinkcli.resampling.schemes import Scheme
from shrinkcli.tables import Floats, Ints


class RefittingKernel(Struct, frozen=True):
    scheme: Scheme
    shrinker: Shrinker
    seed: int
    observed: Floats  # the scores of the genes that are resampled
    df_effect: Floats
    weight: Ints  # 0 outside the pool
    thresholds: Thresholds

    @property
    def size(self) -> int:
        return self.thresholds.size

    @property
    def blocks(self) -> int:
        return -(-self.scheme.count // self.scheme.block_size)

    def count(self, block: int) -> Ints:
        """The weight of the block's pooled scores that reach each threshold."""
        counts = np.zeros(self.size, dtype=np.int64)
        for scores, _ in self.scores(block):
            weight = np.tile(self.weight, len(scores)) if self.weight.max() > 1 else None
            counts += self.thresholds.reached_by(scores, weight)
        return counts

    def scores(self, block: int) -> Iterator[tuple[Floats, Floats]]:
        """The block's scores and variances, a few resamples at a time. Negative: not pooled."""
        resamples = self.scheme.block(self.seed, block, self.scheme.block_size)
        single, df_effect = (self.df_effect == 1).all(), float(self.df_effect.max())
        outside = np.flatnonzero(self.weight == 0)
        for batch, draws in enumerate(self.scheme.draws(resamples)):
            scores = draws.effect_squares if single else draws.effect_squares / self.df_effect
            self.shrinker.score(scores, draws.variance, df_effect, out=scores)
            if block == batch == 0:
                scores[0] = self.observed
            scores[:, outside] = -1
            yield scores, draws.variance


def observed_scores(
    mean_squares: Floats, summary: Summary, shrinkage: Shrinkage, df_effect: float
) -> Floats:
    """Scores for rows of mean squares, exactly as a refit on the observed labelling gives them."""
    usable = shrinkage.genes.usable
    scores = mean_squares / np.where(usable, shrinkage.variance, np.nan)
    if shrinkage.shrinker.pivots:
        for row, effect in zip(scores, np.nan_to_num(mean_squares[:, usable]), strict=True):
            pivot = np.empty((1, effect.size))
            shrinkage.shrinker.score(effect[None], summary.variance[usable], df_effect, pivot)
            row[usable] = pivot[0]
    return np.where(np.isnan(mean_squares) | ~usable, np.nan, scores)
