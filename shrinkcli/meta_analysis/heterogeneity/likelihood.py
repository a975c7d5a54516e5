"""The rules that maximise the likelihood (Rukhin 2014, section 4)."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shrinkcli.estimators.numerics import bracketed_roots
from shrinkcli.meta_analysis.heterogeneity.problem import (
    Heterogeneity,
    Problem,
    blocks,
    from_delta,
    from_tau2,
    rows_by_value,
)
from shrinkcli.tables import Bools, Floats, Ints

# The step in log(1 + τ²) of the scan for maxima. No term of the score (the derivative of the
# log-likelihood) changes much over less than about 1 on that scale.
_SCAN_STEP = 0.25


def ml(problem: Problem) -> Heterogeneity:
    """δ_j = 1/(τ̂² + t_j²) at the maximum of the likelihood, (23)."""
    return from_tau2(problem, most_likely(problem))


def ml_adjusted(problem: Problem) -> Heterogeneity:
    """δ_j = 1/(τ̂_j² + t_j²), where τ̂_j² is the maximum with ν_j + 1 for ν_j, (25)."""
    tau2 = np.column_stack([most_likely(raised) for raised in _each_shape_raised(problem)])
    return from_delta(problem, 1 / (tau2 + problem.t2))


def laplace(problem: Problem) -> Heterogeneity:
    """The ratio of Laplace's approximations to the two integrals of (14), at most 1/t_j².

    It holds only when all the maxima lie above τ² = 0; the other rows get (23).
    """
    tau2 = most_likely(problem)
    denominator = _log_laplace_integral(problem, tau2)
    numerators = [_log_laplace_integral(p, most_likely(p)) for p in _each_shape_raised(problem)]
    ratio = np.exp(np.column_stack(numerators) - denominator[:, None])
    at_zero = np.isnan(ratio.sum(axis=1))
    delta = np.minimum(ratio, 1 / problem.t2)
    delta[at_zero] = from_tau2(problem, tau2).delta[at_zero]
    return from_delta(problem, delta, at_zero, "ml used: a likelihood peaks at tau2 = 0")


def most_likely(problem: Problem) -> Floats:
    """The τ² ≥ 0 of the highest likelihood, for a problem whose smallest t² is 1.

    With unequal t² there can be several maxima, and the paper's iteration (24) may stop at a
    lower one or cycle. So every maximum is bracketed and solved, and the best is kept.
    """
    rows, low, high = _bracket_maxima(problem)
    candidates = problem.take(rows)
    peaks = _solve_score(candidates, low, high)
    heights = candidates.log_likelihood(peaks)
    tau2 = np.zeros(len(problem.y))
    best = problem.log_likelihood(tau2)
    np.maximum.at(best, rows, heights)
    winners = heights == best[rows]
    tau2[rows[winners]] = peaks[winners]
    return tau2


def _bracket_maxima(problem: Problem) -> tuple[Ints, Floats, Floats]:
    """Scan τ² for steps over which the score turns negative. Returns each one's row and ends."""
    # Past this bound every term of the score is negative.
    bound = np.maximum((problem.y / problem.nu - problem.t2).max(axis=1), 0)
    found = [(np.empty(0, np.int64), np.empty(0, np.int64))]
    for steps, rows in rows_by_value((np.log1p(bound) / _SCAN_STEP).astype(np.int64) + 2):
        grid = np.expm1(_SCAN_STEP * np.arange(steps + 1))
        for block in blocks(rows.size, grid.size * problem.nu.size):
            part = problem.take(rows[block])
            precision = 1 / (part.t2[:, :, None] + grid)
            terms = (part.y[:, :, None] * precision - part.nu[:, None]) * precision
            rising = terms.sum(axis=1) > 0
            row, step = np.nonzero(rising[:, :-1] & ~rising[:, 1:])
            found.append((rows[block][row], step))
    row, step = (np.concatenate(parts) for parts in zip(*found, strict=True))
    return row, np.expm1(_SCAN_STEP * step), np.expm1(_SCAN_STEP * (step + 1))


def _solve_score(problem: Problem, low: Floats, high: Floats) -> Floats:
    """The τ² in each bracket at which the score is 0, by Newton's method."""

    def newton(rows: Ints, tau2: Floats) -> tuple[Bools, Floats, Bools]:
        slope, curvature = _derivatives(problem.take(rows), tau2)
        proposal = tau2 + (1 + tau2) * slope / np.where(curvature > 0, curvature, np.nan)
        return slope > 0, proposal, np.abs(proposal - tau2) <= 1e-13 * (1 + tau2)

    return bracketed_roots(newton, (low + high) / 2, low, high)


def _derivatives(problem: Problem, tau2: Floats) -> tuple[Floats, Floats]:
    """(1 + τ²)·(log m)′ and −(1 + τ²)²·(log m)″; the factors keep both from underflowing."""
    scale = tau2[:, None] + problem.t2
    share, ratio = (1 + tau2[:, None]) / scale, problem.y / scale
    slope = (share * (ratio - problem.nu)).sum(axis=1)
    return slope, (share**2 * (2 * ratio - problem.nu)).sum(axis=1)


def _log_laplace_integral(problem: Problem, peak: Floats) -> Floats:
    """log(m/√(−(log m)″)) at the peak; NaN unless it is an interior maximum."""
    curvature = _derivatives(problem, peak)[1]
    curvature[(peak == 0) | (curvature <= 0)] = np.nan
    value: Floats = problem.log_likelihood(peak) + np.log1p(peak) - np.log(curvature) / 2
    return value


def _each_shape_raised(problem: Problem) -> Iterator[Problem]:
    """For each j, the problem with ν_j + 1 in place of ν_j. Its likelihood is m/(τ² + t_j²)."""
    return (Problem(problem.y, problem.t2, problem.nu + one) for one in np.eye(problem.nu.size))
