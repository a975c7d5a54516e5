"""The data's own scores, and the weight that each gene has in the adaptive null's pool."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.estimators.variance import inverse_gamma
from shrinkcli.estimators.variance.base import f_tail
from shrinkcli.estimators.variance.plain import Unshrunk
from shrinkcli.models.summary import Summary
from shrinkcli.nulls.rotation_table import RotationTable
from shrinkcli.nulls.score import Ladder, Score
from shrinkcli.nulls.unchanged import Strata, unchanged_share
from shrinkcli.resampling.schemes import Totals
from shrinkcli.tables import Floats, Ints, compact, where_true

FULL_WEIGHT = 2**16  # weights are integers, so that sums do not depend on their order


class Observed(Struct, frozen=True):
    """Arrays run over the genes that have a variance."""

    score: Score
    ladder: Ladder
    scores: Floats
    df_effect: Floats
    totals: Totals
    table: RotationTable | None  # None for a method that must see all genes to score one
    weight: Ints
    unchanged_share: float

    @classmethod
    def of(cls, summary: Summary, shrinkage: Shrinkage) -> Observed:
        usable, data = shrinkage.genes.usable, shrinkage.parts[0].data
        tested = ~np.isnan(mean_square := where_true(summary.mean_square, usable))
        mean_square = mean_square if tested.all() else np.where(tested, mean_square, 0)
        df_effect = compact(np.where(tested, where_true(summary.df_effect, usable), 1))
        score, totals = Score.of(shrinkage, float(df_effect.max())), Totals.of(summary, usable)
        scores = score(np.arange(tested.size), mean_square, where_true(summary.variance, usable))

        prior = inverse_gamma.fit_moments(data) if data.genes >= 3 else None
        ladder = Ladder.of(score, data, None if isinstance(score.fit, Unshrunk) else prior)
        if prior is None:
            p_value = f_tail(mean_square / score.curve / data.values[0], df_effect, data.df.values)
        else:
            p_value = prior.null_tail(data, mean_square / score.curve, df_effect)

        strata = Strata.of(where_true(data.values[0], tested))

        def weights(p_value: Floats) -> Ints:
            chance = np.zeros(tested.size)
            chance[tested] = strata.weights(where_true(p_value, tested))
            return np.ceil(chance * FULL_WEIGHT).astype(np.int64)

        table = None
        if score.fit.stands_alone:
            # Where Smyth's prior is wrong its p-values are not uniform; the rotation's still are.
            table = RotationTable.of(score, totals.total, df_effect, ladder.scores)
            p_value = np.exp(ladder.at(scores, table.log_tail(weights(p_value))))
        share = unchanged_share(where_true(p_value, tested))
        return cls(score, ladder, scores, df_effect, totals, table, weights(p_value), share)

    @property
    def genes_in_effect(self) -> float:
        return float(self.weight.sum() ** 2.0 / (self.weight**2.0).sum())

    def of_all_genes(self, summary: Summary, shrinkage: Shrinkage, mean_squares: Floats) -> Floats:
        """The scores for each row of `mean_squares`, which runs over every gene."""
        usable, known = shrinkage.genes.usable, np.nan_to_num(mean_squares)
        scores = np.full(mean_squares.shape, np.nan)
        for row, squares in zip(scores, known, strict=True):
            row[usable] = (
                self.scores
                if len(scores) == 1
                else self.score(np.arange(usable.sum()), squares[usable], summary.variance[usable])
            )
            for part in shrinkage.parts[1:] if self.score.pivots else ():  # on the prior alone
                relative = squares[part.genes] / part.curve
                row[part.genes] = self.score.relative(relative, part.data.values[0], part.data.df)
        scores[np.isnan(mean_squares)] = np.nan
        return scores
