"""REML for variance ratios λ, for many genes at once, by Fisher scoring and Newton's method.

The model is Cov(y) = σ²·(I + Σ λ_k Z_k Z_kᵀ). It is stated for the least-squares residual r, scaled
to length 1, and an orthonormal basis X of the fixed effects, through A = Zᵀ(I − XXᵀ)Z, u = Zᵀr and
S = ZᵀX. σ² is profiled out.
"""

from __future__ import annotations

from typing import Protocol

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Bools, Floats, Ints

# Identical technical replicates would send λ to infinity, so this share of r, at least, is taken to
# lie within the levels.
LEAST_WITHIN = 1e-12
LARGEST_RATIO = 1e16
MOST_STEPS = 100
# A λ can creep on along a flat ridge. It has converged if the deviance can fall by less than this.
NEGLIGIBLE_GAIN = 1e-4
# Relative to λ. Newton's steps begin near the peak, and end sooner since each squares the error.
NEAR, LAST_NEWTON_STEP, LAST_SCORING_STEP = 0.5, 1e-4, 1e-8


class State(Struct, frozen=True):
    """The likelihood's ingredients at some λ. P is the REML projection, and k, l index factors."""

    log_determinant: Floats
    squares: Floats  # rᵀPr
    trace: Floats  # tr(Z_kᵀPZ_k)
    trace2: Floats  # ‖Z_kᵀPZ_l‖²
    quadratic: Floats  # ‖Z_kᵀPr‖²
    curvature: Floats  # rᵀPZ_kZ_kᵀPZ_lZ_lᵀPr

    def deviance(self, df: Floats) -> Floats:
        return self.log_determinant + df * np.log(self.squares)

    def score(self, df: Floats) -> Floats:
        return (self.quadratic * (df / self.squares)[:, None] - self.trace) / 2

    def information(self, df: Floats) -> Floats:
        """With a ridge, for the genes whose missing values leave a component unidentified."""
        lost = self.trace[:, :, None] * self.trace[:, None, :] / df[:, None, None]
        ridge = (1e-12 * self.trace2 + 1e-40) * np.eye(self.trace.shape[1])
        return (self.trace2 - lost) / 2 + ridge

    def observed_information(self, df: Floats) -> Floats:
        relative = self.quadratic / self.squares[:, None]
        bend = 2 * self.curvature / self.squares[:, None, None]
        bend -= relative[:, :, None] * relative[:, None, :]
        return (df[:, None, None] * bend - self.trace2) / 2


class Likelihood(Protocol):
    @property
    def membership(self) -> Floats:
        """Random levels × factors."""

    @property
    def total(self) -> Floats:
        """rᵀPr at λ = 0."""

    def at(self, genes: Ints, ratio: Floats) -> Point: ...


class Point(Protocol):
    def state(self) -> State: ...

    def project(self, columns: Floats) -> Floats:
        """ZᵀPZ times columns."""

    def solve(self) -> tuple[Floats, Floats, Floats]:
        """With K = (Λ⁻¹ + A)⁻¹: what GLS adds to the coefficients, −SᵀKu; what it adds to their
        covariance, SᵀKS; and their response to each random level, S − AKS.
        """


class OneFactor(Struct, frozen=True):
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

    @property
    def total(self) -> Floats:
        return np.asarray(self.within + self.between.sum(axis=1))

    def at(self, genes: Ints, ratio: Floats) -> _Diagonal:
        growth = 1 + ratio * (eigenvalue := self.eigenvalue[genes])
        return _Diagonal(self, genes, ratio, growth, eigenvalue / growth)


class _Diagonal(Struct, frozen=True):
    of: OneFactor
    genes: Ints
    ratio: Floats
    growth: Floats
    damped: Floats

    def state(self) -> State:
        of, genes, growth, damped = self.of, self.genes, self.growth, self.damped
        projected = (of.u[genes] / growth) ** 2
        return State(
            np.log(growth).sum(axis=1),
            of.within[genes] + (of.between[genes] / growth).sum(axis=1),
            damped.sum(axis=1, keepdims=True),
            np.einsum("gj,gj->g", damped, damped)[:, None, None],
            projected.sum(axis=1, keepdims=True),
            np.einsum("gj,gj->g", damped, projected)[:, None, None],
        )

    def project(self, columns: Floats) -> Floats:
        return self.damped[:, :, None] * columns

    def solve(self) -> tuple[Floats, Floats, Floats]:
        s = self.of.s if len(self.of.s) == 1 else self.of.s[self.genes]
        response = s / self.growth[:, :, None]
        ks = np.swapaxes(response, 1, 2) * self.ratio[:, :, None]
        return -(ks @ self.of.u[self.genes, :, None])[:, :, 0], ks @ s, response


