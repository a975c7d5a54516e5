"""The page says what the table and the record say."""

import re

import numpy as np
import pandas as pd
import pytest

MODEL = "--null", "model"


def titles(page):
    return [title for title, _ in page.figures]


def scale(markup, axis):
    """From a position to the value that a reader would take from the ticks."""
    (group,) = re.findall(f'<g class="{axis}".*?</g>', markup)
    ticks = np.array(re.findall(f' {axis}="(\\d+)"[^>]*>([^<]+)<', group), float)
    return np.poly1d(np.polyfit(*ticks.T, 1))


def dots(markup, style):
    paths = re.findall(f'class="dots {style} shade\\d" d="([^"]+)"', markup)
    moves = [np.array(re.findall(r"m(-?\d+) (-?\d+)", path), int) for path in paths]
    return np.concatenate([move.cumsum(axis=0) for move in moves])


def cells(markup):
    rows = re.findall("<tr.*?</tr>", markup.partition("<tbody>")[2].partition("</tbody>")[0])
    return [re.findall('<td class="(?:name|number)">(.*?)</td>', row) for row in rows]


def test_a_matrix_gets_every_chart_and_the_same_bytes_each_time(report, golub):
    page = report("test", *golub, "--permutations", 100, "--threads", 1)
    assert titles(page) == [
        "Volcano",
        "P-values",
        "Shrinkage of effects",
        "Shrinkage of variances",
        "Variances and their prior",
        "Mean–variance trend",
        "Principal components",
    ]
    assert "ALL (27)" in page.text("samples") and "AML (11)" in page.text("samples")
    assert report("test", *golub, "--permutations", 100, "--threads", 2).html == page.html


def test_the_volcano_read_off_its_own_ticks_gives_the_table(report, golub):
    page = report("test", *golub, *MODEL)
    volcano = dict(page.figures)["Volcano"]
    x, y = scale(volcano, "x"), scale(volcano, "y")
    for call, style in (("up", "up"), ("down", "down"), ("none", "gene")):
        genes, drawn = page.table[page.table.call == call], dots(volcano, style)
        across = np.subtract.outer(genes["mean"].to_numpy(), x(drawn[:, 0])) / x[1]
        down = np.subtract.outer(-np.log10(genes.p_value.to_numpy()), y(drawn[:, 1])) / y[1]
        distance = np.hypot(across, down)
        assert distance.min(axis=0).max() < 1.5 and distance.min(axis=1).max() < 1.5
        assert f"({len(genes):,})" in volcano


def test_the_histogram_read_off_its_own_ticks_gives_the_counts(report, golub):
    page = report("test", *golub, *MODEL)
    chart = dict(page.figures)["P-values"]
    outline = np.array(re.search('class="bars" d="M([^"]+)"', chart)[1].split(), int)
    counts = np.histogram(page.table.p_value, 20, (0, 1))[0]
    assert scale(chart, "y")(outline[3:-2:4]) == pytest.approx(counts, abs=0.004 * counts.max())


def test_each_contrast_lists_its_own_genes_in_order(report, hostile):
    page = report("test", *hostile.arguments, *MODEL)
    contrasts = page.table.groupby("contrast", sort=False)
    assert len(page.gene_lists) == 2
    for rows, (_, table) in zip(page.gene_lists, contrasts, strict=True):
        table = table.sort_values("p_value")
        assert [row[0] for row in rows] == list(table.gene)
        assert [row[-1] for row in rows] == list(table.call)
        listed = [[*row[2:4], *row[4].split(" to "), *row[6:9]] for row in rows]
        names = ["mean", "shrunk_mean", "lower", "upper", "statistic", "p_value", "p_adjusted"]
        np.testing.assert_allclose(np.array(listed, float), table[names], rtol=5e-3)


def test_warnings_come_before_any_result(report, gene_table):
    page = report("test", gene_table(50, variance=[0.0] + [1.0] * 49), "--permutations", 50)
    assert "1 zero variance" in page.text("warnings")
    assert page.html.index('id="warnings"') < page.html.index('class="tiles"')
    assert "Not drawn: 1 gene" in dict(page.figures)["Shrinkage of variances"]


@pytest.mark.parametrize(
    ("flags", "said", "unsaid"),
    [
        (
            ["--method", "smyth", "--permutations", 70, "--seed", 5, "--fdr", 0.1, "--level", 0.9],
            ["Smyth (2004)", "70 permutations", "seed 5", "rate of 0.1.", "90% level"],
            ["Phipson", "trend", "score"],
        ),
        (
            ["--method", "smyth:pivot=true", "--permutations", 70, "--pool-quantile", 0.8],
            ["score computed afresh", "80% of the genes"],
            ["over its shrunk variance"],
        ),
        (["--method", "smyth:robust=true", "--trend", *MODEL], ["Phipson", "trend"], ["permut"]),
        (
            ["--method", "sample", "--mean-method", "none", *MODEL],
            ["without shrinkage", "Effects were not shrunk"],
            ["shrunk variance"],
        ),
    ],
)
def test_the_methods_paragraph_follows_the_run(report, golub, flags, said, unsaid):
    paragraph = report("test", *golub, *flags).text("methods")
    assert [words for words in said if words not in paragraph] == []
    assert [words for words in unsaid if words in paragraph] == []


