"""Known truths. In the simulations each set's genes share a factor, so none is independent."""

import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shrinkcli
from shrinkcli.design.model import Design
from shrinkcli.gene_sets.table import run_set_tests
from shrinkcli.nulls.multiplicity import benjamini_hochberg

SETS, SIZE, GENES = 40, 15, 1000
MEMBERS = list(np.arange(SETS * SIZE).reshape(SETS, SIZE))


def noise(rng, samples, loadings=None):
    values = rng.normal(size=(GENES, samples))
    loadings = np.linspace(0, 0.8, SETS) if loadings is None else loadings
    values[: SETS * SIZE] += np.repeat(
        loadings[:, None] * rng.normal(size=(SETS, samples)), SIZE, 0
    )
    return values


def two_groups(size):
    second = np.repeat([0.0, 1.0], size)[:, None]
    return Design("", "", np.arange(2 * size), second, np.ones_like(second))


def both_tests(values, members=MEMBERS):
    return run_set_tests(values, None, two_groups(values.shape[1] // 2), members, seed=1)


def any_call(p_values):
    return np.mean([(benjamini_hochberg(row) <= 0.05).any() for row in p_values])


def test_a_lone_set_has_the_t_test_of_its_score():
    values = noise(np.random.default_rng(1), 10)
    # With no difference between the groups elsewhere, nothing is added to the score's variance.
    for group in (slice(5), slice(5, 10)):
        values[SIZE:, group] -= values[SIZE:, group].mean(axis=1, keepdims=True)
    shift = both_tests(values, MEMBERS[:1]).shift
    expected = stats.ttest_ind(shift.scores[0, 5:], shift.scores[0, :5])
    assert shift.p_value[0] == pytest.approx(expected.pvalue)
    assert np.sign(shift.effect[0]) == np.sign(expected.statistic)


def test_the_effect_is_the_difference_from_the_other_genes():
    values = noise(np.random.default_rng(2), 200, np.zeros(SETS)) * 3
    values[:, 100:] += 0.5
    values[: GENES // 4, 100:] += 1
    assert both_tests(values, [np.arange(GENES // 4)]).shift.effect[0] == pytest.approx(1, abs=0.1)


def test_effects_scattered_over_the_genes_call_no_sets():
    rng, found = np.random.default_rng(3), []
    for _ in range(40):
        values = noise(rng, 12, np.zeros(SETS))
        values[:, 6:] += rng.normal(0, 3, (GENES, 1)) * (rng.random((GENES, 1)) < 0.2)
        tests = both_tests(values)
        found.append([tests.shift.p_value, tests.p_mixed])
    for p_values in np.swapaxes(found, 0, 1):
        assert (p_values < 0.05).mean() < 0.065 and any_call(p_values) <= 0.1


def test_sets_that_are_nearly_one_do_not_pass_for_a_firm_prior():
    rng, found = np.random.default_rng(4), []
    members = [rng.choice(30, 25, replace=False) for _ in range(40)]
    for _ in range(400):
        values = rng.normal(size=(300, 6))
        values[:30] += rng.normal(size=6)
        found.append(both_tests(values, members).shift.p_value[0])
    assert (np.array(found) < 0.05).mean() < 0.075


def test_few_sets_or_few_samples_cannot_give_a_firm_prior():
    rng = np.random.default_rng(10)
    # The df are at most 4 + 2 from five sets, and 2 + 6 at 2 against 2.
    for samples, members, most_df in ((6, MEMBERS[:5], 6), (4, MEMBERS, 8)):
        for _ in range(10):
            shift = both_tests(noise(rng, samples, np.zeros(SETS)), members).shift
            assert (shift.p_value >= stats.f.sf(shift.statistic, 1, most_df) - 1e-12).all()


def test_one_tight_set_keeps_its_own_variance_among_loose_ones():
    rng = np.random.default_rng(5)
    members = [*MEMBERS, *(600 + rng.choice(400, SIZE, replace=False) for _ in range(300))]
    loadings = np.r_[2.0, np.zeros(SETS - 1)]
    found = [both_tests(noise(rng, 6, loadings), members).shift.p_value[0] for _ in range(150)]
    assert (np.array(found) < 0.001).mean() < 0.03


def test_a_bias_that_follows_abundance_does_not_hide_a_set():
    rng = np.random.default_rng(6)
    baseline = np.r_[np.full(SIZE, 11.0), rng.uniform(4, 12, GENES - SIZE)][:, None]
    values = baseline + 0.2 * noise(rng, 6) + 0.2 * (baseline - 8) * [1, -1, 0, 1, -1, 0]
    values[:SIZE, 3:] += 0.4
    assert both_tests(values).shift.p_value[0] < 0.01


def test_averages_that_are_only_the_effects_are_not_taken_for_abundance():
    rng = np.random.default_rng(7)
    values = noise(rng, 40)
    values[:, 20:] += rng.normal(0, 1, (GENES, 1))
    values[:SIZE, 20:] += 2
    relative_to_controls = values - values[:, :20].mean(axis=1, keepdims=True)
    assert both_tests(relative_to_controls).shift.effect[0] == pytest.approx(2, abs=0.6)


def test_the_second_test_finds_what_a_mean_misses():
    values = noise(np.random.default_rng(8), 24)
    values[MEMBERS[0][:14], 12:] += np.tile([1.5, -1.5], 7)[:, None]
    values[MEMBERS[1][:4], 12:] += np.array([[4], [-4], [4], [-4]])
    tests = both_tests(values)
    assert np.flatnonzero(benjamini_hochberg(tests.p_mixed) <= 0.05).tolist() == [0, 1]
    assert (tests.shift.p_value[:2] > 0.05).all()


SHEET = pd.DataFrame(
    {
        "sample": [f"S{at}" for at in range(24)],
        "group": np.repeat(["a", "b"], 12),
        "few": np.repeat(["a", "b"], [8, 16]),
        "three": np.repeat(["a", "b", "c"], 8),
        "pair": [f"p{at % 12}" for at in range(24)],
        "mouse": [f"m{at // 2}" for at in range(24)],
        "time": ["early", "late"] * 12,
        "age": np.arange(24) % 12 + np.repeat([0.0, 3.0], 12),
        "weight": [1, 1, 0.1] * 8,
    }
)
SECOND, LATE = (SHEET["group"] == "b").to_numpy(), (SHEET["time"] == "late").to_numpy()
FEW = (SHEET["few"] == "a").to_numpy()


def shared_by(rng, column):
    codes = pd.factorize(SHEET[column])[0]
    return noise(rng, codes.max() + 1)[:, codes]


def with_gaps(rng):
    share = np.where(np.arange(GENES)[:, None] < 300, 0.35, 0.05) * (1 + SECOND) / 2
    return np.where(rng.random((GENES, 24)) < share, np.nan, noise(rng, 24))


# The options, the noise, and which samples an effect is added to.
DESIGNS = {
    "f-test": ({"group": "three"}, lambda rng: noise(rng, 24), FEW),
    "blocks": (
        {"group": "group", "block": "pair"},
        lambda rng: noise(rng, 24) + 3 * shared_by(rng, "pair"),
        SECOND,
    ),
    "covariate": (
        {"group": "group", "covariate": "age"},
        lambda rng: noise(rng, 24) + noise(rng, 1) * SHEET["age"].to_numpy(),
        SECOND,
    ),
    "one sample": ({"one_sample": True}, lambda rng: noise(rng, 24), 1),
    "unequal variances": (
        {"group": "few", "unequal_variances": True},
        lambda rng: noise(rng, 24) * np.where(FEW, 1.2, 0.4),
        FEW,
    ),
    "between subjects": (
        {"group": "group", "random": "mouse"},
        lambda rng: 0.4 * noise(rng, 24) + shared_by(rng, "mouse"),
        SECOND,
    ),
    "within subjects": (
        {"group": "time", "random": "mouse"},
        lambda rng: noise(rng, 24) + shared_by(rng, "mouse"),
        LATE,
    ),
    "weights": (
        {"group": "group", "sample_weights": "weight"},
        lambda rng: noise(rng, 24) / np.sqrt(SHEET["weight"].to_numpy()),
        SECOND,
    ),
    "gaps": ({"group": "group"}, with_gaps, SECOND),
    "counts": ({"group": "group", "counts": True}, lambda rng: noise(rng, 24), SECOND),
}


def simulated(name, rng):
    """The table of sets, in order. Set 0 is shifted, and set 1's genes move both ways."""
    options, draw, changed = DESIGNS[name]
    values = draw(rng)
    values[MEMBERS[0]] += 1.5 * changed
    values[MEMBERS[1]] += 2.5 * np.resize([1, -1], (SIZE, 1)) * changed
    if name == "counts":
        depth = np.where(LATE, 1, 0.2)
        values = rng.poisson(depth * 2 ** (rng.uniform(7, 11, (GENES, 1)) + 0.3 * values))
    matrix = pd.DataFrame(values, [f"G{at}" for at in range(GENES)], SHEET["sample"])
    sets = {f"s{at:02}": matrix.index[rows] for at, rows in enumerate(MEMBERS)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", shrinkcli.ShrinkWarning)
        result = shrinkcli.test(matrix, SHEET, sets=sets, null="model", threads=1, **options)
    return pd.DataFrame(result.attrs["sets"]).sort_values("set", ignore_index=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", DESIGNS)
def test_every_design_holds_its_level_and_finds_the_changed_sets(name):
    rng = np.random.default_rng(9)
    tables = [simulated(name, rng) for _ in range(15)]
    unchanged = pd.concat(table[2:] for table in tables)
    # Of 570 independent tests at a level of 5%, under 8% fail in all but 1 of 1,000 runs.
    assert 0.01 < (unchanged["p_value"] < 0.05).mean() < 0.08
    assert (unchanged["p_mixed"] < 0.05).mean() < 0.08
    assert np.mean([table["call"][0] != "none" for table in tables]) > 0.8
    assert np.mean([table["call_mixed"][1] != "none" for table in tables]) > 0.8
