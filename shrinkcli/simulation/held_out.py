"""The error of each method on samples that it did not see."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.errors import DataError, ShrinkError
from shrinkcli.estimators.mean_shrinkage import shrink_means
from shrinkcli.estimators.shrinkage import GeneVariances, Shrinkage, shrink
from shrinkcli.estimators.variance.base import log_bias
from shrinkcli.models.linear import fit_linear
from shrinkcli.models.summary import Summary
from shrinkcli.settings import Analysis
from shrinkcli.simulation.candidates import Candidate
from shrinkcli.simulation.splitting import restricted
from shrinkcli.tables import Bools, Floats, Matrix

LOG_ERROR = "held_out_log_error"
CENTRED_LOG_ERROR = "held_out_centred_log_error"
SQUARED_ERROR = "held_out_squared_error"
ROUNDING = 1e-10  # a smaller share of a gene's sum of squares comes from tied values

Losses = dict[str, Floats]  # by measure, for each gene; NaN where the gene cannot be scored


def split_losses(
    values: Matrix,
    design: Design,
    whole: Summary,
    held: Bools,
    compared: Sequence[Candidate],
    default: Candidate,
) -> dict[Candidate, Losses | str]:
    """Fit each method on the samples that are not `held`, and score it on those that are.

    A method that cannot be used gets the reason in place of its losses.
    """

    def fit(kept: Bools) -> Summary:
        return fit_linear(values[:, kept], restricted(design, kept), relabel=False)[0]

    training = fit(~held)
    fits: dict[Candidate, Shrinkage] = {}

    def shrunk(candidate: Candidate) -> Shrinkage:
        if candidate not in fits:
            average = training.average if candidate.trend else None
            genes = GeneVariances(training.variance, training.df, average)
            if candidate.trend is None and candidate.choice.method.name == "auto":
                genes = genes.with_evident_trend(training.average, training.average_error())
            fits[candidate] = shrink(candidate.choice, genes)
        return fits[candidate]

    log_variance = _held_out_log_variance(whole, training)
    effect = fit(held).mean if any(c.kind == "mean" for c in compared) else None

    def losses(candidate: Candidate) -> Losses:
        if candidate.kind == "variance":
            usable = shrunk(candidate).genes.usable
            error = _scored(np.log(np.where(usable, shrunk(candidate).variance, 1)) - log_variance)
            return {CENTRED_LOG_ERROR: (error - np.nanmean(error)) ** 2, LOG_ERROR: error**2}
        assert training.mean is not None and effect is not None
        under = shrunk(default)
        means = shrink_means(
            candidate.choice, training.mean, training.factor, under, Analysis.level
        )
        error = _scored(np.where(under.genes.usable, means.estimate - effect, np.nan))
        return {SQUARED_ERROR: error**2}

    outcome: dict[Candidate, Losses | str] = {}
    for candidate in compared:
        try:
            outcome[candidate] = losses(candidate)
        except ShrinkError as error:
            outcome[candidate] = str(error)
    return outcome


def _scored(error: Floats) -> Floats:
    if np.count_nonzero(~np.isnan(error)) < 2:
        raise DataError("Fewer than 2 genes have enough values on both sides of a split.")
    return error


def _held_out_log_variance(whole: Summary, training: Summary) -> Floats:
    """An unbiased estimate of log σ² that is independent of the training variance.

    It comes from what the held-out samples add to the residual sum of squares. So a single
    held-out sample of a group counts, through its distance from the rest of the group.
    """
    total, df = whole.variance * whole.df, whole.df - training.df
    added = total - training.variance * training.df
    scored = (df > 0) & (training.variance > 0) & (added > ROUNDING * total)
    df = np.where(scored, df, np.nan)
    return np.asarray(np.log(np.where(scored, added, np.nan) / df) - log_bias(df))


class Tally(Struct):
    """A loss, summed by gene and averaged by split."""

    by_gene: Floats
    scored: Floats  # the number of splits in which each gene was scored
    by_split: list[float] = []

    @classmethod
    def empty(cls, genes: int) -> Tally:
        return cls(np.zeros(genes), np.zeros(genes))

    def add(self, loss: Floats) -> None:
        present = ~np.isnan(loss)
        self.by_gene[present] += loss[present]
        self.scored += present
        self.by_split.append(float(loss[present].mean()))

    def minus(self, other: Tally) -> Tally:
        by_split = [a - b for a, b in zip(self.by_split, other.by_split, strict=True)]
        return Tally(self.by_gene - other.by_gene, self.scored, by_split)

    def estimate(self, held_per_kept: float) -> tuple[float, float]:
        """The mean loss, with a standard error for both the genes and the samples.

        The splits reuse the samples, so more of them do not bring the error down to zero: the
        second term has the correction of Nadeau & Bengio (2003).
        """
        count = self.scored.sum()
        value = self.by_gene.sum() / count
        # hypot gives the root of a sum of squares, even where squaring the losses would overflow.
        genes = np.hypot.reduce((self.by_gene - value * self.scored) / count)
        splits = len(self.by_split)
        deviation = np.subtract(self.by_split, np.mean(self.by_split))
        spread = np.hypot.reduce(deviation) / np.sqrt(splits - 1)
        return float(value), float(np.hypot(genes, spread * np.sqrt(1 / splits + held_per_kept)))
