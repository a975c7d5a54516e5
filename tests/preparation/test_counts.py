import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from shrinkcli.estimators import registry
from shrinkcli.preparation.counts import tmm_factors

LIMMA = {"method": "smyth", "null": "model"}
UPS = {"group": "amol", "keep": [("amol", "2500"), ("amol", "25000")]}


@pytest.mark.parametrize(
    ("reference", "options", "tolerance"),
    [
        ("airway.voom", {"group": "dex", "block": "cell", "counts": True}, 1e-6),
        ("pasilla.voom", {"group": "condition", "block": "type", "counts": True}, 1e-6),
        ("golub.quantile", {"group": "class", "normalize": "quantile"}, 1e-6),
        ("golub.weighted", {"group": "class", "sample_weights": "reml"}, 0.02),
        ("ups.current", UPS | {"method": "smyth:legacy=false"}, 0.02),
    ],
)
def test_equals_stored_limma_results(reference_data, reference, options, tolerance):
    name = reference.split(".")[0]
    files = reference_data / f"{name}.tsv.gz", reference_data / f"{name}.samples.tsv"
    ours = shrinkcli.test(*files, **LIMMA | options).dropna(subset="p_value")
    theirs = pd.read_table(reference_data / "reference" / f"{reference}.limma.tsv.gz").dropna()
    assert list(ours["gene"]) == list(theirs["gene"])
    assert_allclose(ours["p_value"], theirs["P.Value"], rtol=tolerance)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "voom", "tolerance"),
    [
        ({}, "voom(y, design)", 1e-6),
        # At its default tolerance limma stops about 2% short of the optimum.
        (
            {"sample_weights": "reml"},
            "voomWithQualityWeights(y, design, method='reml', tol=1e-12)",
            1e-3,
        ),
    ],
)
def test_fractional_counts_equal_edger_with_voom(run_r, counts, tmp_path, options, voom, tolerance):
    matrix, sheet, _ = counts(depths=np.arange(1, 9), noise=np.r_[3, np.ones(7)])
    (matrix := matrix * 0.7).to_csv(path := tmp_path / "counts.csv")
    theirs = run_r(
        "edgeR",
        f"design <- cbind(1, rep(0:1, each=4)); y <- DGEList(read.csv('{path}', row.names=1));"
        "y <- calcNormFactors(y[filterByExpr(y, design), , keep.lib.sizes=FALSE]);"
        f"fit <- eBayes(lmFit({voom}, design)); data.frame(gene=rownames(y), t=fit$t[, 2])",
    )
    ours = shrinkcli.test(matrix, sheet, group="g", counts=True, **LIMMA | options)
    ours = ours.dropna(subset="p_value")
    assert list(ours["gene"]) == list(theirs["gene"])
    assert_allclose(ours["mean"] / ours["shrunk_variance"] ** 0.5, theirs["t"], atol=tolerance)


def test_depth_and_composition_make_no_false_calls(counts):
    matrix, sheet, truth = counts(genes=8000, depths=np.repeat([1, 5], 4))
    matrix.iloc[:3, 4:] += matrix.iloc[:, 4:].sum() // 5  # three genes take much of group b
    before = matrix.copy()
    result = shrinkcli.test(matrix, sheet, group="g", counts=True)
    called = (result["call"] != "none").to_numpy()
    assert called[truth].sum() > 300 and called[~truth].sum() <= 0.08 * called.sum()
    assert matrix.equals(before)
    low = result[result["note"] == "too few counts to test"]
    assert len(result) == 8000 and len(low) > 500 and low["p_value"].isna().all()
    unscaled = shrinkcli.test(matrix, sheet, group="g", counts=True, normalize="none")
    assert (unscaled["call"] != "none")[~truth].sum() > 1000


