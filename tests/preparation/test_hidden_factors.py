import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from benchmarks.designs import outcome
from shrinkcli.preparation import hidden_factors

BALANCED = np.arange(20) % 2
LOPSIDED = np.r_[np.arange(10) < 2, np.arange(10) < 8].astype(int)


def factors_of(result):
    return result.attrs["record"]["analyses"][0]["preparation"]["hidden_factors"]


def said(result):
    return " ".join(result.attrs["record"]["warnings"])


@pytest.fixture
def with_batch(arrays):
    def make(batch, **more):
        matrix, sheet, truth = arrays(len(batch) // 2, genes=3000, changed=0.1, **more)
        loading = np.random.default_rng(1).normal(0, 2, len(matrix))
        return matrix + np.outer(loading, batch), sheet.assign(day=batch), truth

    return make


@pytest.mark.parametrize("batch", [BALANCED, LOPSIDED], ids=["balanced", "lopsided"])
@pytest.mark.parametrize("missing", [0, 0.05])
def test_a_hidden_batch_is_found_and_costs_little_more_than_a_known_one(with_batch, batch, missing):
    matrix, sheet, truth = with_batch(batch, missing=missing)
    result = shrinkcli.test(matrix, sheet, group="g", hidden_factors="auto")
    (factor,) = factors_of(result)
    assert list(factor["scores"]) == list(sheet.index) and factor["follows"]["day"] > 0.98
    true_overlap = np.corrcoef(batch, sheet["x"])[0, 1] ** 2
    assert factor["follows_tested"] == pytest.approx(true_overlap, abs=0.05)
    assert any("'day' 1.00" in line for line in result.attrs["record"]["summary"])
    assert ("follow what is tested" in said(result)) == (batch is LOPSIDED)

    rate, false_share, true_calls = outcome(result, truth)
    known = outcome(shrinkcli.test(matrix, sheet, group="g", block="day"), truth)
    assert rate < 0.06 and false_share < 0.08 and true_calls > 0.95 * known[2]


def test_the_result_is_that_of_the_recorded_factors_as_covariates(with_batch):
    matrix, sheet, _ = with_batch(LOPSIDED)
    result = shrinkcli.test(matrix, sheet, group="g", hidden_factors=2)
    scores = {factor["name"]: list(factor["scores"].values()) for factor in factors_of(result)}
    known = shrinkcli.test(matrix, sheet.assign(**scores), group="g", covariate=list(scores))
    columns = ["mean", "variance", "df", "statistic"]
    assert_allclose(result[columns], known[columns], rtol=1e-6)


def test_independent_noise_has_no_factors_however_many_genes_change(arrays):
    matrix, sheet, _ = arrays(10, changed=0.6)
    result = shrinkcli.test(matrix, sheet, group="g", hidden_factors="auto")
    assert factors_of(result) == []
    assert result["p_value"].equals(shrinkcli.test(matrix, sheet, group="g")["p_value"])


def test_faint_real_effects_are_not_adjusted_away(arrays, monkeypatch):
    """Two factors are asked for and there is one, so the second can only be the effect."""
    matrix, sheet, _ = arrays(10, genes=3000, changed=0)
    rng = np.random.default_rng(1)
    matrix += np.outer(rng.normal(0, 0.5, 3000), sheet["x"] + 0.5 * rng.normal(size=20))
    matrix += np.outer(rng.normal(0, 0.3, 3000), sheet["x"])

    def overlap():
        result = shrinkcli.summarize(matrix, sheet, group="g", hidden_factors=1)
        return factors_of(result)[0]["follows_tested"]

    capped = overlap()
    monkeypatch.setattr(hidden_factors, "MOST_OVER_REGRESSION", np.inf)
    assert capped < overlap()


def test_a_factor_that_is_the_effect_itself_is_left_out_and_named(arrays):
    matrix, sheet, _ = arrays(10, changed=0)
    matrix += np.outer(np.random.default_rng(1).normal(0, 0.4, len(matrix)), sheet["x"])
    result = shrinkcli.summarize(matrix, sheet, group="g", hidden_factors=1)
    assert [factor["adjusted"] for factor in factors_of(result)] == [False, True]
    assert "factor_1 follows what is tested so closely" in said(result)


def test_the_check_of_the_samples_suggests_it_or_the_column_that_explains_it(with_batch):
    matrix, sheet, _ = with_batch(BALANCED)
    assert "Add --block day" in said(shrinkcli.summarize(matrix, sheet, group="g"))
    assert "add --hidden-factors auto" in said(shrinkcli.summarize(matrix, sheet[["g"]], group="g"))
    for remedy in ({"block": "day"}, {"hidden_factors": "auto"}):
        assert said(shrinkcli.summarize(matrix, sheet, group="g", **remedy)) == ""
    matrix, sheet, _ = with_batch(np.arange(20) // 5)
    sheet["day"] = list(np.repeat(list("pqrs"), 5))
    assert "Add --random day" in said(shrinkcli.summarize(matrix, sheet, group="g"))


def test_the_tested_column_is_never_offered_as_a_block(with_batch):
    matrix, sheet, _ = with_batch((np.arange(20) // 4 - 2) ** 2)
    sheet = sheet[["g"]].assign(dose=np.arange(20) // 4)
    text = said(shrinkcli.summarize(matrix, sheet, group="dose", continuous=True))
    assert "One factor" in text and "'dose'" not in text


def test_few_samples_get_a_grave_warning(with_batch):
    matrix, sheet, _ = with_batch(BALANCED[:8])
    record = shrinkcli.summarize(matrix, sheet, group="g", hidden_factors="auto").attrs["record"]
    assert "With only 6 degrees of freedom" in record["grave_warnings"][0]


@pytest.mark.parametrize(
    ("size", "genes", "options", "message"),
    [
        (2, 300, {}, "needs more samples"),
        (4, 300, {"hidden_factors": 4}, "allow 3 at most"),
        (4, 50, {}, "needs 100 genes"),
        (4, 300, {"hidden_factors": -1}, "'auto' or a whole number"),
        (4, 300, {"hidden_factors": 1.5}, "'auto' or a whole number"),
        (4, 300, {"random": "mouse"}, "cannot go with --random"),
        (4, 300, {"unequal_variances": True}, "cannot go with --unequal-variances"),
    ],
)
def test_what_is_refused(arrays, size, genes, options, message):
    matrix, sheet, _ = arrays(size, genes)
    sheet["mouse"] = [f"m{at // 2}" for at in range(2 * size)]
    with pytest.raises((shrinkcli.DataError, shrinkcli.UsageError), match=message):
        shrinkcli.test(matrix, sheet, group="g", **{"hidden_factors": "auto"} | options)


@pytest.mark.slow
def test_it_brings_the_sex_chromosomes_to_the_top(reference_data):
    truth = pd.read_table(reference_data / "pickrell.truth.tsv.gz", index_col=0)["chromosome"]
    files = reference_data / "pickrell.tsv.gz", reference_data / "pickrell.samples.tsv"
    result = shrinkcli.test(*files, group="sex", counts=True, hidden_factors="auto")
    top = result.nsmallest(100, "p_value")["gene"]
    assert truth.reindex(top).isin(["X", "Y"]).sum() >= 50
