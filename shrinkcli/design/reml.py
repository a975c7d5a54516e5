"""REML for variance ratios λ, for many genes at once, by Fisher scoring.

The model is Cov(y) = σ²·(I + Σ λ_k Z_k Z_kᵀ). It is stated for the least-squares residual r, scaled
to length 1, and an orthonormal basis X of the fixed effects, through A = Zᵀ(I − XXᵀ)Z, u = Zᵀr and
S = ZᵀX. σ² is profiled out.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np

from shrinkcli.frozen import frozen
from shrinkcli.tables import Floats, Ints

# Identical technical replicates would send λ to infinity, so this share of r, at least, is taken to
# lie within the levels.
LEAST_WITHIN = 1e-12
LARGEST_RATIO = 1e16
MOST_STEPS = 100


@frozen
class State:
    """The likelihood's ingredients at some λ. P is the REML projection, and k, l index factors."""

    log_determinant: Floats
    squares: Floats  # rᵀPr
    trace: Floats  # tr(Z_kᵀPZ_k)
    trace2: Floats  # ‖Z_kᵀPZ_l‖²
    quadratic: Floats  # ‖Z_kᵀPr‖²

    def deviance(self, df: Floats) -> Floats:
        return self.log_determinant + df * np.log(self.squares)

    def score(self, df: Floats) -> Floats:
        return (self.quadratic * (df / self.squares)[:, None] - self.trace) / 2

    def information(self, df: Floats) -> Floats:
        """With a ridge, for the genes whose missing values leave a component unidentified."""
        lost = self.trace[:, :, None] * self.trace[:, None, :] / df[:, None, None]
        ridge = (1e-12 * self.trace2 + 1e-40) * np.eye(self.trace.shape[1])
        return (self.trace2 - lost) / 2 + ridge


class Likelihood(Protocol):
    @property
    def membership(self) -> Floats:
        """Random levels × factors."""

    def state(self, genes: Ints, ratio: Floats) -> State: ...

    def project(self, ratio: Floats, columns: Floats) -> Floats:
        """ZᵀPZ times columns."""

    def solve(self, ratio: Floats) -> tuple[Floats, Floats, Floats]:
        """With K = (Λ⁻¹ + A)⁻¹: what GLS adds to the coefficients, −SᵀKu; what it adds to their
        covariance, SᵀKS; and their response to each random level, S − AKS.
        """


@frozen
class OneFactor:
    """In the eigenbasis of A everything is diagonal."""

    eigenvalue: Floats  # genes × levels
    u: Floats
    s: Floats  # genes × levels × fixed effects
    between: Floats  # each eigenvector's share of r
    within: Floats  # the rest

    @classmethod
    def of(cls, a: Floats, u: Floats, s: Floats) -> OneFactor:
        """`a` and `s` may have one row for all genes."""
        eigenvalue, vectors = np.linalg.eigh(a)
        eigenvalue = np.where(eigenvalue > 1e-9, eigenvalue, 0)
        rotated = u @ vectors[0] if len(a) == 1 else (u[:, None, :] @ vectors)[:, 0]
        rotated *= eigenvalue > 0
        between = rotated**2 / np.where(eigenvalue > 0, eigenvalue, 1)
        within = np.maximum(1 - between.sum(axis=1), LEAST_WITHIN)
        rotated_s = np.swapaxes(vectors, 1, 2) @ s
        return cls(np.broadcast_to(eigenvalue, u.shape), rotated, rotated_s, between, within)

    @property
    def membership(self) -> Floats:
        return np.ones((self.u.shape[1], 1))

    def state(self, genes: Ints, ratio: Floats) -> State:
        eigenvalue, u = self.eigenvalue[genes], self.u[genes]
        growth = 1 + ratio * eigenvalue
        damped, projected = eigenvalue / growth, u / growth
        return State(
            np.log(growth).sum(axis=1),
            self.within[genes] + (self.between[genes] / growth).sum(axis=1),
            damped.sum(axis=1, keepdims=True),
            np.einsum("gj,gj->g", damped, damped)[:, None, None],
            np.einsum("gj,gj->g", projected, projected)[:, None],
        )

    def project(self, ratio: Floats, columns: Floats) -> Floats:
        return (self.eigenvalue / (1 + ratio * self.eigenvalue))[:, :, None] * columns

    def solve(self, ratio: Floats) -> tuple[Floats, Floats, Floats]:
        response = self.s / (1 + ratio * self.eigenvalue)[:, :, None]
        ks = np.swapaxes(response, 1, 2) * ratio[:, :, None]
        return -(ks @ self.u[:, :, None])[:, :, 0], ks @ self.s, response


def best_ratios(likelihood: Likelihood, df: Floats) -> Floats:
    """Genes × factors. `df` is each gene's residual df under least squares."""
    factors = likelihood.membership.shape[1]
    everyone = np.arange(df.size)
    ratio = np.ones((df.size, factors))
    step, damping = np.zeros_like(ratio), np.ones(df.size)
    deviance = np.full(df.size, np.inf)
    genes = everyone
    for _ in range(MOST_STEPS):
        trial = np.clip(ratio[genes] + damping[genes, None] * step[genes], 0, LARGEST_RATIO)
        state = likelihood.state(genes, trial)
        reached = state.deviance(df[genes])
        better = reached <= deviance[genes] + 1e-9
        proposed = _scoring_step(state, df[genes], trial)
        # Scoring can overshoot, or creep, when a gene's curvature is far from its expectation.
        previous = step[genes]
        agreement = (proposed * previous).sum(axis=1) / np.maximum(
            (previous**2).sum(axis=1), 1e-300
        )
        adjusted = np.clip(damping[genes] / np.maximum(1 - agreement, 0.5), 0.01, 20)
        damping[genes] = np.where(better, adjusted, damping[genes] / 2)
        moved = genes[better]
        ratio[moved], deviance[moved], step[moved] = (
            trial[better],
            reached[better],
            proposed[better],
        )
        size = np.abs(step[genes]) / (ratio[genes] + 0.1)
        genes = genes[(size.max(axis=1) > 1e-8) & (damping[genes] > 1e-4)]
        if not genes.size:
            break
    # The likelihood can have a second, higher peak at zero.
    at_zero = likelihood.state(everyone, np.zeros_like(ratio)).deviance(df)
    ratio[at_zero <= deviance + 1e-10] = 0
    return ratio


def _scoring_step(state: State, df: Floats, ratio: Floats) -> Floats:
    score = state.score(df)
    free = (ratio > 0) | (score > 0)
    both = free[:, :, None] & free[:, None, :]
    information = np.where(both, state.information(df), np.eye(ratio.shape[1]))
    return np.asarray(np.linalg.solve(information, (score * free)[:, :, None])[:, :, 0])
