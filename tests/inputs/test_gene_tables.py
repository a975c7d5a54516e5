"""What each column of a gene table is taken to mean."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.log import Log
from shrinkcli.settings import Reading


@pytest.fixture
def estimate(shrink, write):
    def call(frame, *flags, command="estimate"):
        return shrink(command, write("genes.csv", frame.to_csv(index=False)), *flags)

    return call


@pytest.mark.parametrize(
    ("columns", "flags", "variance", "df"),
    [
        ({"variance": 4, "df": 2.5}, [], 4, 2.5),
        ({"S2": 4, "DF": 3}, ["--df", "7"], 4, 7),
        ({"variance": 4, "n": 5}, [], 0.8, 4),
        ({"variance": 4}, ["--n", "5"], 0.8, 4),
        ({"variance": 4, "n": 5, "df": 8}, [], 0.8, 8),
        ({"SE": 3, "df": 2}, [], 9, 2),
        ({"se": 3, "n": 5}, [], 9, 4),
        ({"sd": 2, "n": 5}, [], 0.8, 4),
        ({"variance": 9, "err": 2, "df": 3}, ["--column", "se=err"], 4, 3),
    ],
)
def test_readings_survive_a_round_trip(shrink, write, estimate, columns, flags, variance, df):
    frame = pd.DataFrame({"ID": list("abc"), "logFC": [1, -2, 3], **columns})
    run = estimate(frame, "--method", "sample", *flags)
    assert list(run.table["mean"]) == [1, -2, 3]
    np.testing.assert_allclose(run.table[["variance", "df"]], [[variance, df]] * 3)
    again = read_gene_table(write("out.tsv", run.stdout), Reading(), Log())
    assert (list(again.variance), list(again.df)) == (list(run.table.variance), [df] * 3)


def test_the_reading_is_said(estimate, genes):
    assert "variance of the mean" in (said := estimate(genes).stderr) and "--n" in said
    assert "variance of the mean" not in estimate(genes, "--n", 5).stderr


@pytest.mark.parametrize("unequal", [False, True])
def test_two_groups_side_by_side(estimate, matrix, unequal):
    a, b = matrix.to_numpy()[:, :2], matrix.to_numpy()[:, 2:]
    frame = pd.DataFrame({"gene": matrix.index, "mean_1": a.mean(1), "mean_2": b.mean(1)})
    frame = frame.assign(variance_1=a.var(1, ddof=1), sd_2=b.std(1, ddof=1), n_1=2, n_2=4)
    table = estimate(frame, *["--unequal-variances"] * unequal).table
    expected = stats.ttest_ind(b, a, axis=1, equal_var=not unequal)
    np.testing.assert_allclose(table["mean"] / np.sqrt(table.variance), expected.statistic)
    np.testing.assert_allclose(table.df, expected.df)
    assert "n_1" not in table


def test_groups_of_one():
    sides = {"mean_1": 1, "variance_1": None, "n_1": 1, "mean_2": 3, "variance_2": 6, "n_2": [3, 1]}
    table = read_gene_table(pd.DataFrame(sides), Reading(), Log())
    np.testing.assert_allclose([table.variance, table.df], [[8, np.nan], [2, 0]])


def test_variances_alone(estimate, genes):
    table = estimate(genes.drop(columns="mean")).table
    assert "mean" not in table and table.shrunk_variance.notna().all()


@pytest.mark.parametrize(
    ("change", "flags", "words"),
    [
        (lambda g: g.drop(columns="df"), [], ["--df", "--n"]),
        (lambda g: g.drop(columns="gene"), [], ["--column gene="]),
        (lambda g: g.rename(columns={"variance": "v"}), [], ["--column variance="]),
        (lambda g: g.rename(columns={"variance": "sd"}), [], ["--n"]),
        (lambda g: g.rename(columns={"mean": "logFC"}).assign(beta=1), [], ["'logFC', 'beta'"]),
        (lambda g: g[[*g, "variance"]], [], ["could each be the variance"]),
        (lambda g: g, ["--column", "mean=nope"], ["'nope'"]),
        (lambda g: g.assign(variance=[1, -1] * 20), [], ["row 2", "'g1'", "negative"]),
        (lambda g: g.assign(df=[1, 1, -3, 1] * 10), [], ["row 3", "'df'", "negative"]),
    ],
)
def test_refusals(estimate, genes, assert_refused, change, flags, words):
    assert_refused(estimate(change(genes), *flags), *words)


@pytest.mark.parametrize(
    ("tool", "columns"),
    [
        ("limma", "logFC AveExpr t P.Value adj.P.Val B"),
        ("limma", "logFC SE AveExpr t P.Value adj.P.Val"),
        ("DESeq2", "baseMean log2FoldChange lfcSE stat pvalue padj"),
        ("edgeR", "logFC logCPM F PValue FDR"),
    ],
)
def test_other_tools_results(estimate, summarize, genes, assert_refused, tool, columns):
    frame = genes[["gene"]].assign(**dict.fromkeys(columns.split(), 0.5))
    as_matrix = summarize(matrix=frame.set_index("gene"))
    for run in (estimate(frame, "--df", 4), estimate(frame, "--one-sample"), as_matrix):
        assert_refused(run, tool, "already moderated", "matrix")


@pytest.mark.parametrize("style", ["shrinkcli", "limma"])
def test_our_results_are_a_gene_table(shrink, write, summarize, style):
    flags = "--null", "model", "--method", "smyth"
    first = summarize(*flags, "--style", style, command="test")
    again = shrink("test", write("out.tsv", first.stdout), *flags, "--style", style)
    pd.testing.assert_frame_equal(again.table, first.table)
    assert "Warning" not in again.stderr


def test_the_source_of_old_p_values_is_not_carried(shrink, write, summarize):
    first = summarize("--permutations", 5, command="test")
    assert "p_source" in first.table
    assert b"p_source" not in shrink("estimate", write("out.tsv", first.stdout)).stdout


def test_other_peoples_notes_are_kept(estimate, genes):
    assert set(estimate(genes.assign(note="checked")).table.input_note) == {"checked"}


def test_ids_come_back_exactly(estimate, genes):
    ids = ["001", "1e5", "2310009E13", "NA", "SEPT2", "#N/A", "<b>x</b>", "---", "-1.5", "3'UTR"]
    genes.loc[: len(ids) - 1, "gene"] = ids
    run = estimate(genes, "-q")
    assert [line.split("\t")[0] for line in run.stdout.decode().splitlines()[1:11]] == ids
    assert run.stderr == ""


@pytest.mark.parametrize(
    ("last", "warning"), [("g0", "duplicate"), ("2-Sep", "dates"), ("Total", "summary")]
)
def test_suspicious_ids_are_kept(estimate, genes, last, warning):
    genes.loc[39, "gene"] = last
    run = estimate(genes, "-q")
    assert list(run.table.gene) == list(genes.gene)
    assert warning in run.stderr and repr(last) in run.stderr


def test_meta_says_it_cannot_match_duplicates(shrink, write, genes):
    one = write("one.csv", genes.to_csv(index=False))
    two = write("two.csv", genes.replace("g1", "g0").to_csv(index=False))
    stderr = shrink("meta", one, two, "-q").stderr
    assert "'g0'" in stderr and "match" in stderr


def test_metafor_columns(write):
    text = '"","trial","author","n","yi","vi"\n"1",1,"A",50,-0.9,0.3\n"2",2,"B",80,0.2,0.1\n'
    table = read_gene_table(write("bcg.csv", text), Reading(), Log(), for_meta=True)
    assert (table.genes, table.df, table.study) == (None, None, ["1", "2"])
    assert (list(table.mean), list(table.variance)) == ([-0.9, 0.2], [0.3, 0.1])
