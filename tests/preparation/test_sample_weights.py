import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from benchmarks.designs import outcome
from shrinkcli.preparation import sample_weights


def weights_of(result, contrast=0):
    preparation = result.attrs["record"]["analyses"][contrast]["preparation"]
    return np.array(list(preparation["sample_weights"].values()))


def said(result):
    return " ".join(result.attrs["record"]["warnings"])


@pytest.mark.parametrize("missing", [0, 0.1])
def test_reml_finds_the_true_precisions(arrays, missing):
    error_sd = np.array([4, 1, 1, 1, 1, 0.7, 3, 1])
    matrix, sheet, _ = arrays(genes=8000, error_sd=error_sd, missing=missing)
    result = shrinkcli.summarize(matrix, sheet, group="g", sample_weights="reml")
    relative = error_sd**2 / np.exp(np.log(error_sd**2).mean())
    assert_allclose(weights_of(result) * relative, 1, rtol=0.12)
    assert "REML weights make p-values too small" in said(result)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_auto_gains_power_from_poor_samples_and_holds_the_level(arrays, missing):
    error_sd = np.array([4, 1, 1, 1, 1, 0.7, 3, 1])
    matrix, sheet, truth = arrays(genes=8000, error_sd=error_sd, missing=missing)
    weighted = shrinkcli.test(matrix, sheet, group="g", sample_weights="auto")
    rate, false_share, true_calls = outcome(weighted, truth)
    assert rate < 0.06 and false_share <= 0.06
    assert true_calls > 1.3 * outcome(shrinkcli.test(matrix, sheet, group="g"), truth)[2]
    assert any("lowest first: 'S0'" in line for line in weighted.attrs["record"]["summary"])
    assert "REML" not in said(weighted)


def test_auto_holds_the_level_where_genes_share_their_noise_and_reml_does_not(arrays):
    rng, (matrix, sheet, _) = np.random.default_rng(0), arrays(3, genes=500, changed=0)
    rates = {"auto": [], "reml": []}
    for _ in range(40):
        shared = matrix + rng.normal(size=(500, 3)) @ rng.normal(size=(3, 6))
        for kind, found in rates.items():
            run = {"sample_weights": kind, "null": "model", "mean_method": "none"}
            found.append((shrinkcli.test(shared, sheet, group="g", **run)["p_value"] < 0.05).mean())
    assert np.mean(rates["auto"]) < 0.065 and np.mean(rates["reml"]) > 0.1


def test_a_broad_contrast_keeps_its_calls(reference_data):
    """The null model alone takes the three tumours for noisy, and loses most of the calls."""
    matrix = pd.read_table(reference_data / "bladder.tsv.gz", index_col=0)[::3]
    sheet = pd.read_table(reference_data / "bladder.samples.tsv")
    normal, tumours = (sheet[sheet["cancer"] == level] for level in ("Normal", "Cancer"))
    calls = {None: 0, "auto": 0}
    for start in range(0, 15, 3):
        chosen = pd.concat([normal, tumours[start : start + 3]])
        for weights in calls:
            run = {"sample_weights": weights, "null": "model", "mean_method": "none"}
            result = shrinkcli.test(matrix[chosen["sample"]], chosen, group="cancer", **run)
            calls[weights] += (result["call"] != "none").sum()
    assert calls["auto"] > 0.8 * calls[None]


def test_auto_gives_no_sample_twice_the_usual_weight(arrays):
    matrix, sheet, _ = arrays(6, changed=0)
    copied = matrix.assign(S1=matrix["S0"], S2=matrix["S0"])
    weights = weights_of(shrinkcli.summarize(copied, sheet, group="g", sample_weights="auto"))
    assert weights.max() < 2 * np.median(weights)


def test_among_six_samples_the_weights_go_five_sixths_of_the_way(arrays):
    matrix, sheet, _ = arrays(3, changed=0, error_sd=np.r_[4, np.ones(5)])
    weights = weights_of(shrinkcli.summarize(matrix, sheet, group="g", sample_weights="auto"))
    assert np.median(weights) / weights[0] == pytest.approx(16 ** (5 / 6), rel=0.1)


def test_each_contrast_is_weighted_as_if_it_were_alone(arrays):
    matrix, sheet, _ = arrays(6, genes=500, error_sd=np.r_[3, np.ones(11)])
    sheet["g"] = np.repeat(list("abc"), 4)
    run = {"group": "g", "sample_weights": "auto"}
    together = shrinkcli.test(matrix, sheet, all_pairs=True, **run)
    alone = shrinkcli.test(matrix, sheet, contrast=("c", "b"), **run)
    assert_allclose(together[together["contrast"] == "c_vs_b"]["p_value"], alone["p_value"])


@pytest.mark.parametrize("column", ["w", "reml"])
def test_given_weights_are_those_of_least_squares(arrays, column):
    matrix, sheet, _ = arrays(genes=5)
    weight, run = np.arange(1.0, 9), {"group": "g", "sample_weights": column}
    result = shrinkcli.summarize(matrix, sheet.assign(**{column: weight}), **run)
    design, root = np.column_stack([np.ones(8), sheet["x"]]), np.sqrt(weight)[:, None]
    fitted, squares = np.linalg.lstsq(design * root, matrix.to_numpy().T * root, rcond=None)[:2]
    assert_allclose(result["mean"], fitted[1])
    assert_allclose(result["variance"], squares / 6 * (1 / 10 + 1 / 26))
    assert result.attrs["record"]["analyses"][0]["preparation"]["sample_weights_from"] == "column"
    with pytest.raises(shrinkcli.DataError, match="'S0' no positive weight"):
        shrinkcli.summarize(matrix, sheet.assign(**{column: weight - 1}), **run)


@pytest.mark.slow
def test_paired_counts_converge_so_that_one_read_changes_nothing(reference_data):
    counts = pd.read_table(reference_data / "prostate.tsv.gz", index_col=0)
    sheet = reference_data / "prostate.samples.tsv"
    run = {"group": "time", "block": "patient", "counts": True, "sample_weights": "reml"}
    before = shrinkcli.summarize(counts, sheet, **run)
    counts.iloc[0, 0] += 1
    assert_allclose(weights_of(shrinkcli.summarize(counts, sheet, **run)), weights_of(before), 1e-3)
    assert "converge" not in said(before)


@pytest.mark.parametrize("kind", ["auto", "reml"])
def test_weights_that_have_not_converged_get_a_warning(arrays, monkeypatch, kind):
    monkeypatch.setattr(sample_weights, "MOST_STEPS", 1)
    matrix, sheet, _ = arrays(genes=300, error_sd=np.r_[3, np.ones(7)])
    result = shrinkcli.summarize(matrix, sheet, group="g", sample_weights=kind)
    assert "did not converge" in said(result)
