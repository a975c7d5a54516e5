"""The page in Chromium and Firefox. `visit` fails a test on any request or console error."""

import numpy as np
import pandas as pd
import pytest

from tests.outputs.report.browsing import (
    DESKTOP,
    GENE_DATA,
    PHONE,
    Chart,
    both_widths,
    close_panel,
    draw_everything,
    facts,
    listed,
)

pytestmark = pytest.mark.slow

MODEL = "--null", "model"


@both_widths
def test_a_gene_is_named_and_shows_its_own_data(report, visit, small, expect, screen):
    made = report("test", *small.arguments)
    page, genes = visit(made.path, **screen), made.table.set_index("gene")
    genes["height"] = -np.log10(genes.p_value)
    for title, axes, gene in (
        ("Volcano", ["mean", "height"], "ID29"),
        ("MA plot", ["average", "mean"], "ID28"),
    ):
        row, chart = genes.loc[gene], Chart(page, title)
        if screen is DESKTOP:
            assert chart.point(*row[axes])[:2] == [row.symbol, gene]
        chart.click(*row[axes])
        expect(page.locator("#panel h3")).to_have_text(f"{row.symbol} {row.call}")
        expect(page.locator("#panel h3")).to_be_in_viewport()
        expect(page.locator("tr.chosen button")).to_have_text(row.symbol)
        shown = facts(page)
        numbers = [
            *shown["Log fold change"],
            *shown["Variance of the effect"],
            *shown["Adjusted p"],
        ]
        names = ["mean", "shrunk_mean", "variance", "shrunk_variance", "p_adjusted"]
        np.testing.assert_allclose(np.array(numbers, float), row[names].astype(float), rtol=5e-3)

        picture, values = Chart(page, GENE_DATA), small.matrix.loc[gene].to_numpy()
        assert picture.names("x") == ["wt", "ko"]
        for place, dots in enumerate(picture.glyphs("Scatter")):
            np.testing.assert_allclose(dots.y, values[place::2], atol=1e-3)
            assert (dots.x.round() == place).all()
        close_panel(page)


def test_the_volcano_has_each_gene_in_its_calls_colour_and_zooms(report, visit, golub):
    made = report("test", *golub, *MODEL)
    page = visit(made.path, **DESKTOP)
    volcano = Chart(page, "Volcano")
    for call, dots in zip(("none", "down", "up"), volcano.glyphs("Scatter")[1:4], strict=True):
        genes = made.table[made.table.call == call]
        np.testing.assert_allclose(np.sort(dots.x), np.sort(genes["mean"]), rtol=1e-5)
        np.testing.assert_allclose(np.sort(10**-dots.y), np.sort(genes.p_value), rtol=1e-5)
        assert f"({len(genes):,})" in page.locator("#gene-plots .legend").first.inner_text()
    start, end = volcano.pixel(0.5, 8), volcano.pixel(2, 3)  # a pause would make it a long press
    page.mouse.move(*start)
    page.mouse.down()
    page.mouse.move(*end, steps=4)
    page.mouse.up()
    _, _, down, up = volcano.glyphs("Scatter")[:4]
    assert down.empty and len(up) > 50 and up.x.between(0.48, 2.02).all()
    volcano.plot.locator(".bk-tool-icon-reset").click()
    assert len(volcano.glyphs("Scatter")[2]) == (made.table.call == "down").sum()


