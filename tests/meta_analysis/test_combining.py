"""The combined mean against direct formulas, and its test against known truth."""

import numpy as np
import pytest
from scipy import integrate, stats

from shrinkcli.estimators import registry
from shrinkcli.meta_analysis.combining import LEAST_GENES_TO_LEARN, combine
from shrinkcli.simulation.heterogeneity import draw_studies, performance

BAYES, ML, DL = (registry.choose("heterogeneity", name) for name in ("bayes", "ml", "dl"))


def weighted(effect, variance, tau2):
    """The weighted mean, its precision, and the restricted log-likelihood."""
    weight = 1 / (variance + tau2)
    total = weight.sum()
    mean = weight @ effect / total
    return mean, total, (np.log(weight).sum() - np.log(total) - weight @ (effect - mean) ** 2) / 2


@pytest.mark.parametrize("studies", [4, 12, 200])
@pytest.mark.parametrize("tau2", [0, 2, 1e6])
@pytest.mark.parametrize("tied", [False, True])
def test_the_bayes_mean_is_the_posterior_mean(studies, tau2, tied):
    rng = np.random.default_rng(studies)
    variance = np.resize([1.0, 9.0], studies) if tied else 100 ** rng.random(studies)
    effect = rng.normal(1, np.sqrt(variance + tau2))
    peak = np.log(effect.var())
    top = max(weighted(effect, variance, value)[2] for value in np.geomspace(0.01, 1e8, 100))

    def integrand(s):
        mean, _, log_likelihood = weighted(effect, variance, np.exp(s))
        return np.exp(s + log_likelihood - top) * np.array([mean, 1])

    total, _ = integrate.quad_vec(integrand, -40, 100, epsrel=1e-11, points=peak + np.arange(-6, 3))
    found = combine(effect[None], variance[None], BAYES).mean[0]
    assert found == pytest.approx(total[0] / total[1], rel=1e-9)


@pytest.mark.parametrize("studies", [2, 5, 40])
def test_very_unequal_variances_cost_no_accuracy(studies):
    rng = np.random.default_rng(studies)
    variance = 1e12 ** rng.random((50, studies))
    effect = rng.normal(0, np.sqrt(variance + 1e12 ** rng.random((50, 1))))
    combined = combine(effect, variance, ML)
    mean, precision, _ = np.transpose(list(map(weighted, effect, variance, combined.tau2)))
    assert np.max(np.abs(combined.mean - mean) * np.sqrt(precision)) < 1e-7


def test_dl_equals_the_textbook_formula():
    data = draw_studies(np.random.default_rng(0), 50, 5)
    w = 1 / data.variance
    q = (w * data.effect**2).sum(axis=1) - (w * data.effect).sum(axis=1) ** 2 / w.sum(axis=1)
    expected = np.maximum(q - 4, 0) / (w.sum(axis=1) - (w**2).sum(axis=1) / w.sum(axis=1))
    np.testing.assert_allclose(combine(data.effect, data.variance, DL).tau2, expected, atol=1e-12)


def test_one_outcome_with_equal_variances_gets_the_t_test():
    effect = np.array([[0.3, 1.9, 1.1, 0.7, 2.4]])
    combined = combine(effect, np.full_like(effect, 0.2), BAYES, level=0.9)
    expected = stats.ttest_1samp(effect[0], 0)
    assert combined.p_value[0] == pytest.approx(expected.pvalue)
    assert (combined.lower[0], combined.upper[0]) == pytest.approx(
        expected.confidence_interval(0.9)
    )


def test_the_learned_p_value_is_the_tail_of_the_posterior_error():
    data = draw_studies(np.random.default_rng(1), 300, 5, pattern="varied")
    combined = combine(data.effect, data.variance, BAYES)
    ladder = combined.prior.candidates
    for gene in (0, 1, 200):
        effect, variance, size = data.effect[gene], data.variance[gene], abs(combined.mean[gene])
        tau2 = ladder.relative * stats.gmean(variance) + ladder.absolute
        mean, precision, log_m = np.transpose([weighted(effect, variance, t) for t in tau2])
        error = stats.norm(combined.mean[gene] - mean, precision**-0.5)
        tails = error.sf(size) + error.cdf(-size)
        expected = np.average(tails, weights=combined.prior.weight * np.exp(log_m))
        assert combined.p_value[gene] == pytest.approx(expected, rel=1e-9)


