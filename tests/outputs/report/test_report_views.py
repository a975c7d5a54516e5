"""In the browser: what the reader chooses is what the page shows, saves and prints."""

import io
import struct
import subprocess
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from tests.outputs.report.browsing import DESKTOP, GENE_DATA, PHONE, Chart, facts, listed

pytestmark = pytest.mark.slow

MODEL = "--null", "model"


@pytest.fixture
def made(report, three_groups):
    return report("test", *three_groups, *MODEL)


def test_back_and_a_link_restore_the_view(made, visit, expect, downloaded, tmp_path):
    page = visit(made.path, **DESKTOP)
    page.locator("#contrast").select_option("c_vs_a")
    page.locator("#call-filter").select_option("down")
    page.get_by_role("link", name="Methods").click()
    wanted = made.table.query("contrast == 'c_vs_a' and call == 'down'").sort_values("p_value")
    expect(listed(page)).to_have_text(list(wanted.IDENTIFIER[:15]))
    address = page.evaluate("location.hash")
    (tmp_path / "other.html").write_text('<!doctype html><link rel="icon" href="data:,">')
    page.goto((tmp_path / "other.html").as_uri())
    page.evaluate(
        "setTimeout(() => history.back(), 100)"
    )  # leaving at once would cut off the reply
    for one in (page, visit(made.path, address, **DESKTOP)):
        one.bring_to_front()
        expect(listed(one)).to_have_text(list(wanted.IDENTIFIER[:15]))
        expect(one.locator("#contrast")).to_have_value("1")
        expect(one.locator("#call-filter")).to_have_value("down")
        assert list(downloaded(one).gene) == list(wanted.gene)


def test_an_address_with_unknown_choices_shows_no_other_gene(made, visit, expect):
    address = "#contrast=nope&gene=<b>x&call=sideways&effect=much&sort=nope&colour=nope&set=nope"
    page = visit(made.path, address, **DESKTOP)
    expect(page.locator("#panel")).to_contain_text("<b>x")
    expect(page.locator("#panel tbody tr")).to_have_count(0)
    expect(page.get_by_role("status")).to_contain_text("of 300")
    expect(page.locator("#call-filter")).to_have_value("")


def test_another_contrast_keeps_the_gene_the_sort_and_the_colouring(made, visit, expect):
    page = visit(made.path, **DESKTOP)
    page.get_by_label("Colour by").select_option("day")
    page.get_by_role("button", name="Log fold change").click()
    symbol = listed(page).nth(3).inner_text()
    listed(page).nth(3).click()
    page.locator("#contrast").select_option("c_vs_a")
    second = made.table[made.table.contrast == "c_vs_a"].set_index("IDENTIFIER")
    expect(page.locator("#panel h3")).to_have_text(f"{symbol} not called")
    assert float(facts(page)["Log fold change"][0]) == pytest.approx(second["mean"][symbol], 5e-3)
    expect(page.locator("[aria-sort=descending]")).to_have_text("Log fold change")
    expect(page.locator("#samples .legend").first).to_have_text("x (3)y (3)z (3)")


def test_the_search_finds_lists_versions_and_symbols_under_any_heading(made, visit, expect):
    page = visit(made.path, **DESKTOP)
    for query, found in (
        ("DUSP1, PER1", ["DUSP1", "PER1"]),
        ("per1 dusp10;", ["PER1", "DUSP10"]),
        ("ENSG00000000002.14", ["GPER1"]),
        ("b2", ["A1 /// B2"]),
    ):
        page.get_by_role("searchbox").fill(query)
        expect(listed(page)).to_have_text(found)
        expect(page.locator("#panel h3")).to_contain_text(found[0])


def test_the_search_says_why_a_gene_is_missing_and_shows_no_other(made, visit, expect):
    page = visit(made.path, **DESKTOP)
    search, found, panel = (page.locator(one).first for one in ("#search", "#found", "#panel h3"))
    for query in ("absent", "GPER"):
        search.fill(query)
        expect(found).to_contain_text(f"No gene in the results is named “{query}”")
        expect(panel).to_have_text("No gene is chosen")
    assert found.bounding_box()["y"] - search.bounding_box()["y"] < 100
    expect(found).to_contain_text("Names that contain it: GPER1")
    page.locator("#call-filter").select_option("up")
    search.fill("PER1")  # it is down, and GPER1 is up
    expect(found).to_contain_text("Hidden by the filters: PER1")
    expect(panel).to_have_text("PER1 down")
    page.get_by_role("button", name="Clear the filters").click()
    expect(listed(page)).to_have_text(["PER1", "GPER1"])


