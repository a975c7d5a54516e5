"""`--matrix-output`, and what holds for all the files beside the table."""

import numpy as np
import pandas as pd
import pytest

import shrinkcli

MODEL = "--null", "model"


def test_the_prepared_counts_are_log_counts_per_million_of_the_kept_genes(shrink, counts, tmp_path):
    path = tmp_path / "prepared.tsv.gz"
    run = shrink("test", *counts, "--normalize", "none", *MODEL, "--matrix-output", path)
    raw = pd.read_table(counts[0], index_col=0)[100:]
    expected = np.log2((raw + 0.5) / (raw.sum() + 1) * 1e6)
    pd.testing.assert_frame_equal(pd.read_table(path, index_col=0), expected, rtol=1e-6)
    assert "lacks the 100 genes" in run.stderr


def test_testing_the_prepared_matrix_gives_the_same_effects(shrink, small, tmp_path):
    path = tmp_path / "prepared.parquet"
    first = shrink("test", *small.arguments, "--normalize", "quantile", "--matrix-output", path)
    again = shrink("test", path, *small.arguments[1:])
    names = ["mean", "variance", "p_value"]
    np.testing.assert_allclose(again.table[names], first.table[names], rtol=1e-5)


@pytest.mark.parametrize("normalize", ["none", "quantile"])
def test_contrasts_have_blocks_of_their_own_only_if_their_values_differ(
    shrink, three_groups, tmp_path, normalize
):
    flags = "--unequal-variances", "--normalize", normalize, "--matrix-output", tmp_path / "m.csv"
    run = shrink("summarize", *three_groups, *flags)
    prepared = pd.read_csv(tmp_path / "m.csv")
    assert ("contrast" in prepared) == ("prepared apart" in run.stderr) == (normalize != "none")
    for label, table in run.table.groupby("contrast"):
        own = prepared[prepared.contrast == label] if "contrast" in prepared else prepared
        target, reference = (own.filter(regex=f"^{n}[0-2]").mean(axis=1) for n in (label[0], "a"))
        np.testing.assert_allclose(target - reference, table["mean"], atol=1e-5)


def test_python_writes_the_commands_files(shrink, small, tmp_path):
    matrix, _, sheet = small.files
    flags = "--matrix-output", tmp_path / "a.tsv", "--workbook", tmp_path / "a.xlsx"
    assert shrink("test", *small.arguments, *flags).code == 0
    paths = {"matrix_output": tmp_path / "b.tsv", "workbook": tmp_path / "b.xlsx"}
    shrinkcli.test(matrix, sheet, group="group", contrast=("ko", "wt"), null="model", **paths)
    for path in paths.values():
        assert path.read_bytes() == path.with_stem("a").read_bytes()


@pytest.mark.parametrize(
    ("flag", "message"), [("--matrix-output", "is for a matrix"), ("--sets-output", "needs --sets")]
)
def test_if_one_output_cannot_be_made_none_is_written(shrink, gene_table, tmp_path, flag, message):
    table, folder = gene_table(30), tmp_path / "out"
    folder.mkdir()
    others = "-o", folder / "r.tsv", "--workbook", folder / "r.xlsx", "--report", folder / "r.html"
    run = shrink("test", table, *MODEL, *others, flag, folder / "x.tsv")
    assert run.code == 2 and message in run.stderr and not list(folder.iterdir())


def test_a_file_that_the_sheet_names_is_not_overwritten(shrink, small, tmp_path):
    for name, values in small.matrix.fillna(8).items():
        values.rename("value").to_csv(tmp_path / f"{name}.tsv", sep="\t", index_label="gene")
    small.sheet.assign(file=small.sheet["sample"] + ".tsv").to_csv(tmp_path / "s.csv", index=False)
    before = (tmp_path / "s1.tsv").read_bytes()
    arguments = "test", tmp_path / "s.csv", "--files", "file", "--group", "group", *MODEL
    for flag in ("-o", "--matrix-output"):
        assert "is the input" in shrink(*arguments, flag, tmp_path / "s1.tsv").stderr
    assert (tmp_path / "s1.tsv").read_bytes() == before


def test_a_shard_sends_each_output_to_the_command_that_can_write_it(shrink, small, tmp_path):
    arguments = "test", *small.files, "--group", "group", "--shard", "1/2", "-o", tmp_path / "1"
    assert "shrinkcli merge" in shrink(*arguments, "--workbook", "w.xlsx").stderr
    assert "shrinkcli summarize" in shrink(*arguments, "--matrix-output", "m.tsv").stderr
