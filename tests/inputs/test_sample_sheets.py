"""Samples are found by name, or the run stops and says why."""

import numpy as np
import pytest

from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.log import Log
from shrinkcli.settings import Reading

SHUFFLE = [4, 0, 3, 2, 5, 1]


def test_order_and_name_column(summarize, sheet, assert_clean_result):
    sheet = sheet.rename(columns={"sample": "hyb"}).assign(sample=list("uvwxyz")).iloc[SHUFFLE]
    assert_clean_result(summarize(sheet=sheet[["group", "sample", "hyb"]]))


def test_tie_between_name_columns(summarize, sheet, assert_clean_result, assert_refused):
    sheet["partner"] = list(sheet["sample"])[::-1]
    assert_refused(summarize(sheet=sheet), "'sample'", "'partner'", "--sample-column")
    assert_clean_result(summarize("--sample-column", "sample", sheet=sheet))
    assert_refused(summarize("--sample-column", "nope", sheet=sheet), "'nope'")


@pytest.mark.parametrize("column", ["{}", "X{}", "run_{}"])
def test_run_order_does_not_stand_in_for_a_mistyped_name(
    summarize, matrix, sheet, assert_refused, column
):
    matrix.columns = [column.format(number) for number in range(1, 7)]
    sheet = sheet.assign(sample=[*matrix.columns[:5], "typo"], order=np.add(SHUFFLE, 1))
    assert_refused(summarize(matrix=matrix, sheet=sheet), "'typo'")


@pytest.mark.parametrize(
    ("in_sheet", "in_matrix"),
    [
        ("S-{}", "S.{}"),
        ("S.{}", "S {}"),
        ("{}a", "X{}a"),
        ("{}", "X{}"),
        ("100{}", "0100{}"),
        ("s{}", "S{}"),
        ("S{}", "LFQ intensity S{}"),
        ("S-{}", "LFQ.intensity.S.{}"),
        ("S{}", "/data/run/S{}.mzML"),
        ("S{}", "D:\\run{0}\\S{0}.raw"),
        ("S{}", "GSM10{0}_S{0}.CEL"),
        ("S{}", "S{}.CEL"),
    ],
)
def test_other_spellings(summarize, matrix, sheet, assert_clean_result, in_sheet, in_matrix):
    numbers = [1, 10, 11, 2, 21, 12]
    matrix.columns = [in_matrix.format(number) for number in numbers]
    sheet["sample"] = [in_sheet.format(number) for number in numbers]
    run = summarize(matrix=matrix, sheet=sheet.iloc[SHUFFLE])
    assert_clean_result(run)
    assert "Matched 6 samples" in run.stderr


@pytest.mark.parametrize(("ours", "theirs"), [(["x+", "x-"], ["x.", "x..1"]), (["x+"], ["x-"])])
def test_doubtful_renaming(summarize, matrix, sheet, assert_refused, ours, theirs):
    matrix.columns = [*theirs, *matrix.columns[len(theirs) :]]
    sheet.loc[: len(ours) - 1, "sample"] = ours
    assert_refused(summarize(matrix=matrix, sheet=sheet), "'x+'", "not found")


def test_families(summarize, matrix, assert_clean_result, assert_refused):
    others = [(matrix * 2).add_prefix("Intensity L "), (matrix + 1).add_suffix(" count")]
    wide = matrix.add_prefix("Intensity ").join(others)
    assert_refused(
        summarize(matrix=wide), "'Intensity '", "'Intensity L '", "'{} count'", "--prefix"
    )
    for prefix in ("Intensity", "Intensity ", "{} count"):
        assert_clean_result(summarize("--prefix", prefix, matrix=wide))
    assert_refused(summarize("--prefix", "iBAQ", matrix=wide), "--prefix", "'iBAQ'")


def test_incomplete_family_is_not_filled_from_another(summarize, matrix, assert_refused):
    matrix = matrix.add_prefix("LFQ ").rename(columns={"LFQ S6": "Peptides S6"})
    assert_refused(summarize(matrix=matrix), "'S6'", "not found")


