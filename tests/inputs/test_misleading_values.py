"""Numbers that are no measurements, or are not on the scale that the flags say."""

import numpy as np
import pandas as pd
import pytest


def with_gaps(matrix, marker):
    return matrix.mask(np.arange(matrix.size).reshape(matrix.shape) % 17 == 0, marker)


@pytest.mark.parametrize(
    ("change", "marker", "flags"),
    [
        (lambda m: m + 16, 0, []),
        (lambda m: m + 16, 1, []),
        (lambda m: m, -999, []),
        (lambda m: m, 9999.99, ["--no-log2"]),
        (lambda m: m - 8, -99, []),
        (lambda m: m, -1e30, []),
        (lambda m: 2 ** (m + 16), 1, ["--log2"]),
    ],
)
@pytest.mark.parametrize("save", [pd.DataFrame.copy, lambda m: m.astype("f4").to_parquet()])
def test_a_value_that_recurs_far_away(summarize, matrix, remedy, change, marker, flags, save):
    marked = save(with_gaps(change(matrix), marker))
    run = summarize(
        "-q", *flags, *remedy(summarize(*flags, matrix=marked), "--missing"), matrix=marked
    )
    expected = summarize(*flags, matrix=save(with_gaps(change(matrix), np.nan)))
    assert run.stdout == expected.stdout and "--missing" not in run.stderr


@pytest.mark.parametrize(
    "change",
    [lambda m: m.clip(lower=7.5), lambda m: np.log2((2 ** (3 * m - 23)).round() + 1), np.round],
)
def test_floors_and_ties_are_values(summarize, matrix, change):
    assert "--missing" not in summarize(matrix=change(matrix)).stderr


@pytest.mark.parametrize("word", ["n.d.", "<LOD", "not found", "-", "it's"])
def test_a_word_for_missing(summarize, matrix, remedy, word):
    marked = with_gaps(matrix.astype(object), word)
    run = summarize(*remedy(summarize(matrix=marked), "--missing"), matrix=marked)
    assert run.stdout == summarize(matrix=with_gaps(matrix, np.nan)).stdout != b""


@pytest.mark.parametrize("marker", ["-666", "-666.0", "-6.66e2"])
def test_gct_marker(summarize, matrix, marker):
    text = with_gaps(matrix.astype(object), marker).to_csv(sep="\t")
    run = summarize(matrix="#1.3\n40\t6\t0\t0\n" + text)
    assert run.stdout == summarize(matrix=with_gaps(matrix, np.nan)).stdout
    assert "15 missing values" in run.stderr


@pytest.mark.parametrize("fractions", [0, 0.37])
def test_counts_under_log2(summarize, matrix, fractions):
    counts = (2**matrix).round()
    counts[:10] += fractions
    assert "--counts in place of --log2" in summarize("--log2", matrix=counts).stderr
    assert "looks" not in summarize("--counts", matrix=counts).stderr


@pytest.mark.parametrize(
    "rows",
    [
        ["__no_feature", "__alignment_not_unique"],
        ["no_feature", "too_low_aQual"],
        ["X__ambiguous", "X__not_aligned"],
        ["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"],
    ],
)
def test_counters_summaries_are_no_genes_and_no_depth(summarize, matrix, rows):
    counts = (2**matrix).round().astype(int)
    totals = pd.DataFrame([np.arange(6) * 10**5] * len(rows), rows, matrix.columns)
    run = summarize("--counts", matrix=pd.concat([totals[:1], counts, totals[1:]]))
    assert run.stdout == summarize("--counts", matrix=counts).stdout != b""
    assert rows[-1] in run.stderr


def test_proportions(summarize, matrix, assert_refused):
    betas = 1 / (1 + 2 ** (8 - matrix))
    for flags in ([], ["--log2"]):
        said = summarize(*flags, matrix=betas).stderr
        assert "proportions" in said and "--logit" in said and "already logged" not in said
    np.testing.assert_allclose(
        summarize("--logit", matrix=betas).table["mean"], summarize().table["mean"]
    )
    assert "divide by 100 and add --logit" in summarize(matrix=100 * betas).stderr
    assert_refused(summarize("--logit", matrix=100 * betas), "percentages")
    assert_refused(summarize("--logit", "--counts", matrix=betas), "Drop --logit", code=2)
    betas.iloc[0, 0], betas.iloc[1, 0] = 0, 1
    assert list(summarize("--logit", matrix=betas).table.df[:3]) == [3, 3, 4]


def test_gct_marker_among_its_neighbours_is_a_value(summarize, matrix):
    signed = ((matrix - 8) * 600).round()
    signed.iloc[:3, 0] = -666
    run = summarize("--no-log2", "-q", matrix="#1.3\n40\t6\t0\t0\n" + signed.to_csv(sep="\t"))
    assert (run.stdout, run.stderr) == (summarize(matrix=signed).stdout, "")


def test_unlogged_ratios(shrink, write, matrix):
    path = write("r.csv", (2 ** (matrix - 8)).to_csv())
    assert "unlogged ratios" in shrink("summarize", path, "--one-sample", "-q").stderr
    assert shrink("summarize", path, "--one-sample", "-q", "--log2").stderr == ""


@pytest.mark.parametrize(
    ("change", "is_cycles"),
    [
        (lambda m: m.melt(var_name="sample", value_name="Cq Mean", ignore_index=False), True),
        (lambda m: m.melt(var_name="sample", value_name="ΔCt", ignore_index=False), True),
        (lambda m: m.melt(var_name="sample", value_name="-dCt", ignore_index=False), False),
        (lambda m: m.add_suffix(" Ct"), True),
        (lambda m: m.mask(m > 29.3, 40), True),
        (lambda m: m.sub([8] + [0] * 39, axis=0).rename({"g0": "Gapdh"}), True),
        (lambda m: m.add([8] + [0] * 39, axis=0).rename({"g0": "Gapdh"}), False),
        (lambda m: m, False),
    ],
)
def test_ct_values(summarize, matrix, change, is_cycles):
    run = summarize("-q", matrix=change(36 - matrix))
    assert run.code == 0 and ("reversed" in run.stderr) == is_cycles


def test_z_scores(summarize, matrix):
    centred = matrix.sub(matrix.mean(axis=1), axis=0)
    assert "z-scores" in summarize(matrix=centred.div(matrix.std(axis=1), axis=0)).stderr
    assert summarize("-q", matrix=centred).stderr == ""