def test_a_rotation_is_not_described_as_a_permutation(report, gene_table):
    paragraph = report("test", gene_table(50), "--permutations", 60).text("methods")
    assert "60 rotations" in paragraph and "normal errors" in paragraph


def test_an_f_test_has_no_direction_or_interval(report, hostile):
    page = report("test", *hostile.arguments[:5], *MODEL)
    assert f"changed ({(page.table.call == 'changed').sum()})" in dict(page.figures)["Volcano"]
    assert "Shrinkage of effects" not in titles(page)
    assert "95%" not in page.html and "up at FDR" not in page.html


def test_variances_alone_get_no_test_and_no_effect(report, gene_table):
    page = report("estimate", gene_table(50, mean=np.nan), "--method", "pooled")
    assert titles(page) == ["Shrinkage of variances", "Spread of variances"]
    assert "FDR" not in page.html and "Benjamini" not in page.html


@pytest.mark.parametrize("factor", [1e-100, 1e70])
def test_extreme_scales_keep_their_digits(report, gene_table, factor):
    page = report("test", gene_table(200, factor), *MODEL)
    volcano = dict(page.figures)["Volcano"]
    drawn = scale(volcano, "x")(dots(volcano, "gene")[:, 0])
    assert drawn.max() / page.table["mean"].max() == pytest.approx(1, abs=0.02)
    assert "No gene is called" in volcano
    top = page.table.loc[page.table.p_value.idxmin()]
    assert float(page.gene_lists[0][0][1]) / top["mean"] == pytest.approx(1, rel=5e-3)


@pytest.mark.parametrize("genes", [1, 2, 3])
def test_a_few_genes_are_all_listed(report, gene_table, genes):
    page = report("test", gene_table(genes), *MODEL)
    assert sorted(row[0] for row in page.gene_lists[0]) == list(page.table.gene)
    assert not re.search(r"\b(nan|inf|None)\b", f"{page.figures} {page.gene_lists}")


def test_merge_draws_what_one_run_draws_but_for_the_samples(report, shrink, golub, tmp_path):
    flags = "test", *golub, "--permutations", 100
    for index in (1, 2):
        assert shrink(*flags, "--shard", f"{index}/2", "-o", tmp_path / str(index)).code == 0
    merged = report("merge", tmp_path / "2", tmp_path / "1")
    assert merged.figures == report(*flags).figures[:-1]


def test_forest_plots_show_each_contrasts_own_studies(report, tmp_path):
    rng = np.random.default_rng(1)
    levels = [["c1", "c2"], ["g1", "g2", "g3"], ["s1", "s2", "s3", "s4"]]
    index = pd.MultiIndex.from_product(levels, names=["contrast", "gene", "study"])
    given = pd.DataFrame({"mean": rng.normal(3, 1, 24), "variance": rng.uniform(0.5, 1, 24)}, index)
    given.to_csv(tmp_path / "long.csv")
    page = report("meta", tmp_path / "long.csv", "--level", 0.9)
    forests = [figure for figure in page.figures if "<table>" in figure[1]]
    pooled = page.table.sort_values(["contrast", "p_value"])
    for (gene, markup), row in zip(forests, pooled.itertuples(), strict=True):
        studies = given.loc[row.contrast, row.gene]
        mean, reach = studies["mean"], 1.644854 * np.sqrt(studies["variance"])
        expected = [*np.c_[mean, mean - reach, mean + reach], [row.mean, row.lower, row.upper]]
        shown = [[effect, *span.split(" to ")] for _, effect, span in cells(markup)]
        assert gene == row.gene
        assert [name for name, *_ in cells(markup)] == [*studies.index, "Pooled"]
        np.testing.assert_allclose(np.array(shown, float), expected, rtol=5e-3)
        ticks = np.array(re.findall(r'<text x="([\d.]+)%" y="18">([^<]+)<', markup), float)
        places = re.findall(r'x1="([\d.]+)%" x2="([\d.]+)%" y1.*?cx="([\d.]+)%"', markup)
        drawn = np.polyval(np.polyfit(*ticks.T, 1), np.array(places, float)[:, [2, 0, 1]])
        np.testing.assert_allclose(drawn, expected, atol=0.03)


@pytest.mark.parametrize("on_matrix", [False, True])
def test_a_comparison_shows_every_row_and_the_recommendation(report, golub, on_matrix):
    source = golub if on_matrix else ("--scenario", "table", "--genes", 100)
    methods = "--method", "sample", "--method", "smyth", "--mean-method", "none"
    page = report("compare", *source, *methods, "--replicates", 3)
    assert "--method" in page.text("recommendation")
    assert ("3 splits" if on_matrix else "3 data sets") in page.text("methods")
    measures = page.table.groupby(["kind", "measure"], sort=False)
    for (title, markup), ((_, measure), table) in zip(page.figures, measures, strict=True):
        assert title.endswith(measure.replace("_", " "))
        shown = {row[0]: float(row[1].replace("NA", "nan")) for row in cells(markup)}
        expected = dict(zip(table.method, table.value, strict=True))
        assert shown == pytest.approx(expected, rel=5e-4, nan_ok=True)
        best = re.findall('class="strong"><td class="name">(.*?)<', markup)
        assert best == list(table.method[table["rank"] == 1])
