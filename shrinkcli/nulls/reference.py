"""The adaptive null once more, written to be read: two groups, Smyth's prior, every labelling.

The program never runs this. A test holds the fast path to it. It takes all scores in double
precision, and has no sampling, tables or integer weights. docs/null.md explains each step.
"""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy import optimize, stats

from shrinkcli.tables import Floats


def p_values(values: Floats, second: int, prior_df: float, prior_variance: float) -> Floats:
    """`values` is genes × samples, and its first `second` samples are one of the groups."""
    genes, samples = values.shape
    df, total = samples - 2, values.var(axis=1) * samples
    # Between groups of one size, a labelling and its mirror image give the same scores.
    groups = [g for g in combinations(range(samples), second) if 2 * second != samples or 0 in g]
    centred, size = values - values.mean(axis=1, keepdims=True), second * (1 - second / samples)
    effect = np.array([centred[:, group].sum(axis=1) ** 2 / size for group in groups])
    ceiling, total_df = prior_df * prior_variance + total, prior_df + df
    scores = effect / ((ceiling - effect) / total_df)  # the moderated F; row 0 is the observed one
    observed, labellings, variance = scores[0], len(groups), (total - effect[0]) / df

    def rotation_tail(at: Floats, weight: Floats) -> Floats:
        share = (at / (total_df + at))[:, None] * ceiling / total  # of the total, in the effect
        return np.asarray(stats.beta.sf(share, 1 / 2, df / 2) @ weight / weight.sum())

    # 1. Weights, from the model's p-values and then from the rotation's.
    weight = _weights(stats.f.sf(observed, 1, total_df), variance)
    weight = _weights(rotation_tail(observed, weight), variance)
    grid = np.geomspace(1e-3, 1e6, 1000)
    at = np.r_[observed, grid]
    rotation = np.maximum(rotation_tail(at, weight), 1e-30)

    # 2. The weight that reaches each score in each labelling, with a batch's excess capped.
    reaching = np.array([(row >= at[:, None] * (1 - 1e-9)) @ weight for row in scores])
    one_sample = second in (1, samples - 1)
    if labellings <= 40 and not one_sample:
        share = max(0.002, 20 / genes)
        point = genes + np.argmax(rotation[genes:] <= share)
        usual = max(np.median(reaching[1:, point]), rotation[point] * weight.sum())
        limit = 2 * usual + 3 * np.sqrt(usual)
        kept = (limit / np.maximum(reaching[1:, [point]], limit)) ** 4
        reaching[1:, rotation < max(share, 0.02)] *= kept
    counted = reaching.mean(axis=0) / weight.sum()

    # 3. Pull the counted tail toward the rotation's.
    if_heavier = 0 if one_sample or df > 10 else 15 / (15 + labellings)
    pull = np.where(counted < rotation, min(5 / df, 0.6), if_heavier)
    tail = counted ** (1 - pull) * rotation**pull
    if one_sample:
        tail = np.minimum(tail + np.maximum(counted - rotation, 0) / (labellings - 1), 1)

    # 4. Beyond the last 10 resampled scores, follow the model's tail to the power 0.7.
    last = 10 * (weight**2).sum() / weight.sum() ** 2 / labellings
    model = stats.f.sf(at, 1, total_df)
    far = last * np.minimum(model / model[genes + np.argmax(tail[genes:] < last)], 1) ** 0.7
    return np.asarray(np.where(tail < last, far, tail)[:genes])


def _weights(p_value: Floats, variance: Floats) -> Floats:
    """π₀ over a decreasing density of the p-values, rescaled within bands of variance."""
    genes, order = p_value.size, np.argsort(p_value)[: np.count_nonzero(p_value <= 0.5)]
    spacing = np.diff(p_value[order], prepend=0)
    spacing[:5] = spacing[:5].mean()
    unchanged = min((1 + genes - order.size) / (genes / 2), 1)
    chance = np.ones(genes)
    chance[order] = np.clip(unchanged * genes * optimize.isotonic_regression(spacing).x, 1e-12, 1)
    edges = np.quantile(variance, 1 - 0.5 ** np.arange(1, np.log2(genes / 15)))
    band = np.searchsorted(edges, variance)
    band_mean = np.array([chance[band == own].mean() for own in band])
    weight = chance / np.maximum(band_mean, chance.mean() / 20)
    return np.asarray(weight / weight.max())
