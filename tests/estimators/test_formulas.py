"""Each estimator against its paper's formula, written out slowly and directly."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, special, stats

import shrinkcli
from shrinkcli.estimators.numerics import mixing_weights

DF = 5.0
BIAS, NOISE = special.digamma(DF / 2) - np.log(DF / 2), special.polygamma(1, DF / 2)


@pytest.fixture(scope="module")
def genes():
    rng = np.random.default_rng(3)
    true = rng.gamma(2, 1, 1500)
    mean = rng.normal(0.3, np.sqrt(true + 1.5))
    variance = true * rng.chisquare(DF, 1500) / DF
    return pd.DataFrame({"gene": np.arange(1500).astype(str), "mean": mean, "variance": variance})


def estimated(genes, **options):
    return shrinkcli.estimate(genes, df=DF, **options)


def shrunk(genes, method):
    return estimated(genes, method=method, mean_method="none")["shrunk_variance"].to_numpy()


def fitted(result, which="method"):
    return result.attrs["record"]["analyses"][0][which]["hyperparameters"]


def test_plain_and_log_linear(genes):
    s2 = genes["variance"].to_numpy()
    log = np.log(s2)
    keep = max(1 - (len(s2) - 3) * NOISE / ((log - log.mean()) ** 2).sum(), 0)
    pooled = np.exp(log.mean() - BIAS)
    assert_allclose(shrunk(genes, "sample"), s2)
    assert_allclose(shrunk(genes, "pooled"), s2.mean())
    assert_allclose(shrunk(genes, "cui"), pooled * np.exp(keep * (log - log.mean())))
    assert_allclose(shrunk(genes, "cui-modified"), pooled ** (1 - keep) * s2**keep)
    weight = 1 - NOISE / log.var()
    median = np.exp(weight * (log - BIAS)) * pooled ** (1 - weight)
    assert_allclose(shrunk(genes, "lognormal"), median)
    assert_allclose(shrunk(genes, "lognormal:form=mean"), median * np.exp(weight * NOISE / 2))


@pytest.mark.parametrize("rule", ["plug-in", "two-step", "large-g"])
@pytest.mark.parametrize("loss", ["stein", "squared"])
@pytest.mark.parametrize("t", [1, -1, 0.5])
def test_tong_wang(genes, t, loss, rule):
    s2 = genes["variance"].to_numpy()
    size = len(s2)

    def h(t, n=1):
        return (DF / 2) ** t * np.exp(
            n * (special.gammaln(DF / 2) - special.gammaln(DF / 2 + t / n))
        )

    def estimate(a):
        return ((h(t, size) * stats.gmean(s2) ** t) ** a * (h(t) * s2**t) ** (1 - a)) ** (1 / t)

    def best(variances, corrected):
        kept = np.sort(variances)[size // 100 if t > 0 else 0 :]

        def term(a, k):
            eta = k * a * t
            b = np.mean((kept / stats.gmean(kept)) ** -eta)
            if corrected:
                b *= (DF / 2) ** eta * h(-eta) * np.exp(-eta * special.digamma(DF / 2))
            below = h(eta / size) ** (size - 1) * h(k * (1 - a + a / size) * t)
            return (h(t, size) ** a * h(t) ** (1 - a)) ** k * b / below

        def risk(a):
            if loss == "stein":
                return term(a, 1) - a * np.log(h(t, size)) - (1 - a) * np.log(h(t))
            return term(a, 2) - 2 * term(a, 1)

        return optimize.minimize_scalar(risk, bounds=(0, 1), method="bounded").x

    alpha = best(s2, rule == "large-g")
    alpha = best(estimate(alpha), False) if rule == "two-step" else alpha
    method = f"tong-wang:power={t},loss={loss},alpha={rule}"
    assert_allclose(shrunk(genes, method), estimate(alpha), rtol=1e-3)
    assert_allclose(shrunk(genes, f"tong-wang:power={t},alpha=0.4"), estimate(0.4), rtol=1e-8)


def test_tong_wang_estimates_the_reciprocal_in_a_test(genes):
    tested = shrinkcli.test(genes, df=DF, method="tong-wang", permutations=20)
    assert_allclose(tested["shrunk_variance"], shrunk(genes, "f1"))
    assert_allclose(shrunk(genes, "tong-wang"), shrunk(genes, "tong-wang:power=1"))


def test_f_ebv_sums_over_strictly_greater_variances(genes):
    tied = genes.round({"variance": 2}).query("variance > 0")
    s2 = tied["variance"].to_numpy()
    expected = s2.copy()
    for index, own in enumerate(s2):
        if (greater := s2[s2 > own]).size >= 10:
            ratio = (greater ** (2 - DF / 2)).sum() / (greater ** (1 - DF / 2)).sum()
            expected[index] = DF / 2 * (ratio - own)
    assert_allclose(shrunk(tied, "f-ebv"), expected)
    modified = shrunk(tied, "f-ebv:quantile=0.8")
    low, high = s2 < np.quantile(s2, 0.79), s2 > np.quantile(s2, 0.81)
    assert_allclose(modified[low], expected[low])
    assert_allclose(modified[high], s2[high])


@pytest.mark.parametrize(("loss", "extra"), [("stein", 0), ("squared", 2)])
def test_f_density_approaches_the_bayes_rule(loss, extra):
    rng = np.random.default_rng(4)
    s2 = 8 / rng.chisquare(8, 200_000) * rng.chisquare(DF, 200_000) / DF
    table = pd.DataFrame({"gene": np.arange(s2.size).astype(str), "variance": s2})
    central = (s2 > 0.6) & (s2 < 2)
    bayes = (8 + DF * s2) / (8 + DF + extra)
    assert_allclose(shrunk(table, f"f-density:loss={loss}")[central], bayes[central], rtol=0.06)


@pytest.mark.parametrize("prior", ["smyth", "mixture", "npmle"])
def test_priors_give_their_posterior_moments_and_tails(genes, prior):
    result = shrinkcli.test(genes, df=DF, method=prior, null="model")
    found = fitted(result)
    if prior == "smyth":
        found = {"weight": [1], "variance": [found["prior_variance"]], "df": [found["prior_df"]]}
    components = list(zip(found["weight"], found["variance"], found["df"], strict=True))
    losses = {"stein": (0, -1), "squared": (-1, -2), "inverse-squared": (2, 1), "quadratic": (1, 0)}
    estimates = {loss: shrunk(genes, f"{prior}:loss={loss}") for loss in losses}
    for row in (0, 1, 2):
        x, s2 = genes.loc[row, ["mean", "variance"]]

        def average(function, s2=s2):
            total = 0.0
            for weight, scale, df in components:
                log = np.log(scale) + np.linspace(-1, 1, 40_001) * min(40 * np.sqrt(2 / df), 40)
                v = np.exp(log)
                density = stats.invgamma.pdf(v, df / 2, scale=scale * df / 2) * v
                likelihood = stats.gamma.pdf(s2, DF / 2, scale=2 * v / DF)
                total += weight * integrate.trapezoid(function(v) * density * likelihood, log)
            return total

        tail = average(lambda v, x=x: stats.chi2.sf(x**2 / v, 1)) / average(np.ones_like)
        assert result["p_value"][row] == pytest.approx(tail, rel=1e-6)
        for loss, (a, b) in losses.items():
            expected = average(lambda v, a=a: v**a) / average(lambda v, b=b: v**b)
            assert estimates[loss][row] == pytest.approx(expected, rel=2e-3)


def test_mixing_weights_beat_a_long_run_of_em():
    rng = np.random.default_rng(6)
    points = np.r_[rng.normal(0, 1, 300), rng.normal(4, 1, 100), 12]
    likelihood = stats.norm.pdf(points[:, None], np.linspace(-3, 12, 40))
    likelihood /= likelihood.max(axis=1, keepdims=True)
    share, em = np.full(points.size, 1 / points.size), np.full(40, 1 / 40)
    for _ in range(5000):
        em *= likelihood.T @ (share / (likelihood @ em))
    fitted = mixing_weights(likelihood, share)
    weight = fitted.weight
    assert fitted.converged
    assert share @ np.log(likelihood @ weight) >= share @ np.log(likelihood @ em) - 1e-9
    assert (likelihood.T @ (share / (likelihood @ weight))).max() < 1 + 1e-5  # Lindsay's condition


def test_james_stein_family(genes):
    x, noise, size = genes["mean"].to_numpy(), genes["variance"].mean(), len(genes)

    def means(method, table=genes):
        return estimated(table, mean_method=method)["shrunk_mean"]

    assert_allclose(means("james-stein"), (1 - (size - 2) * noise / (x @ x)) * x)
    deviation = x - x.mean()
    factor = 1 - (size - 3) * noise / (deviation @ deviation)
    assert_allclose(means("lindley"), x.mean() + factor * deviation)
    weak = genes.assign(mean=x / 10)
    assert (means("james-stein", weak) * x < 0).all()
    assert (means("james-stein-plus", weak) == 0).all()


@pytest.mark.parametrize(
    ("method", "variance_method"),
    [("single", "sample"), ("double", "lognormal"), ("double:variance=f-ebv", "f-ebv")],
)
def test_zhao_with_kwon_zhao_intervals(genes, method, variance_method):
    x, variance = genes["mean"].to_numpy(), shrunk(genes, variance_method)
    centre = (x / variance).sum() / (1 / variance).sum()
    tau2 = ((x - centre) ** 2 - genes["variance"]).mean()
    m = tau2 / (tau2 + variance)
    half = np.sqrt(m * variance * (stats.norm.ppf(0.95) ** 2 - np.log(m)))
    result = estimated(genes, mean_method=method, level=0.9)
    assert_allclose(result["shrunk_mean"], m * x + (1 - m) * centre)
    assert_allclose(result["upper"] - result["shrunk_mean"], half)
    assert_allclose(result["shrunk_mean"] - result["lower"], half)


def test_double_can_take_the_smallest_df(genes):
    mixed = genes.assign(df=np.resize([2.0, 5.0], len(genes)))
    smallest = shrinkcli.estimate(mixed, mean_method="double:df=smallest")
    as_if = shrinkcli.estimate(mixed.assign(df=2.0), mean_method="double")
    assert_allclose(smallest["shrunk_mean"], as_if["shrunk_mean"])


def test_no_shrinkage_is_the_t_test(genes):
    result = shrinkcli.test(genes, df=DF, method="sample", mean_method="none", null="model")
    se = np.sqrt(genes["variance"])
    assert_allclose(result["p_value"], 2 * stats.t.sf(genes["mean"].abs() / se, DF))
    assert_allclose(result[["lower", "upper"]].T, stats.t.interval(0.95, DF, genes["mean"], se))
    assert_allclose(result["p_adjusted"], stats.false_discovery_control(result["p_value"]))


def test_adaptive_gives_the_posterior_of_its_own_prior(genes):
    result = shrinkcli.estimate(genes, df=1e9, method="smyth", mean_method="adaptive")
    prior = fitted(result, "mean_method")
    weight, tau2 = np.array(prior["weight"]), np.array(prior["prior_sd"]) ** 2
    for row in result["mean"].abs().nlargest(3).index:
        x, v = result.loc[row, ["mean", "shrunk_variance"]]
        share = weight * stats.norm.pdf(x, 0, np.sqrt(tau2 + v))
        share, m = share / share.sum(), np.maximum(tau2, 1e-12) / (tau2 + v)
        assert result["shrunk_mean"][row] == pytest.approx(share @ m * x, rel=1e-4)
        ends = result.loc[row, ["lower", "upper"]].to_numpy(float)[:, None]
        assert_allclose(
            stats.norm.cdf(ends, m * x, np.sqrt(m * v)) @ share, [0.025, 0.975], atol=2e-3
        )


def test_genes_that_inform_nothing_cannot_wreck_the_fit(genes):
    table = genes.assign(df=DF, average=np.linspace(4, 12, len(genes)))
    odd = table.head(2).assign(df=[1e-4, 0], average=[8, 1e12])
    result = shrinkcli.estimate(pd.concat([table, odd]), trend=True)
    alone = shrinkcli.estimate(table, trend=True)["shrunk_variance"]
    assert_allclose(result["shrunk_variance"][:-2], alone)
    assert result["shrunk_variance"][-2:].between(alone.min(), alone.max()).all()
