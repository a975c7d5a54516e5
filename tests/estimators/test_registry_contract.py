"""What every registered estimator must do, whatever its method."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.estimators.shrinkage import GeneVariances, shrink


def spellings(kind):
    """Each method with its defaults, and with each other value of each option."""
    for method in registry.methods(kind):
        yield method.name
        for option in method.options:
            values = ("true",) if option.type is bool else option.choices
            yield from (f"{method.name}:{option.name}={v}" for v in values if v != option.default)


VARIANCE = [*spellings("variance"), "f1", "f2", "f-ebv:quantile=0.9", "tong-wang:alpha=0.3"]
MEAN = [*spellings("mean"), "double:variance=npmle"]
SETTINGS = [{"method": m, "mean_method": "none"} for m in VARIANCE]
SETTINGS += [{"method": "smyth", "mean_method": m} for m in MEAN]
ESTIMATES = ["shrunk_variance", "shrunk_mean", "lower", "upper"]

everything = pytest.mark.parametrize("setting", SETTINGS, ids=lambda s: "+".join(s.values()))


def table(genes=600, df=6.0):
    rng = np.random.default_rng(1)
    true = rng.lognormal(0, 0.8, genes)
    df = np.broadcast_to(df, genes)
    return pd.DataFrame(
        {
            "gene": [f"g{index}" for index in range(genes)],
            "mean": rng.normal(0, np.sqrt(true + 4 * (rng.random(genes) < 0.3))),
            "variance": true * rng.chisquare(df) / df,
            "df": df,
            "average": rng.normal(8, 2, genes),
            "true": true,
        }
    )


def assert_sane(result):
    assert np.isfinite(result[ESTIMATES].to_numpy()).all()
    assert (result["shrunk_variance"] > 0).all()
    assert (result["lower"] <= result["shrunk_mean"]).all()
    assert (result["shrunk_mean"] <= result["upper"]).all()
    assert (result["lower"] < result["upper"]).all()


@everything
@pytest.mark.parametrize("trend", [False, True])
def test_rescaling_rescales(setting, trend):
    genes = table(df=np.resize([5.0, 6, 9], 600))
    plain = shrinkcli.estimate(genes, trend=trend, **setting)
    assert_sane(plain)
    for scale in (1e100, 1e-100):
        scaled = genes.assign(mean=genes["mean"] * scale, variance=genes["variance"] * scale**2)
        result = shrinkcli.estimate(scaled, trend=trend, **setting)
        assert_allclose(result["shrunk_variance"] / scale**2, plain["shrunk_variance"], rtol=1e-6)
        assert_allclose(result[ESTIMATES[1:]] / scale, plain[ESTIMATES[1:]], atol=1e-6)


@everything
def test_row_order_and_ties(setting):
    genes = table().round({"variance": 1, "mean": 1}).query("variance > 0")
    result = shrinkcli.estimate(genes, **setting).set_index("gene")
    assert_sane(result)
    shuffled = shrinkcli.estimate(genes.sample(frac=1, random_state=0), **setting).set_index("gene")
    assert_allclose(shuffled.loc[result.index, ESTIMATES], result[ESTIMATES], rtol=1e-6, atol=1e-6)
    assert (result.groupby("variance")["shrunk_variance"].nunique() == 1).all()


@everything
def test_all_variances_equal(setting):
    result = shrinkcli.estimate(table().assign(variance=2.0), **setting)
    assert_sane(result)
    assert result["shrunk_variance"].between(0.5, 8).all()


@everything
def test_zeros_leave_the_other_genes_alone(setting):
    genes = table()
    with_zeros = pd.concat([genes, genes.head(40).assign(variance=0.0, gene="zero")])
    result = shrinkcli.estimate(with_zeros, **setting)
    assert_allclose(result[ESTIMATES][:600], shrinkcli.estimate(genes, **setting)[ESTIMATES])
    assert (result["note"][600:] == "zero variance").all()
    assert np.isfinite(result["shrunk_variance"]).all()


@everything
def test_one_df_works_or_is_refused_with_a_remedy(setting):
    choice = registry.choose("variance", setting["method"])
    if choice.df_above >= 1:
        with pytest.raises(shrinkcli.DataError, match=r"needs more than .* Use --method cui"):
            shrinkcli.estimate(table(df=1.0), **setting)
    else:
        assert_sane(shrinkcli.estimate(table(df=1.0), **setting))


@everything
@pytest.mark.parametrize("df", [1e4, 1e9])
def test_huge_df_leave_the_variances_as_they_are(setting, df):
    result = shrinkcli.estimate(table(df=df), **setting)
    assert_sane(result)
    if setting["method"] not in ("pooled", "tong-wang:alpha=0.3"):
        assert_allclose(result["shrunk_variance"], result["variance"], rtol=10 / np.sqrt(df) + 1e-3)


@everything
def test_few_genes(setting):
    kinds = {"variance": setting["method"], "mean": setting["mean_method"]}
    least = max(registry.choose(kind, text).method.least_genes for kind, text in kinds.items())
    least = 10 if "variance=npmle" in setting["mean_method"] else least
    assert_sane(shrinkcli.estimate(table(least), **setting))
    if least > 1:
        with pytest.raises(shrinkcli.DataError, match=rf"at least {least} genes.*Use --"):
            shrinkcli.estimate(table(least - 1), **setting)


@pytest.mark.parametrize("method", VARIANCE)
def test_one_gene_with_few_df_does_not_spoil_the_rest(method):
    genes = table(df=8.0)
    spoiled = genes.assign(df=np.r_[1.0, genes["df"][1:]])
    before, after = (
        shrinkcli.estimate(t, method=method)["shrunk_variance"] for t in (genes, spoiled)
    )
    assert np.median(np.abs(np.log(after / before))) < 0.01


@pytest.mark.parametrize("method", [m.name for m in registry.methods("variance")])
def test_shrinkage_helps_with_unequal_df(method):
    genes = table(3000, df=np.resize([2.0, 3, 4.5, 7, 12], 3000))
    result = shrinkcli.estimate(genes, method=method, mean_method="none")
    raw, shrunk = (np.log(result[c] / genes["true"]) ** 2 for c in ("variance", "shrunk_variance"))
    limit = {"sample": 1.001, "pooled": 1.1, "f-density": 1.1}.get(method, 0.8)
    assert shrunk.mean() < limit * raw.mean()


@pytest.mark.parametrize("method", VARIANCE)
@pytest.mark.parametrize("trend", [False, True])
def test_a_block_is_fitted_row_by_row(method, trend):
    genes = table(300, df=np.resize([5.0, 7], 300))
    df, average = genes["df"].to_numpy(), genes["average"].to_numpy() if trend else None
    block = genes["variance"].to_numpy() * np.random.default_rng(2).lognormal(0, 0.5, (3, 300))
    first = shrink(registry.choose("variance", method), GeneVariances(block[0], df, average))
    together, alone = np.empty((2, 3, 300))
    first.shrinker.score(np.ones((3, 300)), block, 1.0, together)
    for row in range(3):
        first.shrinker.score(np.ones((1, 300)), block[row], 1.0, alone[row : row + 1])
    assert_allclose(together, alone, rtol=1e-6)
    if not first.shrinker.pivots:
        assert_allclose(together[0], 1 / first.variance, rtol=1e-6)


@pytest.mark.parametrize("method", [m.name for m in registry.methods("variance")])
@pytest.mark.parametrize("trend", [False, True])
def test_a_fit_applies_to_new_genes(method, trend):
    genes, options = table(), {"method": method, "trend": trend}
    whole = shrinkcli.estimate(genes, **options)["shrunk_variance"]
    part = shrinkcli.estimate(genes.head(2), fit_on=genes, **options)["shrunk_variance"]
    assert_allclose(part, whole[:2], rtol=1e-9)


def test_every_entry_is_described_and_its_name_parses_back():
    for method in registry.methods():
        assert method.summary.endswith(".")
        assert registry.choose(method.kind, str(Choice(method))).method is method
    for text in VARIANCE:
        choice = registry.choose("variance", text)
        assert registry.choose("variance", str(choice)) == choice
