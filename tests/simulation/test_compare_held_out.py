"""`compare MATRIX`: valid splits, errors with known values, and the advice."""

import itertools
import shlex

import numpy as np
import pandas as pd
import pytest
from scipy import special

PLAIN = ("--method", "sample", "--mean-method", "none")


@pytest.fixture
def matrix(shrink, tmp_path):
    """Simulate a scenario, and give the arguments that describe it."""

    def make(text, genes=3000):
        done = shrink("simulate", text, "--genes", genes, "-o", tmp_path / "m.tsv")
        return [*shlex.split(done.stderr.split("Next: shrinkcli test ")[1]), "--threads", "1"]

    return make


def cell(done, method, measure):
    (row,) = done.table.query("method == @method and measure == @measure").itertuples()
    return row


@pytest.mark.parametrize(
    ("text", "fitted_df", "held_df", "factor"),
    [
        ("two-groups:n=3", 2, 2, 2 / 2 + 2 / 1),
        ("two-groups:n=6", 6, 4, 2 / 4 + 2 / 2),
        ("paired:n=6", 3, 2, 2 / 4 + 2 / 2),
        ("technical:n=3,ratio=1", 2, 2, (1 + 1 / 2) * (2 / 2 + 2 / 1)),
        ("groups:k=3,n=3", 3, 3, None),
        ("loop", 2, 3, None),
    ],
)
def test_the_two_sides_of_a_split_are_independent(shrink, matrix, text, fitted_df, held_df, factor):
    """Then the errors of the unshrunk estimates are sums of two known variances."""
    done = shrink("compare", *matrix(f"{text}{',' if ':' in text else ':'}prior=constant"), *PLAIN)
    noise = special.polygamma(1, [fitted_df / 2, held_df / 2]).sum()
    bias = special.digamma(fitted_df / 2) - np.log(fitted_df / 2)
    exact = {
        ("sample", "held_out_centred_log_error"): noise,
        ("sample", "held_out_log_error"): noise + bias**2,
    }
    if factor:
        exact["none", "held_out_squared_error"] = factor * 0.25**2
    for key, value in exact.items():
        row = cell(done, *key)
        assert abs(row.value - value) < 3 * row.se < 0.15 * value, key


def test_missing_values_match_a_direct_calculation(shrink, matrix):
    arguments = matrix("two-groups:missing=0.2", 400)
    done = shrink("compare", *arguments, *PLAIN)
    values = pd.read_csv(arguments[0], sep="\t", index_col=0)
    errors = []
    for first, second in itertools.product(values.columns[:3], values.columns[3:]):
        rest = values.drop(columns=[first, second])
        fitted = rest.iloc[:, 2:].mean(axis=1) - rest.iloc[:, :2].mean(axis=1)
        errors.append((fitted - values[second] + values[first])[rest.count(axis=1) > 2] ** 2)
    found = cell(done, "none", "held_out_squared_error").value
    assert found == pytest.approx(pd.concat(errors).mean(), rel=1e-7)


def test_the_default_is_kept_under_its_own_model(shrink, matrix):
    done = shrink("compare", *matrix("two-groups", 1000))
    assert done.stderr.endswith("so keep it: --method auto --mean-method auto\n")
    assert cell(done, "sample", "held_out_centred_log_error_gain").value < 0


def test_a_trend_is_found_and_the_recommended_flags_work(shrink, matrix):
    arguments = matrix("two-groups:trend=30,shape=5", 1000)
    assert cell(shrink("compare", *arguments), "smyth", "held_out_centred_log_error_gain").value < 0
    flags = (
        shrink("compare", *arguments, "--no-trend").stderr.splitlines()[-1].split(": ")[-1].split()
    )
    assert "--no-trend" in flags
    assert shrink("estimate", *arguments, *flags).code == 0


def test_contrasts_are_compared_one_by_one_on_any_threads(shrink, matrix):
    contrasts = "--contrast", "group2", "group1", "--contrast", "group3", "group1"
    arguments = [*matrix("groups:n=4", 300), *contrasts, *PLAIN]
    one, two = shrink("compare", *arguments), shrink("compare", *arguments, "--threads", 2)
    assert one.stdout == two.stdout
    labels = [name.split(": ")[-1] for name in one.table.scenario.unique()]
    assert labels == ["group2_vs_group1", "group3_vs_group1"]
    assert set(one.table.kind) == {"variance", "mean"}


def test_shrinkage_predicts_real_arrays_better(shrink, sample_data):
    design = "--samples", sample_data / "golub.samples.tsv", "--group", "class", "--threads", 1
    done = shrink("compare", sample_data / "golub.tsv", *design, *PLAIN, "--replicates", 10)
    gain = cell(done, "sample", "held_out_log_error_gain")
    assert gain.value < -2 * gain.se


@pytest.mark.parametrize(
    ("text", "change", "code", "message"),
    [
        ("two-groups:n=2", {}, 1, "too few replicates to split"),
        ("paired:n=2", {}, 1, "too few replicates to split"),
        ("paired", {"--block": ["--random"]}, 1, "Give the factor as --block"),
        ("two-groups", {"--threads": ["--unequal-variances", "--threads"]}, 2, "Drop --unequal"),
        ("two-groups", {"--threads": ["--genes"]}, 2, "--genes is for scenarios"),
        ("table", {}, 2, "it takes a matrix"),
    ],
)
def test_what_cannot_be_split_is_refused(shrink, matrix, text, change, code, message):
    arguments = [new for word in matrix(text, 50) for new in change.get(word, [word])]
    done = shrink("compare", *arguments)
    assert (done.code, done.stdout) == (code, b"")
    assert message in done.stderr


def test_errors_scale_with_the_data(shrink, matrix):
    arguments = [*matrix("two-groups", 100), *PLAIN, "--no-log2"]
    usual = cell(shrink("compare", *arguments), "none", "held_out_squared_error")
    (pd.read_csv(arguments[0], sep="\t", index_col=0) * 1e100).to_csv(arguments[0], sep="\t")
    huge = cell(shrink("compare", *arguments), "none", "held_out_squared_error")
    assert (huge.value, huge.se) == pytest.approx((usual.value * 1e200, usual.se * 1e200))
