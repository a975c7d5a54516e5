"""Numbers, axes, thinning, the prior's bins and the principal components."""

import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from shrinkcli.outputs.report.axes import Axis
from shrinkcli.outputs.report.chart import Chart
from shrinkcli.outputs.report.gene_charts import prior_by_bin
from shrinkcli.outputs.report.samples import principal_components, sample_chart
from shrinkcli.outputs.report.text import number, shown
from shrinkcli.tables import Experiment, PriorCurve


@given(st.floats(-1e308, 1e308, allow_subnormal=False))
def test_a_number_keeps_three_digits(value):
    assert float(number(value)) == pytest.approx(value, rel=5.01e-3, abs=0)
    assert not number(value).endswith(".")


def test_long_names_keep_both_ends_and_invisible_characters_show():
    assert shown("a" * 50 + "_1", 12) == "aaaaaaa…aa_1"
    assert shown("a\u202eb\n\udcff") == r"a\u202eb\n\udcff"


@given(st.lists(st.floats(), max_size=3), st.booleans())
def test_every_tick_stands_where_its_label_says(values, log):
    axis = Axis.over("", values, log=log)
    ticks = axis.ticks()
    assert 2 <= len({label for _, label in ticks}) == len(ticks) <= 6
    for share, label in ticks:
        value = np.log10(float(label)) if log else float(label)
        assert (value - axis.low) / (axis.high - axis.low) == pytest.approx(share, abs=1e-4)


def test_rounding_error_is_not_stretched_over_an_axis():
    assert np.ptp(Axis.over("", [0.3, 0.1 + 0.2]).share([0.3, 0.1 + 0.2])) < 1e-9


def test_thinning_keeps_an_outlier_and_a_lone_call_in_the_crowd():
    x, y = np.random.default_rng(1).normal(size=(2, 100_000))
    x[:2], y[:2] = [9, 0], [9, 0]
    called = np.arange(x.size) == 1
    chart = Chart("", "", Axis.over("", x), Axis.over("", y))
    chart.scatter(x, y, 500, [("gene", ~called), ("up", called)])
    drawn = {
        (mark.style.split()[1], *point)
        for mark in chart.marks
        for point in np.array(re.findall(r"m(\S+) (\S+?)h", mark.path), int).cumsum(0).tolist()
    }
    assert 250 < len(drawn) <= 500
    assert {("gene", *chart.place(9, 9)), ("up", *chart.place(0, 0))} <= drawn


def test_the_prior_is_binned_without_a_comb():
    grid, edges = np.linspace(-4, 4, 121), np.linspace(-3, 3, 51)
    prior = PriorCurve(10**grid, stats.norm.pdf(grid) / stats.norm.pdf(grid).sum())
    assert prior_by_bin(prior, edges) == pytest.approx(np.diff(stats.norm.cdf(edges)), abs=5e-4)
    point = PriorCurve(np.array([2.0]), np.ones(1))
    assert prior_by_bin(point, np.array([-1.0, 0, 1])).tolist() == [0, 1]


@pytest.mark.parametrize("factor", [1, 1e-100, 1e140])
def test_components_are_those_of_the_most_variable_genes(factor, monkeypatch):
    monkeypatch.setattr("shrinkcli.outputs.report.samples.CHUNK_CELLS", 700)
    rng = np.random.default_rng(1)
    values = rng.normal(size=(900, 8)) * rng.uniform(0.1, 2, (900, 1)) + rng.normal(size=(900, 1))
    top = values[np.argsort(values.var(axis=1))[-500:]]
    top -= top.mean(axis=1, keepdims=True)
    squares, directions = np.linalg.eigh(top.T @ top)
    found = principal_components(values * factor)
    assert found.explained == pytest.approx(squares[:-3:-1] / squares.sum())
    assert abs(found.scores) / factor == pytest.approx(
        abs(directions * abs(squares) ** 0.5)[:, :-3:-1]
    )


def experiment(values, **sheet):
    return Experiment("m", [], [f"s{i}" for i in range(values.shape[1])], values, "sheet", sheet)


def test_a_sample_with_no_values_is_left_out_and_the_rest_keep_their_groups():
    values = np.random.default_rng(1).normal(size=(50, 5))
    values[:, 0] = values[3, 2] = np.nan
    values[4] = np.nan
    chart = sample_chart(experiment(values, g=["a", "a", "b", "b", None]), {"group": "g"})
    assert {mark.title: mark.style for mark in chart.marks} == {
        "s1": "sample level0",
        "s2": "sample level1",
        "s3": "sample level1",
        "s4": "sample",
    }
    assert "Not drawn: 1 sample" in chart.caption


def test_a_slope_splits_the_samples_at_its_median():
    values = np.random.default_rng(1).normal(size=(20, 5))
    data = experiment(values, dose=["1", "2", "10", "20", "3"])
    chart = sample_chart(data, {"group": "dose", "continuous": True})
    assert [name for name, _ in chart.legend] == [
        "above the median (2)",
        "at or below the median (3)",
    ]


def test_two_samples_with_no_sheet_lie_on_a_line():
    chart = sample_chart(experiment(np.random.default_rng(1).normal(size=(20, 2))), {})
    assert chart.x.label == "PC1 (100.0%)" and not chart.legend
    assert len({label.y for label in chart.labels}) == 1 and len(chart.labels) == 2


@pytest.mark.parametrize("value", [0.1, np.nan])
def test_a_matrix_that_does_not_vary_has_no_components(value):
    assert principal_components(np.full((5, 3), value)) is None
