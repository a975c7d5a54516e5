import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import shrinkcli
from benchmarks.designs import LAYOUTS, draw
from shrinkcli import DataError, ShrinkWarning, UsageError

PLAIN = {"method": "sample", "null": "model", "log2": False}


@pytest.fixture
def sheet():
    columns = {
        "g": list("aaaabbbbcccc"),
        "two": list("xyxyxyxyxyxy"),
        "batch": list("112211221122"),
        "site": list("ppppqqqqqqqq"),
        "age": [3, 1, 4, 1, 5, 9, 2, 6, 5, 3, 5, 8],
        "mouse": list("112233445566"),
    }
    return pd.DataFrame(columns, pd.Index([f"S{i}" for i in range(12)], name="sample"))


@pytest.fixture
def matrix(sheet):
    values = np.random.default_rng(0).normal(8, 1, (30, 12))
    return pd.DataFrame(values, pd.Index([f"g{i}" for i in range(30)], name="gene"), sheet.index)


def least_squares(y, nuisance, tested):
    """Effect, its variance, df and p-value, by the textbook."""
    have = ~np.isnan(y)
    y, small, full = y[have], nuisance[have], np.column_stack([nuisance, tested])[have]
    df = len(y) - np.linalg.matrix_rank(full)
    q = np.linalg.matrix_rank(full) - np.linalg.matrix_rank(small)
    if q < tested.shape[1] or df == 0:
        return [np.nan, np.nan, df, np.nan]
    total, error = (((y - x @ np.linalg.pinv(x) @ y) ** 2).sum() for x in (small, full))
    weights = np.linalg.pinv(full)[-1]
    p = stats.f.sf((total - error) / q / (error / df), q, df)
    return [weights @ y, error / df * (weights @ weights if q == 1 else 1), df, p]


@pytest.mark.parametrize("missing", [0, 0.25])
@pytest.mark.parametrize(
    ("options", "nuisance", "tested"),
    [
        ({"group": "two"}, [], ["two_y"]),
        ({"group": "g"}, [], ["g_b", "g_c"]),
        ({"group": "g", "contrast": ("a", "c")}, ["g_b"], ["g_a"]),
        ({"group": "two", "block": "mouse"}, [f"mouse_{m}" for m in "23456"], ["two_y"]),
        ({"group": "g", "block": ["batch", "two"]}, ["batch_2", "two_y"], ["g_b", "g_c"]),
        (
            {"group": "two", "block": ["g", "site"], "covariate": "age"},
            ["g_b", "g_c", "age"],
            ["two_y"],
        ),
        ({"group": "age", "continuous": True, "block": "g"}, ["g_b", "g_c"], ["age"]),
        ({"formula": "~ site * two", "term": "two:site"}, ["site_q", "two_y"], ["both"]),
        ({"formula": "~ C(batch) + g", "term": "g"}, ["batch_2"], ["g_b", "g_c"]),
        ({"formula": "age"}, [], ["age"]),
        ({"formula": "~ I(age + 2e9) + two", "term": "two"}, ["age"], ["two_y"]),
        ({"formula": "~ poly(age, 2) + two", "term": "two"}, ["age", "age2"], ["two_y"]),
    ],
)
def test_equals_least_squares_gene_by_gene(matrix, sheet, options, nuisance, tested, missing):
    matrix = matrix.mask(np.random.default_rng(1).random(matrix.shape) < missing)
    x = pd.get_dummies(sheet).astype(float).assign(one=1.0, both=lambda x: x["site_q"] * x["two_y"])
    x["age2"] = x["age"] ** 2
    parts = x[["one", *nuisance]].to_numpy(), x[tested].to_numpy()
    mean, variance, df, p = np.transpose([least_squares(y, *parts) for y in matrix.to_numpy()])
    result = shrinkcli.test(matrix, sheet, **options, **PLAIN)
    assert_allclose(result["p_value"], p, rtol=1e-8)
    assert_allclose(result["df"], df)
    assert_allclose(result["variance"][~np.isnan(p)], variance[~np.isnan(p)])
    if len(tested) == 1:
        assert_allclose(result["mean"][~np.isnan(p)], mean[~np.isnan(p)])
    else:
        assert not {"mean", "shrunk_mean", "lower"} & set(result)
        assert_allclose(result["mean_square"] / result["variance"], result["statistic"])


def test_one_sample_and_welch_equal_scipy(matrix, sheet):
    matrix.iloc[:5, 0] = np.nan
    one = shrinkcli.test(matrix - 8, one_sample=True, **PLAIN)
    assert_allclose(one["p_value"], stats.ttest_1samp(matrix, 8, axis=1, nan_policy="omit").pvalue)
    welch = shrinkcli.test(matrix, sheet, group="site", unequal_variances=True, **PLAIN)
    groups = matrix.iloc[:, 4:], matrix.iloc[:, :4]
    theirs = stats.ttest_ind(*groups, axis=1, equal_var=False, nan_policy="omit")
    assert_allclose(welch[["df", "p_value"]].T, [theirs.df, theirs.pvalue])


@pytest.mark.parametrize("unequal", [False, True])
def test_side_by_side_summaries_equal_the_matrix(matrix, sheet, unequal):
    table = pd.DataFrame(index=matrix.index)
    for number, part in ((1, matrix.iloc[:, :4]), (2, matrix.iloc[:, 4:])):
        table[f"mean_{number}"], table[f"variance_{number}"] = part.mean(axis=1), part.var(axis=1)
        table[f"n_{number}"] = part.shape[1]
    options = {"unequal_variances": unequal, "null": "permutation" if unequal else "model"}
    columns = ["mean", "variance", "df", "shrunk_variance", "p_value"]
    direct = shrinkcli.test(matrix, sheet, group="site", **options)
    assert_allclose(shrinkcli.test(table, **options)[columns], direct[columns])


