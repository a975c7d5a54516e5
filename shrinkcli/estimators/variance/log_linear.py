"""Estimators that are linear in log s²: Cui et al.'s, its modified form, and Zhao's."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np

from shrinkcli.estimators.variance.base import Fit, Variances
from shrinkcli.tables import Floats, PriorCurve

FLAT = 1e100  # stands for an infinite prior variance, which shrinks nothing


class LogNormal(Fit, frozen=True):
    """The prior log σ² ~ N(centre, spread), with log s² taken as normal around log σ² + bias.

    A gene's own variance gets the weight M = spread / (spread + Var log χ²). The posterior median
    is exp(M·(log s² − bias) + (1 − M)·centre), and the form "uncorrected" leaves out the bias.
    """

    centre: Floats
    spread: Floats
    form: Literal["median", "mean", "uncorrected"]

    @property
    def has_prior(self) -> bool:
        return bool((self.spread < FLAT).all())

    def shrink(self, data: Variances) -> Floats:
        weight = self.spread / (self.spread + data.df.noise)
        offset = (1 - weight) * self.centre
        if self.form != "uncorrected":
            offset = offset - weight * data.df.bias
        if self.form == "mean":
            offset = offset + weight * data.df.noise / 2
        estimate: Floats = weight * data.log
        estimate += offset
        return np.exp(estimate, out=estimate)

    def hyperparameters(self) -> dict[str, Any]:
        return {"log_mean": self.centre.item(), "log_variance": self.spread.item()}

    def prior_curve(self) -> PriorCurve | None:
        if not self.has_prior:
            return None
        z = np.linspace(-4, 4, 161) if self.spread.item() else np.zeros(1)
        density = np.exp(-(z**2) / 2)
        points = np.exp(self.centre.item() + np.sqrt(self.spread.item()) * z)
        return PriorCurve(points, density / density.sum())


def _moments(data: Variances, divisor: int) -> tuple[Floats, Floats]:
    """The prior's centre and spread, with the sum of squares of log s² over `divisor`."""
    centre, squares = data.log_moments()
    # For three genes the James–Stein divisor is 0, and the rule does not shrink.
    spread = squares / divisor if divisor else np.full_like(squares, FLAT)
    return centre, np.maximum(spread - data.df.noise.mean(), 0)


def cui(data: Variances) -> Fit:
    """Tong & Wang (1). With equal df, M = (1 − (G − 3)·Var log χ² / Σ(l − l̄)²)₊."""
    return LogNormal(*_moments(data, data.genes - 3), "median")


def cui_modified(data: Variances) -> Fit:
    """Tong & Wang (3): s² is unbiased as it is, so only the pooled part is corrected."""
    return LogNormal(*_moments(data, data.genes - 3), "uncorrected")


def lognormal(data: Variances, form: Literal["median", "mean"]) -> Fit:
    """Zhao (7), (8) and (10), with moment estimates of the prior."""
    return LogNormal(*_moments(data, data.genes), form)
