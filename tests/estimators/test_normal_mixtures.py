import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

from shrinkcli.estimators.mean.normal_mixtures import NormalMixtures


@pytest.mark.parametrize("tail", [0.5, 0.025, 1e-6])
@pytest.mark.parametrize("guess", [None, 0.0, -1e30, 1e30])
def test_a_quantile_has_its_tail_below_it_from_any_guess(tail, guess):
    """Spikes, slabs and separate humps together."""
    rng, shape = np.random.default_rng(0), (6, 2000)
    share = rng.dirichlet(np.full(shape[0], 0.3), shape[1]).T
    centre, sd = rng.normal(0, 5, shape), rng.lognormal(0, 1.5, shape)
    start = None if guess is None else np.full(shape[1], guess)
    found = NormalMixtures(share, centre, 1 / sd).quantile(tail, start)
    assert_allclose((share * stats.norm.cdf(found, centre, sd)).sum(axis=0), tail, rtol=1e-5)
