"""The page holds what the table and the record say."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from shrinkcli.errors import DataError
from shrinkcli.outputs.presentation import present

MODEL = "--null", "model"
SIX_DIGITS = 5.01e-6


def test_a_matrix_gets_every_chart_in_order_and_the_same_bytes_each_time(report, golub):
    page = report("test", *golub, "--permutations", 100, "--threads", 1)
    assert list(page.charts()) == [
        "Volcano",
        "MA plot",
        "P-values",
        "Observed against resampled",
        "Shrinkage of effects",
        "Shrinkage of variances",
        "Variances and their prior",
        "Mean–variance trend",
    ]
    parts = re.findall('id="(samples|genes|heatmap|diagnostics|methods)"', page.body)
    assert parts == ["samples", "genes", "heatmap", "diagnostics", "methods"]
    assert "smyth" not in page.text("overview")
    assert report("test", *golub, "--permutations", 100, "--threads", 2).html == page.html


def test_each_contrast_holds_its_own_genes_in_order(report, hostile):
    page = report("test", *hostile.arguments, *MODEL)
    for index, (_, table) in enumerate(page.table.groupby("contrast", sort=False)):
        held, table = page.genes(index), table.sort_values("p_value")
        assert list(held.gene) == list(table.gene) and list(held.call) == list(table.call)
        numbers = held.select_dtypes("number")
        assert {"mean", "shrunk_mean", "lower", "upper", "p_adjusted"} < set(numbers)
        np.testing.assert_allclose(numbers, table[numbers.columns], rtol=SIX_DIGITS)
    assert len(page.tables["names"]["cells"][0]) == 200


def test_the_checks_of_the_null_count_the_tables_p_values(report, golub):
    page = report("test", *golub, "--permutations", 20)
    p_value = page.table.p_value.to_numpy()
    bars, _ = page.charts()["P-values"]["lines"]
    assert bars["y"].tolist() == np.histogram(p_value, 20, (0, 1))[0].tolist()
    _, curve = page.charts()["Observed against resampled"]["lines"]
    cut_offs = np.sort(p_value)[curve["y"].astype(int) - 1]
    assert curve["y"].tolist() == [(p_value <= cut).sum() for cut in cut_offs]
    assert curve["x"] == pytest.approx(p_value.size * cut_offs, rel=SIX_DIGITS)
    assert curve["y"].size > 20 and curve["y"][-1] == p_value.size


def test_warnings_come_before_any_result(report, gene_table):
    page = report("test", gene_table(50, variance=[0.0] + [1.0] * 49), "--permutations", 50)
    assert "zero variance" in page.text("warnings")
    assert page.body.index('id="warnings"') < page.body.index('id="overview"')
    assert "Not drawn: 1 gene" in page.charts()["Shrinkage of variances"]["caption"]


def test_the_flag_leaves_out_the_values_and_the_untested_columns(report, small):
    whole = report("test", *small.arguments)
    assert whole.details["values"][0]["low"].size == 300
    assert [one["name"] for one in whole.run["samples"]["columns"]] == ["group", "batch", "dose"]
    page = report("test", *small.arguments, "--no-report-values")
    assert page.details == {} and 'id="heatmap"' not in page.body
    assert [one["name"] for one in page.run["samples"]["columns"]] == ["group"]
    pd.testing.assert_frame_equal(page.genes(), whole.genes())


@pytest.mark.parametrize(
    ("flags", "name", "levels"),
    [
        (["--group", "group"], "group", ["ko", "wt"]),
        (["--group", "group", "--contrast", "ko", "wt"], "group", ["wt", "ko"]),
        (["--contrasts", "c.csv"], "batch", list("abcd")),
        (["--contrasts", "c.yaml"], "dose", None),
        (["--formula", "~ dose + group", "--contrast-formula", "groupwt"], "group", ["ko", "wt"]),
        (["--formula", "~ group + dose", "--term", "dose"], "dose", None),
        (["--group", "dose", "--continuous"], "dose", None),
    ],
)
def test_values_are_grouped_by_what_was_tested(
    report, small, tmp_path, monkeypatch, flags, name, levels
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "c.csv").write_text("id,variable,reference,target\nx,batch,a,b\n")
    entry = "{id: x, formula: '~ group + dose', make_contrasts_str: dose}"
    (tmp_path / "c.yaml").write_text(f"contrasts:\n  - {entry}\n")
    run = report("estimate", *small.files, *flags).run
    column = run["samples"]["columns"][run["groupings"][0]]
    assert (column["name"], column.get("levels")) == (name, levels)
    cells = [levels[code] for code in column["codes"]] if levels else list(column["numbers"])
    assert cells == list(small.sheet[name])


def test_an_f_test_has_no_direction_or_interval(report, hostile):
    page = report("test", *hostile.arguments[:5], *MODEL)
    assert f"changed at FDR 0.05 {(page.table.call == 'changed').sum()}" in page.text("overview")
    assert "Shrinkage of effects" not in page.charts()
    assert "95%" not in page.body and "up at FDR" not in page.body


def test_an_estimate_shows_no_test_even_if_its_input_has_one(report, gene_table):
    given = gene_table(50, mean=np.nan, p_value=0.5, call="up")
    page = report("estimate", given, "--method", "pooled")
    assert list(page.charts()) == ["Shrinkage of variances", "Spread of variances"]
    assert "FDR" not in page.body and "Benjamini" not in page.body
    assert not {"p_value", "call"} & set(page.genes())


def test_merge_holds_the_genes_of_one_run(report, shrink, golub, tmp_path):
    flags = "test", *golub, "--permutations", 100
    for index in (1, 2):
        assert shrink(*flags, "--shard", f"{index}/2", "-o", tmp_path / str(index)).code == 0
    merged, whole = report("merge", tmp_path / "2", tmp_path / "1"), report(*flags)
    pd.testing.assert_frame_equal(merged.genes(), whole.genes())
    assert list(merged.charts()) == list(whole.charts()) and merged.command == whole.command
    assert merged.details == {} and len(merged.run["samples"]["components"]) == 4
    np.testing.assert_equal(merged.run["samples"], whole.run["samples"])


def test_shards_merge_though_their_files_had_other_paths(report, shrink, gene_table, tmp_path):
    paths = [gene_table(50, name=f"node{index}.tsv") for index in (1, 2)]
    for index, path in enumerate(paths, 1):
        assert shrink("test", path, "--shard", f"{index}/2", "-o", tmp_path / str(index)).code == 0
    assert "node1.tsv" in report("merge", tmp_path / "2", tmp_path / "1").command


def test_contrasts_on_samples_of_their_own_all_have_their_values(report, small):
    pairs = "--contrast", "b", "a", "--contrast", "d", "c"
    page = report("estimate", *small.files, "--group", "batch", *pairs, "--unequal-variances")
    assert page.run["samples"]["names"] == list(small.matrix)
    least = small.matrix.min(axis=1)[page.tables["names"]["cells"][0]]
    np.testing.assert_allclose(page.details["values"][0]["low"], least, rtol=SIX_DIGITS)


@pytest.mark.parametrize("on_matrix", [False, True])
def test_a_comparison_shows_every_row_and_the_recommendation(report, golub, on_matrix):
    source = golub if on_matrix else ("--scenario", "table", "--genes", 100)
    methods = "--method", "sample", "--method", "smyth", "--mean-method", "none"
    page = report("compare", *source, *methods, "--replicates", 3)
    assert "--method" in page.text("recommendation")
    assert ("3 splits" if on_matrix else "3 data sets") in page.text("methods")
    measures = page.table.groupby(["kind", "measure"], sort=False)
    titles = re.findall("<h3>(.*?)</h3></div>", page.body)
    for title, plot, (key, table) in zip(titles, page.run["rankings"], measures, strict=True):
        assert title.endswith(key[1].replace("_", " ")) and len(plot["names"]) == len(table)
        table = table.set_index("method").loc[plot["names"]]
        np.testing.assert_allclose(plot["centre"], table.value, rtol=SIX_DIGITS)
        np.testing.assert_allclose(plot["upper"], table.value + 2 * table.se, rtol=SIX_DIGITS)
        assert list(plot["strong"]) == list(table["rank"] == 1)


def test_the_inputs_id_name_reaches_the_table_also_through_shards(shrink, small, tmp_path):
    flags, style = (*small.files, "--group", "group"), ("--style", "limma", "--keep-id-name")
    whole = shrink("test", *flags, *style)
    assert list(whole.table)[:2] == ["probe", "logFC"]
    assert shrink("test", *flags, "--shard", "1/1", "-o", tmp_path / "1").code == 0
    assert shrink("merge", tmp_path / "1", *style).stdout == whole.stdout


@pytest.mark.parametrize(("style", "usual"), [("limma", "gene_id"), (None, "gene")])
def test_the_id_column_can_keep_the_inputs_name(style, usual):
    columns = {"gene": ["a"], "statistic": np.ones(1), "df": np.ones(1)}
    plain = present(columns, False, style)
    assert (
        next(iter(plain)) == usual and present(columns, False, style, usual).keys() == plain.keys()
    )
    assert list(present(columns, False, style, "probe")) == ["probe", *list(plain)[1:]]
    with pytest.raises(DataError, match="--keep-id-name"):
        present(columns, False, style, "df")


def test_terms_of_both_kinds_each_count_their_own_calls(report, three_groups):
    terms = "--formula", "~ group + is_x", "--term", "group", "--term", "is_x"
    sheet = pd.read_table(three_groups[2])
    sheet.assign(is_x=(sheet.day == "x") * 1).to_csv(three_groups[2], sep="\t", index=False)
    page = report("test", *three_groups[:3], *terms, *MODEL)
    changed = (page.table.call == "changed").sum()
    assert re.search(rf"– – {changed} 299 is_x .* \d+ \d+ – 299", page.text("overview"))


@pytest.mark.parametrize("version", [1, 2])
def test_shards_of_older_releases_give_a_page_that_says_what_up_means(report, version):
    stored = Path(__file__).parents[2] / "project" / "stored"
    page = report("merge", *stored.glob(f"shard-v{version}-*.shard"))
    assert "Up means that this is above 0: b (3 samples) minus a" in page.text("overview")
    assert "adjusted for 'dose'" in page.text("methods")
