"""The default null: its short cuts against the long way, and what it is for."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import shrinkcli
from benchmarks.designs import LAYOUTS, Layout, draw, outcome, two_groups
from shrinkcli.counting import screening, selection
from shrinkcli.nulls import adaptive, tail
from shrinkcli.nulls.weights import chance_unchanged
from shrinkcli.resampling import schemes

QUICK = {"mean_method": "none", "log2": False}
LIMMA = QUICK | {"method": "smyth", "null": "model"}


def analysis(result):
    return result.attrs["record"]["analyses"][0]


def test_the_chance_of_being_unchanged_is_the_local_false_discovery_rate():
    z = np.random.default_rng(0).normal(size=100_000) * np.repeat([1, 6], [70_000, 30_000])
    truth = 1 / (1 + 0.3 * stats.norm.pdf(z, scale=6) / (0.7 * stats.norm.pdf(z)))
    # Changed genes with an effect near 0 count as unchanged, so the top of the curve is 1.
    assert_allclose(chance_unchanged(2 * stats.norm.sf(abs(z))), truth / truth.max(), atol=0.15)


@pytest.mark.parametrize("changed", [0.3, 0.8])
@pytest.mark.parametrize("name", ["2 v 2", "3 pairs", "3 v 3", "F-test, 3 × 2"])
def test_many_changed_genes_cost_a_small_design_no_power(name, changed):
    layout = LAYOUTS[name]
    matrix, sheet, truth = draw(layout, np.random.default_rng(0), 10_000, changed, 4)
    result = shrinkcli.test(matrix, sheet, **QUICK, **layout.options)
    rate, false_share, found = outcome(result, truth)
    limma = outcome(shrinkcli.test(matrix, sheet, **LIMMA, **layout.options), truth)
    assert found >= 0.92 * limma[2] > 300
    assert false_share <= 0.06 and 0.035 < rate < 0.065
    assert 1 - changed <= analysis(result)["null"]["unchanged_share"] < 1 - changed / 2


@pytest.mark.parametrize("method", ["smyth", "cui", "npmle", "auto"])
@pytest.mark.parametrize("q", [1, 3])
def test_the_closed_form_equals_drawn_rotations(monkeypatch, method, q):
    rng = np.random.default_rng(0)
    true, df = 1 / rng.gamma(3, 1, 1000), rng.choice([3, 6], 1000)
    table = pd.DataFrame({"gene": np.arange(1000).astype(str), "df": df, "df_effect": q})
    table["variance"] = true * rng.chisquare(df) / df
    table["mean_square"] = true * rng.chisquare(q, 1000) / q * np.repeat([9, 1], [200, 800])
    closed = shrinkcli.test(table, method=method)
    assert analysis(closed)["null"]["permutations"] is None
    monkeypatch.setattr(adaptive, "Rotation", type("NoScheme", (), {}))
    monkeypatch.setattr(selection, "ALL_SCORED", np.inf)
    drawn = shrinkcli.test(table, method=method, permutations=2000)
    assert analysis(drawn)["null"]["permutations"] == 2000
    resolved = drawn["p_value"] > 0.002  # 4,000 draws or more, so a standard error of 1.6%
    assert_allclose(closed["p_value"][resolved], drawn["p_value"][resolved], rtol=0.06)


@pytest.mark.parametrize("options", [{"contrast": ("b", "a")}, {}], ids=["contrast", "F-test"])
def test_sampling_the_bulk_leaves_the_tail_exact(monkeypatch, options):
    groups = list(np.repeat(list("abc"), 7))
    layout = Layout({"g": groups, "x": [g == "b" for g in groups]}, {})
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 3000, effect=1.5)
    run = {"group": "g", "permutations": 900, **options, **QUICK}
    monkeypatch.setattr(tail, "LIGHT_PULL_DF", 0)  # so that the p-values are the counts
    sampled = shrinkcli.test(matrix, sheet, **run)["p_value"]
    monkeypatch.setattr(screening, "LEAST_RESAMPLES", np.inf)
    monkeypatch.setattr(schemes.Permutation, "block_size", screening.BLOCK_SIZE)
    assert_allclose(shrinkcli.test(matrix, sheet, **run)["p_value"], sampled, rtol=1e-3)
    monkeypatch.setattr(selection, "ALL_SCORED", np.inf)
    whole = shrinkcli.test(matrix, sheet, **run)["p_value"]
    assert_allclose(sampled, whole, rtol=0.05)
    # Both are shares of the pool, whose size is estimated, so in the tail one factor parts them.
    ratio = (sampled / whole)[(whole < 0.003) & (whole > 1e-5)]
    assert len(ratio) > 30 and np.ptp(ratio) < 1e-9


def test_scoring_a_share_of_the_genes_in_each_block_gives_the_same_tail(monkeypatch):
    """The rows are sorted, so a share that were not spread evenly would have another null."""
    matrix, sheet, _ = draw(two_groups(8, 8), np.random.default_rng(0), 8000, t_df=4)
    matrix = matrix.iloc[np.argsort(matrix.var(axis=1).to_numpy())]
    whole = shrinkcli.test(matrix, sheet, group="g", **QUICK)
    monkeypatch.setattr(screening, "LEAST_GENES_PER_BLOCK", 2000)
    thinned = shrinkcli.test(matrix, sheet, group="g", **QUICK)
    pools = [analysis(result)["null"]["pool_size"] for result in (whole, thinned)]
    assert pools[0] / pools[1] == pytest.approx(4, rel=0.01)
    resolved = whole["p_value"] > 1e-3  # 2,000 scores or more, of which the bulk is sampled
    assert_allclose(thinned["p_value"][resolved], whole["p_value"][resolved], rtol=0.1)


def test_the_strongest_genes_get_distinct_marked_cautious_p_values(shrink, golub):
    table = shrink("test", *golub, "--sort").table
    extended = table[table["p_source"] == "extrapolated"]
    assert len(extended) > 37 and list(extended.index) == list(range(len(extended)))
    assert table["p_value"][:100].is_unique and table["statistic"][:100].is_monotonic_decreasing
    model = shrink("test", *golub, "--sort", "--null", "model").table
    assert (table["p_value"][:20] > model["p_value"][:20]).all()


def test_a_hidden_batch_does_not_make_up_the_tail_of_a_small_design():
    rng = np.random.default_rng(0)
    matrix, sheet, truth = draw(two_groups(3, 3), rng, 10_000, 0.1, 4, "setting I")
    batch = rng.normal(0, 1, (10_000, 1)) * (rng.random((10_000, 1)) < 0.1)
    matrix += batch * [1, 1, 0, 1, 0, 0]
    ours, limma = (
        outcome(shrinkcli.test(matrix, sheet, group="g", **run), truth) for run in (QUICK, LIMMA)
    )
    assert ours[2] >= 0.92 * limma[2] > 200 and ours[1] <= 0.06


@pytest.mark.parametrize("name", ["1 v 1, other groups replicated", "dye swap, 5 and 1"])
def test_calls_are_withheld_where_an_outlier_would_pass_for_a_change(name):
    layout, results = LAYOUTS[name], {}
    for t_df in (None, 4):
        matrix, sheet, _ = draw(layout, np.random.default_rng(0), 6000, 0.3, 4, t_df=t_df)
        results[t_df] = shrinkcli.test(matrix, sheet, **QUICK, **layout.options)
    assert (results[None]["call"] != "none").sum() > 100
    assert results[4]["p_adjusted"].isna().all() and results[4]["p_value"].notna().all()
    assert any("No gene is called" in line for line in results[4].attrs["record"]["warnings"])


def with_baselines(spread, slope):
    rng = np.random.default_rng(0)
    matrix, sheet, truth = draw(two_groups(3, 3), rng, 8000, 0.3, 4, "setting I")
    baseline = rng.normal(0, spread, (8000, 1))
    return matrix * np.exp(slope * baseline) + baseline + 8, sheet, truth


@pytest.mark.parametrize(
    ("spread", "slope", "options", "trended"),
    [
        (2, -0.2, {}, True),
        (2, -0.2, {"trend": False}, False),
        (2, -0.2, {"method": "smyth"}, False),
        (2, 0, {}, False),
        (0, 0, {}, False),  # the average is only half the effect
    ],
)
def test_auto_follows_a_trend_only_where_there_is_one(spread, slope, options, trended):
    matrix, sheet, _ = with_baselines(spread, slope)
    result = shrinkcli.test(matrix, sheet, group="g", **QUICK | options)
    assert ("trend_parameters" in analysis(result)["method"]["hyperparameters"]) == trended


@pytest.mark.slow
@pytest.mark.parametrize("adjust", ["bh", "by", "holm"])
def test_adjustments_equal_r(run_r, tmp_path, adjust):
    matrix, sheet, _ = draw(two_groups(3, 3), np.random.default_rng(0), 400, 0.3, missing=0.3)
    result = shrinkcli.test(matrix, sheet, group="g", adjust=adjust, **QUICK)
    result.to_csv(path := tmp_path / "p.csv")
    name = adjust if adjust == "holm" else adjust.upper()
    theirs = run_r("stats", f"data.frame(q=p.adjust(read.csv('{path}')$p_value, '{name}'))")
    assert result["p_adjusted"].isna().any()
    assert_allclose(result["p_adjusted"], theirs["q"])


def test_storey_gains_calls_and_holds_the_rate():
    matrix, sheet, truth = draw(two_groups(3, 3), np.random.default_rng(0), 20_000, 0.5)
    plain, storey = (
        outcome(shrinkcli.test(matrix, sheet, group="g", adjust=adjust, **QUICK), truth)
        for adjust in ("bh", "storey")
    )
    assert storey[2] > 1.05 * plain[2] and storey[1] <= 0.055


def test_maxt_says_when_the_design_has_too_few_permutations():
    matrix, sheet, _ = draw(two_groups(3, 3), np.random.default_rng(0), 200)
    with pytest.warns(shrinkcli.ShrinkWarning, match="too few permutations for maxT.*under 0.1"):
        shrinkcli.test(matrix, sheet, group="g", adjust="maxt", **QUICK)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "condition"), [("1 v 5", {"t_df": 4}), ("loop, random arrays", {"missing": 0.2})]
)
def test_the_far_tail_holds_where_single_values_can_mislead(name, condition):
    layout = LAYOUTS[name]
    genes, level = (400_000, 2e-3) if "t_df" in condition else (60_000, 1e-4)
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), genes, 0, **condition)
    p_value = shrinkcli.test(matrix, sheet, **QUICK, **layout.options)["p_value"].dropna()
    expected = level * len(p_value)
    assert len(p_value) > 0.7 * genes
    assert (p_value < level).sum() <= expected + 3 * np.sqrt(expected)
