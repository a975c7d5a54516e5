"""The kernel against a plain enumeration: one relabelling and one gene at a time."""

import itertools
import math
from functools import partial

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import shrinkcli
from shrinkcli.counting.thresholds import Thresholds
from shrinkcli.estimators.shrinkage import shrink_table
from shrinkcli.models import linear
from shrinkcli.nulls.multiplicity import benjamini_hochberg

GENES = 40
fixed_pool = partial(shrinkcli.test, pool_quantile=0.9)


def experiment(columns, seed=0, missing=0.0, genes=GENES):
    rng = np.random.default_rng(seed)
    sheet = pd.DataFrame(columns)
    sheet.index = pd.Index([f"S{index}" for index in sheet.index], name="sample")
    values = rng.normal(7, rng.lognormal(0, 0.5, (genes, 1)), (genes, len(sheet)))
    values[:4, -2:] += 5
    values[rng.random(values.shape) < missing] = np.nan
    names = pd.Index([f"g{index}" for index in range(genes)], name="gene")
    return pd.DataFrame(values, names, sheet.index), sheet


def dummies(labels):
    return pd.get_dummies(pd.Series(labels)).to_numpy(float)


def residual_squares(y, x):
    return ((y - x @ np.linalg.lstsq(x, y, rcond=None)[0]) ** 2).sum()


def enumerated_p(values, nuisance, arrangements, method, quantile=0.9):
    """`arrangements` are the tested columns; the first is the observed one."""
    rows, pool = [], None
    for tested in arrangements:
        full, q = np.column_stack([nuisance, tested]), tested.shape[1]
        effect, variance, df = [], [], []
        for y in values:
            have = ~np.isnan(y)
            total, error = (residual_squares(y[have], x[have]) for x in (nuisance, full))
            df.append(have.sum() - np.linalg.matrix_rank(full[have]))
            effect.append((total - error) / q)
            variance.append(error / df[-1])
        effect, variance, df = np.array([effect, variance, df])
        rows.append(effect / shrink_table(variance, df, method=method))
        if pool is None:
            plain = -stats.f.logsf(effect / variance, q, df)
            pool = plain <= np.quantile(plain, quantile)
        elif method in ("pooled", "f-ebv"):
            rows[-1][pool] = effect[pool] / shrink_table(variance[pool], df[pool], method=method)
    pooled = np.array(rows)[:, pool].ravel()
    return np.array([(1 + (pooled >= s * (1 - 1e-9)).sum()) / (1 + pooled.size) for s in rows[0]])


def distinct_orders(labels, strata=None):
    strata = strata or [0] * len(labels)
    orders = itertools.permutations(range(len(labels)))
    allowed = (o for o in orders if [strata[i] for i in o] == list(strata))
    return list(dict.fromkeys(tuple(labels[i] for i in order) for order in allowed))


def is_b(orders):
    return [np.array([[label == "b"] for label in order], dtype=float) for order in orders]


@pytest.mark.parametrize(
    "method", ["sample", "pooled", "cui", "cui-modified", "f1", "lognormal", "smyth", "f-ebv"]
)
@pytest.mark.parametrize(("labels", "quantile"), [("aaabbb", 0.9), ("ababa", 1), ("aaaabbbb", 0.5)])
def test_two_groups(method, labels, quantile):
    matrix, sheet = experiment({"g": list(labels)})
    result = shrinkcli.test(matrix, sheet, group="g", method=method, pool_quantile=quantile)
    ones, orders = np.ones((len(labels), 1)), is_b(distinct_orders(labels))
    assert_allclose(
        result["p_value"], enumerated_p(matrix.to_numpy(), ones, orders, method, quantile)
    )


def test_blocks():
    labels, blocks = "aabbaab", list("1111222")
    matrix, sheet = experiment({"g": list(labels), "batch": blocks})
    result = fixed_pool(matrix, sheet, group="g", block="batch", method="cui")
    orders = is_b(distinct_orders(labels, blocks))
    assert len(orders) == 18
    assert_allclose(
        result["p_value"], enumerated_p(matrix.to_numpy(), dummies(blocks), orders, "cui")
    )


def test_a_contrast_leaves_other_groups_in_place():
    labels, others = "aaabbcc", [0, 0, 0, 0, 0, 1, 1]
    matrix, sheet = experiment({"g": list(labels)})
    result = fixed_pool(matrix, sheet, group="g", contrast=("b", "a"), method="smyth")
    orders = is_b(distinct_orders(labels, others))
    expected = enumerated_p(matrix.to_numpy(), dummies(others), orders, "smyth")
    assert_allclose(result["p_value"], expected)


