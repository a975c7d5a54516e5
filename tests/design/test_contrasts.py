"""General contrasts, subsets and a least effect."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from benchmarks.designs import Layout, draw
from shrinkcli.design.expression import parse_contrast
from shrinkcli.models.linear import LinearFit

LIMMA = {"method": "smyth", "null": "model"}
SHEET = {
    "strain": ["ko"] * 6 + ["wt"] * 6,
    "diet": (["fat"] * 3 + ["lean"] * 3) * 2,
    "batch": list("xyzxyyxyzzyz"),
    "x": [1] * 3 + [0] * 9,
}


@pytest.fixture
def data():
    layout = Layout(SHEET, {}, nuisance=("batch",))
    return draw(layout, np.random.default_rng(0), 300)[:2]


def warnings_of(result):
    return " ".join(result.attrs["record"]["warnings"])


@pytest.mark.parametrize(
    ("text", "label", "weights"),
    [
        ("(B + C)/2 - A", "(B + C)/2 - A", {"A": -1, "B": 0.5, "C": 0.5}),
        ("late = (d7 - c7) - (d1 - c1)", "late", {"d7": 1, "c7": -1, "d1": -1, "c1": 1}),
        ("x=-2*`a-b` + `10`*2e+0", "x", {"a-b": -2, "10": 2}),
    ],
)
def test_parsing(text, label, weights):
    contrast = parse_contrast(text)
    assert (contrast.label, contrast.weights) == (label, weights)


@pytest.mark.parametrize(
    "text", ["A * B", "A / 0", "(A - B", "A - A", "A - 1", "A B", "", "__import__('os').getpid()"]
)
def test_what_is_no_contrast_is_refused(text):
    with pytest.raises(shrinkcli.UsageError, match="Cannot read the contrast"):
        parse_contrast(text)


@pytest.mark.parametrize(
    ("reference", "options"),
    [
        ("abf1.average", {"group": "strain", "contrast_formula": "(B6 + B6xAJ)/2 - AJ"}),
        ("golub.treat", {"group": "class", "min_effect": 0.5}),
    ],
)
def test_equals_stored_limma_results(reference_data, reference, options):
    name = reference.split(".")[0]
    files = reference_data / f"{name}.tsv.gz", reference_data / f"{name}.samples.tsv"
    theirs = pd.read_table(reference_data / "reference" / f"{reference}.limma.tsv.gz")
    assert_allclose(shrinkcli.test(*files, **LIMMA | options)["p_value"], theirs["P.Value"], 1e-6)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "rows", "formula", "coefficient"),
    [
        (
            {
                "group": ["strain", "diet"],
                "block": "batch",
                "contrast_formula": "(wt.lean - wt.fat) - (ko.lean - ko.fat)",
            },
            "TRUE",
            "batch + strain * diet",
            "strainwt:dietlean",
        ),
        (
            {"formula": "~ batch + strain * diet", "contrast_formula": "`strainwt:dietlean`"},
            "TRUE",
            "batch + strain * diet",
            "strainwt:dietlean",
        ),
        ({"group": "diet", "keep": ("strain", "ko")}, "s$strain == 'ko'", "diet", "dietlean"),
        ({"group": "diet", "drop": ("batch", "z")}, "s$batch != 'z'", "diet", "dietlean"),
    ],
)
def test_equals_limma(run_r, data, tmp_path, options, rows, formula, coefficient):
    for frame, name in zip(data, "ms", strict=True):
        frame.to_csv(tmp_path / name)
    theirs = run_r(
        "limma",
        f"s <- read.csv('{tmp_path}/s'); m <- read.csv('{tmp_path}/m', row.names=1); k <- {rows};"
        f"fit <- eBayes(lmFit(m[, k], model.matrix(~ {formula}, s[k, ])));"
        f"topTable(fit, '{coefficient}', Inf, sort.by='none')",
    )
    ours = shrinkcli.test(*data, **LIMMA | options)
    assert_allclose(ours["mean"], theirs["logFC"], atol=1e-9)
    assert_allclose(ours["p_value"], theirs["P.Value"], rtol=1e-6)


def test_samples_left_out_on_purpose_leave_no_trace(data):
    matrix, sheet = data
    chosen = shrinkcli.test(matrix, sheet, group="diet", keep=("strain", "ko"), log2=False)
    alone = shrinkcli.test(matrix.iloc[:, :6], sheet[:6], group="diet", log2=False)
    pd.testing.assert_frame_equal(chosen, alone)
    assert warnings_of(chosen) == warnings_of(alone)
    with pytest.raises(shrinkcli.DataError, match="'KO2'"):
        shrinkcli.test(matrix, sheet, group="diet", drop=("strain", "KO2"))


def test_many_contrasts_share_one_fit(data, monkeypatch):
    fits, fit = [], LinearFit.of
    monkeypatch.setattr(LinearFit, "of", lambda *a, **k: fits.append(1) or fit(*a, **k))
    pairs = shrinkcli.summarize(*data, group=["strain", "diet"], all_pairs=True)
    assert pairs["contrast"].nunique() == 6 and len(fits) == 1
    against = shrinkcli.summarize(*data, group=["strain", "diet"], reference="ko.fat")
    expected = pairs[pairs["contrast"].str.endswith("_vs_ko.fat")]
    assert list(against["contrast"]) == list(expected["contrast"])
    assert_allclose(against["mean"], expected["mean"])


def test_doubtful_questions_get_a_word(data):
    matrix, sheet = data
    uneven = shrinkcli.summarize(matrix, sheet, group="batch", contrast_formula="x + y - z")
    assert "sum to 1, not 0" in warnings_of(uneven)
    assert "--contrast ko wt" in warnings_of(shrinkcli.summarize(matrix, sheet, group="strain"))
    asked = shrinkcli.summarize(matrix, sheet, group="strain", contrast=("wt", "ko"))
    assert "control" not in warnings_of(asked)
    opposite = sheet.assign(care=["treated"] + ["untreated"] * 11)
    assert "nearly" not in warnings_of(shrinkcli.summarize(matrix, opposite, group="care"))
    sheet.loc["S0", "diet"] = "fat."
    assert "nearly matches 'fat'" in warnings_of(shrinkcli.summarize(matrix, sheet, group="diet"))
    with pytest.raises(shrinkcli.DataError, match="confounded with 'copy'"):
        shrinkcli.summarize(
            matrix, sheet.assign(copy=sheet["strain"]), group="strain", block="copy",
            contrast_formula="2 * ko - 2 * wt",
        )  # fmt: skip


def test_a_dye_swap_tests_the_effect_and_not_the_bias():
    rng = np.random.default_rng(0)
    effect = rng.normal(0, 2, 2000) * (np.arange(2000) < 600)
    sign = np.array([1, -1] * 3)
    ratios = effect[:, None] * sign + rng.normal(0, 0.2, (2000, 1)) + rng.normal(0, 0.3, (2000, 6))
    matrix = pd.DataFrame(ratios, [f"g{at}" for at in range(2000)], list("abcdef"))
    sheet = pd.DataFrame({"sample": list("abcdef"), "dye": ["plain", "swap"] * 3})
    right = shrinkcli.test(matrix, sheet, dye_swap=("dye", "swap"))
    assert_allclose(right["mean"], ratios @ sign / 6)
    assert (right["call"] != "none")[:600].mean() > 0.8
    wrong = shrinkcli.test(matrix, sheet, one_sample=True, block="dye")
    assert "--dye-swap dye swap" in warnings_of(wrong)


@pytest.mark.slow
@pytest.mark.parametrize("t_df", [None, 4])
def test_a_contrast_that_is_zero_while_its_groups_differ_holds_its_level(t_df):
    layout = Layout({"g": list("AAABBBCCC"), "x": [0] * 3 + [1] * 3 + [-1] * 3}, {})
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 200_000, 1, 5, t_df=t_df)
    run = {"contrast_formula": "(B + C)/2 - A", "mean_method": "none", "permutations": 100}
    ours, limma = (
        (shrinkcli.test(matrix, sheet, group="g", **run | more)["p_value"] < 0.05).mean()
        for more in ({}, LIMMA)
    )
    # Under heavy tails the null is pulled toward normal theory, which is conservative there.
    assert min(0.045, limma) <= ours <= 0.055


@pytest.mark.parametrize("t_df", [None, 4])
@pytest.mark.parametrize("least", [0.2, 2])
def test_effects_exactly_at_the_least_hold_the_level(least, t_df):
    layout = Layout({"g": list("aaaabbbb"), "x": [0] * 4 + [1] * 4}, {})
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 40_000, 0, t_df=t_df)
    matrix.iloc[:, 4:] += np.resize([least, -least], (40_000, 1))
    matrix.iloc[:2000, 4:] += np.resize([3, -3], (2000, 1))
    run = {"group": "g", "min_effect": least, "mean_method": "none", "log2": False}
    ours, limma = (shrinkcli.test(matrix, sheet, **run | more) for more in ({}, LIMMA))
    assert (ours["p_value"][2000:] < 0.05).mean() <= 0.055
    found = [(result["call"][:2000] != "none").sum() for result in (ours, limma)]
    assert found[0] >= 0.92 * found[1] > 300
