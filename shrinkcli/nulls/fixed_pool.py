"""The null of `--pool-quantile`: the resampled scores of all but the most extreme genes."""

from __future__ import annotations

import numpy as np

from shrinkcli.counting.thresholds import TIE_ABSOLUTE, TIE_RELATIVE, Ranking
from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.estimators.variance.base import f_tail
from shrinkcli.models.summary import Summary
from shrinkcli.nulls.plan import Plan
from shrinkcli.nulls.refitting import RefittingKernel, observed_scores
from shrinkcli.resampling.schemes import SchemeMaker
from shrinkcli.settings import Analysis
from shrinkcli.tables import Floats, Ints

TINY_DESIGN = 16  # resamples; so few always fit in one block


class _TinyKernel(RefittingKernel, frozen=True):
    """Restores the far tail, which choosing the pool removes from the observed labelling.

    The genes left out of the pool are the observed labelling's whole tail, and no part of the other
    labellings' tails. At 2 against 2 the observed labelling is a third of the pool, so the pooled
    tail would be a third too light. Each count is thus at least what the other labellings imply.
    """

    pool_share: float

    def count(self, block: int) -> Ints:
        scores, variances = map(np.vstack, zip(*self.scores(block), strict=True))
        relabelled = ~np.isclose(variances, variances[0], rtol=TIE_RELATIVE, atol=0)
        others, counts = map(self.thresholds.reached_by, (scores[relabelled], scores))
        restored = others * (self.pool_share * counts[0] / max(others[0], 1))
        return np.asarray(np.maximum(counts, restored), dtype=np.int64)


def plan_fixed_pool(
    make_scheme: SchemeMaker,
    summary: Summary,
    shrinkage: Shrinkage,
    mean_squares: Floats,
    settings: Analysis,
) -> Plan:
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
    scores = observed_scores(
        np.vstack([summary.mean_square, mean_squares]), summary, shrinkage, df_effect
    )
    resampled, shrinker = shrinkage.genes.usable, shrinkage.shrinker
    # Once permuted, a changed gene has an inflated variance, which these methods would pass on to
    # the other genes. So they are refitted on the pool alone.
    method = shrinker.choice.method
    if (shrinker.pivots or method.refit_on_pool) and pool.sum() >= method.least_genes:
        resampled, shrinker = pool, shrinker.on(pool[resampled])
    scheme, ranking = make_scheme(resampled, settings.permutations), Ranking.of(scores[1:])
    genes = scores[0, resampled], np.where(pool, summary.df_effect, 1)[resampled]
    weight = pool[resampled].astype(np.int64)
    parts = scheme, shrinker, settings.seed, *genes, weight, ranking.thresholds
    if shrinker.pivots and scheme.count <= TINY_DESIGN:
        return Plan(scheme, _TinyKernel(*parts, pool.sum() / tested.sum()), ranking)
    return Plan(scheme, RefittingKernel(*parts), ranking)
