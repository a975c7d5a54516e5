"""The rules of Rukhin (2014) against closed forms, quadrature and general-purpose optimisers."""

import warnings

import numpy as np
import pytest
from scipy import integrate, optimize, special

from benchmarks.papers.rukhin import PAPER_T2, risk_curve
from shrinkcli.api.meta import heterogeneity
from shrinkcli.errors import DataError, ShrinkWarning, UsageError
from shrinkcli.estimators import registry
from shrinkcli.estimators.heterogeneity import METHODS

NAMES = [method.name for method in METHODS]


def quietly(*arguments, **keywords):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ShrinkWarning)
        return heterogeneity(*arguments, **keywords)


def log_m(tau2, y, t2, nu):
    scale = np.asarray(tau2)[..., None] + t2
    return -(nu * np.log(scale) + y / scale).sum(axis=-1)


def adaptive_bayes(y, t2, nu):
    """Equation (14) by adaptive Gauss–Kronrod quadrature in log τ²."""
    grid = np.linspace(-40, 40, 801)
    heights = grid + log_m(np.exp(grid), y, t2, nu)
    peak = grid[heights.argmax()]

    def integrand(s):
        density = np.exp(s + log_m(np.exp(s), y, t2, nu) - heights.max())
        return density * np.append((np.exp(peak) + t2) / (np.exp(s) + t2), 1)

    breaks = peak + np.array([-10, -2, 0, 2, 10])
    totals, _ = integrate.quad_vec(integrand, peak - 40, peak + 120, epsrel=1e-11, points=breaks)
    return totals[:-1] / totals[-1] / (np.exp(peak) + t2)


def searched_maximum(y, t2, nu):
    grid = np.append(0, np.geomspace(1e-4, 1e9, 3000))
    best = log_m(grid, y, t2, nu).argmax()
    if best == 0:
        return 0.0

    def score(tau2):
        return np.sum(y / (tau2 + t2) ** 2 - nu / (tau2 + t2))

    return optimize.brentq(score, grid[best - 1], grid[best + 1], xtol=1e-14)


@pytest.mark.parametrize("n", [3, 4, 9, 49, 199])
@pytest.mark.parametrize("tau2", [0, 1, 1e3, 1e6])
def test_bayes_equals_the_closed_form_for_equal_variances(n, tau2):
    y = (tau2 + 2) * np.random.default_rng(n).gamma(0.5, size=(20, n))
    u, total = y.sum(axis=1, keepdims=True), n / 2
    expected = (total - 1) * special.gammainc(total, u / 2) / special.gammainc(total - 1, u / 2) / u
    np.testing.assert_allclose(heterogeneity(y, 2).delta, np.tile(expected, n), rtol=1e-10)


@pytest.mark.parametrize("n", [3, 7, 199])
@pytest.mark.parametrize("tau2", [0, 3, 1e6])
@pytest.mark.parametrize("tied", [False, True])
def test_bayes_equals_adaptive_quadrature(n, tau2, tied):
    rng = np.random.default_rng(n)
    t2 = np.resize([1.0, 1.0, 40.0], n) if tied else 1000 ** rng.random(n)
    y = (tau2 + t2) * rng.gamma(0.5, size=n)
    np.testing.assert_allclose(heterogeneity(y, t2).delta, adaptive_bayes(y, t2, 0.5), rtol=1e-9)


@pytest.mark.parametrize("nu", [(0.5, 0.5, 0.5), (0.2, 0.3, 0.501), (0.1, 7, 400)])
def test_bayes_meets_the_papers_identity_at_the_origin(nu):
    t2 = np.array([1, 4, 90])
    delta = heterogeneity(np.zeros(3), t2, nu).delta
    assert np.sum(nu * t2 * delta) == pytest.approx(sum(nu) - 1, rel=1e-10)


def test_ml_finds_the_highest_of_several_maxima():
    rng = np.random.default_rng(0)
    t2 = 1e5 ** rng.random((300, 3))
    y = t2 * rng.gamma(0.5, size=t2.shape) * 10 ** rng.uniform(-1, 2, t2.shape)
    rising = (
        np.diff([log_m(np.geomspace(1, 1e8, 200), *row, 0.5) for row in zip(y, t2, strict=True)])
        > 0
    )
    assert (~rising[:, :-1] & rising[:, 1:]).any(axis=1).sum() > 30, "too few have two maxima"
    expected = [searched_maximum(*row, 0.5) for row in zip(y, t2, strict=True)]
    np.testing.assert_allclose(heterogeneity(y, t2, method="ml").tau2, expected, rtol=1e-9)


def test_ml_adjusted_raises_one_shape_at_a_time():
    y, t2, nu = np.array([9, 1, 40.0]), np.array([1, 3, 5.0]), np.array([0.5, 1, 2])
    tau2 = [searched_maximum(y, t2, nu + one) for one in np.eye(3)]
    np.testing.assert_allclose(heterogeneity(y, t2, nu, "ml-adjusted").delta, 1 / (tau2 + t2))


