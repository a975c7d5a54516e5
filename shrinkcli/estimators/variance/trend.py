"""A smooth curve of log variance in average expression, which any estimator can shrink toward."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.estimators.variance.base import Degrees, Variances
from shrinkcli.estimators.variance.inverse_gamma import FLOOR
from shrinkcli.tables import Floats, chunks

LEAST_GENES = 100  # for `auto` to look for a trend
LEAST_EVIDENCE = 16.3  # chi-square on 3 df, at 0.001
LEAST_SPREAD = 3.0  # of the averages, over what effects and noise alone would give them


class Spline(Struct, frozen=True):
    """Natural cubic splines with knots at quantiles, orthonormal over the fitted genes."""

    origin: float
    span: float
    knots: Floats
    whitening: Floats

    @classmethod
    def through(cls, average: Floats) -> Spline:
        # Four parameters from 30 genes up and fewer below, as in limma.
        count = 1 + sum(average.size >= least for least in (3, 6, 30))
        origin, span = float(average.min()), float(np.ptp(average)) or 1.0
        position = (average - origin) / span
        knots = np.unique(np.quantile(position, np.linspace(0, 1, count)))
        parts = (_raw_basis(position[rows], knots) for rows in chunks(position.size, knots.size))
        triangle = np.vstack([np.linalg.qr(part, mode="r") for part in parts])
        return cls(origin, span, knots, _whitening(triangle))

    def basis(self, average: Floats) -> Floats:
        """Genes × parameters."""
        basis = np.empty((average.size, self.parameters))
        for rows in chunks(*basis.shape):
            position = np.clip(average[rows] - self.origin, -self.span, 2 * self.span) / self.span
            basis[rows] = _raw_basis(position, self.knots) @ self.whitening
        return basis

    @property
    def parameters(self) -> int:
        return int(self.whitening.shape[1])


def _whitening(columns: Floats) -> Floats:
    """The map that makes some columns orthonormal, from them or from the R of their QR."""
    _, singular, rotation = np.linalg.svd(columns, full_matrices=False)
    kept = singular > 1e-10 * singular[0]
    return np.asarray(rotation[kept].T / singular[kept])


def _raw_basis(position: Floats, knots: Floats) -> Floats:
    """1, x and differences of truncated cubes, which are linear beyond the outer knots."""
    beyond = np.maximum(position - knots[:, None], 0)
    cubes = beyond * beyond * beyond
    scaled = (cubes[:-1] - cubes[-1]) / (knots[-1] - knots[:-1, None])
    columns = [np.ones_like(position), position][: knots.size]
    return np.vstack([*columns, scaled[:-1] - scaled[-1:]]).T


def coefficients(data: Variances, basis: Floats) -> Floats:
    """Least squares on the unbiased log variances, for each row."""
    log = data.log
    if (log.min(axis=1) < np.log(2 * FLOOR * data.values.mean(axis=1))).any():
        log = np.maximum(log, np.log(FLOOR * np.median(data.values, axis=-1, keepdims=True)))
    return np.asarray((log - data.df.bias) @ basis)


def divide_out(data: Variances, log_curve: Floats, parameters: int) -> tuple[Variances, Floats]:
    """The variances relative to the curve, and the curve."""
    curve = np.exp(log_curve)
    return Variances(data.values / curve, data.log - log_curve, data.df, parameters), curve


class Predictors(Struct, frozen=True):
    """What log variance is regressed on: a spline, and any covariates that add to it linearly."""

    spline: Spline
    whitening: Floats | None  # makes the spline and the covariates orthonormal together

    @classmethod
    def of(cls, average: Floats, covariates: Floats | None) -> Predictors:
        spline = Spline.through(average)
        if covariates is None:
            return cls(spline, None)
        together = np.hstack([spline.basis(average), covariates])
        return cls(spline, _whitening(together))

    def basis(self, average: Floats, covariates: Floats | None) -> Floats:
        """Genes × parameters."""
        smooth = self.spline.basis(average)
        if self.whitening is None or covariates is None:
            return smooth
        return np.asarray(np.hstack([smooth, covariates]) @ self.whitening)


class Curve(Struct, frozen=True):
    predictors: Predictors
    coefficients: Floats
    fitted: Floats  # its log at the fitted genes, as a row

    @classmethod
    def fit(cls, data: Variances, average: Floats, covariates: Floats | None = None) -> Curve:
        predictors = Predictors.of(average, covariates)
        basis = predictors.basis(average, covariates)
        found = coefficients(data, basis)
        return cls(predictors, found, found @ basis.T)

    @property
    def parameters(self) -> int:
        return int(self.coefficients.shape[1])

    def log_at(self, average: Floats, covariates: Floats | None = None) -> Floats:
        """Far from the fitted genes a spline can go anywhere, so it is held near their range."""
        free = self.coefficients @ self.predictors.basis(average, covariates).T
        return np.asarray(np.clip(free, self.fitted.min() - 1, self.fitted.max() + 1))


def is_evident(variance: Floats, df: Floats, average: Floats, average_error: Floats) -> bool:
    """Whether the variances follow the average, and the average is a gene's baseline.

    An average also holds part of the gene's effect and noise, whose square is about
    `average_error`. Where genes differ by little else, the curve would rise just where the changed
    genes are.
    """
    if average.size < LEAST_GENES or np.isnan(average).any():
        return False
    low, high = np.quantile(average, [0.1, 0.9])
    spread = ((high - low) / 2.56) ** 2  # a variance, if the averages are normal
    if spread <= LEAST_SPREAD * average_error.mean():
        return False
    data = Variances.of(variance, Degrees.of(df))
    fitted = Curve.fit(data, average).fitted[0]
    return bool(
        average.size * fitted.var() > LEAST_EVIDENCE * (data.log - data.df.bias - fitted).var()
    )