@pytest.mark.parametrize("method", [m.name for m in registry.methods("variance")])
def test_both_kinds_of_weight_work_with_every_method_and_gaps(counts, method):
    matrix, sheet, truth = counts(genes=4000, noise=np.r_[8, np.ones(7)])
    matrix = matrix.mask(np.random.default_rng(1).random(matrix.shape) < 0.03)
    run = {"counts": True, "sample_weights": "auto", "method": method, "mean_method": "none"}
    result = shrinkcli.test(matrix, sheet, group="g", **run)
    assert 0.035 < (result["p_value"][~truth].dropna() < 0.05).mean() < 0.065
    assert (result["p_value"][truth].dropna() < 0.05).mean() > 0.5


def test_a_summary_of_counts_gives_the_same_test(counts):
    matrix, sheet, _ = counts()
    table = shrinkcli.summarize(matrix, sheet, group="g", counts=True)
    direct = shrinkcli.test(matrix, sheet, group="g", counts=True, **LIMMA)
    assert_allclose(shrinkcli.test(table, **LIMMA)["p_value"], direct["p_value"])


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (lambda m: m - 1, {}, "gene 'g.*' has -1 in sample 'S.', and a count is never negative"),
        (lambda m: np.log2(m + 1), {}, "looks logged"),
        (
            lambda m: m * np.r_[0, np.ones(7)],
            {},
            "no counts for 'S0'. To leave it out: --drop sample S0",
        ),
        (lambda m: m, {"log2": True}, "Drop --log2"),
    ],
)
def test_what_is_refused(counts, change, options, message):
    matrix, sheet, _ = counts(genes=300)
    with pytest.raises((shrinkcli.DataError, shrinkcli.UsageError), match=message):
        shrinkcli.test(change(matrix), sheet, group="g", counts=True, **options)


def test_points_that_may_mark_thousands_get_a_warning(counts):
    matrix, sheet, _ = counts(genes=300)
    with pytest.warns(shrinkcli.ShrinkWarning, match="If it marks thousands"):
        shrinkcli.summarize(matrix.mask(matrix > 999, matrix / 1000), sheet, group="g", counts=True)
    for sound in (matrix, matrix * 0.7):
        record = shrinkcli.summarize(sound, sheet, group="g", counts=True).attrs["record"]
        assert record["warnings"] == []


@pytest.mark.parametrize(
    ("scaled", "evidence"),
    [
        (lambda m: m / m.sum() * 1e6, "sums to a million"),
        (lambda m: (m / m.sum() * 1e6).round(), "sums to a million"),
        (lambda m: m / np.random.default_rng(0).uniform(10, 100, (len(m), 1)), "vary less"),
    ],
)
def test_normalised_values_under_counts_get_a_warning(counts, scaled, evidence):
    matrix, sheet, _ = counts()
    with pytest.warns(shrinkcli.ShrinkWarning, match=f"{evidence}.*CPM"):
        shrinkcli.summarize(scaled(matrix), sheet, group="g", counts=True)


@pytest.mark.parametrize("size", [2, 3])
def test_stray_zeros_among_few_samples_get_a_grave_warning(counts, size):
    def grave(values):
        record = shrinkcli.summarize(values, sheet, group="g", counts=True).attrs["record"]
        return [text for text in record["grave_warnings"] if "are 0 where a replicate" in text]

    matrix, sheet, _ = counts(size=size)
    assert grave(matrix * (np.random.default_rng(1).random(matrix.shape) > 0.4))
    matrix.iloc[:1000, :size] = 0  # genes that one group does not express
    assert not grave(matrix)


def test_tmm_of_sparse_counts_equals_edger(run_r, counts, tmp_path):
    matrix = counts(depths=np.arange(1, 9))[0]
    shares = np.linspace(0.22, 0.08, 8)  # the deepest library is not the best covered
    matrix *= np.random.default_rng(1).random(matrix.shape) < shares
    matrix.to_csv(path := tmp_path / "counts.csv")
    theirs = run_r("edgeR", f"data.frame(f=calcNormFactors(read.csv('{path}', row.names=1)))")
    values = matrix[matrix.any(axis=1)].to_numpy(dtype=float)
    assert np.median(np.quantile(values, 0.75, axis=0)) == 0
    assert_allclose(tmm_factors(values, values.sum(axis=0)), theirs["f"], rtol=1e-9)
