"""The flat-prior Bayes rule, δ_j = ∫ m/(τ² + t_j²) dτ² / ∫ m dτ² (Rukhin 2014, eq. 14).

Each quadrature rule turns this into the posterior mean under a discrete prior, whose support and
probabilities are the rule's nodes and weights. So the rules differ only in those.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import special

from shrinkcli.errors import DataError
from shrinkcli.estimators.heterogeneity import MOST_NODES
from shrinkcli.meta_analysis.heterogeneity.likelihood import most_likely
from shrinkcli.meta_analysis.heterogeneity.problem import (
    Heterogeneity,
    Problem,
    blocks,
    from_delta,
    rows_by_value,
)
from shrinkcli.tables import Floats

_TAIL = 30.0  # the integrand is followed until it has fallen by e^30
_MOST_JACOBI_SHAPE = 1000  # SciPy's weights carry a factor 2^Σν, which overflows beyond this


def bayes(problem: Problem) -> Heterogeneity:
    """The trapezoid rule in log τ², to about 12 digits."""
    total_shape = float(problem.nu.sum())
    # Above this log τ², the integrand is a plain power of τ². It is rounded up below, so that rows
    # can share their nodes.
    reach = np.log(np.maximum(problem.y.sum(axis=1), problem.t2.max(axis=1)))
    delta = np.empty(problem.y.shape)
    for top, rows in rows_by_value(np.ceil(reach).astype(np.int64)):
        delta[rows] = _posterior_mean(problem.take(rows), *_trapezoid_nodes(total_shape, top))
    return from_delta(problem, delta)


def laguerre(problem: Problem, nodes: int | str) -> Heterogeneity:
    """(20) with w(v) = e^(−v)·P(v): Gauss–Laguerre in τ²/t₁²."""
    tau2, weight = special.roots_laguerre(_node_count(problem, nodes))
    return _on_fixed_nodes(problem, tau2, np.log(weight) + tau2)


def jacobi(problem: Problem, nodes: int | str) -> Heterogeneity:
    """(21): Gauss–Jacobi in x = t₁²/(τ² + t₁²), for the weight x^(N − 2) on [0, 1]."""
    total_shape = float(problem.nu.sum())
    if total_shape > _MOST_JACOBI_SHAPE:
        raise DataError(
            f"Method 'jacobi' takes at most {2 * _MOST_JACOBI_SHAPE:,} studies (shapes ν that "
            f"sum to {_MOST_JACOBI_SHAPE:,}). Use 'bayes'."
        )
    root, weight = special.roots_jacobi(_node_count(problem, nodes), 0, total_shape - 2)
    x = (1 + root) / 2
    return _on_fixed_nodes(problem, 1 / x - 1, np.log(weight) - total_shape * np.log(x))


def _node_count(problem: Problem, nodes: int | str) -> int:
    return min((problem.nu.size + 1) // 2, MOST_NODES) if nodes == "auto" else int(nodes)


def _on_fixed_nodes(problem: Problem, tau2: Floats, log_weight: Floats) -> Heterogeneity:
    delta = _posterior_mean(problem, np.log(tau2), log_weight)
    beyond = most_likely(problem) > tau2.max()
    caveat = "tau2 is understated: it lies beyond the rule's last node (bayes has no such limit)"
    return from_delta(problem, delta, beyond, caveat)


def _trapezoid_nodes(total_shape: float, top: float) -> tuple[Floats, Floats]:
    """log τ² and log weights, at even steps of s in log τ² = s − e^(bottom − s) + e^(s − top).

    In log τ² the integrand has long tails, which fall as τ² on the left and as (τ²)^(1 − N) on the
    right. The two exponentials let a few nodes cover them.
    """
    step = 0.7 / math.sqrt(total_shape + 6)  # the peak's width is at least about 1/√N
    bottom = -math.log(total_shape) - 1
    first = bottom - math.log(_TAIL)
    last = top + math.log(max(_TAIL / (total_shape - 1), 1)) + 1
    s = np.arange(first, last + step, step)
    left, right = np.exp(bottom - s), np.exp(s - top)
    log_tau2 = s - left + right
    return log_tau2, log_tau2 + np.log1p(left + right)


def _posterior_mean(problem: Problem, log_tau2: Floats, log_weight: Floats) -> Floats:
    # The work is in 1/τ², because τ² itself overflows at the farthest nodes when Σν is close to 1.
    inverse = np.exp(-log_tau2)
    log_prior = log_weight - problem.nu.sum() * log_tau2
    delta = np.empty(problem.y.shape)
    for block in blocks(len(delta), inverse.size * problem.nu.size):
        growth = 1 + problem.t2[block, :, None] * inverse
        precision = inverse / growth
        exponent = (problem.y[block, None, :] @ precision)[:, 0]
        log_posterior = log_prior - problem.nu @ np.log(growth) - exponent
        posterior = np.exp(log_posterior - log_posterior.max(axis=1, keepdims=True))
        posterior /= posterior.sum(axis=1, keepdims=True)
        delta[block] = (precision @ posterior[:, :, None])[:, :, 0]
    return delta
