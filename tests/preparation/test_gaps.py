import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import expit

import shrinkcli
from benchmarks.designs import outcome

NOTE = "effect rests on filled values"


def said(result):
    return " ".join(result.attrs["record"]["warnings"])


@pytest.fixture
def proteins(arrays):
    """Faint values go missing. Protein 0 is seen only in group b, and protein 1 only in a."""
    matrix, sheet, truth = arrays(genes=3000, changed=0.1, error_sd=0.5)
    lost = np.random.default_rng(1).random(matrix.shape) < expit(2 * (6 - matrix))
    matrix = matrix.mask(lost)
    matrix.iloc[0] = [*[np.nan] * 4, 9.1, 9.4, 8.8, 9.0]
    matrix.iloc[1] = matrix.iloc[0].to_numpy()[::-1]
    truth[:2] = True
    return matrix, sheet, truth


def test_a_protein_that_one_group_lacks_is_called_with_a_bound(proteins):
    matrix, sheet, _ = proteins
    before = matrix.copy()
    assert shrinkcli.test(matrix, sheet, group="g")["p_value"][:2].isna().all()
    result = shrinkcli.test(matrix, sheet, group="g", gaps="low", mean_method="none")
    on, off = result.iloc[0], result.iloc[1]
    assert (on["call"], on["note"], on["upper"]) == ("up", NOTE, np.inf) and 0 < on["lower"] < 9
    assert (off["call"], off["note"], off["lower"]) == ("down", NOTE, -np.inf) and off["upper"] < 0
    assert list(result["seen_reference"]) == list(matrix.iloc[:, :4].count(axis=1))
    assert list(result["seen_target"]) == list(matrix.iloc[:, 4:].count(axis=1))
    assert_allclose(result["average"], matrix.mean(axis=1))
    assert matrix.equals(before)


def test_proteins_without_gaps_or_without_values_are_left_as_they_are(proteins):
    matrix, sheet, _ = proteins
    plain, low = (shrinkcli.test(matrix, sheet, group="g", gaps=gaps) for gaps in (None, "low"))
    seen = matrix.count(axis=1).to_numpy()
    assert_allclose(low[seen == 8][["mean", "variance"]], plain[seen == 8][["mean", "variance"]])
    assert (low["note"][seen == 8] == "").all() and np.isfinite(low["upper"][seen == 8]).all()
    assert set(low["note"][seen == 0]) == {"no values"} and low["p_value"][seen == 0].isna().all()


def test_it_finds_more_at_the_same_level(proteins):
    matrix, sheet, truth = proteins
    plain, low = (shrinkcli.test(matrix, sheet, group="g", gaps=gaps) for gaps in (None, "low"))
    rate, false_share, true_calls = outcome(low, truth)
    assert rate < 0.06 and false_share < 0.08 and true_calls > outcome(plain, truth)[2]


def test_a_gap_is_lower_than_every_value_seen_however_far_apart_the_groups_are(proteins):
    matrix, sheet, _ = proteins
    matrix.iloc[2] = [5, np.nan, 5, 5, 25, 25, 25, 25]
    assert shrinkcli.summarize(matrix, sheet, group="g", gaps="low")["mean"][2] > 20


def test_random_gaps_leave_the_prior_as_it_is_without_them(arrays):
    matrix, sheet, _ = arrays(3, changed=0)
    gappy = matrix.mask(np.random.default_rng(1).random(matrix.shape) < 0.2)
    results = [shrinkcli.test(m, sheet, group="g", gaps="low") for m in (matrix, gappy)]
    whole, low = (r.attrs["record"]["analyses"][0]["method"]["hyperparameters"] for r in results)
    assert low["prior_df"] == pytest.approx(whole["prior_df"], rel=0.25)
    assert 0.04 < (results[1]["p_value"] < 0.05).mean() < 0.06


def test_the_prior_follows_the_share_of_gaps(arrays):
    """Otherwise genes with gaps are shrunk toward the smaller variances of those without."""
    matrix, sheet, _ = arrays(3, changed=0, missing=0.2, prior="setting I")
    result = shrinkcli.test(matrix, sheet, group="g", gaps="low", null="model")
    assert (result["p_value"][matrix.isna().any(axis=1).to_numpy()] < 0.05).mean() < 0.06


def test_each_mode_warns_of_the_gaps_that_it_does_not_suit(proteins, arrays):
    matrix, sheet, _ = proteins
    at_random = arrays(missing=0.2)[0]
    assert "add --gaps low" in said(shrinkcli.summarize(matrix, sheet, group="g"))
    assert "intensity" not in said(shrinkcli.summarize(matrix, sheet, group="g", gaps="low"))
    assert "intensity" not in said(shrinkcli.summarize(at_random, sheet, group="g"))
    assert "only adds noise" in said(shrinkcli.summarize(at_random, sheet, group="g", gaps="low"))


def test_an_f_test_counts_the_values_of_each_level_and_a_slope_all(proteins):
    matrix, sheet, _ = proteins
    sheet = sheet.assign(g=list("aabbbccc"), dose=range(8))
    levels = shrinkcli.test(matrix, sheet, group="g", gaps="low").iloc[0]
    assert list(levels[["seen_a", "seen_b", "seen_c", "note"]]) == [0, 1, 3, NOTE]
    assert shrinkcli.test(matrix, sheet, group="dose", continuous=True, gaps="low")["seen"][0] == 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"group": "g", "counts": True}, "has a count of 0"),
        ({"one_sample": True}, "A missing ratio may be high"),
    ],
)
def test_values_that_are_no_intensities_are_refused(proteins, options, message):
    with pytest.raises(shrinkcli.UsageError, match=message):
        shrinkcli.test(*proteins[:2], gaps="low", **options)
