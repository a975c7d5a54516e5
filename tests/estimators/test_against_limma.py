import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import mannwhitneyu

import shrinkcli

LIMMA = {"method": "smyth", "null": "model"}


def run(folder, name, **options):
    return shrinkcli.test(folder / f"{name}.tsv.gz", folder / f"{name}.samples.tsv", **options)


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
    ("options", "least"), [({"method": "f1"}, 0.835), ({"trend": True}, 0.848)]
)
def test_ranks_spiked_genes_first(reference_data, options, least):
    result = run(reference_data, "spike", group="group", **options)
    truth = pd.read_csv(reference_data / "spike.truth.tsv.gz", sep="\t", index_col="gene")
    changed = truth.loc[result["gene"], "changed"].to_numpy() == 1
    score = result["statistic"]
    pairs = changed.sum() * (~changed).sum()
    assert mannwhitneyu(score[changed], score[~changed]).statistic / pairs >= least


def test_bundled_data_give_limmas_prior(shrink, golub):
    """limma 3.54 on sample_data, so that one comparison runs without R."""
    run = shrink("test", *golub, "--method", "limma", "--null", "model")
    assert "prior_df 5.802, prior_variance 0.2017" in run.stderr
    assert run.table["p_value"][0] == pytest.approx(0.0141011300979934, rel=1e-9)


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
