"""From a summary and its shrinkage to the kernels that count its null.

A kernel maps a block number to integer counts. Threads, shards and Dask only decide where a block
runs and add the counts up, which is why all three give the same bytes.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.counting.selection import Selection
from shrinkcli.counting.thresholds import Kernel, Ranking
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.models.summary import Summary
from shrinkcli.nulls import refitting
from shrinkcli.nulls.adaptive import CLOSED_FORM_POOL, AdaptiveKernel, BatchScreen, KnownCounts
from shrinkcli.nulls.observed import Observed
from shrinkcli.nulls.rotation_table import RotationTable
from shrinkcli.nulls.tally import Extension
from shrinkcli.resampling.schemes import Rotation, Scheme, SchemeMaker, Totals
from shrinkcli.settings import Analysis
from shrinkcli.tables import Floats, Ints

ALL_SCORED = 500_000  # statistics. With more, the bulk is sampled and only the tail counted whole.
SAMPLED_AT_CUT = 1000  # how many of the sample are expected beyond the start of the tail
TAIL_COST = 5  # of scoring a value in the tail, as a multiple of one in the sample
CLOSED_FORM_DEPTH = 100  # rotations of each gene that the closed form is trusted as
HALF_TRUSTED = 15  # labellings, at which a light tail counts as much as the rotation's
MOST_SCREENED = 40  # labellings; among more, no single one makes up the tail


class Null(Struct, frozen=True):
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
        cut, ranking = refitting.cut_at_quantile(
            make_scheme, summary, shrinkage, mean_squares, settings
        )
        return Null(cut.scheme, cut, ranking)

    observed = Observed.of(summary, shrinkage)
    ladder, table, weight = observed.ladder, observed.table, observed.weight
    scores = observed.of_all_genes(summary, shrinkage, mean_squares)
    ranking = Ranking.of(scores, ladder.scores)
    scheme = make_scheme(shrinkage.genes.usable, settings.permutations)
    rotated = ladder.log_tail if table is None else table.log_tail(weight)
    depth, trust, lost = scheme.independent, 1.0, 0.0
    kernel: Kernel
    if table is None:
        own = observed.scores, observed.df_effect, weight, ranking.thresholds
        kernel = refitting.RefittingKernel(scheme, shrinkage.shrinker, settings.seed, *own)
    elif isinstance(scheme, Rotation):
        tail = np.exp(ladder.at(ranking.thresholds.values, rotated))
        kernel, depth = KnownCounts((tail * CLOSED_FORM_POOL).astype(np.int64)), CLOSED_FORM_DEPTH
    else:
        screen, counted = None, scheme.without_mirrors()
        if scheme.exhaustive:
            trust = depth / (depth + HALF_TRUSTED)
            if scheme.rests_on_one_sample:
                lost = 1 / max(depth - 1, 1)
            elif depth <= MOST_SCREENED:
                screen = BatchScreen.of(ladder.scores, rotated, weight)
        kernel = AdaptiveKernel(
            counted,
            observed.score,
            _selection(table, observed.totals, weight, counted.count),
            settings.seed,
            weight,
            observed.scores,
            observed.df_effect,
            ranking.thresholds,
            screen,
        )
    at_genes = ladder.at(np.nan_to_num(scores), ladder.log_tail)
    resolution = 1 / (depth * observed.genes_in_effect)
    extension = Extension(at_genes, ladder.log_tail, rotated, trust, resolution, lost)
    return Null(scheme, kernel, ranking, extension, observed.unchanged_share)


def _selection(table: RotationTable, totals: Totals, weight: Ints, resamples: int) -> Selection:
    """Balance the work on the sample against that on the tail."""
    statistics = resamples * weight.size
    phase = np.zeros(weight.size, np.int32)
    if statistics <= ALL_SCORED:
        return Selection(np.zeros(weight.size), phase, 1)
    stride = round(np.sqrt(statistics / (SAMPLED_AT_CUT * TAIL_COST)))
    level = SAMPLED_AT_CUT * stride / statistics
    rung = int(np.searchsorted(-table.pooled_tail(weight), -level))
    # Dealt in order of size, so the order of the rows does not matter.
    phase[np.argsort(totals.total, kind="stable")] = np.arange(weight.size) % stride
    return Selection(totals.total * table.share_reaching(max(rung - 1, 0)), phase, stride)
