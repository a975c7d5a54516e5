"""`--workbook`, read back with openpyxl and compared with the table and the input."""

import shutil
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import shrinkcli
from shrinkcli.outputs.report.workbook import sheet_names

MODEL = "--null", "model"
STORED = Path(__file__).parents[2] / "project" / "stored"


class Workbook:
    def __init__(self, path, table):
        self.path, self.table, self.book = path, table, openpyxl.load_workbook(path)
        self.rows = [[c for c in row if c is not None] for row in self.book["Summary"].values]
        self.summary = "\n".join(" ".join(map(str, row)) for row in self.rows)

    def sheet(self, name):
        header, *rows = self.book[name].values
        return pd.DataFrame(rows, columns=header)


@pytest.fixture
def workbook(shrink, tmp_path):
    def run(*arguments):
        path = tmp_path / "book.xlsx"
        return Workbook(path, shrink(*arguments, "--workbook", path).table)

    return run


def test_a_contrasts_sheet_is_sorted_plainly_headed_and_has_its_groups(workbook, small):
    made = workbook("test", *small.arguments)
    assert made.book.sheetnames == ["Summary", "ko_vs_wt", "Samples"]
    sheet, table = made.sheet("ko_vs_wt"), made.table.sort_values("p_value")
    assert list(sheet)[:5] == ["symbol", "gene", "log fold change", "t statistic", "p-value"]
    assert list(sheet.gene) == list(table.gene) and list(sheet.symbol) == list(table.symbol)
    np.testing.assert_allclose(sheet["p-value"], table.p_value, rtol=1e-14)
    np.testing.assert_allclose(sheet["t statistic"], table["mean"] / table.shrunk_variance**0.5)
    for group, samples in small.sheet.groupby("group")["sample"]:
        values = small.matrix.loc[sheet.gene, samples]
        np.testing.assert_allclose(sheet[f"mean, {group}"], values.mean(axis=1), rtol=1e-6)
        assert list(sheet[f"n, {group}"]) == list(values.count(axis=1))
    assert made.book["ko_vs_wt"].freeze_panes == "B2"
    assert made.book["ko_vs_wt"].auto_filter.ref == made.book["ko_vs_wt"].dimensions
    samples = made.sheet("Samples")
    assert list(samples.role) == ["reference", "target"] * 4
    assert list(samples.dose) == list(small.sheet.dose)


def test_the_summary_has_the_counts_the_direction_the_warnings_and_the_methods(workbook, counts):
    made = workbook("test", *counts, *MODEL)
    row = next(row for row in made.rows if row[:1] == ["wt_vs_ko"])
    up, down = ((made.table.call == call).sum() for call in ("up", "down"))
    assert row[2:] == ["Up means higher in wt than in ko.", up, down, 200]
    assert "looks like the control" in made.summary and "Benjamini" in made.summary
    sheet = made.sheet("wt_vs_ko")
    assert "log2 fold change" in sheet and len(sheet) == 300
    assert sheet[200:][["p-value", "mean, wt", "n, wt"]].isna().all(axis=None)
    assert set(sheet.note[200:]) == {"too few counts to test"}


def test_each_contrast_has_the_means_of_its_own_preparation(workbook, small):
    pairs = "--contrast", "b", "a", "--contrast", "d", "a"
    flags = "--group", "batch", *pairs, "--unequal-variances", "--normalize", "quantile"
    made = workbook("test", *small.files, *flags)
    sheets = [made.sheet(name).set_index("gene") for name in ("b_vs_a", "d_vs_a")]
    for sheet, target in zip(sheets, "bd", strict=True):
        sheet = sheet.dropna(subset="log fold change")
        difference = sheet[f"mean, {target}"] - sheet["mean, a"]
        np.testing.assert_allclose(difference, sheet["log fold change"], atol=1e-5)
    assert (sheets[0]["mean, a"] - sheets[1]["mean, a"]).abs().max() > 0.01
    roles = made.sheet("Samples")["role in d_vs_a"]
    assert list(roles.fillna("unused")) == ["reference"] * 2 + ["unused"] * 2 + ["target"] * 2


def test_an_f_test_has_every_level_and_no_sign(workbook, small):
    made = workbook("test", *small.files, "--group", "batch", *MODEL)
    sheet = made.sheet("batch").set_index("gene").loc[made.table.gene]
    np.testing.assert_allclose(sheet["F statistic"], made.table.statistic)
    assert {f"mean, {level}" for level in "abcd"} < set(sheet) and "no direction" in made.summary


