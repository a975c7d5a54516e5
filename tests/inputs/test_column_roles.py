"""IDs, samples and genes are told from the scores, weights and outcomes beside them."""

import numpy as np
import pandas as pd
import pytest

import shrinkcli

ROWS = np.arange(40)
LEADING = {
    "constant score": {"PG.Qvalue": 0},
    "distinct scores": {"Sum PEP Score": ROWS * 1.37},
    "whole scores": {"Score": ROWS * 13 + 20_000},
    "grid": {"Block": 1, "Column": ROWS % 8, "Row": ROWS // 8},
    "counter": {"FeatureNum": ROWS + 1},
    "thinned counter": {"N": 3 * ROWS + 1},
    "flags": {"Checked": "FALSE", "Protein FDR Confidence": ["High", "Low"] * 20},
    "position": {"chr": ["chr1", "chr2"] * 20, "pos": ROWS * 100_003},
    "mass": {"m/z": ROWS + 100.25, "RT": ROWS / 7},
}


@pytest.mark.parametrize("title", ["ProbeName", "Accession", "PG.ProteinGroups", "Compound"])
@pytest.mark.parametrize("leading", LEADING.values(), ids=LEADING)
def test_the_id_identifies_rows(summarize, matrix, assert_clean_result, leading, title):
    frame = pd.DataFrame(leading, ROWS).join(matrix.rename_axis(title).reset_index())
    run = summarize(matrix=frame.to_csv(index=False))
    assert_clean_result(run)
    assert repr(title) in run.stderr


@pytest.mark.parametrize("title", ["", "EntrezID", "GeneID"])
def test_numeric_ids_stay(summarize, matrix, title):
    ids = pd.Index(ROWS * 3001 + 2, name=title)
    frame = matrix.assign(description=matrix.index + " protein").set_index(ids)
    assert list(summarize(matrix=frame).table.gene) == list(map(str, ids))


def test_doubtful_row_numbers(summarize, matrix, remedy, assert_clean_result):
    text = matrix.rename_axis("my tag").reset_index().set_index(ROWS * 5003).to_csv()
    assert_clean_result(summarize(*remedy(summarize(matrix=text), "--column"), matrix=text))


@pytest.mark.parametrize("rows", [ROWS[ROWS % 7 != 6], ROWS[5:], ROWS[::-1], ROWS[::2]])
@pytest.mark.parametrize("title", ["Accession", "Compound"])
def test_row_numbers_left_by_filtering(summarize, matrix, sheet, rows, title):
    frame = matrix.rename_axis(title).reset_index().iloc[rows]
    tables = [summarize(matrix=saved).table for saved in (frame.to_parquet(), frame.to_csv())]
    tables.append(shrinkcli.summarize(frame, samples=sheet, group="group"))
    assert [list(table.gene) for table in tables] == [list(frame[title])] * 3


@pytest.mark.parametrize(
    "extra",
    [{"GWEIGHT": 1}, {"GWEIGHT": ROWS / 40, "GORDER": ROWS}, {"spots": 2.5}, {"size": ROWS * 99}],
)
def test_weights_are_no_samples(shrink, write, matrix, extra):
    frame = pd.DataFrame(extra, matrix.index).join(matrix)
    frame = pd.concat([pd.DataFrame(1, ["EWEIGHT"], matrix.columns), frame])[frame.columns]
    table = shrink("summarize", write("m.pcl", frame.to_csv(sep="\t")), "--one-sample").table
    np.testing.assert_allclose(table["mean"], matrix.mean(axis=1))


@pytest.mark.parametrize("at", [0, 40])
@pytest.mark.parametrize(
    ("title", "values"),
    [
        ("outcome", [0, 0, 0, 1, 1, 1]),
        ("tumour", [1, 1, 1, 2, 2, 2]),
        ("Survival time", [1.5, 2.5, 0.3, 8.1, 2.2, 4.4]),
        ("Group", list("aaabbb")),
        ("stage", [1, 3, 2, 4, 1, 2]),
    ],
)
def test_an_outcome_is_no_gene(summarize, matrix, assert_clean_result, at, title, values):
    turned = matrix.T
    turned.insert(at, title, values)
    run = summarize(matrix=turned)
    assert_clean_result(run)
    assert repr(title) in run.stderr


def summaries(matrix, names):
    halves = matrix.iloc[:, :3], matrix.iloc[:, 3:]
    columns = [getattr(half, f)(axis=1) for half in halves for f in ("mean", "std", "count")]
    return pd.concat(columns, axis=1, keys=names.split(",")).to_csv()


@pytest.mark.parametrize(
    "names",
    [
        "Mean,SD,N,Mean.1,SD.1,N.1",
        "Mean,SD,N,Mean,SD,N",
        "mean...2,sd...3,n...4,mean...5,sd...6,n...7",
        "Mean,Std Dev,N,Mean (2),Std Dev (2),N (2)",
        "mean,sd,n,mean_1,sd_1,n_1",
        "mean,sd,n,mean2,sd2,n2",
    ],
)
def test_repeated_summaries_are_two_groups(shrink, write, matrix, assert_clean_result, names):
    assert_clean_result(shrink("estimate", write("g.csv", summaries(matrix, names))))


@pytest.mark.parametrize(
    "names",
    [
        "WT mean,WT SD,WT n,KO mean,KO SD,KO n",
        "mean_x,sd_x,n_x,mean_y,sd_y,n_y",
        "Mean,SD,N,Mean (treated),SD (treated),N (treated)",
    ],
)
def test_named_groups_are_asked_about(shrink, write, matrix, assert_clean_result, remedy, names):
    path = write("g.csv", summaries(matrix, names))
    assert_clean_result(shrink("estimate", path, *remedy(shrink("estimate", path), "--column")))


def test_unlogged_means(shrink, write, matrix):
    path = write("g.csv", summaries(2**matrix, "Mean,SD,N,Mean.1,SD.1,N.1"))
    assert "looks unlogged" in shrink("estimate", path).stderr
    run = shrink("estimate", path, "--no-log2")
    assert run.code == 0 and "looks unlogged" not in run.stderr


def test_flags_find_columns_in_any_case(summarize, matrix, sheet, assert_clean_result):
    frame = matrix.add_prefix("LFQ intensity ").rename_axis("Tag").reset_index()
    flags = "--column", "gene=TAG", "--sample-column", "SAMPLE", "--prefix", "lfq INTENSITY"
    assert_clean_result(summarize(*flags, matrix=frame, group="Group"))


def test_exact_case_wins_and_a_tie_is_refused(summarize, matrix, assert_refused):
    frame = matrix.assign(tag=ROWS + 100, TAG=ROWS + 200)
    assert summarize("--column", "gene=TAG", matrix=frame).table.gene[0] == "200"
    assert_refused(summarize("--column", "gene=Tag", matrix=frame), "several columns")


@pytest.mark.parametrize(
    ("wanted", "other"),
    [
        ("[{i}] {s}.raw.PG.Quantity", "[{i}] {s}.raw.PG.NrOfPrecursors"),
        ("[{i}] 2024010{i}_{s}.raw.PG.MS2Quantity", "[{i}] 2024010{i}_{s}.raw.PG.Qvalue"),
        ("{s}.AVG_Signal", "{s}.Detection Pval"),
        ("AVG_Signal-{s}", "BEAD_STDEV-{s}"),
        ("Abundance: F{i}: Sample, {s}", "Found in Sample: [F{i}] {s}"),
        ("/a {i}/{s}/{s}.counts", "/a {i}/{s}/{s}.tpm"),
        ("{s}'s $signal", "{s}'s noise"),
    ],
)
def test_the_suggested_prefix_works(summarize, matrix, assert_clean_result, remedy, wanted, other):
    def named(frame, pattern):
        return frame.rename(columns=lambda name: pattern.format(i=name[1], s=name))

    frame = named(matrix * 0 + 1, other).join(named(matrix, wanted))
    assert_clean_result(summarize(*remedy(summarize(matrix=frame), "--prefix"), matrix=frame))


@pytest.mark.parametrize(
    "path",
    [
        "/run/{0}/{0}.bam",
        "{0}/{0}Aligned.out.bam",
        "{0}/{0}_{0}.sorted.bam",
        "X.run.{0}.{0}.bam",
        "D:\\{0}\\{0}.d",
    ],
)
def test_a_path_that_holds_the_name_twice(summarize, matrix, assert_clean_result, path):
    assert_clean_result(summarize(matrix=matrix.rename(columns=path.format)))
