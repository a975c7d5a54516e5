"""The default null: all genes' resampled scores, each weighted by its chance of being unchanged.

reference.py computes the same p-values plainly, and docs/null.md explains each step.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.counting.kernel import Kernel, KnownCounts
from shrinkcli.counting.pool import FULL_WEIGHT, Capping, PoolKernel
from shrinkcli.counting.screening import thinning, with_scaled_genes
from shrinkcli.counting.selection import Selection
from shrinkcli.counting.thresholds import Ranking
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.estimators.variance import inverse_gamma
from shrinkcli.estimators.variance.base import f_tail
from shrinkcli.estimators.variance.plain import Unshrunk
from shrinkcli.models.summary import Summary
from shrinkcli.nulls import batches
from shrinkcli.nulls.plan import Plan
from shrinkcli.nulls.refitting import RefittingKernel
from shrinkcli.nulls.rotation_table import RotationTable
from shrinkcli.nulls.score import Score, ScoreGrid
from shrinkcli.nulls.tail import Pull, TailModel
from shrinkcli.nulls.weights import pool_weights, unchanged_share, variance_bands
from shrinkcli.resampling.schemes import Rotation, Scheme, SchemeMaker, Totals
from shrinkcli.settings import Analysis
from shrinkcli.tables import Floats, Ints, compact, where_true

# The closed form has no end, but it assumes normal errors. So it is followed only as far as this
# many rotations of each gene would reach, and extrapolated from there.
CLOSED_FORM_ROTATIONS = 100


class Pool(Struct, frozen=True):
    """The genes that have a variance: their observed scores, and their weights."""

    score: Score
    grid: ScoreGrid
    observed: Floats
    df_effect: Floats
    totals: Totals
    rotations: RotationTable | None  # None for a plug-in, which cannot score one gene alone
    weight: Ints
    unchanged_share: float

    @classmethod
    def of(cls, summary: Summary, shrinkage: Shrinkage) -> Pool:
        usable, data = shrinkage.genes.usable, shrinkage.parts[0].data
        mean_square = where_true(summary.mean_square, usable)
        tested = ~np.isnan(mean_square)
        mean_square = np.where(tested, mean_square, 0)
        df_effect = compact(np.where(tested, where_true(summary.df_effect, usable), 1))
        score, totals = Score.of(shrinkage, float(df_effect.max())), Totals.of(summary, usable)
        observed = score(np.arange(tested.size), mean_square, where_true(summary.variance, usable))

        prior = inverse_gamma.fit_moments(shrinkage.fitted_on) if data.genes >= 3 else None
        grid = ScoreGrid.of(score, data, _lent_df(prior, summary, shrinkage))
        if prior is None:
            p_value = f_tail(mean_square / score.curve / data.values[0], df_effect, data.df.values)
        else:
            p_value = prior.null_tail(data, mean_square / score.curve, df_effect)

        band = variance_bands(where_true(data.values[0], tested))

        def weights(p_value: Floats) -> Ints:
            weight = np.zeros(tested.size)
            weight[tested] = pool_weights(where_true(p_value, tested), band)
            return np.ceil(weight * FULL_WEIGHT).astype(np.int64)

        rotations = None
        if score.fit.stands_alone:
            # Where Smyth's prior does not fit, its p-values are not uniform among unchanged genes.
            # Those of the rotation are, so they give a second and better set of weights.
            rotations = RotationTable.of(score, totals.total, df_effect, grid.scores)
            p_value = np.exp(grid.interpolate(rotations.log_tail(weights(p_value)), observed))
        share = unchanged_share(where_true(p_value, tested))
        return cls(score, grid, observed, df_effect, totals, rotations, weights(p_value), share)

    @property
    def effective_genes(self) -> float:
        """The number of equally weighted genes that would tell as much (Kish's formula)."""
        return float(self.weight.sum() ** 2.0 / (self.weight**2.0).sum())


def _lent_df(
    prior: inverse_gamma.InverseGamma | None, summary: Summary, shrinkage: Shrinkage
) -> float:
    """The df that the other genes add to each gene's own, in the model that extends the tail."""
    if prior is None or isinstance(shrinkage.fit, Unshrunk):
        return 0.0
    lent = min(float(prior.df.item()), shrinkage.parts[0].data.df.total)
    # REML pools the variance within subjects into a small one between them. A trend in the former
    # then seems to foretell the latter exactly, though it is itself an estimate on few df.
    return min(lent, summary.within_df) if shrinkage.genes.within_subjects else lent


def plan_adaptive(
    make_scheme: SchemeMaker,
    summary: Summary,
    shrinkage: Shrinkage,
    mean_squares: Floats,
    settings: Analysis,
) -> Plan:
    """`mean_squares` has a row for each side of the test, and NaN for untested genes."""
    pool = Pool.of(summary, shrinkage)
    grid, scheme = pool.grid, make_scheme(shrinkage.genes.usable, settings.permutations)
    scores = _tested_scores(pool, summary, shrinkage, mean_squares)
    ranking = Ranking.of(scores, grid.scores)
    log_rotation = pool.rotations.log_tail(pool.weight) if pool.rotations else grid.log_tail
    resamples, pull = scheme.independent, Pull()
    kernel: Kernel
    if pool.rotations is None:
        genes = pool.observed, pool.df_effect, pool.weight
        kernel = RefittingKernel(
            scheme, shrinkage.shrinker, settings.seed, *genes, ranking.thresholds
        )
    elif isinstance(scheme, Rotation):
        tail = np.exp(grid.interpolate(log_rotation, ranking.thresholds.values))
        kernel, resamples = KnownCounts.of_shares(tail), CLOSED_FORM_ROTATIONS
    else:
        kernel = _pool_kernel(pool, pool.rotations, scheme, ranking, settings.seed)
        resamples //= thinning(scheme)
        if scheme.kind == "permutation":
            labellings = scheme.independent if scheme.exhaustive else None
            pull = Pull.of(pool.score.df.median, labellings, scheme.rests_on_one_sample)
    log_model = grid.interpolate(grid.log_tail, np.nan_to_num(scores))
    resolution = 1 / (resamples * pool.effective_genes)
    tail_model = TailModel(log_model, grid.log_tail, log_rotation, resolution, pull)
    return Plan(scheme, kernel, ranking, tail_model, pool.unchanged_share)


def _tested_scores(
    pool: Pool, summary: Summary, shrinkage: Shrinkage, mean_squares: Floats
) -> Floats:
    """The scores for each row of `mean_squares`, which also has the genes outside the pool."""
    usable, score = shrinkage.genes.usable, pool.score
    scores = np.full(mean_squares.shape, np.nan)
    for row, squares in zip(scores, np.nan_to_num(mean_squares), strict=True):
        if len(scores) == 1:
            row[usable] = pool.observed
        else:
            row[usable] = score(np.arange(usable.sum()), squares[usable], summary.variance[usable])
        if score.pivots:  # a pivot can also score the genes that have only the prior's variance
            for part in shrinkage.parts[1:]:
                relative = squares[part.genes] / part.curve
                row[part.genes] = score.relative(relative, part.data.values[0], part.data.df)
    scores[np.isnan(mean_squares)] = np.nan
    return scores


def _pool_kernel(
    pool: Pool, rotations: RotationTable, scheme: Scheme, ranking: Ranking, seed: int
) -> PoolKernel:
    tail, total = rotations.pooled_tail(pool.weight), pool.totals.total

    def point_at(share: float) -> int:
        """The first point of the grid whose score at most this share of rotations reaches."""
        return min(int(np.searchsorted(-tail, -share)), tail.size - 1)

    def effect_squares_at(share: float) -> Floats:
        return total * rotations.effect_share_at(max(point_at(share) - 1, 0))

    counted = scheme.without_mirrors()
    selection = Selection.of(total, counted.count // thinning(counted), effect_squares_at)
    selection = with_scaled_genes(counted, selection)
    genes = pool.weight, pool.observed, pool.df_effect
    kernel = PoolKernel(counted, pool.score, selection, seed, *genes, ranking.thresholds)
    few = scheme.exhaustive and 1 < scheme.independent <= batches.MOST_LABELLINGS
    if not few or scheme.rests_on_one_sample:
        return kernel

    compared, capped = batches.compared_and_capped_shares(int(np.count_nonzero(pool.weight)))
    point = point_at(compared)
    # Any cut well short of the compared score lets all scores beyond it through.
    beyond = kernel.weight_beyond(pool.grid.scores[point], effect_squares_at(2 * compared))
    kept = batches.kept_shares(beyond, tail[point] * pool.weight.sum() / FULL_WEIGHT)
    if kept.min() == 1:
        return kernel
    return replace(kernel, capping=Capping(pool.grid.scores[point_at(capped)], kept))
