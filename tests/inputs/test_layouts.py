"""Annotation rows, SAM's header and long tables."""

import numpy as np
import pandas as pd
import pytest

import shrinkcli


def under_header(matrix, *rows):
    lines = "".join("\t".join(row) + "\n" for row in rows)
    return matrix.to_csv(sep="\t").replace("\n", "\n" + lines, 1)


@pytest.mark.parametrize(
    ("corner", "rows", "group"),
    [
        ("#NAME", [["#CLASS", *"aaabbb"]], "class"),
        ("#NAME", [["#CLASS:diet", *"aaabbb"], ["#CLASS:sex", *"fmfmfm"]], "diet"),
        ("Sample", [["Label", *"000111"]], "Label"),
        ("gene", [["", *"aaabbb"]], "class"),
        ("gene", [["Sex", *"fmfmfm"], ["Diet", *"aaabbb"]], "diet"),
        ("gene", [["Age", *"345678"], ["Diet", *"aaabbb"]], "diet"),
        ("Hybridization REF", [["Composite Element REF", *["log2 signal"] * 6]], None),
        ("gene", [["#!{Type}T", *"EEEEEE"], ["#!{C:Diet}", *"aaabbb"]], "Diet"),
    ],
)
def test_annotation_rows(
    shrink, summarize, write, matrix, assert_clean_result, corner, rows, group
):
    path = write("m.txt", under_header(matrix.rename_axis(corner), *rows))
    assert_clean_result(summarize(matrix=path))
    if group:
        assert_clean_result(shrink("summarize", path, "--group", group))


def test_class_row_beside_ids_that_come_last(shrink, write, matrix, assert_clean_result):
    text = under_header(matrix.reset_index().iloc[:, ::-1].set_index("S6"), [*"bbbaaa", "#CLASS"])
    assert_clean_result(shrink("summarize", write("m.txt", text), "--group", "class"))


def test_a_typo_in_the_first_row_is_no_annotation(summarize, matrix, assert_refused):
    text = under_header(matrix, ["g", "7.1", "x", "y", "8.2", "8.3", "8.4"])
    assert_refused(summarize(matrix=text), "row 1", "'x' is not a number")


@pytest.mark.parametrize(
    ("corner", "labels"),
    [
        (["", ""], "1 1 1 2 2 2"),
        (["", ""], "-1 -2 -3 1 2 3"),
        (["", ""], "1Block1 1Block2 1Block3 2Block1 2Block2 2Block3"),
        (["Name", "ID"], "1 1 1 2 2 2"),
        (["gene", "about"], "ctl ctl ctl trt trt trt"),
    ],
)
def test_classes_as_the_header(shrink, write, matrix, assert_clean_result, corner, labels):
    body = matrix.set_index(matrix.index.str.upper(), append=True).to_csv(sep="\t", header=False)
    path = write("sam.txt", "\t".join(corner + labels.split()) + "\n" + body)
    assert_clean_result(shrink("summarize", path, "--group", "class"))


@pytest.fixture
def long(matrix, sheet):
    return matrix.reset_index().melt("gene", var_name="sample").merge(sheet)


@pytest.mark.parametrize(
    "names",
    [
        "gene,sample,value",
        "Protein.Group,Run,PG.MaxLFQ",
        "PG.ProteinGroups,R.FileName,PG.Quantity",
        "Protein,originalRUN,LogIntensities",
        ".feature,.sample,abundance",
        "Assay,SampleID,NPX",
        "Var1,Var2,value",
        "gene_id,name,value",
        "metabolite,mouse,level",
    ],
)
def test_long_tables(shrink, summarize, write, long, sheet, assert_clean_result, names):
    long.columns = gene, sample, value, _ = [*names.split(","), "group"]
    for frame in (long[[sample, gene, value]], long):
        assert_clean_result(summarize(matrix=frame.to_csv(index=False)))
    assert_clean_result(shrink("summarize", write("l", long.to_csv()), "--group", "group"))
    assert_clean_result(summarize(matrix=long.to_parquet()))
    assert_clean_result(summarize(matrix=long.to_csv(sep=";", decimal=",")))


def test_long_frame_with_gaps_and_annotations(long, matrix, sheet):
    long = long.assign(symbol=long.gene.str.upper(), q_value=np.arange(240) / 999).drop(index=41)
    table = shrinkcli.summarize(long.sample(frac=1, random_state=0), group="group")
    matrix.iloc[1, 1] = np.nan
    expected = shrinkcli.summarize(matrix, samples=sheet, group="group")
    table = table.set_index("gene").loc[matrix.index]
    np.testing.assert_allclose(table[["mean", "df"]], expected[["mean", "df"]])
    assert list(table.symbol) == list(matrix.index.str.upper())


def test_two_values_in_a_long_table(summarize, long, remedy, assert_clean_result):
    text = long.rename(columns={"value": "log signal"}).assign(counts=range(240)).to_csv()
    assert_clean_result(summarize(*remedy(summarize(matrix=text), "--column"), matrix=text))


@pytest.mark.parametrize("value", [1.5, np.nan])
def test_a_cell_given_twice(summarize, long, assert_refused, value):
    text = pd.concat([long, long[:1].assign(value=value)]).to_csv(index=False)
    assert_refused(summarize(matrix=text), "'g0'", "several values", "'S1'")


def test_a_design_that_varies_within_a_sample(shrink, write, long, assert_refused):
    long.loc[7, "group"] = "b"
    run = shrink("summarize", write("l", long.to_csv(index=False)), "--group", "group")
    assert_refused(run, "row 8", "'group'", "'S1'")


def test_a_matrix_with_recurring_annotations_is_not_long(summarize, matrix, assert_clean_result):
    assert_clean_result(
        summarize(matrix=matrix.assign(library=["x", "y"] * 20, chr=[*"12345"] * 8))
    )


def test_crossed_factors_beside_samples_in_rows_are_not_long(summarize):
    sheet = pd.DataFrame({"no": range(101, 125), "donor": [*"ABCDEF"] * 4})
    sheet["group"] = np.repeat([*"abcd"], 6)
    values = np.random.default_rng(0).normal(size=(24, 5))
    frame = sheet.join(pd.DataFrame(values).add_prefix("g")).to_csv(index=False)
    table = summarize("--contrast", "b", "a", matrix=frame, sheet=sheet).table
    np.testing.assert_allclose(table["mean"], values[6:12].mean(0) - values[:6].mean(0))
