"""Intervals that are read from a table equal those that are searched for, gene by gene."""

import numpy as np
import pandas as pd
import pytest

import shrinkcli
from shrinkcli.estimators.mean import adaptive
from shrinkcli.estimators.mean.cubic_table import CubicTable


def tabulated(function):
    return CubicTable.of(function(np.linspace(0, 1, 30)[:, None], np.linspace(0, 1, 50)))


def test_a_cubic_is_exact_up_to_the_edges():
    def cubic(x, y):
        return x**3 * y**2 - 2 * x * y**3 + x

    x, y = np.random.default_rng(0).random((2, 500))
    np.testing.assert_allclose(tabulated(cubic).at(x, y)[0], cubic(x, y), atol=1e-13)


def test_the_stated_error_is_large_at_a_steep_step_and_small_away_from_it():
    def step(x, y):
        return np.sin(3 * x) + np.tanh(60 * (y - 0.4 - 0.2 * x))

    x, y = np.random.default_rng(0).uniform(-0.1, 1.1, (2, 20_000))
    value, error = tabulated(step).at(x, y)
    missed, trusted = np.abs(value - step(x, y)), error < 1e-5
    assert missed.max() > 0.01
    assert trusted.mean() > 0.25
    assert missed[trusted].max() < 1e-5


@pytest.mark.parametrize(
    ("changed", "effect", "dfs"), [(0.1, 1, [4]), (0.01, 20, [4]), (1, 3, [30]), (0.1, 3, [2, 9])]
)
def test_the_ends_are_those_of_the_search(monkeypatch, changed, effect, dfs):
    rng, genes = np.random.default_rng(1), 30_000
    true, df = 1 / rng.gamma(3, 1, genes), rng.choice(dfs, genes)
    mean = rng.normal(0, np.sqrt(true + effect**2 * (rng.random(genes) < changed)))
    table = pd.DataFrame({"mean": mean, "variance": true * rng.chisquare(df) / df, "df": df})
    quick = shrinkcli.estimate(table, method="smyth")
    monkeypatch.setattr(adaptive, "END_TOLERANCE", -1)  # no cell of the table is then trusted
    searched = shrinkcli.estimate(table, method="smyth")
    ends = ["lower", "upper"]
    miss = (quick[ends] - searched[ends]).abs().max(axis=1) / np.sqrt(quick["shrunk_variance"])
    assert miss.max() < 2e-6
    assert (miss > 0).any() == (len(dfs) == 1)  # the table serves only genes of one df
