"""Gene tables: a normal mean and an independent chi-square variance for each gene."""

from __future__ import annotations

import numpy as np

from shrinkcli.simulation.datasets import SimulatedTable, Truth
from shrinkcli.simulation.distributions import KWON_ZHAO_SETTINGS, draw_effects, draw_variances
from shrinkcli.tables import Floats


def _observe(
    rng: np.random.Generator, mean: Floats, variance: Floats, df: Floats | float
) -> SimulatedTable:
    degrees = np.full(mean.size, df, dtype=np.float64)
    return SimulatedTable(
        rng.normal(mean, np.sqrt(variance)),
        variance * rng.chisquare(degrees) / degrees,
        degrees,
        Truth(mean, variance, mean != 0),
    )


def table(
    rng: np.random.Generator,
    genes: int,
    prior: str,
    shape: float | str,
    df: float,
    effects: str,
    changed: float,
    effect: float,
) -> SimulatedTable:
    variance = draw_variances(rng, genes, prior, shape)
    size = effect * float(np.sqrt(np.median(variance)))
    shifts = draw_effects(rng, genes, 2, effects, changed, size)
    return _observe(rng, shifts[:, 1] - shifts[:, 0], variance, df)


def kwon_zhao(
    rng: np.random.Generator,
    genes: int,
    setting: str,
    a: float | str,
    df: float,
    effects: str,
    changed: float,
    effect: float,
) -> SimulatedTable:
    """The paper has variances alone; the means are there so that the table can be tested."""
    prior, published = KWON_ZHAO_SETTINGS[setting]
    return table(rng, genes, prior, published if a == "auto" else a, df, effects, changed, effect)


def tong_wang(rng: np.random.Generator, genes: int, shape: float, df: float) -> SimulatedTable:
    variance = draw_variances(rng, genes, "gamma", shape)
    return _observe(rng, rng.standard_normal(genes), variance, df)


def zhao(
    rng: np.random.Generator, genes: int, prior: str, spread: float, signal: float, df: float | str
) -> SimulatedTable:
    expected = np.exp(spread / 2)
    if prior == "lognormal" or spread < 1e-12:
        variance = draw_variances(rng, genes, "lognormal", spread)
    else:  # Zhao's (14): the inverse gamma with the log-normal's mean and variance
        shape = 2 + 1 / np.expm1(spread)
        variance = expected * (shape - 1) * draw_variances(rng, genes, prior, shape)
    mean = rng.normal(0, np.sqrt(expected * signal / (1 - signal)), genes)
    degrees = rng.integers(2, 6, genes).astype(np.float64) if isinstance(df, str) else df
    return _observe(rng, mean, variance, degrees)
