"""Normalising and checking the samples, and what the prior follows."""

import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from benchmarks.designs import LAYOUTS, draw, outcome

LIMMA = {"method": "smyth", "null": "model"}


def treatment(result):
    return result.attrs["record"]["analyses"][0]["preparation"]


def sample_warnings(matrix, sheet, **options):
    return treatment(shrinkcli.summarize(matrix, sheet, **options))["sample_warnings"]


@pytest.mark.parametrize("normalize", ["median", "quantile"])
def test_normalising_undoes_an_offset(arrays, normalize):
    matrix, sheet, _ = arrays(missing=0.05)
    plain, shifted = (
        shrinkcli.summarize(values, sheet, group="g", normalize=normalize)
        for values in (matrix, matrix + np.arange(8))
    )
    assert_allclose(shifted[["mean", "variance"]], plain[["mean", "variance"]], atol=1e-9)


@pytest.mark.parametrize("condition", [{}, {"t_df": 4}, {"missing": 0.2}], ids=str)
def test_clean_data_get_no_word_in_any_fixed_design(condition):
    for name, layout in LAYOUTS.items():
        if not {"random", "unequal_variances"} & set(layout.options):
            matrix, sheet, _ = draw(layout, np.random.default_rng(0), 1500, 0.3, **condition)
            assert sample_warnings(matrix, sheet, log2=False, **layout.options) == [], name


@pytest.mark.parametrize("size", [3, 4, 20])
def test_each_fault_is_named_with_a_remedy_that_works(arrays, size):
    matrix, sheet, _ = arrays(size)
    (level,) = sample_warnings(matrix + 1.5 * (matrix.columns == "S1"), sheet, group="g")
    assert "'S1' +1.5" in level and "--normalize median" in level

    noisy = arrays(size, error_sd=1 + 2 * (matrix.columns == "S2"))[0]
    (noise,) = sample_warnings(noisy, sheet, group="g")
    assert "variance: 'S2'" in noise and "--drop sample S2" in noise
    assert sample_warnings(noisy, sheet, group="g", drop=("sample", "S2")) == []
    assert sample_warnings(noisy, sheet, group="g", sample_weights="auto") == []

    sheet.loc["S0", "g"] = "b"
    assert any(w.startswith("'S0': more like") for w in sample_warnings(matrix, sheet, group="g"))


COPIES = {
    "exact": lambda column, rng: column,
    "shifted": lambda column, rng: column + 1,
    "stretched": lambda column, rng: 1.3 * column - 2,
    "rounded": lambda column, rng: column.round(1),
    "jittered": lambda column, rng: column + rng.normal(0, 0.05, len(column)),
}


@pytest.mark.parametrize("copy", COPIES)
@pytest.mark.parametrize("size", [2, 3, 20])
def test_a_copied_sample_is_named(arrays, copy, size):
    matrix, sheet, _ = arrays(size, genes=400, missing=0.02)
    matrix["S1"] = COPIES[copy](matrix["S0"], np.random.default_rng(1))
    record = shrinkcli.summarize(matrix, sheet, group="g").attrs["record"]
    text = record["grave_warnings"][0]  # a shifted copy is also at another level
    assert re.match("'S1' (nearly )?repeats 'S0', apart", text) and text.endswith(
        "--drop sample S1"
    )


def test_copies_are_found_across_groups_among_counts_and_with_no_replicate_left(arrays, counts):
    matrix, sheet, _ = counts()
    (text,) = sample_warnings(matrix.assign(S7=3 * matrix["S2"]), sheet, group="g", counts=True)[:1]
    assert "'S7' nearly repeats 'S2'" in text
    matrix, sheet, _ = arrays(2, genes=30)
    (text,) = sample_warnings(matrix.assign(S1=matrix["S0"], S3=matrix["S2"]), sheet, group="g")
    assert "'S1' repeats 'S0', 'S3' repeats 'S2'" in text


def test_close_pairs_that_the_sheet_explains_are_no_copies(arrays):
    matrix, sheet, _ = arrays(4, genes=1000, changed=0)
    matrix += np.tile(np.random.default_rng(1).normal(0, 20, (1000, 4)), 2)
    sheet["donor"] = list("pqrs") * 2
    assert sample_warnings(matrix, sheet, group="g", block="donor") == []
    assert sample_warnings(matrix, sheet, group="g", random="donor") == []


