"""The kernel that refits the shrinkage in every resample.

It serves a pool cut at a quantile, maxT, and methods whose fit cannot be applied to other values.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from msgspec import Struct

from shrinkcli.counting.thresholds import TIE_ABSOLUTE, TIE_RELATIVE, Ranking, Thresholds
from shrinkcli.estimators.shrinkage import Shrinkage, Shrinker
from shrinkcli.estimators.variance.base import f_tail
from shrinkcli.models.summary import Summary
from shrinkcli.resampling.schemes import Scheme, SchemeMaker
from shrinkcli.settings import Analysis
from shrinkcli.tables import Floats, Ints

TINY_DESIGN = 16  # resamples; they always fit in one block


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
        return -(-self.scheme.count // self.scheme.dense_block)

    def count(self, block: int) -> Ints:
        """The weight of the block's pooled scores that reach each threshold."""
        counts = np.zeros(self.size, dtype=np.int64)
        for scores, _ in self._scores(block):
            weight = np.tile(self.weight, len(scores)) if self.weight.max() > 1 else None
            counts += self.thresholds.reached_by(scores, weight)
        return counts

    def _scores(self, block: int) -> Iterator[tuple[Floats, Floats]]:
        """The block's scores, negative outside the pool, and variances: a few rows at a time."""
        rng, start, stop = self.scheme.block(self.seed, block, self.scheme.dense_block)
        single, df_effect = (self.df_effect == 1).all(), float(self.df_effect.max())
        outside = np.flatnonzero(self.weight == 0)
        for batch, draws in enumerate(self.scheme.draws(rng, start, stop)):
            scores = draws.effect_squares if single else draws.effect_squares / self.df_effect
            self.shrinker.score(scores, draws.variance, df_effect, out=scores)
            if block == batch == 0:
                scores[0] = self.observed
            scores[:, outside] = -1
            yield scores, draws.variance


class _TinyKernel(RefittingKernel, frozen=True):
    """Restores the far tail that choosing the pool cuts from the observed labelling.

    Leaving out a share of the genes removes that labelling's whole tail and none of the others'.
    If it is a larger share of the resamples than that, as at 2 against 2, the pooled tail comes out
    too light. The other labellings alone then estimate it.
    """

    pool_share: float

    def count(self, block: int) -> Ints:
        scores, variances = map(np.vstack, zip(*self._scores(block), strict=True))
        relabelled = ~np.isclose(variances, variances[0], rtol=TIE_RELATIVE, atol=0)
        others, counts = map(self.thresholds.reached_by, (scores[relabelled], scores))
        restored = others * (self.pool_share * counts[0] / max(others[0], 1))
        return np.asarray(np.maximum(counts, restored), dtype=np.int64)


class _MaximumKernel(RefittingKernel, frozen=True):
    def count(self, block: int) -> Ints:
        """How many resamples have a largest score that reaches each threshold."""
        largest = [scores.max(axis=1) for scores, _ in self._scores(block)]
        return self.thresholds.reached_by(np.concatenate(largest))


def _observed(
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


def cut_at_quantile(
    make_scheme: SchemeMaker,
    summary: Summary,
    shrinkage: Shrinkage,
    mean_squares: Floats,
    settings: Analysis,
) -> tuple[RefittingKernel, Ranking]:
    """Changed genes would fatten the null's tail, so the most extreme stay out of the pool."""
    assert settings.pool_quantile is not None
    tested = ~np.isnan(mean_squares[0])
    plain = summary.mean_square[tested] / summary.variance[tested]
    if np.ptp(summary.df[tested]) or np.ptp(summary.df_effect[tested]):
        plain = -np.log(f_tail(plain, summary.df_effect[tested], summary.df[tested]) + 1e-300)
    pool = tested.copy()
    limit = np.quantile(plain, settings.pool_quantile)
    pool[tested] = plain <= limit * (1 + TIE_RELATIVE) + TIE_ABSOLUTE
    df_effect = float(summary.df_effect[pool].max())
    scores = _observed(
        np.vstack([summary.mean_square, mean_squares]), summary, shrinkage, df_effect
    )
    resampled, shrinker = shrinkage.genes.usable, shrinkage.shrinker
    # A pivot holds only under a prior that fits the genes it is counted over.
    method = shrinker.choice.method
    if (shrinker.pivots or method.refit_on_pool) and pool.sum() >= method.least_genes:
        resampled, shrinker = pool, shrinker.on(pool[resampled])
    scheme, ranking = make_scheme(resampled, settings.permutations), Ranking.of(scores[1:])
    genes = scores[0, resampled], np.where(pool, summary.df_effect, 1)[resampled]
    weight = pool[resampled].astype(np.int64)
    parts = scheme, shrinker, settings.seed, *genes, weight, ranking.thresholds
    if shrinker.pivots and scheme.count <= TINY_DESIGN:
        return _TinyKernel(*parts, pool.sum() / tested.sum()), ranking
    return RefittingKernel(*parts), ranking


def largest_scores(
    make_scheme: SchemeMaker,
    summary: Summary,
    shrinkage: Shrinkage,
    mean_square: Floats,
    settings: Analysis,
) -> tuple[RefittingKernel, Ranking]:
    """For Westfall and Young's single step. With the refit it is exact if no gene is changed."""
    usable, tested = shrinkage.genes.usable, ~np.isnan(mean_square)
    df_effect = np.where(tested, summary.df_effect, 1)[usable]
    rows = np.vstack([summary.mean_square, mean_square])
    scores = _observed(rows, summary, shrinkage, float(df_effect.max()))
    scheme, ranking = make_scheme(usable, settings.permutations), Ranking.of(scores[1])
    genes = scores[0, usable], df_effect, tested[usable].astype(np.int64)
    kernel = _MaximumKernel(scheme, shrinkage.shrinker, settings.seed, *genes, ranking.thresholds)
    return kernel, ranking
