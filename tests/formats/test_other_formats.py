"""Parquet, Excel, GCT with CLS, GEO series matrices and DataFrames."""

import datetime
import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from shrinkcli.inputs.experiment import read_experiment
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.log import Log
from shrinkcli.settings import Reading


def workbook(**worksheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in worksheets.items():
        worksheet = book.create_sheet(title)
        for row in rows:
            worksheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


def rows_of(frame):
    return [list(frame), *frame.to_numpy().tolist()]


def gct_12(matrix):
    table = matrix.rename_axis("Name").assign(Description="na")[["Description", *matrix]]
    return "#1.2\n40\t6\n" + table.to_csv(sep="\t")


def series_matrix(matrix, *sample_lines):
    lines = ["\t".join([label, *(f'"{cell}"' for cell in cells)]) for label, cells in sample_lines]
    table = matrix.rename_axis("ID_REF").to_csv(sep="\t", quoting=2)
    return (
        '!Series_title\t"A 5" study"\n!Series_summary\t"\r"\n\n' + "\n".join(lines) + "\n"
        f"!series_matrix_table_begin\n{table}!series_matrix_table_end\n"
    )


@pytest.mark.parametrize(
    "arrange",
    [
        lambda m: m,
        lambda m: m.rename_axis(None),
        lambda m: m.reset_index().astype({"gene": "category"}),
    ],
    ids=["index", "unnamed index", "column"],
)
def test_parquet(summarize, matrix, sheet, assert_clean_result, arrange):
    data = arrange(matrix).to_parquet(row_group_size=16)
    assert_clean_result(summarize(matrix=data, sheet=sheet.to_parquet()))


def test_parquet_keeps_types(write, matrix, sheet):
    matrix = matrix.astype(np.float32).assign(length=range(40), tags=[[1, 2]] * 40)
    path = write("m.parquet", matrix.set_axis(pd.RangeIndex(1, 41, name="id")).to_parquet())
    experiment = read_experiment(path, sheet, Reading(), Log())
    assert experiment.values.dtype == np.float32
    assert experiment.genes == [str(number) for number in range(1, 41)]
    assert experiment.carried["length"].dtype == np.int64
    assert experiment.carried["tags"] == ["[1, 2]"] * 40


def test_truncated_parquet(summarize, matrix, assert_refused):
    assert_refused(summarize(matrix=matrix.to_parquet()[:-100]), "truncated", "Parquet")


def test_excel(summarize, matrix, sheet, assert_clean_result, assert_refused):
    offset = [["Table S2"], [], *([None, *row] for row in rows_of(matrix.reset_index()))]
    book = workbook(
        notes=[["Read me"]], raw=[["a", "b"], [1, 2]], log=offset, samples=rows_of(sheet)
    )
    assert_clean_result(summarize("--sheet", "log", matrix=book, sheet=book))
    assert_clean_result(summarize("--sheet", "samples", sheet=book))
    assert_refused(summarize("--sheet", "logs", matrix=book), "'logs'", "'log'")
    assert "--sheet chooses" in summarize(matrix=book).stderr
    assert_refused(summarize(matrix=book[:-200]), "truncated")


def test_excel_ids(shrink, write, genes):
    rows = rows_of(genes)
    rows[1][0], rows[2][0], rows[3][0] = datetime.datetime(2020, 9, 2), 7157, "001"
    run = shrink("estimate", write("g.xlsx", workbook(genes=rows)))
    assert list(run.table.gene[:3]) == ["2020-09-02", "7157", "001"]
    assert "dates" in run.stderr


def edited(matrix, edit):
    book = openpyxl.load_workbook(io.BytesIO(workbook(data=rows_of(matrix.reset_index()))))
    edit(book)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.mark.parametrize("state", ["hidden", "veryHidden"])
def test_hidden_worksheets(summarize, matrix, assert_clean_result, state):
    def hide(book):
        old = book.create_sheet("old", 0)
        for row in rows_of((-matrix).reset_index()):
            old.append(row)
        book.active, old.sheet_state = 1, state

    data = edited(matrix, hide)
    assert_clean_result(summarize(matrix=data))
    assert summarize("--sheet", "OLD", matrix=data).table.average.max() < 0


def test_a_formatted_cell_far_away(summarize, matrix, assert_clean_result):
    data = edited(matrix, lambda book: setattr(book.active["XFD1048576"], "number_format", "0.0"))
    assert_clean_result(summarize(matrix=data))


@pytest.mark.parametrize("cell", ["XFD1048576", "ZZ90000", "B1048576"])
@pytest.mark.parametrize("value", [1, "x"])
def test_a_stray_value_under_a_stale_size(summarize, matrix, assert_refused, cell, value):
    data, stale = edited(matrix, lambda book: book.active.__setitem__(cell, value)), io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as old, zipfile.ZipFile(stale, "w") as new:
        for part in old.namelist():
            new.writestr(
                part, re.sub(rb'dimension ref="[^"]*', b'dimension ref="A1', old.read(part))
            )
    assert_refused(summarize(matrix=stale.getvalue()), "stray value", cell)


def test_zip_is_not_a_workbook(shrink, write, assert_refused):
    with zipfile.ZipFile(stream := io.BytesIO(), "w") as archive:
        archive.writestr("genes.csv", "a,b")
    assert_refused(shrink("estimate", write("g.zip", stream.getvalue())), "Unzip")


@pytest.mark.parametrize(
    "cls",
    [
        "6 2 1\n# a b\n0 0 0 1 1 1\n",
        "6 2 1\r\n#b a\r\na a a b b b",
        "6\t2\t1\t\t\t\n#\ta\tb\t\t\t\nx\tx\tx\ty\ty\ty\n",
    ],
)
def test_gct_with_cls(summarize, matrix, assert_clean_result, cls):
    assert_clean_result(summarize(matrix=gct_12(matrix), sheet=cls, group="class"))


def test_cls_numbers_out_of_order(summarize, matrix, assert_clean_result):
    run = summarize("-q", matrix=gct_12(matrix), sheet="6 2 1\n# a b\n1 1 1 0 0 0", group="class")
    assert_clean_result(run)
    assert "1 is a, 0 is b" in run.stderr


def test_cls_names_out_of_order(summarize, matrix):
    run = summarize(sheet="6 2 1\n# A B\nB B B A A A\n", group="class")
    np.testing.assert_allclose(run.table["mean"], -summarize().table["mean"])
    assert "GSEA goes by first appearance" in run.stderr


@pytest.mark.parametrize("start", ["# numeric", "#Numeric\t\t"])
def test_spellings_of_numeric_cls(summarize, assert_clean_result, start):
    assert_clean_result(summarize(sheet=f"{start}\n# dose\n0 0 0 1 1 1\n", group="dose"))


def test_continuous_cls(write, matrix):
    path = write("dose.cls", "#numeric\n#dose\n0 0 1.5 1.5 3 3\n")
    sheet = read_experiment(matrix, path, Reading(), Log()).sheet
    assert sheet == {"dose": ["0", "0", "1.5", "1.5", "3", "3"]}


@pytest.mark.parametrize(
    ("cls", "words"),
    [
        ("5 2 1\n# a b\n0 0 0 1 1\n", ["5 labels", "6 samples"]),
        ("6 2 1\n# a b\n0 0 0 1 1\n", ["announces 6"]),
        ("6 2 1\n# a b\nb b b c c c\n", ["partly"]),
    ],
)
def test_cls_that_does_not_fit(summarize, matrix, assert_refused, cls, words):
    assert_refused(summarize(matrix=gct_12(matrix), sheet=cls, group="class"), *words)


def test_truncated_gct(summarize, matrix, assert_refused):
    cut = "".join(gct_12(matrix).splitlines(keepends=True)[:-2])
    assert_refused(summarize(matrix=cut), "40 rows", "38", "truncated")


def test_gct_13_has_its_sheet_inside(shrink, write, matrix, assert_clean_result):
    header, body = matrix.assign(entrez=7)[["entrez", *matrix]].to_csv(sep="\t").split("\n", 1)
    fields = "arm\tna\ta\ta\ta\tb\tb\tb\ndose\tna\t1\t2\t3\t1\t2\t-666\n"
    path = write("m.gct", f"#1.3\n40\t6\t1\t2\n{header}\n{fields}{body}")
    run = shrink("summarize", path, "--group", "arm")
    assert_clean_result(run)
    assert set(run.table.entrez) == {7}
    assert read_experiment(path, None, Reading(), Log()).sheet["dose"][-2:] == ["2", None]


def test_series_matrix(shrink, write, matrix, assert_clean_result, assert_refused):
    text = series_matrix(
        matrix,
        ("!Sample_source_name_ch1", ["liver"] * 6),
        ("!Sample_characteristics_ch1", ["arm: a", *["sex: F"] * 5]),
        ("!Sample_characteristics_ch1", ["", "arm: a", "arm: a", *["arm: b"] * 3]),
    )
    path = write("GSE1.txt", text)
    assert_clean_result(shrink("summarize", path, "--group", "arm"))
    sheet = read_experiment(path, None, Reading(), Log()).sheet
    assert (sheet["sex"], sheet["source_name_ch1"]) == ([None, *"FFFFF"], ["liver"] * 6)
    assert_refused(shrink("summarize", write("cut.txt", text[:-99]), "--group", "arm"), "truncated")
    empty = write("empty.txt", series_matrix(matrix[:0]))
    assert_refused(shrink("summarize", empty, "--group", "arm"), "supplementary")


@pytest.mark.parametrize("ids_in_index", [True, False])
@pytest.mark.parametrize("names_in_index", [True, False])
def test_frames(matrix, sheet, ids_in_index, names_in_index):
    sheet = sheet.assign(treated=[True, False] * 3, age=[1, 2, 3, 4, 5, None])[::-1]
    experiment = read_experiment(
        matrix if ids_in_index else matrix.reset_index(),
        sheet.set_index("sample").rename_axis(None) if names_in_index else sheet,
        Reading(),
        log := Log(),
    )
    assert (experiment.genes, experiment.carried, log.inputs) == (list(matrix.index), {}, [])
    assert np.array_equal(experiment.values, matrix)
    assert experiment.values.flags.writeable
    assert not np.shares_memory(experiment.values, matrix.to_numpy())
    assert experiment.sheet["treated"] == ["True", "False"] * 3
    assert experiment.sheet["age"] == [*"12345", None]


def test_frame_with_nullable_and_mixed_columns(genes):
    genes = genes.convert_dtypes().assign(other=[1, "a", None, 2.5] * 10)
    genes.loc[0, "mean"] = pd.NA
    table = read_gene_table(genes.drop(columns="gene"), Reading(), Log())
    assert np.isnan(table.mean[0]) and list(table.mean[1:]) == list(genes["mean"][1:])
    assert table.carried["other"][:4] == ["1", "a", None, "2.5"]
    assert read_gene_table(genes.iloc[:, 1:4], Reading(), Log()).genes[:2] == ["0", "1"]
    assert table.genes[:2] == ["0", "1"]
