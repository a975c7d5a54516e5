"""The rotation null in closed form.

Under normal errors and given a gene's total sum of squares, its plain F follows the F distribution.
Its score is an increasing function of that F. So the chance that a rotation reaches a score is the
F tail at the point where the two meet. Genes with the same df and nearly the same total have the
same chances, and share a row of the table.
"""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from scipy import special

from shrinkcli.estimators.variance.base import Degrees
from shrinkcli.nulls.score import Score
from shrinkcli.tables import Floats, Ints

TOTAL_STEP = 0.05  # between rows, in the log of the total
MOST_ROWS = 1500
PROBITS = np.linspace(-4, 8, 81)  # of the tail probabilities at which each row's score is found


class RotationTable(Struct, frozen=True):
    row: Ints  # of each gene
    df_effect: Floats  # of each row
    df: Floats
    tail: Floats  # rows × points of the grid: the chance that a rotation reaches that score

    @classmethod
    def of(cls, score: Score, total: Floats, df_effect: Floats, grid: Floats) -> RotationTable:
        log_total = np.log(total / score.curve)
        effect_levels = np.unique(df_effect)
        effect_class = np.searchsorted(effect_levels, df_effect)
        # A gene's kind numbers its pair of df: that of the error, and that of the effect.
        kind = (score.df.below + (score.df.above > 0.5)) * effect_levels.size + effect_class
        first, row = _rows(log_total, kind)
        row_total = np.exp(np.bincount(row, log_total) / np.bincount(row))[:, None]

        kinds, row_kind = np.unique(kind[first], return_inverse=True)
        q = effect_levels[kinds % effect_levels.size, None]
        df = score.df.classes[kinds // effect_levels.size, None]
        # 1/F swaps the two df, which reaches the upper tail without rounding.
        plain = 1 / np.maximum(special.fdtri(df, q, special.ndtr(-PROBITS)), 1e-100)
        q, df, plain = q[row_kind], df[row_kind], plain[row_kind]
        variance = row_total / (df + q * plain)
        degrees = Degrees.of(df[:, 0]).take(np.repeat(np.arange(first.size), PROBITS.size))
        scores = score.relative((plain * variance).ravel(), variance.ravel(), degrees)
        logs = np.maximum.accumulate(np.log(scores.reshape(plain.shape) + 1e-300), axis=1)

        log_grid = np.log(grid)
        probit = np.array([np.interp(log_grid, line, PROBITS, right=np.inf) for line in logs])
        return cls(row, q[:, 0], df[:, 0], special.ndtr(-probit))

    def pooled_tail(self, weight: Floats | Ints) -> Floats:
        """The weighted share of all rotations of all genes that reaches each point."""
        mass = np.bincount(self.row, weight)
        return np.asarray(mass @ self.tail / mass.sum())

    def log_tail(self, weight: Ints) -> Floats:
        return np.log(np.maximum(self.pooled_tail(weight), 1e-30))

    def effect_share_at(self, point: int) -> Floats:
        """The effect's share of each gene's total at which its score reaches that point."""
        error_share = special.betaincinv(self.df / 2, self.df_effect / 2, self.tail[:, point])
        return np.asarray(1 - error_share[self.row])


def _rows(log_total: Floats, kind: Ints) -> tuple[Ints, Ints]:
    """An example gene for each row, and each gene's row. Wider steps keep the rows few."""
    step = TOTAL_STEP
    while True:
        bins = ((log_total - log_total.min()) / step).astype(np.int64)
        cell = kind * (bins.max() + 1) + bins
        used = np.bincount(cell) > 0
        if used.sum() <= MOST_ROWS or step > 4 * TOTAL_STEP:
            break
        step *= 1.5
    row = (np.cumsum(used) - 1)[cell]
    example = np.empty(int(used.sum()), dtype=np.int64)
    example[row] = np.arange(row.size)
    return example, row
