"""Every iteration converges, or says that it did not."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shrinkcli.estimators import numerics, registry
from shrinkcli.meta_analysis import shared_prior
from shrinkcli.meta_analysis.combining import combine
from shrinkcli.meta_analysis.heterogeneity.problem import Problem, from_delta
from shrinkcli.simulation.heterogeneity import draw_studies, performance

BAYES = registry.choose("heterogeneity", "bayes")


@pytest.mark.parametrize(
    ("flags", "what"),
    [
        (("--method", "npmle", "--mean-method", "none"), "variances"),
        (("--method", "mixture", "--mean-method", "none"), "variances"),
        (("--method", "smyth", "--mean-method", "adaptive"), "effects"),
    ],
)
def test_a_prior_that_is_cut_short_is_warned_of(shrink, sample_data, monkeypatch, flags, what):
    command = "estimate", sample_data / "genes.csv", *flags, "--quiet"
    assert shrink(*command).stderr == ""
    monkeypatch.setattr(numerics, "MOST_INTERIOR_POINT_STEPS", 3)
    done = shrink(*command)
    assert done.code == 0 and f"prior on the {what} did not converge" in done.stderr


@pytest.mark.parametrize(
    "proposal",
    [lambda x: x * np.nan, lambda x: x + 1e9, lambda x: x + 1e-12],
    ids=["none", "outside the bracket", "creeping"],
)
def test_roots_are_found_however_bad_the_steps(proposal):
    cubes = np.array([-8.0, 1e-30, 0.3, 999.0])

    def step(rows, x):
        return x**3 < cubes[rows], proposal(x), np.zeros(x.size, bool)

    found = numerics.bracketed_roots(step, np.zeros(4), np.full(4, -10.0), np.full(4, 10.0))
    assert_allclose(found, np.cbrt(cubes), rtol=1e-14)


def test_bisection_alone_gives_what_newton_does_in_meta(monkeypatch):
    data, ml = (
        draw_studies(np.random.default_rng(0), 120, 5),
        registry.choose("heterogeneity", "ml"),
    )
    quick = combine(data.effect, data.variance, ml)
    monkeypatch.setattr(numerics, "MOST_NEWTON_STEPS", 0)
    slow = combine(data.effect, data.variance, ml)
    assert_allclose(quick.tau2, slow.tau2, rtol=1e-10)
    assert_allclose([quick.lower, quick.upper], [slow.lower, slow.upper], atol=1e-7)


def test_the_tau2_of_equal_weight_is_found_across_the_widest_range():
    tau2 = np.geomspace(1e-3, 1e100, 50)
    t2 = np.tile(np.geomspace(1, 1e100, 12), (tau2.size, 1))
    problem = Problem(np.zeros_like(t2), t2, np.full(12, 0.5))
    assert_allclose(from_delta(problem, 1 / (tau2[:, None] + t2)).tau2, tau2, rtol=1e-9)


def test_stopping_em_early_leaves_the_level_of_meta_as_it_is(monkeypatch):
    data = draw_studies(np.random.default_rng(0), 3000, 4, pattern="varied")
    early = performance(BAYES, data)
    monkeypatch.setattr(shared_prior, "_EM_STEPS", 3000)
    late = performance(BAYES, data)
    assert early.false_positives == pytest.approx(late.false_positives, abs=0.003)
    assert early.coverage == pytest.approx(late.coverage, abs=0.003)
