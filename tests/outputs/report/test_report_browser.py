"""The page in Chromium. `visit` fails a test on any request or console error."""

import pytest

MODEL = "--null", "model"


def column(page, index=1):
    return page.locator(f".genes >> nth=0 >> tbody td:nth-child({index})").all_text_contents()


def test_the_search_finds_any_gene_and_shows_its_own_numbers(report, visit, golub):
    made = report("test", *golub, *MODEL)
    page, ranked = visit(made.path), made.table.sort_values("p_value")
    assert column(page) == list(ranked.gene[:15])
    page.get_by_role("button", name="Show more").click()
    assert column(page) == list(ranked.gene[:115])

    last = ranked.iloc[-1]
    page.get_by_role("searchbox").fill(f" {last.gene.lower()} ")
    assert column(page) == [last.gene]
    assert float(column(page, 2)[0]) == pytest.approx(last["mean"], rel=5e-3)
    assert page.locator("td.call").get_attribute("data-call") == "none"
    zero, line = page.locator(".genes .zero"), page.locator(".genes line:not(.zero)")
    places = line.get_attribute("x1"), zero.get_attribute("x1"), line.get_attribute("x2")
    assert float(places[0][:-1]) < float(places[1][:-1]) < float(places[2][:-1])

    page.get_by_role("searchbox").fill("no such gene")
    assert column(page) == [] and page.get_by_role("status").inner_text() == "No match."


def test_an_exact_match_comes_first_and_a_cut_list_says_so(report, visit, gene_table, monkeypatch):
    monkeypatch.setattr("shrinkcli.outputs.report.page.GENE_LIST_BYTES", 3000)
    means = [50, 1000, 900] + [0.1] * 197
    genes = ["TP53", "TP53BP1", "TP53I3", *(f"g{index}" for index in range(197))]
    made = report("estimate", gene_table(200, gene=genes, mean=means), "--mean-method", "none")
    page = visit(made.path)
    page.get_by_role("searchbox").fill("tp53")
    assert column(page) == genes[:3]
    page.get_by_role("searchbox").fill("g196")
    status = page.get_by_role("status").inner_text()
    assert f"only the top {len(made.gene_lists[0])} of 200" in status


def test_the_top_genes_show_without_scripts(report, visit, gene_table):
    made = report("test", gene_table(50), *MODEL)
    plain, scripted = visit(made.path, java_script_enabled=False), visit(made.path)
    assert not plain.locator("input").is_visible()
    assert plain.locator("tbody").inner_text() == scripted.locator("tbody").inner_text()
    assert len(column(plain)) == 15


def test_hostile_names_stay_text(report, visit, hostile):
    made = report("test", *hostile.arguments, *MODEL)
    page = visit(made.path)
    page.locator("#overview a").last.click()
    assert page.locator("details[open]").count() == 2
    page.get_by_role("searchbox").first.fill("<img src=x> 199")
    assert column(page) == [f"{hostile.text}<!--199"]
    assert page.locator("b, img").count() == 0 and page.locator("script").count() == 3
    for place in ("header", "#overview", "summary", ".design", "text.point", "#samples", "#run"):
        assert hostile.text in page.locator(place).first.text_content(), place
    assert hostile.text in page.title()


def test_hostile_study_names_stay_text(report, visit, hostile, tmp_path):
    rows = [f"{hostile.text},{hostile.text}{study},{study},1\n" for study in range(4)]
    (tmp_path / "long.csv").write_text("gene,study,mean,variance\n" + "".join(rows))
    page = visit(report("meta", tmp_path / "long.csv").path)
    names = page.locator(".intervals td.name").all_text_contents()
    assert names == [*(f"{hostile.text}{study}" for study in range(4)), "Pooled"]
    assert page.locator("b").count() == 0


@pytest.mark.parametrize("command", ["test", "estimate", "meta", "compare"])
def test_every_page_fits_a_phone(report, visit, golub, gene_table, command):
    arguments = {
        "test": (*golub, *MODEL),
        "estimate": [gene_table(100, 1e-100)],
        "meta": [gene_table(30, name=f"study{seed}.tsv", seed=seed) for seed in range(4)],
        "compare": ("--scenario", "table", "--genes", 50, "--replicates", 2, "--method", "sample"),
    }
    page = visit(report(command, *arguments[command]).path, viewport={"width": 360, "height": 700})
    assert page.locator("figure").count() >= 3
    assert page.evaluate("document.documentElement.scrollWidth") == 360


def test_printing_opens_every_contrast(report, visit, hostile):
    page = visit(report("test", *hostile.arguments, *MODEL).path)
    assert page.locator("details[open]").count() == 1
    page.pdf()
    assert page.locator("details[open]").count() == 2