@both_widths
def test_the_table_sorts_filters_and_downloads(report, visit, downloaded, small, expect, screen):
    made = report("test", *small.arguments)
    page, ranked = visit(made.path, **screen), made.table.sort_values("p_value")
    expect(listed(page)).to_have_text(list(ranked.symbol[:15]))
    for cell in page.locator("#gene-table tbody tr").first.locator("td:visible").all():
        box = cell.bounding_box()
        assert box["x"] + box["width"] <= screen["viewport"]["width"]
    expect(page.locator("#gene-table .call").first).to_be_visible()
    page.get_by_role("button", name="Next").click()
    expect(listed(page)).to_have_text(list(ranked.symbol[15:30]))
    listed(page).nth(2).click()
    expect(page.locator("#panel h3")).to_contain_text(ranked.symbol.iloc[17])
    close_panel(page)
    assert list(Chart(page, "Volcano").glyphs("Text")[1].text) == [ranked.symbol.iloc[17]]

    for ascending in (False, True):
        page.get_by_role("button", name="Log fold change").click()
        ordered = ranked.sort_values("mean", ascending=ascending)
        expect(listed(page)).to_have_text(list(ordered.symbol[:15]))

    page.locator("#call-filter").select_option("down")
    page.locator("#effect-filter").fill("3")
    kept = ordered[(ordered.call == "down") & (ordered["mean"] <= -3)]
    expect(listed(page)).to_have_text(list(kept.symbol))
    _, uncalled, down, up = Chart(page, "Volcano").glyphs("Scatter")[:4]
    assert (len(uncalled), len(down), len(up)) == (0, len(kept), 0) and len(kept) > 3
    saved = downloaded(page).drop(columns="note")
    pd.testing.assert_frame_equal(
        saved, kept[saved.columns].reset_index(drop=True), check_dtype=False, rtol=5.01e-6, atol=0
    )


@both_widths
def test_the_search_puts_an_exact_match_first(report, visit, small, expect, screen):
    page = visit(report("test", *small.arguments).path, **screen)
    page.get_by_role("searchbox").fill(" tp53 ")
    expect(listed(page)).to_have_count(3)
    expect(listed(page).first).to_have_text("TP53")
    page.get_by_role("searchbox").fill("id299")
    expect(page.locator("#panel h3")).to_have_text("Sym299 not called")
    page.get_by_role("searchbox").fill("no such gene")
    expect(page.get_by_role("status")).to_have_text("No match.")


def test_the_heatmap_shows_the_top_genes_by_group(report, visit, small, expect):
    made = report("test", *small.arguments)
    page, genes = visit(made.path, **DESKTOP), made.table.set_index("symbol")
    heatmap = Chart(page, "Heatmap of the top 40 genes")
    symbols, samples = heatmap.names("y"), heatmap.names("x")
    assert set(symbols) == set(genes.p_value.nsmallest(40).index)
    assert samples == [f"s{index}" for index in (0, 2, 4, 6, 1, 3, 5, 7)]
    values = small.matrix.loc[genes.gene[symbols], samples]
    expected = values.sub(values.mean(axis=1), axis=0).div(values.std(axis=1), axis=0)
    cells = heatmap.glyphs("Rect")[0].pivot(index="y", columns="x", values="score")
    np.testing.assert_allclose(cells, expected, atol=2e-3)
    gene, sample, value = heatmap.point(5, 20)
    assert (gene, sample) == (symbols[20], "s3")
    assert float(value) == pytest.approx(values.iloc[20, 5], abs=0.01)
    heatmap.click(5, 20)
    expect(page.locator("#panel h3")).to_contain_text(gene)


def test_the_samples_show_after_merge(shrink, report, visit, small, tmp_path):
    flags = *small.files, "--group", "group", "--reference", "wt", "--sample-weights", "dose"
    for index in (1, 2):
        shard = "--shard", f"{index}/2", "-o", tmp_path / str(index)
        assert shrink("test", *flags, *shard).code == 0
    made = report("merge", tmp_path / "1", tmp_path / "2")
    page, scores = visit(made.path, **DESKTOP), np.transpose(made.run["samples"]["components"])
    weight = 20 / np.exp(np.log(small.sheet.dose).mean())
    assert Chart(page, "Principal components").point(*scores[3, :2]) == ["s3", "ko"]
    median = small.matrix.s3.median()
    assert Chart(page, "Distributions").point(5, median)[:3] == ["s3", "ko", f"median {median:.2f}"]
    assert Chart(page, "Weights").point(5, weight) == ["s3", "ko", f"Weight: {weight:.2f}"]
    page.get_by_label("Colour by").select_option("dose")
    page.locator("#components").select_option("3 and 4")
    assert Chart(page, "Principal components").point(*scores[3, 2:]) == ["s3", "above 5"]
    assert page.locator("#heatmap, #panel .plot").count() == 0


