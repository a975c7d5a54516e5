"""Numbers, thinning, the prior's bins and the overview of the samples."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shrinkcli.outputs.report.charts import Axis, Chart
from shrinkcli.outputs.report.contrasts import split
from shrinkcli.outputs.report.diagnostics import prior_by_bin
from shrinkcli.outputs.report.text import number, shown
from shrinkcli.preparation.overview import overview
from shrinkcli.tables import Experiment, PriorCurve, Result


@given(st.floats(-1e308, 1e308, allow_subnormal=False))
def test_a_number_keeps_three_digits(value):
    assert float(number(value)) == pytest.approx(value, rel=5.01e-3, abs=0)
    assert not number(value).endswith(".")


def test_long_names_keep_both_ends_and_invisible_characters_show():
    assert shown("a" * 50 + "_1", 12) == "aaaaaaa…aa_1"
    assert shown("a\u202eb\n\udcff") == r"a\u202eb\n\udcff"


def test_thinning_keeps_an_outlier_and_a_lone_call_and_draws_no_rings():
    x, y = np.random.default_rng(1).normal(size=(2, 200_000))
    x[-2:], y[-2:] = [9, 0], [9, 0]
    columns = {"gene": [""] * x.size, "x": x, "y": y, "p_value": np.linspace(0, 1, x.size)}
    columns["call"] = ["none"] * (x.size - 1) + ["up"]
    (contrast,) = split(Result(columns, {"command": "test", "analyses": [{}]}), 1)
    chart = Chart("", "", Axis("", "x"), Axis("", "y"))
    chart.scatter(contrast, by_call=True)
    drawn = chart.order[:5000]
    assert {x.size - 2, x.size - 1} < set(drawn.tolist())
    # Outward from the centre, each ring of equal area has fewer dots than the last.
    rings = np.histogram(x[drawn] ** 2 + y[drawn] ** 2, np.arange(0, 19, 3))[0]
    assert (np.diff(rings) < 0).all()


def test_the_prior_is_binned_without_a_comb():
    grid, edges = np.linspace(-4, 4, 121), np.linspace(-3, 3, 51)
    prior = PriorCurve(10**grid, stats.norm.pdf(grid) / stats.norm.pdf(grid).sum())
    assert prior_by_bin(prior, edges) == pytest.approx(np.diff(stats.norm.cdf(edges)), abs=5e-4)
    point = PriorCurve(np.array([2.0]), np.ones(1))
    assert prior_by_bin(point, np.array([-1.0, 0, 1])).tolist() == [0, 1]


def overview_of(values):
    return overview(Experiment("m", [], [f"s{i}" for i in range(values.shape[1])], values, "", {}))


@pytest.mark.parametrize("factor", [1, 1e-100, 1e140])
def test_components_are_those_of_the_most_variable_genes(factor, monkeypatch):
    monkeypatch.setattr("shrinkcli.preparation.overview.CHUNK_CELLS", 700)
    rng = np.random.default_rng(1)
    values = rng.normal(size=(900, 8)) * rng.uniform(0.1, 2, (900, 1)) + rng.normal(size=(900, 1))
    top = values[np.argsort(values.var(axis=1))[-500:]]
    top -= top.mean(axis=1, keepdims=True)
    squares, directions = np.linalg.eigh(top.T @ top)
    found = overview_of(values * factor)
    assert found.explained == pytest.approx(squares[:-5:-1] / squares.sum())
    expected = abs(directions * abs(squares) ** 0.5)[:, :-5:-1]
    assert abs(found.components) / factor == pytest.approx(expected)


@pytest.mark.parametrize("order", ["C", "F"])
def test_missing_values_are_skipped_and_an_empty_sample_has_no_place(order, monkeypatch):
    monkeypatch.setattr("shrinkcli.preparation.overview.CHUNK_CELLS", 100)
    values = np.array(np.random.default_rng(1).normal(size=(50, 5)), order=order)
    values[:, 0] = values[3, 2] = values[4] = np.nan
    before, found = values.copy(), overview_of(values)
    expected = np.nanquantile(values[:, 1:], [0.05, 0.25, 0.5, 0.75, 0.95], axis=0).T
    assert found.quantiles[1:] == pytest.approx(expected) and np.isnan(found.quantiles[0]).all()
    assert np.isnan(found.components).any(axis=1).tolist() == [True] + [False] * 4
    np.testing.assert_array_equal(values, before)


def test_two_samples_have_one_component():
    found = overview_of(np.random.default_rng(1).normal(size=(20, 2)))
    assert found.components.shape == (2, 1) and found.explained == pytest.approx([1])


@pytest.mark.parametrize("value", [0.1, np.nan])
def test_a_matrix_that_does_not_vary_has_no_components(value):
    assert overview_of(np.full((5, 3), value)).components.shape == (3, 0)