def test_no_text_becomes_a_formula_a_date_a_link_or_markup(workbook, small):
    names = ["=1+1", "SEPT2", "1e5", "http://example.org", "<r><t>x</t></r>", "{=A1}", "a&b<c"]
    matrix = small.matrix.assign(**{"=name": "=2+2"})
    matrix.index = [*names, *matrix.index[len(names) :]]
    matrix.to_csv(small.files[0], sep="\t", index_label="probe", na_rep="NA")
    sheet = small.sheet.assign(group=["=A1", "=it's[1]"] * 4, code=["007", "8"] * 4)
    sheet.to_csv(small.files[2], sep="\t", index=False)
    made = workbook("test", *small.files, "--group", "group", *MODEL)
    genes = made.sheet("=it's_1__vs_=A1")
    assert set(names) < set(genes.gene) and set(genes["=name"]) == {"=2+2"}
    assert list(made.sheet("Samples").code[:2]) == ["007", "8"]
    cells = [cell for one in made.book for row in one.iter_rows() for cell in row]
    assert {cell.data_type for cell in cells} == {"s", "n"}
    links = [cell.hyperlink.location for cell in cells if cell.hyperlink]
    assert links == ["'=it''s_1__vs_=A1'!A1"]


@given(st.lists(st.text("aA'[/😀\n", min_size=1, max_size=50) | st.just("summary"), max_size=12))
def test_any_labels_give_legal_and_distinct_sheet_names(labels):
    names = sheet_names(labels * 2, ["Summary"])
    assert len({name.casefold() for name in [*names, "Summary"]}) == 2 * len(labels) + 1
    for name in names:
        assert 0 < len(name.encode("utf-16-le")) <= 62 and not set(name) & set("[]:*?/\\\n")
        assert name == name.strip("'")


def test_the_bytes_are_the_same_each_time(workbook, small):
    first = workbook("test", *small.arguments).path.read_bytes()
    assert workbook("test", *small.arguments, "--threads", 2).path.read_bytes() == first


@pytest.mark.parametrize("version", [1, 2])
def test_shards_of_older_releases_give_a_workbook(workbook, version):
    made = workbook("merge", *STORED.glob(f"shard-v{version}-*.shard"))
    label, table = next(iter(made.table.groupby("contrast", sort=False)))
    np.testing.assert_allclose(made.sheet(label)["p-value"], table.p_value.sort_values())
    assert "Up means that this is above 0" in made.summary and "hold no values" in made.summary


def test_a_bad_name_is_refused_and_an_input_is_never_overwritten(shrink, small, tmp_path):
    assert "must end in .xlsx" in shrink("test", "absent", "--workbook", tmp_path / "b.tsv").stderr
    sheet = tmp_path / "sheet.xlsx"
    small.sheet.to_excel(sheet, index=False)
    before = shutil.copy(sheet, tmp_path / "copy").read_bytes()
    run = shrink(
        "test", small.files[0], "--samples", sheet, "--group", "group", "--workbook", sheet
    )
    assert "is the input" in run.stderr and sheet.read_bytes() == before


def test_filled_gaps_are_not_counted_or_averaged_as_measurements(workbook, small):
    matrix = small.matrix.mask(small.matrix < 5.5)
    matrix.iloc[0, ::2] = np.nan
    matrix.to_csv(small.files[0], sep="\t", index_label="probe", na_rep="NA")
    sheet = workbook("test", *small.arguments, "--gaps", "low").sheet("ko_vs_wt").set_index("gene")
    sheet = sheet[sheet["p-value"].notna()]
    reference = matrix.iloc[:, ::2].loc[sheet.index]
    assert list(sheet["n, wt"]) == list(reference.count(axis=1))
    np.testing.assert_allclose(sheet["mean, wt"], reference.mean(axis=1), rtol=1e-6)
    assert sheet["95% interval, upper end"]["ID0"] == "inf"


def test_the_sets_have_a_sheet_also_after_merge(
    shrink, workbook, three_groups, gene_sets, tmp_path
):
    shrink("test", *three_groups, *gene_sets, "--shard", "1/1", "-o", tmp_path / "1")
    made = workbook("merge", tmp_path / "1", "--sets-output", tmp_path / "sets.csv")
    assert made.book.sheetnames == ["Summary", "b_vs_a", "c_vs_a", "Gene sets", "Samples"]
    sheet, table = made.sheet("Gene sets"), pd.read_csv(tmp_path / "sets.csv")
    assert list(sheet["gene set"]) == list(table.set) and table.set[0] == "RISES_IN_B"
    np.testing.assert_allclose(sheet["p-value"], table.p_value)


def test_a_meta_analysis_lists_its_studies_and_python_writes_the_same(
    workbook, gene_table, tmp_path
):
    tables = [gene_table(30, name=f"{seed}.tsv", seed=seed) for seed in range(4)]
    made = workbook("meta", *tables)
    assert list(made.sheet("Studies").study) == list(map(str, tables))
    table = made.table.set_index("gene").loc[made.sheet("Results").gene]
    np.testing.assert_allclose(made.sheet("Results")["pooled effect"], table["mean"])
    shrinkcli.meta(tables, workbook=tmp_path / "api.xlsx")
    assert (tmp_path / "api.xlsx").read_bytes() == made.path.read_bytes()
