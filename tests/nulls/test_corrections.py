"""Each correction of the null does what it is for. Without it, `ours` would equal `without`."""

import numpy as np
import pytest

import shrinkcli
from benchmarks.corrections import SWITCHED_OFF, with_and_without
from benchmarks.designs import LAYOUTS, draw
from shrinkcli.nulls.tail import Pull

LEVEL, FALSE_SHARE, TRUE_CALLS = range(3)
# The least factor by which a correction raises the true calls.
FOR_POWER = {
    "Weights": 1.2,
    "Second weights": 1.05,
    "Bands of variance": 1.05,
    "Limit on rescaling": 1.3,
    "Batch cap": 1.2,
    "Pull on a heavy tail": 1.2,
}
# The error rate that a correction lowers, the factor that it at least does so by, and its bound.
FOR_ERRORS = {
    "Least run": (LEVEL, 0.95, 0.055),
    "Pull on a light tail": (FALSE_SHARE, 0.9, 0.05),
    "One decisive sample": (LEVEL, 0.9, 0.055),
    "Far slope": (FALSE_SHARE, 0.9, 0.15),
    "Limit on resemblance": (LEVEL, 0.8, 0.06),
    "Fixed pool's restored tail": (LEVEL, 0.97, 0.052),
}


def test_every_correction_is_tested():
    assert {*FOR_POWER, *FOR_ERRORS} == {*SWITCHED_OFF}


@pytest.mark.parametrize("name", FOR_POWER)
def test_it_finds_more_and_holds_the_rate(name):
    ours, without = with_and_without(name)
    assert ours[TRUE_CALLS] >= FOR_POWER[name] * without[TRUE_CALLS]
    assert ours[FALSE_SHARE] <= 0.065


@pytest.mark.parametrize("name", FOR_ERRORS)
def test_it_lowers_an_error_rate(name):
    rate, factor, bound = FOR_ERRORS[name]
    ours, without = with_and_without(name)
    assert ours[rate] < min(factor * without[rate], bound)


def test_a_heavy_tail_is_not_pulled_in_where_many_df_show_the_outliers():
    assert Pull.of(df=4, labellings=10, rests_on_one_sample=False).if_heavier == 0.6
    assert Pull.of(df=24, labellings=10, rests_on_one_sample=False).if_heavier == 0


def test_the_far_tail_holds_where_the_prior_follows_the_variance_within_subjects():
    layout, rng = LAYOUTS["3 v 3 mice that do not differ"], np.random.default_rng(0)
    results = (
        shrinkcli.test(*draw(layout, rng, 2000, 0)[:2], mean_method="none", **layout.options)
        for _ in range(40)
    )
    assert sum((result["call"] != "none").any() for result in results) <= 4
