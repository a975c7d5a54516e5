"""What the adaptive null ranks genes by.

The shrinkage is fitted once, on the data, and that fit scores every resample. This is valid because
residual variances are free of the effects, and under the null those of a resample have the same
distribution as those of the data.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.estimators.shrinkage import Shrinkage
from shrinkcli.estimators.variance.base import Degrees, Fit, Variances, log_f_tail
from shrinkcli.tables import Floats, Ints

# Values of the moderated F. They are closest where the p-values that decide calls lie.
GRID = np.concatenate(
    [
        np.geomspace(low, high, count, endpoint=False)
        for low, high, count in (
            (1e-7, 0.3, 50),
            (0.3, 300, 170),
            (300, 1e14, 130),
            (1e14, 1e200, 30),
        )
    ]
)


class Score(Struct, frozen=True):
    """The F-like statistic or, under `pivot=true`, a number that orders as the model's p-value.

    Genes are numbered among those that have a variance.
    """

    fit: Fit
    df: Degrees
    curve: Floats  # the trend at each gene
    pivots: bool
    df_effect: float

    @classmethod
    def of(cls, shrinkage: Shrinkage, df_effect: float) -> Score:
        part = shrinkage.parts[0]
        curve = np.broadcast_to(part.curve, part.data.genes)
        return cls(shrinkage.fit, part.data.df, curve, shrinkage.shrinker.pivots, df_effect)

    def __call__(self, genes: Ints, mean_square: Floats, variance: Floats) -> Floats:
        curve = self.curve[genes]
        return self.relative(mean_square / curve, variance / curve, self.df.take(genes))

    def relative(self, mean_square: Floats, variance: Floats, df: Degrees) -> Floats:
        """For values from which the trend has been divided out."""
        if not variance.size:
            return variance
        data = Variances.of(variance, df)
        if self.pivots:
            return np.asarray(self.fit.null_score(data, mean_square[None], self.df_effect)[0])
        return np.asarray((mean_square / self.fit.shrink(data))[0])


class ScoreGrid(Struct, frozen=True):
    """Fixed scores, and the log of the tail that a typical gene has there under Smyth's model."""

    scores: Floats  # increasing
    log_tail: Floats

    @classmethod
    def of(cls, score: Score, data: Variances, prior_df: float) -> ScoreGrid:
        log_tail = log_f_tail(GRID, score.df_effect, prior_df + data.df.median)
        if not score.pivots:
            return cls(GRID, log_tail)
        variance = np.full(GRID.size, np.median(data.values))
        df = Degrees.of(np.full(1, data.df.median))
        shrunk = score.fit.shrink(Variances.of(variance[:1], df)).item()
        scores = score.relative(np.minimum(GRID, 1e300 / max(shrunk, 1)) * shrunk, variance, df)
        rising = np.r_[True, scores[1:] > np.maximum.accumulate(scores)[:-1]]
        return cls(scores[rising], log_tail[rising])

    def interpolate(self, logs: Floats, scores: Floats) -> Floats:
        """From log tails at the grid's scores to those at any scores."""
        position = np.log(np.maximum(scores, 1e-300))
        return np.asarray(np.interp(position, np.log(self.scores), logs, left=0))
