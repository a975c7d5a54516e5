"""Each correction of docs/models.md does what is claimed for it."""

import numpy as np
import pytest

from benchmarks import repeated_measures
from benchmarks.model_corrections import with_and_without, with_and_without_shared_ratio
from shrinkcli.models.mixed import small_sample
from shrinkcli.models.summary import Summary

RATE, FDP, TRUE_CALLS = range(3)


@pytest.mark.parametrize(
    ("name", "error", "most"),
    [
        ("Kenward & Roger's factor", RATE, 0.055),
        ("The cap on df", FDP, 0.06),
        ("Uneven contrasts", FDP, 0.06),
    ],
)
def test_it_lowers_the_errors(name, error, most):
    corrected, plain = with_and_without(name)
    assert corrected[error] <= most and corrected[error] < plain[error]


def test_the_shared_ratio_holds_the_fdr_of_a_small_noisy_group():
    corrected, plain = with_and_without_shared_ratio()
    assert corrected[FDP] < 0.08 < 0.12 < plain[FDP]


def test_the_trend_within_subjects_finds_more_at_the_same_level():
    corrected, plain = with_and_without("The trend within subjects")
    assert corrected[RATE] <= 0.056 and corrected[TRUE_CALLS] > 1.1 * plain[TRUE_CALLS]


@pytest.mark.parametrize(("typical", "kept"), [(6.0, 0), (2.0, 1.2)])
def test_very_few_df_count_as_none_unless_they_are_usual(typical, kept):
    ones = np.ones(3)
    summary = Summary(ones, ones, ones, ones, np.array([1.2, typical, typical]), ones)
    assert small_sample.corrected(summary, ones, ones).df[0] == kept


@pytest.mark.slow
@pytest.mark.usefixtures("reference_data")
def test_real_repeated_counts_hold_their_level_and_power():
    found = repeated_measures.measure(("pdc", 9, "between"), repeated_measures.ours)
    assert found[RATE] <= 0.065 and found[FDP] <= 0.065 and found[TRUE_CALLS] >= 53