@pytest.mark.parametrize(("sd", "consequence"), [(1.7, "too small"), (0.5, "too large")])
@pytest.mark.parametrize("few", [2, 4])
def test_a_small_group_with_noise_of_its_own_is_named(arrays, sd, consequence, few):
    matrix, sheet, _ = arrays(11, 400, 0, error_sd=np.repeat([1, sd], [22 - few, few]))
    sheet["g"] = np.repeat(["a", "b"], [22 - few, few])
    (text,) = sample_warnings(matrix, sheet, group="g")
    assert consequence in text and "Add --unequal-variances" in text
    assert sample_warnings(matrix, sheet, group="g", unequal_variances=True) == []


def test_balanced_groups_may_differ_in_noise(arrays):
    matrix, sheet, _ = arrays(5, error_sd=np.repeat([1, 1.7], 5))
    assert sample_warnings(matrix, sheet, group="g") == []


def test_random_subjects_are_judged_whole(arrays):
    matrix, sheet, _ = arrays(16, genes=1500, changed=0)
    sheet["mouse"] = [f"m{at // 4}" for at in range(32)]
    effect = np.random.default_rng(1).normal(0, 2, 1500)
    # One sample of a mouse strays to the other group, and the mouse as a whole does not.
    strays = matrix + np.outer(effect, np.arange(32) >= 15)
    for random, expected in ((None, True), ("mouse", False)):
        found = sample_warnings(strays, sheet, group="g", random=random)
        assert any("more like" in text for text in found) == expected

    swapped = matrix + np.outer(effect, np.arange(32) >= 12)
    found = sample_warnings(swapped, sheet, group="g", random="mouse")
    assert any(text.startswith("'S12', 'S13', 'S14', 'S15': more like") for text in found)


def test_an_empty_sample_is_named(arrays):
    matrix, sheet, _ = arrays(genes=300)
    sheet = sheet.reset_index().set_axis(range(3, 27, 3))  # as a filtered frame is numbered
    with pytest.warns(shrinkcli.ShrinkWarning, match="no values for 'S5'.*--drop sample S5"):
        shrinkcli.summarize(matrix.assign(S5=np.nan), sheet, group="g")
    with pytest.raises(shrinkcli.DataError, match="no values for 'S5'"):
        shrinkcli.summarize(matrix.assign(S5=np.nan), sheet, group="g", gaps="low")


def test_the_rejected_yeast_replicates_are_named_first(reference_data):
    sheet = pd.read_table(reference_data / "snf2.samples.tsv").assign(g=["a", "b"] * 24)
    (noise,) = sample_warnings(reference_data / "snf2.tsv.gz", sheet, group="g", counts=True)
    assert noise.split("'")[1:6:2] == ["Snf2_rep06", "Snf2_rep13", "Snf2_rep25"]


def test_the_prior_follows_a_column_of_the_input(arrays):
    rng = np.random.default_rng(1)
    peptides = rng.integers(1, 30, 4000)
    matrix, sheet, truth = arrays(3, error_sd=4 / np.sqrt(peptides)[:, None], prior="setting I")
    matrix = matrix.assign(Peptides=peptides)
    plain, followed = (
        outcome(shrinkcli.test(matrix, sheet, group="g", **LIMMA | more), truth)
        for more in ({}, {"trend_on": "peptides"})
    )
    assert followed[2] > 1.05 * plain[2] and followed[1] <= 0.06
    with pytest.raises(shrinkcli.DataError, match="Did you mean 'Peptides'"):
        shrinkcli.test(matrix, sheet, group="g", trend_on="peptide")


def test_an_earlier_study_that_lacks_some_genes_sharpens_the_prior(arrays):
    error_sd = np.random.default_rng(1).lognormal(0, 0.5, (4000, 1))
    matrix, sheet, truth = arrays(8, error_sd=error_sd)
    earlier = shrinkcli.summarize(matrix.iloc[400:, 2:14], sheet[2:14], group="g")
    now = matrix.iloc[:, [0, 1, 14, 15]], sheet.iloc[[0, 1, 14, 15]]
    with pytest.warns(shrinkcli.ShrinkWarning, match="has no number for 400 genes"):
        helped = shrinkcli.test(*now, group="g", annotate=earlier, trend_on="variance")
    assert helped["p_value"].notna().all()
    rate, _, true_calls = outcome(helped, truth)
    assert rate < 0.06 and true_calls > 1.3 * outcome(shrinkcli.test(*now, group="g"), truth)[2]
