import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import kstest, mannwhitneyu

import shrinkcli

LIMMA = {"method": "smyth", "null": "model"}
PROFILED = "smyth:legacy=false"


def run(folder, name, **options):
    return shrinkcli.test(folder / f"{name}.tsv.gz", folder / f"{name}.samples.tsv", **options)


def fitted_prior(result):
    return result.attrs["record"]["analyses"][0]["method"]["hyperparameters"]


@pytest.mark.parametrize(
    ("reference", "options"),
    [
        ("golub", {"group": "class"}),
        ("spike", {"group": "group"}),
        ("golub-gaps", {"group": "class"}),
        ("golub.trend", {"group": "class", "trend": True}),
        ("golub.robust", {"group": "class", "method": "smyth:robust=true"}),
        ("all.adjusted", {"group": "lineage", "block": "sex", "covariate": "age"}),
        ("all.adjusted", {"formula": "~ lineage + sex + age", "term": "lineage"}),
        ("abf1.anova", {"group": "strain"}),
    ],
)
def test_equals_stored_limma_results(reference_data, reference, options):
    ours = run(reference_data, reference.split(".")[0], **LIMMA | options)
    theirs = pd.read_csv(reference_data / "reference" / f"{reference}.limma.tsv.gz", sep="\t")
    assert list(ours["gene"]) == list(theirs["gene"])
    assert_allclose(ours["p_value"], theirs["P.Value"], rtol=1e-6)
    assert_allclose(ours["p_adjusted"], theirs["adj.P.Val"], rtol=1e-6)
    assert_allclose(ours["average"], theirs["AveExpr"], atol=1e-9)
    ratio = ours["shrunk_variance"] / ours["variance"]
    assert_allclose(ratio, theirs["s2.post"] / theirs["s2"], rtol=1e-6)
    if "logFC" in theirs:
        assert_allclose(ours["mean"], theirs["logFC"], atol=1e-9)


@pytest.mark.parametrize(
    ("options", "least"),
    [
        ({"method": "f1"}, 0.835),
        ({"method": "cui", "trend": True}, 0.848),
        ({}, 0.845),  # limma's with its trend; without, it reaches 0.834
    ],
)
def test_ranks_spiked_genes_first(reference_data, options, least):
    result = run(reference_data, "spike", group="group", **options)
    truth = pd.read_csv(reference_data / "spike.truth.tsv.gz", sep="\t", index_col="gene")
    changed = truth.loc[result["gene"], "changed"].to_numpy() == 1
    score = result["statistic"]
    pairs = changed.sum() * (~changed).sum()
    assert mannwhitneyu(score[changed], score[~changed]).statistic / pairs >= least


def test_bundled_data_give_limmas_prior(golub):
    """limma 3.54 on sample_data, so that one comparison runs without R."""
    result = shrinkcli.test(golub[0], golub[2], group="class", method="limma", null="model")
    prior = fitted_prior(result)
    assert f"{prior['prior_df']:.4g} {prior['prior_variance']:.4g}" == "5.802 0.2017"
    assert result["p_value"][0] == pytest.approx(0.0141011300979934, rel=1e-9)


def test_profile_likelihood_agrees_with_current_limma(reference_data):
    path = reference_data / "reference" / "golub-gaps.current.limma.tsv.gz"
    if not path.exists():
        pytest.skip(f"{path.name} is absent")
    theirs = pd.read_csv(path, sep="\t")
    ours = run(reference_data, "golub-gaps", group="class", method=PROFILED, null="model")
    assert list(ours["gene"]) == list(theirs["gene"])
    assert_allclose(ours["p_value"], theirs["P.Value"], rtol=0.02)


@pytest.mark.parametrize("prior_df", [3, 10])
@pytest.mark.parametrize("own_df", [[4], [1, 2, 5, 20]])
def test_profile_likelihood_finds_a_known_prior(prior_df, own_df):
    rng, genes = np.random.default_rng(0), 40_000
    df, true = np.resize(own_df, genes), 0.3 * prior_df / rng.chisquare(prior_df, genes)
    table = pd.DataFrame({"gene": np.arange(genes).astype(str), "df": df})
    table["mean"], table["variance"] = rng.normal(0, true**0.5), true * rng.chisquare(df) / df
    result = shrinkcli.test(table, method=PROFILED, null="model", mean_method="none")
    prior = fitted_prior(result)
    assert prior["prior_df"] == pytest.approx(prior_df, rel=0.1)
    assert prior["prior_variance"] == pytest.approx(0.3, rel=0.03)
    for _, p_values in result.groupby("df")["p_value"]:
        assert kstest(p_values, "uniform").pvalue > 1e-3


@pytest.mark.slow
@pytest.mark.parametrize("method", ["smyth", "smyth:robust=true"])
@pytest.mark.parametrize("case", ["no spread", "outliers", "unequal df", "tiny", "few genes"])
def test_equals_limma_on_awkward_variances(run_r, tmp_path, case, method):
    rng = np.random.default_rng(5)
    genes = 12 if case == "few genes" else 2000
    df = rng.integers(2, 9, genes) if case == "unequal df" else np.full(genes, 4)
    variance = rng.chisquare(df) / df
    if case == "no spread":
        variance **= 0.9
    else:
        variance *= 6 / rng.chisquare(6, genes)
        variance[:20] *= {"outliers": 300, "unequal df": 300, "tiny": 1e-8}.get(case, 1)
    table = pd.DataFrame({"gene": np.arange(genes).astype(str), "variance": variance, "df": df})
    table.to_csv(tmp_path / "t.csv", index=False)
    robust = str("robust" in method).upper()
    theirs = run_r(
        "limma",
        f"t <- read.csv('{tmp_path}/t.csv'); "
        f"data.frame(post = squeezeVar(t$variance, t$df, robust = {robust})$var.post)",
    )
    ours = shrinkcli.estimate(table, method=method)["shrunk_variance"]
    assert_allclose(ours, theirs["post"], rtol=1e-3 if "robust" in method else 1e-9)
