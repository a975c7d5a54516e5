"""Two groups, each with its own variance."""

from __future__ import annotations

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import Design
from shrinkcli.estimators.variance.base import log_bias, log_noise
from shrinkcli.models.linear import fit_linear
from shrinkcli.models.summary import Summary
from shrinkcli.satterthwaite import inverse_df
from shrinkcli.tables import Floats, Matrix

LEAST_GENES = 20  # to learn the variance ratio from


class Groups(Struct, frozen=True):
    """The two groups' parts of each gene's variance, and a posterior for their true ratio.

    A gene's own ratio gives it the most df just when its noisier group happens to look quiet,
    which is when its statistic is largest. That ruins the far tail that the FDR depends on, so
    the ratio is learned from all genes, with a normal prior on its logarithm.
    """

    parts: Floats  # 2 × genes: the variance of each group's mean
    df: Floats  # 2 × genes
    log_ratio: Floats  # the posterior mean of log(first true part / second true part)
    log_ratio_sd: Floats

    @classmethod
    def of(cls, parts: Floats, df: Floats) -> Groups:
        """Fit the prior by its moments, to the log ratio of the variances of single samples."""
        informative = (parts > 0).all(axis=0) & (df > 0).all(axis=0)
        levels, index = np.unique(np.where(df > 0, df, 1), return_inverse=True)
        bias, noise, size = (
            values[index].reshape(df.shape)
            for values in (log_bias(levels), log_noise(levels), levels + 1)
        )
        logs = np.log(np.where(informative, parts, 1) * size) - bias
        own, error = logs[0] - logs[1], noise.sum(axis=0)
        # The prior's mean and variance. With too few genes it is flat, and each is left to itself.
        centre, spread = 0.0, 100.0
        if informative.sum() >= LEAST_GENES:
            centre = own[informative].mean()
            spread = max(own[informative].var() - error[informative].mean(), 0)
        weight = np.where(informative, spread / (spread + error), 0)
        log_ratio = centre + weight * (own - centre) - np.log(size[0] / size[1])
        return cls(parts, df, log_ratio, np.sqrt((1 - weight) * spread))

    def first_share(self, z: Floats) -> Floats:
        """The first group's share of the true variance, z posterior sd from its centre."""
        log_ratio = np.clip(self.log_ratio + self.log_ratio_sd * z, -30, 30)
        return np.asarray(1 / (1 + np.exp(-log_ratio)))

    def corrected(self, summary: Summary) -> Summary:
        """The summary with Satterthwaite's 1/df averaged over the posterior, by quadrature."""
        z, mass = np.polynomial.hermite_e.hermegauss(9)
        inverse = np.average(inverse_df(self.first_share(z[:, None]), self.df), 0, mass)
        df = np.where(summary.df > 0, 1 / inverse, summary.df)
        return replace(summary, kind="welch", df=df, textbook=(summary.variance, summary.df))


def fit_welch(
    values: Matrix, design: Design, weight: Matrix | None = None
) -> tuple[Summary, Floats]:
    """Welch's variance on Satterthwaite's df, and the two arrays that `Groups.of` takes."""
    pooled = fit_linear(values, design, weight, relabel=False)[0]
    parts, dfs = np.empty((2, 2, len(values)))
    for group in (0, 1):
        members = np.flatnonzero(design.tested[:, 0] == group)
        ones = np.ones((members.size, 1))
        mean_only = Design("", "", members, ones, ones[:, :0])
        own = None if weight is None else weight[:, members]
        alone = fit_linear(values[:, members], mean_only, own, relabel=False)[0]
        parts[group], dfs[group] = alone.variance * alone.factor, alone.df
    total = parts.sum(axis=0)
    df = 1 / inverse_df(parts[0] / np.where(total > 0, total, np.nan), dfs)
    df = np.nan_to_num(np.where(total == 0, dfs.sum(axis=0), df))
    return replace(pooled, variance=total / pooled.factor, df=df), np.array([parts, dfs])