def test_laplace_equals_its_closed_form_for_equal_variances():
    y, total = np.array([30.0, 12, 50, 8]), 2
    expected = (total + 1) ** (total - 0.5) / total ** (total - 1.5) / np.e / y.sum()
    np.testing.assert_allclose(heterogeneity(y, 1, method="laplace").delta, expected)


def test_laplace_gives_way_to_ml_at_the_boundary():
    with pytest.warns(ShrinkWarning, match="peaks at tau2 = 0"):
        fit = heterogeneity([0.1, 0.1, 0.1], [1, 2, 4], method="laplace")
    np.testing.assert_allclose(fit.delta, [1, 1 / 2, 1 / 4])


def test_the_series_is_exact_wherever_it_claims_to_be():
    rng = np.random.default_rng(1)
    t2 = (10 ** rng.uniform(0, 2.5, (400, 1))) ** rng.random((400, 4))
    y = (t2 + 10 ** rng.uniform(-1, 4, (400, 1))) * rng.gamma(0.5, size=t2.shape)
    with pytest.warns(ShrinkWarning, match="does not settle"):
        fit = heterogeneity(y, t2, method="series")
    assert 0.3 < fit.flagged.mean() < 0.7
    np.testing.assert_allclose(fit.delta, heterogeneity(y, t2).delta, rtol=1e-8)


@pytest.mark.parametrize(("method", "tolerance"), [("jacobi", 1e-10), ("laguerre", 1e-4)])
def test_more_nodes_approach_the_bayes_rule(method, tolerance):
    t2, y = np.array(PAPER_T2[10]), np.linspace(0.5, 6, 10)
    delta = heterogeneity(y, t2, method=f"{method}:nodes=150").delta
    np.testing.assert_allclose(delta, adaptive_bayes(y, t2, 0.5), rtol=tolerance)


@pytest.mark.parametrize("method", ["jacobi", "laguerre"])
def test_fixed_nodes_warn_of_a_large_tau2(method):
    with pytest.warns(ShrinkWarning, match="In 1 of 2 problems.*last node"):
        fit = heterogeneity([[1, 1, 1, 1], [900, 700, 800, 600]], PAPER_T2[4], method=method)
    assert fit.flagged.tolist() == [False, True]


@pytest.mark.parametrize("method", NAMES)
@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_rules_follow_a_change_of_scale(method, scale):
    t2 = np.array(PAPER_T2[4])
    y = (t2 + 4) * np.random.default_rng(2).gamma(0.5, size=(30, 4))
    plain, scaled = quietly(y, t2, method=method), quietly(y * scale, t2 * scale, method=method)
    np.testing.assert_allclose(scaled.delta * scale, plain.delta, rtol=1e-8)


@pytest.mark.parametrize("method", NAMES)
def test_tau2_gives_the_same_total_weight_as_delta(method):
    t2, nu = np.array([1, 30, 500]), np.array([0.5, 1, 2])
    y = (t2 + np.geomspace(0.01, 1e8, 40)[:, None]) * np.random.default_rng(3).gamma(
        nu, size=(40, 3)
    )
    fit = quietly(y, t2, nu, method)
    np.testing.assert_allclose(1 / (fit.tau2[:, None] + t2) @ nu, fit.delta @ nu, rtol=1e-10)


def test_the_bayes_risk_is_one_over_n_at_both_ends_for_equal_variances():
    rule = registry.choose("heterogeneity", "bayes")
    for risk in risk_curve(rule, 0, 10_000, [1] * 10, [0, 1e5]):
        assert risk.se < 0.01
        assert risk.value == pytest.approx(1 / 5, abs=4 * risk.se)


def test_ml_adjusted_is_best_without_heterogeneity_and_worst_with_much():
    """The paper's reading of its Figure 1."""
    risks = {
        name: risk_curve(registry.choose("heterogeneity", name), 0, 3000, PAPER_T2[4], [0, 4])
        for name in ("laguerre", "jacobi", "ml", "ml-adjusted")
    }
    assert min(risks, key=lambda name: risks[name][0].value) == "ml-adjusted"
    assert max(risks, key=lambda name: risks[name][1].value) == "ml-adjusted"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2], [1, 2]), "sum to more than 1"),
        (([1, -2, 3], 1), "negative"),
        (([], 1), "vector or a matrix"),
        (([1, np.nan, 3], 1), "y has a missing"),
        (([1, 2, 3], [1, 0, 1]), "t2 must be positive"),
        (([1, 2, 3], [1, 2]), "t2 has shape"),
        (([1, 2, 3], 1, "half"), "nu must be an array of numbers"),
        (([1, 2, 1e300], 1e-300), "times the smallest t2"),
    ],
)
def test_bad_problems_are_refused(arguments, message):
    with pytest.raises(DataError, match=message):
        heterogeneity(*arguments)


def test_an_unknown_rule_is_refused():
    with pytest.raises(UsageError, match="no heterogeneity method 'reml'"):
        heterogeneity([1, 2, 3], 1, method="reml")
