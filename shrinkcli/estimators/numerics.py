"""Numerical routines that several estimators share."""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats

MOST_STEPS = 100


def mixing_weights(likelihood: Floats, share: Floats, tolerance: float = 1e-9) -> Floats:
    """Maximise Σ share·log(likelihood @ w) over the simplex.

    `likelihood` is (..., observations, components) with a largest value near 1 in each row, and
    `share` sums to 1. Leading axes are separate problems. A primal-dual interior-point method on
    the equivalent problem min Σw − Σ share·log(likelihood @ w), w ≥ 0: it needs about 15 steps
    where EM needs thousands.
    """
    components = likelihood.shape[-1]
    transposed = np.ascontiguousarray(np.swapaxes(likelihood, -1, -2))
    weight = np.full((*likelihood.shape[:-2], components), 1 / components)
    slack = np.ones_like(weight)
    root_share = np.sqrt(share)
    centring: Floats | float = 0.3
    for _ in range(MOST_STEPS):
        scaled = transposed * (root_share / (weight[..., None, :] @ transposed))
        gradient = 1 - scaled @ root_share
        gap = (weight * slack).sum(axis=-1, keepdims=True)
        if gap.max() < tolerance and gradient.min() > -100 * tolerance:
            break
        target = np.maximum(centring * gap, tolerance / 10) / components / weight
        hessian = scaled @ np.swapaxes(scaled, -1, -2)
        hessian.reshape(*weight.shape[:-1], -1)[..., :: components + 1] += slack / weight
        step = np.linalg.solve(hessian, (target - gradient)[..., None])[..., 0] / weight
        slack_step = target / slack - 1 - step
        length = 0.99 / np.maximum(-step.min(axis=-1, keepdims=True), 0.99)
        slack_length = 0.99 / np.maximum(-slack_step.min(axis=-1, keepdims=True), 0.99)
        weight *= 1 + length * step
        slack *= 1 + slack_length * slack_step
        centring = 0.03 + 0.5 * (1 - np.minimum(length, slack_length)) ** 2
    return np.asarray(weight / weight.sum(axis=-1, keepdims=True))


def log_sum_exp(terms: Floats) -> Floats:
    """Over the last axis. SciPy's takes ten times as long on arrays this small."""
    largest = terms.max(axis=-1)
    return np.asarray(largest + np.log(np.exp(terms - largest[..., None]).sum(axis=-1)))


def peak(values: Floats) -> float:
    """Where a smooth function is largest, as a fractional index into its evenly spaced values."""
    best = int(values.argmax())
    middle = min(max(best, 1), values.size - 2)
    left, centre, right = values[middle - 1 : middle + 2]
    bend = left - 2 * centre + right
    vertex = middle + (left - right) / (2 * bend) if bend < 0 else best
    return float(np.clip(vertex, 0, values.size - 1))
