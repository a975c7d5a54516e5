"""The restricted likelihood of the variance ratios λ, with σ² profiled out.

Everything is whitened, that is, multiplied by √weight, so that Cov(y) = σ²·V with
V = I + Σ λ_k Z_k Z_kᵀ. X is an orthonormal basis of the fixed effects, r is the least-squares
residual scaled to length 1, and P = V⁻¹ − V⁻¹X(XᵀV⁻¹X)⁻¹XᵀV⁻¹. On df residual degrees of freedom,

    deviance = −2·log likelihood = log|V| + log|XᵀV⁻¹X| + df·log(rᵀPr) + a constant.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Floats, Ints

# Identical technical replicates would send λ to infinity, so this share of r, at least, is taken to
# lie within the levels.
LEAST_WITHIN = 1e-12


class State(Struct, frozen=True):
    """The terms of the deviance and its derivatives at some λ, as genes × factors k × factors l."""

    log_determinant: Floats  # log|V| + log|XᵀV⁻¹X|
    squares: Floats  # rᵀPr
    trace: Floats  # tr(Z_kᵀPZ_k)
    trace2: Floats  # ‖Z_kᵀPZ_l‖²
    quadratic: Floats  # ‖Z_kᵀPr‖²
    curvature: Floats  # rᵀPZ_kZ_kᵀPZ_lZ_lᵀPr

    def deviance(self, df: Floats) -> Floats:
        return self.log_determinant + df * np.log(self.squares)

    def score(self, df: Floats) -> Floats:
        """The gradient of the log likelihood."""
        return (self.quadratic * (df / self.squares)[:, None] - self.trace) / 2

    def information(self, df: Floats) -> Floats:
        """Fisher's expected information, less what estimating σ² takes of it.

        A tiny ridge keeps it invertible for a gene whose gaps leave some λ unidentified.
        """
        taken = self.trace[:, :, None] * self.trace[:, None, :] / df[:, None, None]
        ridge = (1e-12 * self.trace2 + 1e-40) * np.eye(self.trace.shape[1])
        return (self.trace2 - taken) / 2 + ridge

    def observed_information(self, df: Floats) -> Floats:
        """Minus the Hessian of the log likelihood."""
        gradient = self.quadratic / self.squares[:, None]  # of −log(rᵀPr)
        hessian = 2 * self.curvature / self.squares[:, None, None]
        hessian -= gradient[:, :, None] * gradient[:, None, :]
        return (df[:, None, None] * hessian - self.trace2) / 2


class Likelihood(Protocol):
    @property
    def membership(self) -> Floats:
        """Random levels × factors: 1 where the level belongs to the factor."""

    @property
    def total(self) -> Floats:
        """rᵀPr at λ = 0."""

    def at(self, genes: Ints, ratio: Floats) -> Point: ...


class Point(Protocol):
    """The likelihood of some genes, each at its own λ."""

    def state(self) -> State: ...

    def project(self, columns: Floats) -> Floats:
        """ZᵀPZ times the columns (genes × random levels × any number)."""

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """How generalised least squares differs from least squares, in three arrays.

        They are what it adds to the coefficients, (XᵀV⁻¹X)⁻¹XᵀV⁻¹r; what it adds to their
        covariance, (XᵀV⁻¹X)⁻¹ − I; and their response to each random level, ZᵀV⁻¹X(XᵀV⁻¹X)⁻¹.
        """