def test_samples_in_rows(summarize, matrix, assert_clean_result):
    run = summarize(matrix=matrix.T.assign(tissue="liver", group=1).iloc[SHUFFLE])
    assert_clean_result(run)
    assert "samples in rows" in run.stderr and "'tissue', 'group'" in run.stderr


def test_annotation_columns(summarize, matrix, assert_clean_result):
    matrix.insert(2, "length", "001")
    matrix.insert(4, "symbol", "TP53")
    run = summarize(matrix=matrix.assign(mean="-1.50"))
    assert_clean_result(run)
    header, first = (line.split(b"\t")[-3:] for line in run.stdout.splitlines()[:2])
    assert (header, first) == ([b"length", b"symbol", b"input_mean"], [b"001", b"TP53", b"-1.50"])
    assert "'length', 'mean'" in run.stderr and "symbol" not in run.stderr


def test_absent_and_repeated_samples(summarize, matrix, sheet, assert_refused):
    assert_refused(summarize(sheet=sheet.replace("S6", "S66")), "'S66'", "Did you mean 'S6'")
    assert_refused(summarize(sheet=sheet.replace("S6", "S5")), "repeated", "'S5'", "'S6'")
    assert_refused(summarize(sheet=sheet.assign(sample=list("uvwxyz"))), "'u'", "'S1'")
    assert_refused(summarize(matrix=matrix[[*matrix, "S2"]]), "repeated", "'S2'")


def test_matrix_needs_a_sheet_and_ids(shrink, summarize, write, matrix, assert_refused):
    path = write("m.csv", matrix.to_csv())
    assert_refused(shrink("summarize", path, "--group", "group"), "--samples", code=2)
    assert_refused(shrink("test", path), "--samples and --group")
    assert_refused(summarize(matrix=matrix.to_csv(index=False)), "gene IDs")


def test_one_sample_with_numeric_ids(shrink, write, matrix):
    matrix = matrix.set_axis(range(100, 140)).rename_axis("entrez")
    path = write("m.csv", matrix.assign(symbol="x", length=1500).to_csv())
    table = shrink("summarize", path, "--one-sample").table
    assert table.gene[0] == "100"
    np.testing.assert_allclose(table["mean"], matrix.mean(axis=1))


def test_missing_design_value(summarize, matrix, sheet):
    sheet.loc[0, "group"] = None
    run = summarize("-q", sheet=sheet)
    expected = matrix.iloc[:, 3:].mean(axis=1) - matrix.iloc[:, 1:3].mean(axis=1)
    np.testing.assert_allclose(run.table["mean"], expected)
    assert "'S1'" in run.stderr


@pytest.mark.parametrize(
    "levels", [("CR/PR", "a-b"), ("2", "1"), ("None", "null"), ("Filtered", "Na"), ("-", "+")]
)
def test_odd_levels_in_a_column_called_id(summarize, sheet, assert_clean_result, levels):
    sheet["id"] = np.repeat(levels, 3)
    assert_clean_result(summarize("--contrast", *levels[::-1], sheet=sheet, group="id"))


def test_levels_that_look_alike(summarize, sheet, assert_clean_result):
    sheet["group"] = [" a", "a ", "a\u200b", "é", "e\u0301", "é\u00a0"]
    assert_clean_result(summarize(sheet=sheet))
    run = summarize("-q", sheet=sheet.assign(group=["wt", "WT", "wt", "ko", "ko", "ko"]))
    assert "'wt'" in run.stderr and "'WT'" in run.stderr


def test_numbered_pairs_are_a_factor(summarize, matrix, sheet):
    table = summarize("--block", "pair", sheet=sheet.assign(pair=[1, 2, 3] * 2)).table
    differences = matrix.to_numpy()[:, 3:] - matrix.to_numpy()[:, :3]
    np.testing.assert_allclose(table.variance, differences.var(axis=1, ddof=1) / 3)


def test_decimal_commas_in_a_sheet(write, matrix):
    rows = "".join(f"S{i};{i},5;a,{i}\n" for i in range(1, 7))
    sheet = read_experiment(matrix, write("s.csv", "sample;age;x\n" + rows), Reading(), Log()).sheet
    assert (sheet["age"][0], sheet["x"][0]) == ("1.5", "a,1")