@pytest.mark.parametrize("studies", [4, 6, 10])
@pytest.mark.parametrize(
    ("pattern", "tau2"),
    [("relative", 0), ("relative", 1), ("relative", 100), ("constant", 1), ("varied", 1)],
)
def test_level_coverage_and_power(studies, pattern, tau2):
    data = draw_studies(np.random.default_rng(0), 6000, studies, tau2, pattern=pattern, changed=0.3)
    ours, usual = performance(BAYES, data), performance(ML, data, hartung_knapp=True)
    assert 0.03 < ours.false_positives <= 0.065
    assert ours.coverage >= 0.935
    assert ours.power >= usual.power


def test_intervals_cover_changed_genes_that_differ_more_between_studies():
    data = draw_studies(np.random.default_rng(0), 20_000, 4, 4, pattern="changed")
    assert performance(BAYES, data).coverage_changed >= 0.935


@pytest.mark.parametrize("hartung_knapp", [False, True])
def test_bayes_holds_its_level_with_variances_a_hundredfold_apart(hartung_knapp):
    data = draw_studies(np.random.default_rng(0), 6000, 4, 1, variance_ratio=100)
    assert performance(BAYES, data, hartung_knapp=hartung_knapp).false_positives <= 0.065


def test_the_usual_test_is_marked_where_it_fails():
    data = draw_studies(np.random.default_rng(0), 3000, 4, 1, variance_ratio=100)
    assert performance(ML, data, hartung_knapp=True).false_positives > 0.1
    assert combine(data.effect, data.variance, ML, hartung_knapp=True).liberal.all()
    assert not combine(data.effect, data.variance, ML).liberal.any()


def test_the_level_holds_with_the_fewest_genes_that_are_learned_from():
    rng = np.random.default_rng(0)
    tables = (draw_studies(rng, LEAST_GENES_TO_LEARN, 4, changed=0) for _ in range(100))
    assert np.mean([performance(BAYES, data).false_positives for data in tables]) <= 0.065


@pytest.mark.parametrize("level", [0.5, 0.95, 0.9999])
def test_an_interval_excludes_zero_exactly_when_the_test_rejects(level):
    rng = np.random.default_rng(2)
    data = draw_studies(rng, 2000, 6, 4, pattern="changed", changed=0.3)
    effect = np.where(rng.random(data.effect.shape) < 0.3, np.nan, data.effect)
    combined = combine(effect, data.variance, BAYES, level)
    rejected = combined.p_value < 1 - level
    assert rejected.any()
    np.testing.assert_array_equal(rejected, (combined.lower > 0) | (combined.upper < 0))
    np.testing.assert_array_equal(
        (combined.lower < combined.mean) & (combined.mean < combined.upper), combined.studies > 1
    )


@pytest.mark.parametrize("scale", [1e-100, -1, 1e100])
def test_scale_sign_and_order_change_nothing_else(scale):
    data = draw_studies(np.random.default_rng(3), 300, 5)
    plain = combine(data.effect, data.variance, BAYES)
    other = combine(data.effect[::-1, ::-1] * scale, data.variance[::-1, ::-1] * scale**2, BAYES)
    np.testing.assert_allclose(other.p_value[::-1], plain.p_value, rtol=1e-8)
    np.testing.assert_allclose(other.mean[::-1] / scale, plain.mean, rtol=1e-8)
    end = other.upper if scale > 0 else other.lower
    np.testing.assert_allclose(end[::-1] / scale, plain.upper, rtol=1e-7)


def test_wild_genes_barely_move_the_others():
    data = draw_studies(np.random.default_rng(4), 2000, 4)
    effect, variance = data.effect.copy(), data.variance.copy()
    effect[0, 0] = 1e15
    effect[1], variance[1] = effect[1] * 1e100, variance[1] * 1e200
    effect[2], variance[2] = effect[2] * 1e-100, variance[2] * 1e-200
    effect[3, 0], variance[4, 0] = 1e300, 1e-40
    plain, wild = combine(data.effect, data.variance, BAYES), combine(effect, variance, BAYES)
    assert np.flatnonzero(wild.out_of_range).tolist() == [3, 4]
    assert np.flatnonzero(np.isnan(wild.lower + wild.p_value)).tolist() == [3, 4]
    np.testing.assert_allclose(wild.p_value[5:], plain.p_value[5:], atol=0.01)
