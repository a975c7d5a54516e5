"""The fast path of the adaptive null against its plain reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from benchmarks.designs import draw, two_groups
from shrinkcli.counting import selection
from shrinkcli.nulls import reference

CASES = {
    "2 v 2": ((2, 2), {}),
    "3 v 3": ((3, 3), {}),
    "3 v 3, heavy tails": ((3, 3), {"t_df": 3}),
    "3 v 3, most genes changed": ((3, 3), {"changed": 0.8}),
    "3 v 3, a hidden batch": ((3, 3), {"prior": "setting I"}),
    "1 v 5, heavy tails": ((5, 1), {"t_df": 3}),
    "5 v 4": ((5, 4), {"t_df": 4}),
}


def both(name):
    sizes, conditions = CASES[name]
    rng = np.random.default_rng(0)
    matrix, sheet, _ = draw(two_groups(*sizes), rng, 800, effect=5, **conditions)
    if "batch" in name:
        matrix += rng.normal(0, 1.5, (800, 1)) * (rng.random((800, 1)) < 0.3) * [1, 1, 0, 1, 0, 0]
    result = shrinkcli.test(matrix, sheet, group="g", method="smyth", log2=False)
    prior = result.attrs["record"]["analyses"][0]["method"]["hyperparameters"]
    plain = reference.p_values(
        matrix.to_numpy(), sizes[0], prior["prior_df"], prior["prior_variance"]
    )
    return result, plain


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_fast_path_equals_the_reference(name):
    """They differ by the fast path's coarser density of p-values, and its table of rotations."""
    result, plain = both(name)
    if "batch" in name:
        # P-values jump at the cap, whose place the fast path rounds to a point of its grid.
        order = np.argsort(plain)
        jump = np.argmax(np.diff(plain[order]) * (plain[order][:-1] < 0.03))
        away = np.delete(order, np.arange(jump - 2, jump + 4))
        result, plain = result.iloc[away], plain[away]
    assert_allclose(result["p_value"][plain > 0.01], plain[plain > 0.01], rtol=0.02)
    assert_allclose(result["p_value"], plain, rtol=0.1)
    assert (result["p_source"] == "extrapolated").sum() > 3


@pytest.mark.slow
def test_so_does_the_sampled_product_in_single_precision(monkeypatch):
    monkeypatch.setattr(selection, "ALL_SCORED", 0)
    result, plain = both("5 v 4")
    assert_allclose(result["p_value"], plain, rtol=0.1)
