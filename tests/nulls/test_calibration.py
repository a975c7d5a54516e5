"""A quick part of the tables that benchmarks/calibration.py makes."""

import numpy as np
import pytest

import shrinkcli
from benchmarks.designs import LAYOUTS, draw, outcome, two_groups
from shrinkcli.estimators import registry

pytestmark = pytest.mark.slow

QUICK = {"permutations": 40, "mean_method": "none", "log2": False}
ON_SINGLE_SAMPLES = ("1 v 1, other groups replicated", "dye swap, 5 and 1")


def assert_fdr_holds(false_share, true_calls):
    """At most 0.06, give or take three binomial standard errors for so few calls."""
    calls = max(true_calls / max(1 - false_share, 0.01), 1)
    assert false_share <= 0.06 + 3 * np.sqrt(0.06 * 0.94 / calls)


@pytest.mark.parametrize("changed", [0, 0.1, 0.5])
@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("size", [3, 5])
def test_two_groups(size, rotated, changed):
    matrix, sheet, truth = draw(two_groups(size, size), np.random.default_rng(0), 30_000, changed)
    inputs = {"data": matrix, "samples": sheet, "group": "g", "log2": False}
    if rotated:
        inputs = {"data": shrinkcli.summarize(**inputs)}
    result = shrinkcli.test(**QUICK | inputs)
    rate, false_share, true_calls = outcome(result, truth)
    assert 0.04 <= rate <= 0.06
    assert result["p_value"].min() > 0
    if changed:
        assert true_calls > 300 and false_share <= 0.06


@pytest.mark.parametrize("condition", [{}, {"missing": 0.2}, {"t_df": 4}], ids=str)
@pytest.mark.parametrize("name", LAYOUTS)
def test_every_design(name, condition):
    layout, genes = LAYOUTS[name], 6000
    matrix, sheet, truth = draw(layout, np.random.default_rng(0), genes, **condition)
    result = shrinkcli.test(matrix, sheet, **QUICK, **layout.options)
    warned = any("cannot be told from a change" in w for w in result.attrs["record"]["warnings"])
    assert warned == (name in ("1 v 5", *ON_SINGLE_SAMPLES))
    if name in ON_SINGLE_SAMPLES and "t_df" in condition:
        assert (result["call"] == "none").all()
        return
    rate, false_share, true_calls = outcome(result, truth)
    noise = 2 * np.sqrt(0.05 * 0.95 / result["p_value"].count())
    least = 0.03 if name == "loop, random arrays" else 0.035  # as in docs/calibration.md
    assert least - noise <= rate <= 0.06 + noise
    assert_fdr_holds(false_share, true_calls)


@pytest.mark.parametrize("rotated", [False, True])
@pytest.mark.parametrize("method", [m.name for m in registry.methods("variance")])
def test_every_method_under_resampling_with_unequal_df(method, rotated):
    rng = np.random.default_rng(0)
    matrix, sheet, truth = draw(two_groups(5, 5), rng, 20_000, prior="log-normal", missing=0.1)
    inputs = {"data": matrix, "samples": sheet, "group": "g", "log2": False}
    if rotated:
        inputs = {"data": shrinkcli.summarize(**inputs)}
    result = shrinkcli.test(**QUICK | inputs | {"method": method, "permutations": 20})
    assert 0.04 <= outcome(result, truth)[0] <= 0.06


@pytest.mark.parametrize(
    ("prior", "size", "effect", "null", "least"),
    [
        ("heavy tail", 3, 3, "permutation", 0.95),
        ("gamma(0.25)", 3, 3, "permutation", 0.95),
        ("two-point", 5, 1.5, "permutation", 1.1),
        ("two-point", 3, 1.5, "permutation", 1.1),
        ("two-point", 3, 1.5, "model", 1.1),
    ],
)
def test_auto_keeps_limmas_power(prior, size, effect, null, least):
    rng = np.random.default_rng(0)
    matrix, sheet, truth = draw(two_groups(size, size), rng, 80_000, 0.1, effect, prior)
    ours = outcome(shrinkcli.test(matrix, sheet, group="g", null=null, **QUICK), truth)
    limma = shrinkcli.test(matrix, sheet, group="g", method="smyth", null="model", **QUICK)
    assert ours[2] >= least * outcome(limma, truth)[2]
    assert ours[1] <= 0.06


@pytest.mark.parametrize(("changed", "effect"), [(1, 0.5), (1, 2), (0.1, 3)])
@pytest.mark.parametrize("prior", ["heavy tail", "two-point"])
def test_default_intervals_cover(prior, changed, effect):
    rng = np.random.default_rng(0)
    matrix, sheet, truth = draw(two_groups(3, 3), rng, 20_000, changed, effect, prior)
    result = shrinkcli.test(matrix, sheet, group="g", null="model", log2=False)
    covered = (result["lower"] <= truth) & (truth <= result["upper"])
    assert covered.mean() >= 0.94
    assert ((result["shrunk_mean"] - truth) ** 2).mean() < ((result["mean"] - truth) ** 2).mean()
    if changed < 1:
        assert covered[result["call"] != "none"].mean() >= 0.9