def test_f_test_counts_each_partition_once():
    matrix, sheet = experiment({"g": list("aabbcc")})
    result = fixed_pool(matrix, sheet, group="g", method="cui")
    named_in_order = [o for o in distinct_orders("aabbcc") if list(dict.fromkeys(o)) == list("abc")]
    assert len(named_in_order) == 15
    orders = [dummies(order)[:, 1:] for order in named_in_order]
    assert_allclose(
        result["p_value"], enumerated_p(matrix.to_numpy(), np.ones((6, 1)), orders, "cui")
    )


def test_one_sample_flips_signs():
    matrix = experiment({"x": [0] * 5})[0] - 7
    result = fixed_pool(matrix, one_sample=True, method="cui")
    signs = [np.array(s, dtype=float)[:, None] for s in itertools.product((1, -1), repeat=5)]
    assert_allclose(
        result["p_value"], enumerated_p(matrix.to_numpy(), np.zeros((5, 1)), signs, "cui")
    )


def test_a_covariate_is_regressed_out_before_permuting():
    age = np.array([1.0, 4, 2, 8, 5])
    matrix, sheet = experiment({"g": list("aabbb"), "age": age})
    result = fixed_pool(matrix, sheet, group="g", covariate="age", method="cui")
    nuisance, x = np.column_stack([np.ones(5), age]), np.array([0.0, 0, 1, 1, 1])
    x -= nuisance @ np.linalg.lstsq(nuisance, x, rcond=None)[0]
    orders = [x[list(order)][:, None] for order in itertools.permutations(range(5))]
    assert_allclose(result["p_value"], enumerated_p(matrix.to_numpy(), nuisance, orders, "cui"))


@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("labels", ["aaaabbb", "aaabbcc"])
def test_missing_values(labels, every):
    matrix, sheet = experiment({"g": list(labels)}, genes=24)
    for gene in range(0, 24, every):  # one gap each, so that no relabelling empties a group
        matrix.iloc[gene, gene % 7] = np.nan
    result = fixed_pool(matrix, sheet, group="g", method="smyth")
    orders = [o for o in distinct_orders(labels) if "c" not in o or o.index("b") < o.index("c")]
    columns = [dummies(order)[:, 1:] for order in orders]
    expected = enumerated_p(matrix.to_numpy(), np.ones((7, 1)), columns, "smyth")
    assert_allclose(result["p_value"], expected)


@pytest.mark.parametrize("method", ["sample", "cui", "smyth"])
def test_maxt_counts_the_labellings_whose_largest_statistic_reaches_the_genes(method):
    matrix, sheet = experiment({"g": list("aaaabbb")})
    result = shrinkcli.test(matrix, sheet, group="g", method=method, adjust="maxt")
    largest = [
        shrinkcli.test(matrix, sheet.assign(g=order), group="g", method=method, permutations=2)[
            "statistic"
        ].max()
        for order in distinct_orders("aaaabbb")
    ]
    reaching = np.array(largest) >= result["statistic"].to_numpy()[:, None] * (1 - 1e-9)
    assert_allclose(result["p_adjusted"], reaching.mean(axis=1))


def test_whole_subjects_move_together():
    """With subjects that clearly differ, the test is that of the subjects' means."""
    matrix, sheet = experiment({"g": list("aaabbb")})
    noise = np.random.default_rng(1).normal(0, 1e-3, matrix.shape)
    twice = pd.concat([matrix + noise, (matrix - noise).add_suffix("r")], axis=1)
    mice = sheet.assign(mouse=sheet.index)
    long_sheet = pd.concat([mice, mice.rename(index=lambda name: f"{name}r")])
    mixed = shrinkcli.test(twice, long_sheet, group="g", random="mouse", method="cui")
    plain = shrinkcli.test(matrix, sheet, group="g", method="cui")
    columns = ["mean", "variance", "df", "shrunk_variance", "p_value"]
    assert_allclose(mixed[columns], plain[columns], rtol=1e-5)


