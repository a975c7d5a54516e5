"""Each correction of the null does what it is for. Without it, `ours` would equal `without`."""

import pytest

from benchmarks.corrections import SWITCHED_OFF, with_and_without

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
