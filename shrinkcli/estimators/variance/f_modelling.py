"""Kwon & Zhao's estimators, which work from the distribution of s² and never form a prior."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from shrinkcli.estimators.variance.base import Fit, Variances, log_bias, log_noise, row_by_row
from shrinkcli.tables import Floats

UNSHRUNK_LARGEST = 10  # these genes have too few larger variances to be estimated from
IMPLAUSIBLE = 1e-9  # an estimate is discarded if it puts the gene's own s² this far into a tail
DENSITY_POINTS = 256


class Marginal(Fit, frozen=True):
    """A rule that works from the marginal distribution of the reference's variances.

    The formulas need all variances on the same df. So, for each class of df in turn, the log
    variances of all genes are shifted and stretched to the mean and variance that they would have
    on that df.
    """

    reference: Variances

    @abstractmethod
    def log_ratio(self, logs: Floats, reference: Floats, df: float) -> Floats:
        """log(estimate/s²) at `logs`, given the reference's sorted logs. NaN keeps s²."""

    def shrink(self, data: Variances) -> Floats:
        centre, squares = (moment.item() for moment in self.reference.log_moments())
        prior_variance = max(squares / self.reference.genes - self.reference.df.noise.mean(), 0)

        def centred_logs_on(df: float, genes: Variances) -> Floats:
            if genes.df.uniform and genes.df.values[0] == df:
                return np.asarray(genes.log[0] - centre)
            stretch = np.sqrt((prior_variance + log_noise(df)) / (prior_variance + genes.df.noise))
            return np.asarray((genes.log[0] - genes.df.bias - centre) * stretch + log_bias(df))

        nearest = np.broadcast_to(data.df.below + (data.df.above > 0.5), data.genes)
        shrunk = data.values[0].copy()
        for index in np.flatnonzero(np.bincount(nearest)):
            df, members = float(data.df.classes[index]), np.flatnonzero(nearest == index)
            logs = centred_logs_on(df, data)[members]
            order = np.argsort(logs)  # sorted look-ups are several times faster
            members, logs = members[order], logs[order]
            log_ratio = self.log_ratio(logs, np.sort(centred_logs_on(df, self.reference)), df)
            low, high = np.log(df / special.chdtri(df, [IMPLAUSIBLE, 1 - IMPLAUSIBLE]) + 1e-300)
            valid = (log_ratio > low) & (log_ratio < high)
            shrunk[members[valid]] = np.exp(centre + logs[valid] + log_ratio[valid])
        return np.atleast_2d(shrunk)


def _log_positive(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


class FromDistribution(Marginal, frozen=True):
    """F-EBV, their (5): ν/2·(Σs^(4−ν) / Σs^(2−ν) − s²), over the strictly greater variances."""

    quantile: float

    def log_ratio(self, logs: Floats, reference: Floats, df: float) -> Floats:
        def log_sums_from_each(power: float) -> Floats:
            return np.logaddexp.accumulate(power * reference[::-1])[::-1]

        # A gene's rank among the reference is also the index of the first greater variance.
        rank = np.searchsorted(reference, logs + 1e-12, side="right")
        unshrunk = rank > reference.size - UNSHRUNK_LARGEST
        unshrunk |= rank >= int(reference.size * self.quantile)
        log_quotient = log_sums_from_each(2 - df / 2) - log_sums_from_each(1 - df / 2)
        over_own = log_quotient[np.minimum(rank, reference.size - 1)] - logs
        ratio = df / 2 * np.expm1(np.minimum(over_own, 600))
        return np.where(unshrunk, np.nan, _log_positive(ratio))

    def hyperparameters(self) -> dict[str, Any]:
        return {"reference_genes": self.reference.genes}


class FromDensity(Marginal, frozen=True):
    """f-EBV and f-EBVS, their (3) and (4), from a normal-kernel density g of log s².

    With a = ν/2 − g′/g, (4) is s²·(ν/2)/a, and (3) is s²·(ν/2)·a / (a² + a + (log g)″).
    """

    loss: str

    def log_ratio(self, logs: Floats, reference: Floats, df: float) -> Floats:
        # The normal-reference bandwidth for a density's second derivative.
        bandwidth = 0.94 * max(reference.std(), 1e-6) * reference.size ** (-1 / 9)
        span = reference[0] - bandwidth, reference[-1] + bandwidth
        counts, edges = np.histogram(reference, 2 * DENSITY_POINTS, span)
        centres = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
        grid = np.linspace(edges[0], edges[-1], DENSITY_POINTS)
        distance = (grid[:, None] - centres) / bandwidth
        kernel = np.exp(-np.minimum(distance**2 / 2, 600)) * counts[counts > 0]
        kernel /= kernel.sum(axis=1, keepdims=True)
        # The first and second derivatives of log g, on the grid.
        slope = -(kernel * distance).sum(axis=1) / bandwidth
        curvature = ((kernel * distance**2).sum(axis=1) - 1) / bandwidth**2 - slope**2
        a = df / 2 - np.interp(logs, grid, slope, left=np.nan, right=np.nan)
        if self.loss == "stein":
            return np.asarray(np.log(df / 2) - _log_positive(a))
        denominator = a**2 + a + np.interp(logs, grid, curvature)
        return np.asarray(np.log(df / 2) + _log_positive(a) - _log_positive(denominator))


def distribution(data: Variances, quantile: float) -> Fit:
    return row_by_row(partial(FromDistribution, quantile=quantile), data)


def density(data: Variances, loss: str) -> Fit:
    return row_by_row(partial(FromDensity, loss=loss), data)