def test_random_permutations_approach_the_enumeration():
    matrix, sheet = experiment({"g": list("ab" * 7)})
    exact = shrinkcli.test(matrix, sheet, group="g", permutations=4000)
    drawn = shrinkcli.test(matrix, sheet, group="g", permutations=2000)
    null = exact.attrs["record"]["analyses"][0]["null"]
    assert (null["exhaustive"], null["distinct_permutations"]) == (True, math.comb(14, 7))
    assert not drawn.attrs["record"]["analyses"][0]["null"]["exhaustive"]
    assert_allclose(drawn["p_value"], exact["p_value"], atol=0.01)


@pytest.mark.parametrize("q", [1, 3])
def test_rotation_of_the_plain_statistic_gives_the_f_distribution(q):
    rng = np.random.default_rng(2)
    table = pd.DataFrame({"gene": np.arange(300).astype(str), "variance": rng.chisquare(4, 300)})
    table = table.assign(mean_square=rng.chisquare(q, 300) * 4, df_effect=q, df=4)
    result = shrinkcli.test(table, method="sample", pool_quantile=1)
    assert_allclose(result["p_value"], stats.f.sf(result["statistic"], q, 4), atol=0.006)
    shuffled = shrinkcli.test(table[::-1], method="sample", pool_quantile=1)
    assert list(shuffled["p_value"][::-1]) == list(result["p_value"])


def test_counts_of_huge_designs_do_not_overflow():
    matrix, sheet = experiment({"g": list("ab" * 600)})
    result = shrinkcli.test(matrix, sheet, group="g", permutations=50)
    assert result.attrs["record"]["analyses"][0]["null"]["distinct_permutations"] == "3.97e+359"


def test_large_matrices_are_used_in_place_with_the_same_result(monkeypatch):
    matrix, sheet = experiment({"g": list("aaaabbbb")}, missing=0.02)
    copied = shrinkcli.test(matrix, sheet, group="g")
    monkeypatch.setattr(linear, "COPIED_CELLS", 0)
    assert list(shrinkcli.test(matrix, sheet, group="g")["p_value"]) == list(copied["p_value"])


def test_an_offset_or_a_scale_changes_nothing():
    matrix, sheet = experiment({"g": list("aaaabbbb")})
    expected = shrinkcli.test(matrix, sheet, group="g")["p_value"]
    for changed in (matrix + 1e6, matrix * 1e100, matrix * 1e-100):
        result = shrinkcli.test(changed, sheet, group="g", log2=False)
        assert_allclose(result["p_value"], expected, atol=2 / (70 * 36))


@given(st.integers(0, 10**6), st.sampled_from(["aabb", "aaabb", "aabbcc"]), st.floats(0, 0.3))
def test_coarse_data_with_gaps_give_valid_p_values(seed, labels, missing):
    matrix, sheet = experiment({"g": list(labels)}, seed, missing)
    result = shrinkcli.test(matrix.round(), sheet, group="g")
    tested = result.dropna(subset="p_value")
    assert ((tested["p_value"] > 0) & (tested["p_value"] <= tested["p_adjusted"])).all()
    assert (tested["p_adjusted"] <= 1).all() and np.isfinite(tested["statistic"]).all()
    untested = ~result["note"].isin(["", "0 df: tested on the prior alone"])
    assert (result["p_value"].isna() == untested).all()


@given(st.lists(st.floats(1e-300, 1) | st.just(math.nan), min_size=1).map(np.array))
def test_benjamini_hochberg_equals_scipy_over_the_tested_genes(p):
    adjusted, tested = benjamini_hochberg(p), ~np.isnan(p)
    assert np.isnan(adjusted[~tested]).all()
    if tested.any():
        assert_allclose(adjusted[tested], stats.false_discovery_control(p[tested]))


@given(
    st.lists(st.floats(0, 1e300) | st.sampled_from([0.5, 1.0, 1 + 1e-15]), min_size=1),
    st.lists(st.floats(allow_nan=False)),
)
def test_counting_without_sorting_is_exact(thresholds, others):
    thresholds = np.sort(np.r_[0, thresholds]) + 0.0
    values = np.r_[
        others, thresholds, np.nextafter(thresholds, -1), np.nextafter(thresholds, np.inf)
    ]
    expected = (values >= thresholds[:, None]).sum(axis=1)
    assert list(Thresholds.of(thresholds).reached_by(values)) == list(expected)
    weight = np.arange(values.size)
    parts = [(values[:3], weight[:3]), (values[3:], weight[3:])]
    weighted = (values >= thresholds[:, None]) @ weight
    assert list(Thresholds.of(thresholds).reached_by_all(parts)) == list(weighted)
