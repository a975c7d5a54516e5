"""Westfall and Young's single-step maxT. With the refit it is exact if no gene is changed."""

from __future__ import annotations

import numpy as np

from shrinkcli.counting.thresholds import Ranking
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.models.summary import Summary
from shrinkcli.nulls.plan import Plan
from shrinkcli.nulls.refitting import RefittingKernel, observed_scores
from shrinkcli.resampling.schemes import SchemeMaker
from shrinkcli.settings import Analysis
from shrinkcli.tables import Floats, Ints


class _MaximumKernel(RefittingKernel, frozen=True):
    def count(self, block: int) -> Ints:
        """How many resamples have a largest score that reaches each threshold."""
        largest = [scores.max(axis=1) for scores, _ in self.scores(block)]
        return self.thresholds.reached_by(np.concatenate(largest))


def plan_max_t(
    make_scheme: SchemeMaker,
    summary: Summary,
    shrinkage: Shrinkage,
    mean_square: Floats,
    settings: Analysis,
) -> Plan:
    usable, tested = shrinkage.genes.usable, ~np.isnan(mean_square)
    df_effect = np.where(tested, summary.df_effect, 1)[usable]
    rows = np.vstack([summary.mean_square, mean_square])
    scores = observed_scores(rows, summary, shrinkage, float(df_effect.max()))
    scheme, ranking = make_scheme(usable, settings.permutations), Ranking.of(scores[1])
    genes = scores[0, usable], df_effect, tested[usable].astype(np.int64)
    kernel = _MaximumKernel(scheme, shrinkage.shrinker, settings.seed, *genes, ranking.thresholds)
    return Plan(scheme, kernel, ranking)
