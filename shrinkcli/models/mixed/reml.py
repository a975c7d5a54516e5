"""The variance ratios λ ≥ 0 that maximise the restricted likelihood, for many genes at once.

Each gene starts with Fisher scoring, which is safe far from the peak, and finishes with Newton's
method, which is quick near it. A step that lowers the likelihood is tried again at half its length.
"""

from __future__ import annotations

import numpy as np

from shrinkcli.models.mixed.likelihood import Likelihood, State
from shrinkcli.tables import Bools, Floats, Ints

LARGEST_RATIO = 1e16
MOST_STEPS = 100
# Sizes of a step, relative to λ. Newton's method takes over once scoring's steps are small. It can
# stop at a larger step than scoring can, since each of its steps squares the error.
FIRST_NEWTON_STEP = 0.5
LAST_NEWTON_STEP = 1e-4
LAST_SCORING_STEP = 1e-8
LEAST_LENGTH = 1e-4  # if so small a share of a step still fails, the gene is at its peak
# A λ can creep on along a flat ridge. It has converged if the deviance can fall by less than this.
NEGLIGIBLE_GAIN = 1e-4


def best_ratios(likelihood: Likelihood, df: Floats) -> tuple[Floats, Bools]:
    """The λ (genes × factors), and which genes were short of their peak after the last step.

    `df` is each gene's residual df under least squares.
    """
    ratio = np.ones((df.size, likelihood.membership.shape[1]))
    step = np.zeros_like(ratio)  # as proposed at `ratio`
    length = np.ones(df.size)  # the multiple of that step which is tried
    deviance = np.full(df.size, np.inf)
    genes = np.arange(df.size)  # those that are still moving
    for _ in range(MOST_STEPS):
        trial = np.clip(ratio[genes] + length[genes, None] * step[genes], 0, LARGEST_RATIO)
        state = likelihood.at(genes, trial).state()
        reached = state.deviance(df[genes])
        better = reached <= deviance[genes] + 1e-9
        proposed, by_newton = _next_step(state, df[genes], trial)
        next_length = np.where(by_newton, 1, _scoring_length(length[genes], step[genes], proposed))
        length[genes] = np.where(better, next_length, length[genes] / 2)
        moved = genes[better]
        ratio[moved] = trial[better]
        deviance[moved] = reached[better]
        step[moved] = proposed[better]

        size = _relative_size(step[genes], ratio[genes])
        stays_positive = (trial + proposed >= 0).all(axis=1)
        finished = better & by_newton & (size <= LAST_NEWTON_STEP) & stays_positive
        ratio[genes[finished]] += proposed[finished]
        genes = genes[~finished & (size > LAST_SCORING_STEP) & (length[genes] > LEAST_LENGTH)]
        if not genes.size:
            break
    # The likelihood can have a second, higher peak at zero.
    ratio[df * np.log(likelihood.total) <= deviance + 1e-10] = 0
    return ratio, _short_of_peak(likelihood, genes, ratio, df)


def _relative_size(step: Floats, ratio: Floats) -> Floats:
    return np.asarray((np.abs(step) / (ratio + 0.1)).max(axis=1))


def _scoring_length(length: Floats, previous: Floats, proposed: Floats) -> Floats:
    """Scoring overshoots, or creeps, when a gene's curvature is far from its expectation.

    If the new step repeats a share s of the previous one, then the previous one covered only 1 − s
    of the way, and the steps should be 1 / (1 − s) times as long. They are at most doubled.
    """
    repeated = (proposed * previous).sum(axis=1) / np.maximum((previous**2).sum(axis=1), 1e-300)
    return np.asarray(np.clip(length / np.maximum(1 - repeated, 0.5), 0.01, 20))


def _next_step(state: State, df: Floats, ratio: Floats) -> tuple[Floats, Bools]:
    """Each gene's step in λ, and whether it is by Newton's method rather than by scoring."""
    score, identity = state.score(df), np.eye(ratio.shape[1])
    # A λ at 0 whose score points below 0 is held there.
    free = (ratio > 0) | (score > 0)
    both_free, score = free[:, :, None] & free[:, None, :], score * free
    expected = np.where(both_free, state.information(df), identity)
    # The Hessian gets a term that vanishes at the peak. With it, one step would solve for a
    # variance on its own, whose likelihood is far from quadratic.
    own_trace2 = np.diagonal(state.trace2, axis1=1, axis2=2)
    correction = 2 * score * own_trace2 / np.maximum(state.trace, 1e-300)
    observed = state.observed_information(df) - identity * correction[:, None]
    observed = np.where(both_free, observed, identity)
    near = _relative_size(_solved(expected, score), ratio) < FIRST_NEWTON_STEP
    by_newton = near & _is_positive_definite(observed - expected / 10)
    return _solved(np.where(by_newton[:, None, None], observed, expected), score), by_newton


def _short_of_peak(likelihood: Likelihood, moving: Ints, ratio: Floats, df: Floats) -> Bools:
    """Which of all genes are among those still `moving`, and have more than a little to gain."""
    short = np.zeros(df.size, dtype=bool)
    if moving.size:
        state = likelihood.at(moving, ratio[moving]).state()
        step = _next_step(state, df[moving], ratio[moving])[0]
        short[moving] = (state.score(df[moving]) * step).sum(axis=1) > NEGLIGIBLE_GAIN
    return short


def _solved(matrices: Floats, vectors: Floats) -> Floats:
    return np.asarray(np.linalg.solve(matrices, vectors[:, :, None])[:, :, 0])


def _is_positive_definite(matrices: Floats) -> Bools:
    """By Sylvester's criterion, since eigenvalues would lose the rows of a large λ to rounding."""
    minors = (matrices[:, :k, :k] for k in range(1, matrices.shape[1] + 1))
    return np.asarray(np.all([np.linalg.det(minor) > 0 for minor in minors], axis=0))