def best_ratios(likelihood: Likelihood, df: Floats) -> tuple[Floats, Bools]:
    """The λ (genes × factors), and which genes were short of their peak after the last step.

    `df` is each gene's residual df under least squares.
    """
    ratio = np.ones((df.size, likelihood.membership.shape[1]))
    step, damping = np.zeros_like(ratio), np.ones(df.size)
    deviance = np.full(df.size, np.inf)
    genes = np.arange(df.size)
    for _ in range(MOST_STEPS):
        trial = np.clip(ratio[genes] + damping[genes, None] * step[genes], 0, LARGEST_RATIO)
        state = likelihood.at(genes, trial).state()
        reached = state.deviance(df[genes])
        better = reached <= deviance[genes] + 1e-9
        proposed, newton = _step(state, df[genes], trial)
        # Scoring can overshoot, or creep, when a gene's curvature is far from its expectation.
        previous = step[genes]
        agreement = (proposed * previous).sum(axis=1) / np.maximum(
            (previous**2).sum(axis=1), 1e-300
        )
        adjusted = np.clip(damping[genes] / np.maximum(1 - agreement, 0.5), 0.01, 20)
        damping[genes] = np.where(better, np.where(newton, 1, adjusted), damping[genes] / 2)
        moved = genes[better]
        ratio[moved], deviance[moved], step[moved] = (
            trial[better],
            reached[better],
            proposed[better],
        )
        size = _relative(step[genes], ratio[genes])
        last = better & newton & (size <= LAST_NEWTON_STEP) & (trial + proposed >= 0).all(axis=1)
        ratio[genes[last]] += proposed[last]
        genes = genes[~last & (size > LAST_SCORING_STEP) & (damping[genes] > 1e-4)]
        if not genes.size:
            break
    # The likelihood can have a second, higher peak at zero.
    ratio[df * np.log(likelihood.total) <= deviance + 1e-10] = 0
    unconverged = np.zeros(df.size, dtype=bool)
    if genes.size:
        state = likelihood.at(genes, ratio[genes]).state()
        proposed = _step(state, df[genes], ratio[genes])[0]
        unconverged[genes] = (state.score(df[genes]) * proposed).sum(axis=1) > NEGLIGIBLE_GAIN
    return ratio, unconverged


def _relative(step: Floats, ratio: Floats) -> Floats:
    return np.asarray((np.abs(step) / (ratio + 0.1)).max(axis=1))


def _step(state: State, df: Floats, ratio: Floats) -> tuple[Floats, Bools]:
    """And for which genes it is Newton's."""
    score, identity = state.score(df), np.eye(ratio.shape[1])
    free = (ratio > 0) | (score > 0)
    both, score = free[:, :, None] & free[:, None, :], score * free
    expected = np.where(both, state.information(df), identity)
    scoring = _solved(expected, score)
    # A term that vanishes at the peak, and makes the step exact for a variance on its own.
    pull = 2 * score * np.diagonal(state.trace2, axis1=1, axis2=2) / np.maximum(state.trace, 1e-300)
    observed = np.where(both, state.observed_information(df) - identity * pull[:, None], identity)
    newton = (_relative(scoring, ratio) < NEAR) & _is_positive(observed - expected / 10)
    return _solved(np.where(newton[:, None, None], observed, expected), score), newton


def _solved(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0])


def _is_positive(matrices: Floats) -> Bools:
    """By Sylvester's criterion, since eigenvalues would lose the rows of a large λ to rounding."""
    minors = (matrices[:, :k, :k] for k in range(1, matrices.shape[1] + 1))
    return np.asarray(np.all([np.linalg.det(minor) > 0 for minor in minors], axis=0))