def test_a_cut_page_lists_every_called_gene_in_all_contrasts_and_knows_the_rest(
    report, visit, expect, gene_table, monkeypatch
):
    genes = [f"g{index}" for index in range(4000)]
    mean = np.random.default_rng(1).normal(size=8000)
    mean[:150] = mean[-150:] = 30
    columns = {"gene": genes + genes, "contrast": np.repeat(["one", "two"], 4000), "mean": mean}
    arguments = "test", gene_table(8000, **columns), *MODEL
    whole = report(*arguments).path.stat().st_size
    monkeypatch.setattr("shrinkcli.outputs.report.page.MOST_BYTES", whole - 200_000)
    made = report(*arguments)
    called = set(made.table.gene[made.table.call != "none"])
    for index, contrast in enumerate(made.tables["contrasts"]):
        assert contrast["listed"] < 4000
        assert called <= set(made.genes(index).gene[: contrast["listed"]])
    page = visit(made.path, **DESKTOP)
    page.get_by_role("searchbox").fill(made.tables["unlisted"][0])
    expect(page.locator("#found")).to_contain_text("In the results, but left out of this page")
    expect(page.locator("#panel h3")).to_have_text("No gene is chosen")


@pytest.mark.parametrize("screen", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_gravest_warning_and_the_counts_are_on_the_first_screen(
    result_of, rendered, three_groups, visit, expect, screen
):
    result = result_of("test", *three_groups, *MODEL)
    alike = ["b_vs_a: 85 genes with a note: 71 of one kind.", "c_vs_a: 1 gene with a note: other."]
    others = [f"Warning {letter} " + "is rather long. " * 10 for letter in "ABCDEFG"]
    result.record["warnings"] = [*alike, *others, "The levels differ."]
    result.record["grave_warnings"] = ["The levels differ."]
    page = visit(rendered(result).path, **screen)
    expect(page.locator("#warnings h2")).to_have_text("10 warnings")
    lines = page.locator("#warnings li")
    expect(lines.first).to_have_text("This can undermine the calls. The levels differ.")
    expect(lines.nth(1)).to_contain_text("1 more like it")
    expect(lines).to_have_count(10)
    for part in (lines.first, page.locator("#overview td.up").first):
        expect(part).to_be_in_viewport(ratio=1)


def test_the_methods_can_be_copied(made, visit, expect):
    page = visit(made.path, **DESKTOP)
    page.evaluate("() => { navigator.clipboard.writeText = async (text) => { copied = text; }; }")
    page.get_by_label("Copy the methods").click()
    expect(page.get_by_label("Copy the methods")).to_have_text("Copied")
    assert " ".join(page.evaluate("copied").split()) == made.text("methods").split("Copy ")[1]


def test_a_phone_shows_whole_ids_has_the_search_in_reach_and_no_tooltip_over_the_gene(
    report, counts, visit, expect
):
    matrix = pd.read_table(counts[0])
    matrix.assign(gene=[f"ENSMUSG{index:011}" for index in range(300)]).to_csv(
        counts[0], sep="\t", index=False
    )
    made = report("test", *counts, "--contrast", "ko", "wt", *MODEL)
    page = visit(made.path, **PHONE)
    assert page.locator("#search").bounding_box()["y"] < 1.5 * PHONE["viewport"]["height"]
    hidden = "all => all.filter(one => one.scrollWidth > one.clientWidth).length"
    assert page.locator("#gene-table td.name, #gene-table td.name button").evaluate_all(hidden) == 0
    top = made.table.loc[made.table.p_value.idxmin()]
    expect(listed(page).first).to_have_text(top.gene)
    Chart(page, "Volcano").click(top["mean"], -np.log10(top.p_value))
    expect(page.locator("#panel h3")).to_be_in_viewport()
    expect(page.get_by_role("tooltip")).to_be_hidden()


def test_a_block_that_lost_a_sample_can_still_colour_the_samples(report, small, visit, expect):
    small.sheet.assign(pair=[11, 11, 12, 12, 13, 13, 14, 14]).to_csv(
        small.files[2], sep="\t", index=False
    )
    made = report("test", *small.arguments, "--block", "pair", "--drop", "sample", "s7")
    page = visit(made.path, **DESKTOP)
    for column, legend in (("pair", "11 (2)12 (2)13 (2)14 (1)"), ("batch", "a (2)b (2)c (2)d (1)")):
        page.get_by_label("Colour by").select_option(column)
        expect(page.locator("#samples .legend").first).to_have_text(legend)


def test_many_groups_all_have_colours_of_their_own(report, visit, tmp_path):
    names = [f"s{index}" for index in range(40)]
    matrix = pd.DataFrame(np.random.default_rng(1).normal(size=(60, 40)), columns=names)
    matrix.rename("g{}".format).to_csv(tmp_path / "m.csv", index_label="gene")
    sheet = pd.DataFrame({"sample": names, "dose": [f"d{index // 2}" for index in range(40)]})
    sheet.to_csv(tmp_path / "s.csv", index=False)
    flags = "--samples", tmp_path / "s.csv", "--group", "dose", "--contrast", "d7", "d0"
    page = visit(report("test", tmp_path / "m.csv", *flags, *MODEL).path, **DESKTOP)
    keys = page.locator("#heatmap .legend i").evaluate_all("all => all.map(i => i.style.color)")
    assert len(set(keys)) == 20


def test_a_genes_values_are_those_that_its_contrast_was_tested_on(report, three_groups, visit):
    made = report("test", *three_groups, "--unequal-variances", "--normalize", "quantile")
    page = visit(made.path, "#gene=ENSG00000000040", **DESKTOP)
    for row in made.table[made.table.gene == "ENSG00000000040"].itertuples():
        page.locator("#contrast").select_option(row.contrast)
        picture = Chart(page, GENE_DATA)
        reference, target = (dots.y.mean() for dots in picture.glyphs("Scatter"))
        assert picture.names("x") == ["a", row.contrast[0]]
        assert target - reference == pytest.approx(row.mean, abs=2e-3)


def test_each_contrasts_download_is_named_and_has_its_label(made, visit, saved):
    page = visit(made.path, **DESKTOP)
    for label in ("b_vs_a", "c_vs_a"):
        page.locator("#contrast").select_option(label)
        name, content = saved(page.get_by_role("button", name="Download CSV"))
        assert name == f"three_{label}_genes.csv"
        assert set(pd.read_csv(io.BytesIO(content)).contrast) == {label}


def test_a_saved_chart_explains_itself(made, visit, saved):
    page = visit(made.path, "#contrast=c_vs_a&gene=ENSG00000000200", **DESKTOP)
    assert list(Chart(page, "Volcano").glyphs("Text")[1].text) == ["Sym200"]
    name, content = saved(page.get_by_label("Save as SVG: Volcano"))
    svg = ElementTree.fromstring(content)
    texts = {text.text for text in svg.findall(".//{*}text")}
    table = made.table[made.table.contrast == "c_vs_a"]
    top = table.IDENTIFIER[table.p_value.idxmin()]
    up = f"up ({(table.call == 'up').sum()})"
    assert name == "three_c_vs_a_Volcano.svg"
    assert {
        "Volcano: c_vs_a",
        "Up means higher in c than in a.",
        "Log fold change",
        up,
        top,
    } < texts
    assert "Sym200" not in texts and len(svg.findall(".//{*}path")) > 299
    name, content = saved(page.get_by_label("Save as PNG: Volcano"))
    assert name == "three_c_vs_a_Volcano.png" and struct.unpack(">II", content[16:24]) == (
        2560,
        1440,
    )
    assert len(content) > 100_000  # the title and legend alone come to far less


def test_every_kind_of_chart_can_be_saved_and_its_names_stay_text(report, hostile, visit, saved):
    page = visit(report("test", *hostile.arguments, *MODEL).path, **DESKTOP)
    for title in ("Principal components", "Heatmap", GENE_DATA, "Variances and their prior"):
        name, content = saved(page.get_by_label(f"Save as SVG: {title}"))
        svg = ElementTree.fromstring(content)
        assert not set(name) & set("</>") and not svg.findall(".//{*}b") + svg.findall(".//{*}img")
        assert hostile.text in "".join(svg.itertext()) and len(svg.findall(".//{*}path")) > 9


def test_a_page_that_is_printed_at_once_has_its_charts(made, visit, require, tmp_path):
    page = visit(made.path, **DESKTOP)
    page.pdf(path=tmp_path / "page.pdf", format="A4")
    extract = [require.program("pdfimages"), tmp_path / "page.pdf", tmp_path / "image"]
    subprocess.run(extract, check=True)
    shades = [len(set(image.read_bytes()[20:])) for image in tmp_path.glob("image-*.ppm")]
    assert sum(count > 100 for count in shades) >= page.locator(".plot").count() == 12


def test_the_legend_and_the_filter_count_alike_and_faded_genes_answer(made, visit, expect):
    page, table = visit(made.path, **DESKTOP), made.table[made.table.contrast == "b_vs_a"]
    expect(page.locator("#twofold")).to_contain_text("1 is twofold")
    uncalled = ((table.call == "none") & table.p_value.notna()).sum()
    expect(page.locator("#gene-plots .legend").first).to_contain_text(f"not called ({uncalled})")
    for call, number in (("not tested", 1), ("not called", uncalled)):
        page.locator("#call-filter").select_option(label=call)
        expect(page.get_by_role("status")).to_contain_text(f"of {number} matching")
    top = table.loc[table.p_value.idxmin()]
    assert Chart(page, "Volcano").point(top["mean"], -np.log10(top.p_value))[0] == top.IDENTIFIER


def test_the_focus_is_never_under_the_sticky_bars(made, visit):
    page = visit(made.path, **DESKTOP)
    page.get_by_role("button", name="Next").focus()
    listed(page).last.evaluate("last => scrollBy(0, last.getBoundingClientRect().top - 130)")
    for _ in range(6):
        page.keyboard.press("Shift+Tab")
        page.wait_for_function(
            """() => document.activeElement.getBoundingClientRect().top
                >= document.querySelector("#filters").getBoundingClientRect().bottom""",
            timeout=3000,
        )


def test_only_a_called_gene_whose_interval_holds_zero_is_explained(
    result_of, rendered, small, visit, expect
):
    result = result_of("test", *small.arguments)
    result.columns["lower"][28], result.columns["upper"][26] = -0.1, np.inf
    page = visit(rendered(result).path, "#gene=ID28", **DESKTOP)
    expect(page.locator("#panel .note")).to_contain_text("called although its interval holds 0")
    page.get_by_role("searchbox").fill("ID26")
    expect(page.locator("#panel tbody")).to_contain_text("or more")
    expect(page.locator("#panel .note")).to_be_empty()


def test_a_chosen_set_marks_its_genes_and_shows_its_score(
    result_of, rendered, three_groups, gene_sets, visit, expect
):
    result = result_of("test", *three_groups, *gene_sets)
    page, sets = visit(rendered(result).path, **DESKTOP), result.sets[0]
    page.locator("#set-table").get_by_role("button", name="RISES_IN_B").click()
    expect(page.get_by_role("status")).to_contain_text("of 15 matching")
    assert set(listed(page).all_text_contents()) > {"DUSP1", "GPER1", "Sym28"}
    faded, *_, up = Chart(page, "Volcano").glyphs("Scatter")[:4]
    np.testing.assert_allclose(np.sort(up.x), np.sort(result.columns["mean"][:30:2]), rtol=1e-5)
    assert len(faded) == 299 - 15
    scores = pd.concat(Chart(page, "The set's score").glyphs("Scatter")).y
    np.testing.assert_allclose(
        scores, sets.scores[list(sets.columns["set"]).index("RISES_IN_B")], atol=0.01
    )
    page.locator("#contrast").select_option("c_vs_a")
    expect(page.locator("#found")).to_contain_text("the 15 genes of RISES_IN_B")
    page.get_by_role("button", name="Show all genes").click()
    expect(page.get_by_role("status")).to_contain_text("of 300")
    assert page.locator("b").count() == 0


def test_a_ranking_of_methods_can_be_saved(report, visit, saved):
    made = report("compare", "table", "--genes=50", "--replicates=2", "--method=sample")
    name, content = saved(visit(made.path, **DESKTOP).get_by_label("Save as SVG").first)
    assert name.startswith("compare_table") and b"standard errors" in content
