"""Normalising, weighting and checking the samples."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from benchmarks.designs import LAYOUTS, draw, outcome, two_groups

LIMMA = {"method": "smyth", "null": "model"}


def arrays(size=4, genes=4000, changed=0.2, error_sd=1, **more):
    rng = np.random.default_rng(0)
    matrix, sheet, truth = draw(two_groups(size, size), rng, genes, changed, 4, **more)
    effects = truth[:, None] * sheet["x"].to_numpy()
    return (matrix - effects) * error_sd + effects + rng.normal(8, 2, (genes, 1)), sheet, truth


def treatment(result):
    return result.attrs["record"]["analyses"][0]["preparation"]


def sample_warnings(matrix, sheet, **options):
    return treatment(shrinkcli.summarize(matrix, sheet, **options))["sample_warnings"]


@pytest.mark.parametrize("normalize", ["median", "quantile"])
def test_normalising_undoes_an_offset(normalize):
    matrix, sheet, _ = arrays(missing=0.05)
    plain, shifted = (
        shrinkcli.summarize(values, sheet, group="g", normalize=normalize)
        for values in (matrix, matrix + np.arange(8))
    )
    assert_allclose(shifted[["mean", "variance"]], plain[["mean", "variance"]], atol=1e-9)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_estimated_weights_find_the_true_precisions_and_gain_power(missing):
    error_sd = np.array([4, 1, 1, 1, 1, 0.7, 3, 1])
    matrix, sheet, truth = arrays(genes=8000, error_sd=error_sd, missing=missing)
    weighted = shrinkcli.test(matrix, sheet, group="g", sample_weights="auto")
    found = np.array(list(treatment(weighted)["sample_weights"].values()))
    assert_allclose(found * error_sd**2 / np.exp(np.log(error_sd**2).mean()), 1, rtol=0.12)
    rate, false_share, true_calls = outcome(weighted, truth)
    assert 0.04 < rate < 0.06 and false_share <= 0.06
    assert true_calls > 1.3 * outcome(shrinkcli.test(matrix, sheet, group="g"), truth)[2]
    assert any("lowest first: 'S0'" in line for line in weighted.attrs["record"]["summary"])


def test_given_weights_are_those_of_least_squares():
    matrix, sheet, _ = arrays(genes=5)
    weight = np.arange(1.0, 9)
    result = shrinkcli.summarize(matrix, sheet.assign(w=weight), group="g", sample_weights="w")
    design, root = np.column_stack([np.ones(8), sheet["x"]]), np.sqrt(weight)[:, None]
    fitted, squares = np.linalg.lstsq(design * root, matrix.to_numpy().T * root, rcond=None)[:2]
    assert_allclose(result["mean"], fitted[1])
    assert_allclose(result["variance"], squares / 6 * (1 / 10 + 1 / 26))
    with pytest.raises(shrinkcli.DataError, match="'S0' no positive weight"):
        shrinkcli.summarize(matrix, sheet.assign(w=weight - 1), group="g", sample_weights="w")


@pytest.mark.parametrize("condition", [{}, {"t_df": 4}, {"missing": 0.2}], ids=str)
def test_clean_data_get_no_word_in_any_fixed_design(condition):
    for name, layout in LAYOUTS.items():
        if not {"random", "unequal_variances"} & set(layout.options):
            matrix, sheet, _ = draw(layout, np.random.default_rng(0), 1500, 0.3, **condition)
            assert sample_warnings(matrix, sheet, log2=False, **layout.options) == [], name


@pytest.mark.parametrize("size", [3, 4, 20])
def test_each_fault_is_named_with_a_remedy_that_works(size):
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


def test_the_rejected_yeast_replicates_are_named_first(reference_data):
    sheet = pd.read_table(reference_data / "snf2.samples.tsv").assign(g=["a", "b"] * 24)
    (noise,) = sample_warnings(reference_data / "snf2.tsv.gz", sheet, group="g", counts=True)
    assert noise.split("'")[1:6:2] == ["Snf2_rep06", "Snf2_rep13", "Snf2_rep25"]


def test_the_prior_follows_a_column_of_the_input():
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
