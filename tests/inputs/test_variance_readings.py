"""The three readings of a gene table's variance, and the warnings when one is doubtful."""

import numpy as np
import pandas as pd
import pytest

import shrinkcli

MODEL = {"null": "model", "method": "smyth"}


def noise(first, second, genes=1000):
    """A matrix without any change, its sheet, and its table of differences and pooled variances."""
    random = np.random.default_rng(5)
    values = random.normal(8, random.gamma(8, 0.05, (genes, 1)), (genes, first + second))
    matrix = pd.DataFrame(values).add_prefix("S").rename(index="g{}".format).rename_axis("gene")
    sheet = pd.DataFrame({"sample": matrix.columns, "group": ["a"] * first + ["b"] * second})
    a, b, df = values[:, :first], values[:, first:], first + second - 2
    pooled = (first * a.var(axis=1) + second * b.var(axis=1)) / df
    columns = {"gene": matrix.index, "mean": b.mean(1) - a.mean(1), "variance": pooled, "df": df}
    return matrix, sheet, pd.DataFrame(columns)


@pytest.fixture
def warnings_of(shrink, write):
    def call(table, *flags):
        path = write("t.csv", table.to_csv(index=False))
        run = shrink("estimate", path, "-q", "--method", "sample", *flags)
        assert run.code == 0, run.stderr
        return run.stderr

    return call


@pytest.mark.parametrize(
    ("change", "options"),
    [
        (lambda t: t, {"n": (3, 5)}),
        (lambda t: t.drop(columns="df"), {"n": [5, 3]}),
        (lambda t: t.drop(columns="df").assign(n_1=3, n_2=5), {}),
        (lambda t: t.assign(N1=3, N2=5, n=8), {}),
        (lambda t: t.assign(n=8), {"n": "3,5"}),
        (lambda t: t.assign(x=3, y=5), {"column": {"n_1": "x", "n_2": "y"}}),
        (lambda t: t.assign(pooled_sd=t.pop("variance") ** 0.5), {"n": (3, 5)}),
        (lambda t: t.assign(se=(t.pop("variance") * 8 / 15) ** 0.5), {"n": (3, 5)}),
        (lambda t: t.assign(s2=t.variance, se=(t.pop("variance") * 8 / 15) ** 0.5), {}),
        (lambda t: t.assign(variance=t.variance * 8 / 15, n1=3, n2=5), {"variance_of_mean": True}),
    ],
)
def test_a_pooled_variance_gives_the_matrixs_p_values(change, options):
    matrix, sheet, table = noise(3, 5)
    expected = shrinkcli.test(matrix, sheet, group="group", **MODEL)
    result = shrinkcli.test(change(table), **options, **MODEL)
    columns = ["variance", "df", "p_value"]
    np.testing.assert_allclose(result[columns], expected[columns], rtol=1e-7)
    assert result.attrs["record"]["warnings"] == []


def test_the_result_of_a_pooled_table_reads_back(shrink, write):
    table = noise(3, 5, 50)[2].assign(n_1=3, n_2=5)
    first = shrink("estimate", write("t.csv", table.to_csv(index=False)), "--n", "3,5").table
    again = shrink("estimate", write("u.csv", first.assign(n1=3, n2=5).to_csv(index=False))).table
    np.testing.assert_allclose(again.variance, table.variance * 8 / 15)


def test_two_sizes_for_groups_side_by_side():
    sides = pd.DataFrame({"gene": [*"abc"], "mean_1": 1, "sd_1": 1, "mean_2": 3, "sd_2": 2})
    result = shrinkcli.estimate(sides, n=(2, 4), method="sample")
    np.testing.assert_allclose(result[["variance", "df"]], [[13 / 4 * 3 / 4, 4]] * 3)


@pytest.mark.parametrize("name", ["sample_variance", "s2", "Pooled.Var", "MSE", "resid var"])
def test_a_name_that_suggests_replicates(warnings_of, name):
    table = noise(2, 2)[2].rename(columns={"variance": name})
    named = "--column", f"variance={name}"
    said = warnings_of(table, *named)
    assert all(flag in said for flag in ("its name", "--n 2,2", "--n 3.", "--variance-of-mean"))
    for flags in (["--n", "2,2"], ["--n", 3], ["--variance-of-mean"]):
        assert warnings_of(table, *named, *flags) == ""


@pytest.mark.parametrize("n", ["10", "5", "2.5", "4,4"])
def test_df_that_do_not_fit_n(warnings_of, n):
    said = warnings_of(noise(5, 5, 50)[2], "--n", n)
    assert "do not fit" in said and "--n 5,5" in said


def test_a_few_genes_with_gaps_need_their_own_sizes(warnings_of):
    table = noise(5, 5, 50)[2]
    table.loc[3, "df"] = 6
    assert "row 4 has 6 df" in warnings_of(table, "--n", "5,5")


@pytest.mark.parametrize("spread", ["variance", "se"])
def test_effects_far_too_small_for_their_variances(warnings_of, spread):
    table = noise(5, 5)[2]
    power = 1 if spread == "variance" else 0.5
    table[spread] = table.pop("variance") ** power
    assert "as large as noise" in warnings_of(table)
    assert warnings_of(table, "--variance-of-mean") == ""
    table[spread] *= 0.4**power
    assert warnings_of(table) == ""


def test_named_sizes_are_asked_about(warnings_of):
    said = warnings_of(noise(2, 2)[2].assign(n_ctrl=2, n_ko=2))
    assert "--column n_1=n_ctrl --column n_2=n_ko" in said


def test_published_studies_keep_their_variances():
    studies = pd.DataFrame({"study": [*"abc"], "effect": [1, 2, 4], "variance": 1.0})
    result = shrinkcli.meta(studies.assign(n1=20, n2=30))
    pd.testing.assert_frame_equal(result, shrinkcli.meta(studies))


@pytest.mark.parametrize("n", ["3,3,3", "3,", "three", "0,3", "nan"])
def test_sizes_that_make_no_sense(shrink, write, genes, assert_refused, n):
    assert_refused(shrink("test", write("t", genes.to_csv()), "--n", n), "--n", code=2)


@pytest.mark.parametrize(
    ("unlog", "words"),
    [(np.exp2, "unlogged ratios"), (lambda x: np.sign(x) * 2 ** abs(x), "signed fold changes")],
)
def test_fold_changes_that_are_not_logs(warnings_of, unlog, words):
    table = noise(2, 2)[2]
    table["mean"] = unlog(table["mean"])
    assert words in warnings_of(table)
    assert warnings_of(table, "--no-log2") == ""