def test_a_cut_page_says_so(report, visit, golub, expect, monkeypatch):
    whole = report("test", *golub, *MODEL).path.stat().st_size
    monkeypatch.setattr("shrinkcli.outputs.report.page.MOST_BYTES", whole - 340_000)
    made = report("test", *golub, *MODEL)
    page, held = visit(made.path), made.tables["contrasts"][0]["listed"]
    expect(page.get_by_role("status")).to_contain_text(f"only the top {held:,} of 3,051 genes")
    page.get_by_role("searchbox").fill(made.genes().gene[held - 1])
    expect(page.locator("#panel")).to_contain_text("room for the values of only")
    expect(page.locator("#panel .plot")).to_have_count(0)


def test_an_extrapolated_p_value_is_marked(report, visit, small):
    made = report("test", *small.files, "--group", "group")
    page, genes = visit(made.path), made.table.set_index("symbol")
    for source in ("extrapolated", "resampled"):
        page.get_by_role("searchbox").fill(symbol := genes.index[genes.p_source == source][-1])
        page.get_by_role("heading", name=f"{symbol} ").wait_for()
        marks = "≈" in facts(page)["p-value"][0], "≈" in page.locator("#panel .note").inner_text()
        assert marks == (source == "extrapolated",) * 2


def test_a_filtered_gene_says_why_it_has_no_data(report, visit, counts, expect):
    page = visit(report("test", *counts, "--min-effect", 1).path)
    page.get_by_role("searchbox").fill("ID7")
    expect(page.locator("#panel h3")).to_have_text("ID7 not tested")
    expect(page.locator("#panel")).to_contain_text("No value of this gene was analysed")
    expect(page.locator("#panel .note")).to_contain_text("too few counts")
    draw_everything(page)


def test_a_phone_shows_the_p_value_when_calls_are_withheld(report, visit, withheld, expect):
    page = visit(report("test", *withheld).path, **PHONE)
    headings = ["Gene", "Call", "Log fold change", "p-value"]
    expect(page.locator("#gene-table th:visible")).to_have_text(headings)


def test_a_heatmap_of_log_ratios_keeps_their_sign(report, visit, small):
    page = visit(report("test", small.files[0], "--one-sample", *MODEL).path, **DESKTOP)
    assert (Chart(page, "Heatmap of the top 40 genes").glyphs("Rect")[0].score > 0).all()


def test_the_top_genes_show_without_scripts(report, browser, visit, gene_table):
    if browser.browser_type.name == "firefox":
        pytest.skip("Playwright cannot turn off this Firefox's scripts")
    made = report("test", gene_table(50), *MODEL)
    page = visit(made.path, java_script_enabled=False)
    assert not page.locator("#search").is_visible()
    top = made.table.sort_values("p_value")[:15]
    assert page.locator("#genes td:first-child").all_text_contents() == list(top.gene)
    effects = page.locator("#genes td:nth-child(2)").all_text_contents()
    np.testing.assert_allclose(np.array(effects, float), top["mean"], rtol=5e-3)


def test_each_contrast_shows_its_own_genes_and_hostile_names_stay_text(report, visit, hostile):
    made = report("test", *hostile.arguments, *MODEL)
    page = visit(made.path, **DESKTOP)
    page.locator("#overview a").last.click()
    second = made.table[made.table.contrast == made.table.contrast.iloc[-1]]
    top = second.loc[second.p_value.idxmin()]
    symbol = top[f"{hostile.text} symbol"]
    assert listed(page).first.inner_text() == symbol
    assert Chart(page, "Volcano").point(top["mean"], -np.log10(top.p_value))[:2] == [
        symbol,
        top.gene,
    ]
    picture = Chart(page, GENE_DATA)
    assert picture.names("x") == hostile.levels
    values = pd.read_table(hostile.arguments[0], index_col=0).loc[top.gene].iloc[1:].astype(float)
    np.testing.assert_allclose(pd.concat(picture.glyphs("Scatter")).y, values, atol=2e-3)
    draw_everything(page)
    assert page.locator("b, img").count() == 0 and page.locator("script").count() == 4
    for place in ("header", "nav", "#overview", ".design", ".legend", "#panel", "#command"):
        assert hostile.text in page.locator(place).first.text_content(), place
    assert hostile.text in page.title()


