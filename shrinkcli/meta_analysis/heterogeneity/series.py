"""The flat-prior Bayes rule as a power series (Rukhin 2014, eq. 22)."""

from __future__ import annotations

import numpy as np
from scipy.special import hyp1f1

from shrinkcli.meta_analysis.heterogeneity.problem import Heterogeneity, Problem, blocks, from_delta
from shrinkcli.meta_analysis.heterogeneity.quadrature import bayes
from shrinkcli.tables import Bools, Floats

_TOLERANCE = 1e-9
_LARGEST_EXPONENT = 600.0  # e to this power still leaves room below the largest float


def series(problem: Problem, terms: int) -> Heterogeneity:
    """The series, or `bayes` for the rows where it has not converged or has lost its digits."""
    delta = np.empty(problem.y.shape)
    settled = np.empty(len(delta), bool)
    for block in blocks(len(delta), max(problem.nu.size, terms // 32)):
        with np.errstate(all="ignore"):  # an overflow leaves its row unsettled
            delta[block], settled[block] = _sum_series(problem.take(block), terms)
    delta[~settled] = bayes(problem.take(~settled)).delta
    return from_delta(problem, delta, ~settled, "bayes used: the series does not settle")


def _sum_series(problem: Problem, terms: int) -> tuple[Floats, Bools]:
    """The estimates, and whether each row's sum has settled.

    With T the largest t², z = T/(τ² + T), r_i = 1 − t_i²/T and a_i = y_i/T, the likelihood is

        z^N · e^(−bz) · f(z),   f(z) = Π (1 − r_i z)^(−ν_i) · exp(−a_i z/(1 − r_i z)),

    where b collects the a_i with r_i = 0. The paper multiplies out one Laguerre series per
    factor. The same coefficients follow in linear time from
    f′ = Σ ν_i r_i·f/(1 − r_i z) − a_i·f/(1 − r_i z)².
    """
    largest = problem.t2.max(axis=1, keepdims=True)
    r, a = 1 - problem.t2 / largest, problem.y / largest
    b = np.where(r == 0, a, 0).sum(axis=1)
    a = np.where(r == 0, 0, a)
    moments = _moments(np.minimum(b, _LARGEST_EXPONENT), float(problem.nu.sum()) - 1, terms)

    coefficient = np.ones(len(b))
    once, twice, numerator, magnitude = (np.zeros(r.shape) for _ in range(4))
    denominator, denominator_magnitude = np.zeros(len(b)), np.zeros(len(b))
    for k in range(terms):
        once = coefficient[:, None] + r * once  # the coefficients of f/(1 − r_i z)
        twice = once + r * twice  # and of f/(1 − r_i z)²
        term = once * moments[k + 1][:, None]
        numerator += term
        magnitude += np.abs(term)
        denominator += coefficient * moments[k]
        denominator_magnitude += np.abs(coefficient) * moments[k]
        coefficient = ((r * once) @ problem.nu - (a * twice).sum(axis=1)) / (k + 1)

    # The terms oscillate, so the last can be small by chance. `twice` is out of phase with it, and
    # the two together measure what the series still lacks.
    remainder = (np.abs(once) * largest / problem.t2 + np.abs(twice)) * moments[terms][:, None]
    rounding = terms * np.finfo(float).eps
    settled = np.all(remainder + rounding * magnitude < _TOLERANCE * numerator, axis=1)
    settled &= rounding * denominator_magnitude < _TOLERANCE * denominator
    return numerator / denominator[:, None] / largest, settled & (b < _LARGEST_EXPONENT)


def _moments(b: Floats, power: float, terms: int) -> Floats:
    """e^b·∫₀¹ e^(−bz)·z^(power + k − 1) dz for k = 0 … terms; the recurrence is stable downward."""
    moments = np.empty((terms + 1, b.size))
    moments[terms] = hyp1f1(1, power + terms + 1, b) / (power + terms)
    for k in range(terms - 1, -1, -1):
        moments[k] = (1 + b * moments[k + 1]) / (power + k)
    return moments
