"""Numerical routines that several estimators share.

SciPy has relatives of these in `scipy.optimize`, which is slow to import and takes one problem at
a time. Here there are many problems, often one for each gene.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Bools, Floats, Ints

MOST_INTERIOR_POINT_STEPS = 100
MOST_NEWTON_STEPS = 100  # after these, `bracketed_roots` only bisects


class MixingWeights(Struct, frozen=True):
    weight: Floats
    converged: bool


def mixing_weights(likelihood: Floats, share: Floats, tolerance: float = 1e-9) -> MixingWeights:
    """The weights w ≥ 0, with Σw = 1, that maximise Σ share·log(likelihood @ w).

    `likelihood` is (..., observations, components), with a largest value near 1 in each row, and
    `share` sums to 1. Any leading axes are separate problems.

    Without the constraint on Σw, the same weights minimise Σw − Σ share·log(likelihood @ w). That
    problem is solved by a primal-dual interior-point method, which needs about 15 steps where EM
    needs thousands.
    """
    components = likelihood.shape[-1]
    by_component = np.ascontiguousarray(np.swapaxes(likelihood, -1, -2))
    diagonal = np.arange(components)
    root_share = np.sqrt(share)
    weight = np.full((*likelihood.shape[:-2], components), 1 / components)
    slack = np.ones_like(weight)  # the Lagrange multipliers of w ≥ 0
    centring: Floats | float = 0.3  # the share of the duality gap that a step aims to leave
    converged = False
    for _ in range(MOST_INTERIOR_POINT_STEPS):
        scaled = by_component * (root_share / (weight[..., None, :] @ by_component))
        gradient = 1 - scaled @ root_share
        gap = (weight * slack).sum(axis=-1, keepdims=True)
        converged = bool(gap.max() < tolerance and gradient.min() > -100 * tolerance)
        if converged:
            break
        target = np.maximum(centring * gap, tolerance / 10) / components / weight
        hessian = scaled @ np.swapaxes(scaled, -1, -2)
        hessian[..., diagonal, diagonal] += slack / weight
        # Both of Newton's steps are relative to the present values.
        step = np.linalg.solve(hessian, (target - gradient)[..., None])[..., 0] / weight
        slack_step = target / slack - 1 - step
        length, slack_length = _safe_length(step), _safe_length(slack_step)
        weight *= 1 + length * step
        slack *= 1 + slack_length * slack_step
        centring = 0.03 + 0.5 * (1 - np.minimum(length, slack_length)) ** 2
    return MixingWeights(weight / weight.sum(axis=-1, keepdims=True), converged)


def _safe_length(relative_step: Floats) -> Floats:
    """The whole step, or as much of it as takes no value more than 99% of the way to zero."""
    return np.asarray(0.99 / np.maximum(-relative_step.min(axis=-1, keepdims=True), 0.99))


def unconverged_prior(what: str, remedy: str) -> str:
    """The warning for a prior whose `MixingWeights` did not converge."""
    return (
        f"The fit of the prior on the {what} did not converge, so the shrunk {what} may be "
        f"inaccurate. Compare with {remedy}."
    )


# Given some of the problems and a point for each, it returns whether the root lies above that
# point, a better point (NaN if it has none), and whether the better point is accurate enough.
NewtonStep: TypeAlias = Callable[[Ints, Floats], tuple[Bools, Floats, Bools]]


def bracketed_roots(step: NewtonStep, start: Floats, low: Floats, high: Floats) -> Floats:
    """The roots of many equations, each of which changes sign once between `low` and `high`.

    A step that leaves its bracket is replaced by bisection, and so is every step after the first
    hundred. The search therefore always converges, at worst when a bracket is too narrow to halve.
    """
    roots = start.copy()
    unsolved = np.arange(roots.size)
    steps = 0
    while unsolved.size:
        point = roots[unsolved]
        root_is_above, proposal, accurate = step(unsolved, point)
        low, high = np.where(root_is_above, point, low), np.where(root_is_above, high, point)
        accepted = (low <= proposal) & (proposal <= high) & (steps < MOST_NEWTON_STEPS)
        middle = (low + high) / 2
        roots[unsolved] = np.where(accepted, proposal, middle)
        going_on = ~(accepted & accurate) & (low < middle) & (middle < high)
        unsolved, low, high = unsolved[going_on], low[going_on], high[going_on]
        steps += 1
    return roots


def log_sum_exp(terms: Floats) -> Floats:
    """log Σ exp(terms) over the last axis. SciPy's takes four times as long on our small arrays."""
    largest = terms.max(axis=-1)
    return np.asarray(largest + np.log(np.exp(terms - largest[..., None]).sum(axis=-1)))


def peak(values: Floats) -> float:
    """Where a smooth function is largest, as a fractional index into its evenly spaced values.

    It is the vertex of the parabola through the largest value and its two neighbours.
    """
    best = int(values.argmax())
    middle = min(max(best, 1), values.size - 2)
    left, centre, right = values[middle - 1 : middle + 2]
    curvature = left - 2 * centre + right
    vertex = middle + (left - right) / (2 * curvature) if curvature < 0 else best
    return float(np.clip(vertex, 0, values.size - 1))