def test_a_name_is_never_read_as_mathematics(report, visit, small, tmp_path):
    name = r"$$\alpha$$"
    sheet = small.sheet.assign(**{name: small.sheet.dose}, group=[name, "b"] * 4)
    sheet.to_csv(small.files[2], sep="\t", index=False)
    for flags, label in (
        (["--group", name, "--continuous"], "axis_label"),
        (["--group", "group"], "major_label_overrides.get(0)"),
    ):
        chart = Chart(visit(report("estimate", *small.files, *flags).path), GENE_DATA)
        found = chart.ask(f"['type', 'text'].map(key => view.model.xaxes[0].{label}[key])")
        assert found == ["PlainText", name]


def test_the_download_keeps_text_from_a_spreadsheet(report, visit, downloaded, gene_table):
    names = ["=1+1", "@SUM(A1)", " -cmd", "-1.5", 'a,"b"', "é;=2"]
    made = report("estimate", gene_table(6, gene=names), "--mean-method", "none")
    expected = {"'=1+1", "'@SUM(A1)", "'-cmd", "-1.5", 'a,"b"', "é;=2"}
    assert set(downloaded(visit(made.path)).gene) == expected


@pytest.mark.parametrize("factor", [1e-100, 1e70])
def test_extreme_scales_keep_their_digits(report, visit, downloaded, gene_table, factor):
    made = report("test", gene_table(200, factor), *MODEL)
    page, ranked = visit(made.path), made.table.sort_values("p_value")
    top = ranked.iloc[0]
    assert Chart(page, "Volcano").point(top["mean"], -np.log10(top.p_value))[0] == top.gene
    names = ["mean", "variance", "shrunk_variance", "p_value"]
    np.testing.assert_allclose(downloaded(page)[names], ranked[names], rtol=5.01e-6)
    draw_everything(page)


def test_a_forest_plot_shows_its_own_contrasts_studies(report, visit, hostile, tmp_path):
    rng = np.random.default_rng(1)
    levels = [["c1", "c2"], ["g1", "g2", "g3"], [f"{hostile.text}{study}" for study in range(4)]]
    index = pd.MultiIndex.from_product(levels, names=["contrast", "gene", "study"])
    given = pd.DataFrame({"mean": rng.normal(3, 1, 24), "variance": rng.uniform(0.5, 1, 24)}, index)
    given.to_csv(tmp_path / "long.csv")
    made = report("meta", tmp_path / "long.csv", "--level", 0.9)
    page = visit(made.path)
    for row in made.table.itertuples():
        page.locator("#contrast").select_option(row.contrast)
        listed(page).filter(has_text=row.gene).click()
        forest, studies = Chart(page, GENE_DATA), given.loc[row.contrast, row.gene]
        mean, reach = studies["mean"], 1.644854 * np.sqrt(studies["variance"])
        expected = [*np.c_[mean, mean - reach, mean + reach], [row.mean, row.lower, row.upper]]
        drawn = np.c_[forest.glyphs("Scatter")[0].x, forest.glyphs("Segment")[0][["x0", "x1"]]]
        np.testing.assert_allclose(drawn, expected, atol=2e-5)
        assert forest.names("y") == [*studies.index, "Pooled"]


@pytest.mark.parametrize(
    "case", ["test", "f-test", "one-sample", "one gene", "variances", "meta", "compare"]
)
def test_every_page_draws_and_fits_a_phone(report, visit, small, hostile, gene_table, case):
    arguments = {
        "test": lambda: ("test", *hostile.arguments, *MODEL),
        "f-test": lambda: ("test", *small.files, "--group", "batch", *MODEL),
        "one-sample": lambda: ("estimate", small.files[0], "--one-sample"),
        "one gene": lambda: ("test", gene_table(1), *MODEL),
        "variances": lambda: ("estimate", gene_table(30, mean=np.nan), "--method", "pooled"),
        "meta": lambda: ("meta", *(gene_table(30, name=f"{n}.tsv", seed=n) for n in range(4))),
        "compare": lambda: ("compare", "table", "--genes=50", "--replicates=2", "--method=sample"),
    }
    page = visit(report(*arguments[case]()).path, **PHONE)
    draw_everything(page)
    assert page.locator(".plot canvas").count() >= 2
    whole, in_view = page.locator("html").evaluate("html => [html.scrollWidth, html.clientWidth]")
    assert whole == in_view <= 360  # Firefox keeps some room for its scroll bar
