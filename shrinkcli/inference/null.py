"""From a summary and its shrinkage to the kernels that count its null.

A kernel maps a block number to integer counts. Threads, shards and Dask only decide where a block
runs and add the counts up, which is why all three give the same bytes.
"""

from __future__ import annotations

import os
from dataclasses import dataclass

import numpy as np

from shrinkcli.design.model import Summary
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.estimators.variance import inverse_gamma
from shrinkcli.estimators.variance.base import f_tail
from shrinkcli.estimators.variance.plain import Unshrunk
from shrinkcli.inference import refitting
from shrinkcli.inference.adaptive import CLOSED_FORM_POOL, AdaptiveKernel, BatchScreen, KnownCounts
from shrinkcli.inference.counting import Kernel, Ranking
from shrinkcli.inference.rotation_table import RotationTable
from shrinkcli.inference.schemes import Rotation, Scheme, SchemeMaker, Totals
from shrinkcli.inference.score import Ladder, Score
from shrinkcli.inference.selection import Selection
from shrinkcli.inference.tally import Extension
from shrinkcli.inference.unchanged import pool_weights, unchanged_share
from shrinkcli.settings import Analysis
from shrinkcli.tables import Floats, Ints

FULL_WEIGHT = 2**16  # weights are integers, so that sums do not depend on their order
ALL_SCORED = 500_000  # statistics. With more, the bulk is sampled and only the tail counted whole.
SAMPLED_AT_CUT = 1000  # how many of the sample are expected beyond the start of the tail
TAIL_COST = 5  # of scoring a value in the tail, as a multiple of one in the sample
CLOSED_FORM_DEPTH = int(
    os.environ.get("DEPTH", 100)
)  # rotations of each gene that the closed form is trusted as


@dataclass(frozen=True)
class Null:
    scheme: Scheme
    kernel: Kernel
    ranking: Ranking
    extension: Extension | None = None
    unchanged_share: float | None = None

    @property
    def closed_form(self) -> bool:
        return isinstance(self.kernel, KnownCounts)


def plan_null(
    make_scheme: SchemeMaker,
    summary: Summary,
    shrinkage: Shrinkage,
    mean_squares: Floats,
    settings: Analysis,
) -> Null:
    """`mean_squares` has a row for each side of the test, and NaN for untested genes."""
    if settings.pool_quantile is not None:
        kernel, ranking = refitting.cut_at_quantile(
            make_scheme, summary, shrinkage, mean_squares, settings
        )
        return Null(kernel.scheme, kernel, ranking)

    usable, data = shrinkage.genes.usable, shrinkage.parts[0].data
    scheme, totals = make_scheme(usable, settings.permutations), Totals.of(summary, usable)
    tested = ~np.isnan(summary.mean_square[usable])
    df_effect = np.where(tested, summary.df_effect[usable], 1)
    score = Score.of(shrinkage, float(df_effect.max()))
    everyone, variance = np.arange(tested.size), summary.variance[usable]

    def scored(mean_square: Floats) -> Floats:
        return score(everyone, np.nan_to_num(mean_square[usable]), variance)

    observed = scored(summary.mean_square)
    scores = np.full(mean_squares.shape, np.nan)
    scores[:, usable] = [observed] if len(scores) == 1 else [scored(row) for row in mean_squares]
    for part in shrinkage.parts[1:] if score.pivots else ():  # genes that rest on the prior alone
        for row, squares in zip(scores, np.nan_to_num(mean_squares[:, part.genes]), strict=True):
            row[part.genes] = score.relative(squares / part.curve, part.data.values[0], part.data.df)
    scores[np.isnan(mean_squares)] = np.nan

    prior = inverse_gamma.fit_moments(data) if data.genes >= 3 else None
    ladder = Ladder.of(score, data, None if isinstance(score.fit, Unshrunk) else prior)
    relative = np.nan_to_num(summary.mean_square[usable]) / score.curve
    if prior is None:
        p_value = f_tail(relative / data.values[0], df_effect, data.df.values)
    else:
        p_value = prior.null_tail(data, relative, df_effect)

    def weights(p_value: Floats) -> Ints:
        chance = np.zeros(tested.size)
        chance[tested] = pool_weights(p_value[tested], data.values[0, tested])
        return np.ceil(chance * FULL_WEIGHT).astype(np.int64)

    def log_tail(table: RotationTable, weight: Ints) -> Floats:
        return np.log(np.maximum(table.pooled_tail(weight), 1e-30))

    weight, ranking = weights(p_value), Ranking.of(scores, ladder.scores)
    kernel_of: Kernel
    depth, trust, rotated = scheme.independent, 1.0, ladder.log_tail
    if not score.fit.stands_alone:
        kernel_of = refitting.RefittingKernel(
            scheme,
            shrinkage.shrinker,
            settings.seed,
            observed,
            df_effect,
            weight,
            ranking.thresholds,
        )
    else:
        table = RotationTable.of(score, totals.total, df_effect, ladder.scores)
        # Where Smyth's prior is wrong its p-values are not uniform; the rotation's still are.
        for _ in range(int(os.environ.get("ITER", 1))):
            p_value = np.exp(ladder.at(observed, log_tail(table, weight)))
            weight = weights(p_value)
        rotated = log_tail(table, weight)
        if isinstance(scheme, Rotation):
            tail = np.exp(ladder.at(ranking.thresholds.values, log_tail(table, weight)))
            kernel_of = KnownCounts((tail * CLOSED_FORM_POOL).astype(np.int64))
            depth = CLOSED_FORM_DEPTH
        else:
            screen = None
            if scheme.exhaustive and depth <= int(os.environ.get("X_FEW", 130)):
                rung = min(int(np.searchsorted(-rotated, -np.log(max(0.002, 20 / tested.sum())))), rotated.size - 1)
                screen = BatchScreen(ladder.scores[rung], np.exp(rotated[rung]) * weight.sum(), float(weight.max()))
            if scheme.exhaustive:
                trust = depth / (depth + float(os.environ.get("X_K", 15)))
            selection = _selection(table, totals, weight, scheme.count)
            kernel_of = AdaptiveKernel(
                scheme,
                score,
                selection,
                settings.seed,
                weight,
                observed,
                df_effect,
                ranking.thresholds,
                screen,
            )
    genes_in_effect = weight.sum() ** 2.0 / (weight**2.0).sum()
    at_genes = ladder.at(np.nan_to_num(scores), ladder.log_tail)
    extension = Extension(at_genes, ladder.log_tail, rotated, trust, 1 / (depth * genes_in_effect))
    return Null(scheme, kernel_of, ranking, extension, unchanged_share(p_value[tested]))


def _selection(table: RotationTable, totals: Totals, weight: Ints, resamples: int) -> Selection:
    """Balance the work on the sample against that on the tail."""
    statistics = resamples * weight.size
    cut, stride = np.zeros(weight.size), 1
    if statistics > ALL_SCORED:
        stride = round(np.sqrt(statistics / (SAMPLED_AT_CUT * TAIL_COST)))
        level = SAMPLED_AT_CUT * stride / statistics
        rung = int(np.searchsorted(-table.pooled_tail(weight), -level))
        cut = totals.total * table.share_reaching(max(rung - 1, 0))
    # Dealt in order of size, so the order of the rows does not matter.
    rank = np.argsort(np.argsort(totals.total, kind="stable"))
    return Selection(cut, rank % stride, stride)
