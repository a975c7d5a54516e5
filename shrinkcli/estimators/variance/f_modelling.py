"""Kwon & Zhao's estimators, which work from the distribution of s² and never form a prior."""

from __future__ import annotations

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from shrinkcli.estimators.variance.base import Fit, Variances, log_bias, log_noise, row_by_row
from shrinkcli.tables import Floats

UNSHRUNK_LARGEST = 10
IMPLAUSIBLE = 1e-9  # an estimate under which the gene's own s² is this far out is discarded
DENSITY_POINTS = 256


class Marginal(Fit, frozen=True):
    """A rule that needs a sample of variances on one df.

    Genes on another df are moved to it by matching the mean and variance of log s².
    """

    reference: Variances

    @abstractmethod
    def log_ratio(self, logs: Floats, reference: Floats, df: float) -> Floats:
        """log(estimate/s²) at `logs`, given the sorted reference; NaN where there is none."""

    def shrink(self, data: Variances) -> Floats:
        centre, squares = (moment.item() for moment in self.reference.log_moments())
        spread = max(squares / self.reference.genes - self.reference.df.noise.mean(), 0)

        def moved(genes: Variances, df: float) -> Floats:
            if genes.df.uniform and genes.df.values[0] == df:
                return np.asarray(genes.log[0] - centre)
            stretch = np.sqrt((spread + log_noise(df)) / (spread + genes.df.noise))
            return np.asarray((genes.log[0] - genes.df.bias - centre) * stretch + log_bias(df))

        nearest = np.broadcast_to(data.df.below + (data.df.above > 0.5), data.genes)
        shrunk = data.values[0].copy()
        for index in np.flatnonzero(np.bincount(nearest)):
            df, members = float(data.df.classes[index]), np.flatnonzero(nearest == index)
            logs = moved(data, df)[members]
            order = np.argsort(logs)  # sorted look-ups are several times faster
            members, logs = members[order], logs[order]
            log_ratio = self.log_ratio(logs, np.sort(moved(self.reference, df)), df)
            low, high = np.log(df / special.chdtri(df, [IMPLAUSIBLE, 1 - IMPLAUSIBLE]) + 1e-300)
            valid = (log_ratio > low) & (log_ratio < high)
            shrunk[members[valid]] = np.exp(centre + logs[valid] + log_ratio[valid])
        return np.atleast_2d(shrunk)


def _log_positive(values: Floats) -> Floats:
    return np.log(np.where(values > 0, values, np.nan))


class FromDistribution(Marginal, frozen=True):
    """Their (5), summed over the strictly greater variances: ν/2·(Σs^(4−ν) / Σs^(2−ν) − s²)."""

    quantile: float

    def log_ratio(self, logs: Floats, reference: Floats, df: float) -> Floats:
        upper, lower = (
            np.logaddexp.accumulate((order - df / 2) * reference[::-1])[::-1] for order in (2, 1)
        )
        greater = np.searchsorted(reference, logs + 1e-12, side="right")
        # `greater` is also a gene's rank among the reference.
        own = greater > reference.size - UNSHRUNK_LARGEST
        own |= greater >= int(reference.size * self.quantile)
        at = np.minimum(greater, reference.size - 1)
        excess = df / 2 * np.expm1(np.minimum(upper[at] - lower[at] - logs, 600))
        return np.where(own, np.nan, _log_positive(excess))

    def hyperparameters(self) -> dict[str, Any]:
        return {"reference_genes": self.reference.genes}


class FromDensity(Marginal, frozen=True):
    """Their (3) and (4), from a normal-kernel density g of log s².

    With a = ν/2 − g′/g, (4) is s²·(ν/2)/a, and (3) is s²·(ν/2)·a / (a² + a + (log g)″).
    """

    loss: str

    def log_ratio(self, logs: Floats, reference: Floats, df: float) -> Floats:
        # The normal-reference bandwidth for a density's second derivative.
        bandwidth = 0.94 * max(reference.std(), 1e-6) * reference.size ** (-1 / 9)
        counts, edges = np.histogram(reference, 2 * DENSITY_POINTS, _padded(reference, bandwidth))
        centres = ((edges[1:] + edges[:-1]) / 2)[counts > 0]
        grid = np.linspace(edges[0], edges[-1], DENSITY_POINTS)
        distance = (grid[:, None] - centres) / bandwidth
        kernel = np.exp(-np.minimum(distance**2 / 2, 600)) * counts[counts > 0]
        kernel /= kernel.sum(axis=1, keepdims=True)
        slope = -(kernel * distance).sum(axis=1) / bandwidth
        bend = ((kernel * distance**2).sum(axis=1) - 1) / bandwidth**2 - slope**2
        a = df / 2 - np.interp(logs, grid, slope, left=np.nan, right=np.nan)
        if self.loss == "stein":
            return np.asarray(np.log(df / 2) - _log_positive(a))
        second = a**2 + a + np.interp(logs, grid, bend)
        return np.asarray(np.log(df / 2) + _log_positive(a) - _log_positive(second))


def _padded(ordered: Floats, margin: float) -> tuple[float, float]:
    return float(ordered[0] - margin), float(ordered[-1] + margin)


def distribution(data: Variances, quantile: float) -> Fit:
    return row_by_row(partial(FromDistribution, quantile=quantile), data)


def density(data: Variances, loss: str) -> Fit:
    return row_by_row(partial(FromDensity, loss=loss), data)
