"""Files that read well, but whose numbers or design need a word."""

import numpy as np
import pandas as pd
import pytest


@pytest.mark.parametrize(
    ("transform", "flags", "words"),
    [
        (lambda m: 2**m, [], ["unlogged", "--log2"]),
        (lambda m: (2**m).round(), [], ["counts", "--log2"]),
        (lambda m: m, ["--log2"], ["already logged", "leave out --log2"]),
        (lambda m: 2**m, ["--no-log2"], []),
        (lambda m: 2**m, ["--log2"], []),
        (lambda m: m + 25, [], []),
    ],
)
def test_scale(summarize, matrix, transform, flags, words):
    run = summarize("-q", *flags, matrix=transform(matrix))
    assert run.code == 0
    assert all(word in run.stderr for word in words) and bool(run.stderr) == bool(words)


def test_log2(summarize, matrix, assert_clean_result):
    raw = 2**matrix
    assert_clean_result(summarize("--log2", matrix=raw))
    raw.iloc[0, 0], raw.iloc[1, 4] = 0, -3
    run = summarize("--log2", matrix=raw)
    assert list(run.table.df[:3]) == [3, 3, 4]
    assert "2 values" in run.stderr


def test_zero_variances(shrink, write, genes):
    flat = genes[:3].assign(gene=list("xyz"), variance=0)
    before = shrink("test", write("a.csv", genes.to_csv(index=False))).table
    after = shrink("test", write("b.csv", pd.concat([genes, flat]).to_csv(index=False))).table
    assert all("zero variance" in note for note in after.note[40:])
    assert not (after.statistic[40:] > 10 * before.statistic.max()).any()
    np.testing.assert_allclose(after.shrunk_variance[:40], before.shrunk_variance, rtol=0.01)


@pytest.mark.parametrize("null", ["model", "permutation"])
@pytest.mark.parametrize("trend", [[], ["--trend"]])
def test_gaps(summarize, matrix, null, trend):
    matrix.iloc[0, 0] = matrix.iloc[1, :3] = matrix.iloc[2, 1:5] = np.nan
    flags = "--method", "smyth", "--null", null, *trend
    table = summarize(*flags, matrix=matrix, command="test").table
    assert list(table.df[[0, 2, 3]]) == [3, 0, 4]
    assert list(table.p_value[:4].notna()) == [True, False, null == "model", True]
    assert table.note[1] and table.note[2]


def test_gene_table_with_df_0(shrink, write, genes):
    genes.loc[0, "df"] = 0
    table = shrink("test", write("g.csv", genes.to_csv(index=False)), "--null", "model").table
    assert np.isnan(table.p_value[0]) and "0 df" in table.note[0]


def test_replicates(summarize, sheet, assert_refused):
    assert_refused(summarize(sheet=sheet[2:4]), "replicates")
    assert set(summarize(sheet=sheet[2:], command="test").table.df) == {2}


def test_confounded_batch(summarize, sheet, assert_refused):
    run = summarize("--block", "batch", sheet=sheet.assign(batch=list("xxxyyy")))
    assert_refused(run, "'batch'", "'group'")


def test_too_few_permutations(summarize):
    run = summarize("-q", "--permutations", 2, "--pool-quantile", 0.9, command="test")
    assert run.code == 0
    assert "smallest" in run.stderr and "p-value" in run.stderr


def test_too_few_genes(summarize, matrix, assert_refused):
    run = summarize("--method", "smyth", matrix=matrix[:1], command="test")
    assert_refused(run, "at least", "--method sample")


def test_many_samples_in_unequal_groups(summarize):
    values = np.random.default_rng(2).normal(size=(40, 230))
    matrix = pd.DataFrame(values).add_prefix("S").rename_axis("gene")
    sheet = pd.DataFrame({"sample": matrix.columns, "group": ["a"] * 30 + ["b"] * 200})
    table = summarize("--permutations", 50, matrix=matrix, sheet=sheet, command="test").table
    np.testing.assert_allclose(table["mean"], values[:, 30:].mean(1) - values[:, :30].mean(1))
    assert table.p_value.between(0, 1, inclusive="right").all()