def test_several_contrasts_equal_separate_runs(matrix, sheet):
    pairs = [("b", "a"), ("c", "a")]
    both = shrinkcli.test(matrix, sheet, group="g", contrast=pairs, block="batch")
    apart = [shrinkcli.test(matrix, sheet, group="g", contrast=p, block="batch") for p in pairs]
    pd.testing.assert_frame_equal(both, pd.concat(apart, ignore_index=True), rtol=1e-9)
    listed = pd.DataFrame(
        {"id": ["first", "second"], "variable": "g", "reference": "a", "target": ["b", "c"]}
    )
    from_file = shrinkcli.test(matrix, sheet, contrasts=listed.assign(blocking="batch"))
    assert list(from_file["contrast"].unique()) == ["first", "second"]
    assert from_file.drop(columns="contrast").equals(both.drop(columns="contrast"))


@pytest.mark.parametrize("options", [{"contrast": [("b", "a"), ("c", "a")]}, {}])
def test_a_summary_is_a_gene_table_that_gives_the_same_test(matrix, sheet, options):
    matrix.iloc[:9, 0] = np.nan
    direct = shrinkcli.test(matrix, sheet, group="g", null="model", **options)
    summary = shrinkcli.summarize(matrix, sheet, group="g", **options)
    interleaved = summary.sort_values("gene", kind="stable")
    for table, order in ((direct, direct.index), (interleaved, interleaved.index)):
        again = shrinkcli.test(table, null="model")
        assert list(again) == list(direct)
        assert_allclose(again["p_value"], direct["p_value"][order], rtol=1e-9)


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"group": "g", "block": ["batch", "site"]}, DataError, "'g' is confounded with 'site':"),
        ({"group": "site", "block": "mouse"}, DataError, "confounded with 'mouse'.*--random"),
        ({"formula": "~ g + site", "term": "site"}, DataError, "'site' is confounded with 'g'"),
        ({"group": "site", "random": "site2"}, DataError, "no column 'site2'. Did you mean 'site'"),
        ({"group": "g", "block": "batch", "random": "site"}, DataError, "'site' is confounded"),
        ({"formula": "~ C(mouse) * two", "term": "two"}, DataError, "no replicates, so no var"),
        ({"group": "g", "contrast": ("B", "a")}, DataError, "no level 'B'. Did you mean 'b'"),
        ({"group": "g", "covariate": "two"}, DataError, "'x' for sample 'S0'.*--block"),
        ({"group": "g", "unequal_variances": True}, DataError, "Name two with --contrast"),
        ({"formula": "~ g + nope", "term": "g"}, DataError, "no column 'nope'"),
        (
            {"formula": "~ g + two"},
            UsageError,
            "--term, or give --contrast-formula. Its terms: 'g', 'two'",
        ),
        ({"formula": "~ g +* two"}, UsageError, "Cannot read --formula"),
        ({"formula": "y ~ g"}, UsageError, "right-hand side"),
        ({"formula": "~ g + (1 | mouse)", "term": "g"}, UsageError, "--random"),
        ({}, UsageError, "say what to test"),
        ({"group": "g", "one_sample": True}, UsageError, "give only one"),
        ({"group": "g", "block": "g"}, UsageError, "given twice"),
        ({"group": "g", "contrast": ("a", "a")}, UsageError, "two different levels"),
        ({"group": "two", "block": "g", "unequal_variances": True}, UsageError, "plain groups"),
        ({"group": "two", "n": 3}, UsageError, "for gene tables"),
    ],
)
def test_designs_that_cannot_answer(matrix, sheet, options, error, message):
    with pytest.raises(error, match=message):
        shrinkcli.test(matrix, sheet, **options)


def test_a_level_emptied_by_missing_design_values(matrix, sheet):
    sheet.loc[sheet["g"] == "c", "batch"] = None
    with pytest.raises(DataError, match=r"g = 'c' has a value in all of 'batch'"):
        shrinkcli.test(matrix, sheet, group="g", contrast=("c", "a"), block="batch")


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"formula": "~ mouse + two", "term": "two"}, r"write C\(mouse\)"),
        ({"formula": "~ site * two", "term": "two"}, "first level"),
        ({"formula": "~ 0 + g"}, "no intercept"),
        ({"group": "two", "block": "age"}, "give it as --covariate"),
        ({"formula": "~ g + site + two", "term": "two"}, "1 redundant column"),
        ({"group": "mouse"}, "add --continuous"),
        ({"group": "g", "random": "batch"}, "labels restart"),
    ],
)
def test_likely_mistakes_get_a_warning(matrix, sheet, options, message):
    with pytest.warns(ShrinkWarning, match=message):
        shrinkcli.summarize(matrix, sheet, **options)


@pytest.mark.parametrize(
    ("name", "scheme", "distinct"),
    [
        ("3 pairs", "sample labels permuted within 'pair'", 8),
        ("one sample of 5", "sample signs flipped", 32),
        ("loop, F-test", "within 'array', on the residuals", 1024),
        ("3 v 3 mice, 2 arrays each", "whole subjects", 20),
        ("1 v 1, other groups replicated", "permuted, on the residuals", 56),
        ("dye swap, 5 and 1", "would hardly change", None),
        ("3 v 3 mice, split plot", "rotation", None),
        ("loop, random arrays", "rotation", None),
    ],
)
def test_the_record_names_the_scheme(name, scheme, distinct):
    layout = LAYOUTS[name]
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 50)
    record = shrinkcli.test(matrix, sheet, **layout.options).attrs["record"]
    null = record["analyses"][0]["null"]
    assert scheme in null["scheme"] and null["distinct_permutations"] == distinct
    assert any(scheme in line for line in record["summary"])
