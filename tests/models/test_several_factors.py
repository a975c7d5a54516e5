"""The level-by-level likelihood against its definition in whole covariance matrices."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from shrinkcli.design.model import indicators
from shrinkcli.models.mixed.several_factors import Factors, SeveralFactors

SAMPLE = np.arange(48)
MOUSE = (SAMPLE**0.8).astype(int)
LAYOUTS = {
    "nested": ([MOUSE // 3, MOUSE], [1, 0]),
    "nested four deep": ([MOUSE // 2, MOUSE // 8, MOUSE, MOUSE // 4], [2, 0, 3, 1]),
    "crossed": ([SAMPLE % 5, MOUSE], [1]),
    "crossed with many levels": ([SAMPLE % 19, MOUSE], [1]),
    "both": ([SAMPLE % 5, MOUSE // 3, SAMPLE % 3, MOUSE], [3, 1]),
}


@pytest.mark.parametrize("gaps", [0, 0.3])
@pytest.mark.parametrize(("codes", "chain"), LAYOUTS.values(), ids=LAYOUTS)
def test_it_equals_the_definition(codes, chain, gaps):
    rng, factors = np.random.default_rng(0), Factors.of(codes)
    assert factors.chain == chain
    weight = (rng.random(SAMPLE.size) >= gaps) * 1.0
    columns = np.column_stack([weight, rng.normal(size=(SAMPLE.size, 3))]) * weight[:, None]
    x, r = np.split(np.linalg.qr(columns)[0], [3], axis=1)
    likelihood = SeveralFactors.of(factors, weight[None], x.T[None], r.T)
    order = chain + [k for k in range(len(codes)) if k not in chain]
    z = np.hstack([indicators(codes[k]) for k in order]) * weight[:, None]
    member, probe = likelihood.membership, rng.normal(size=(z.shape[1], 2))

    for ratio in rng.lognormal(0, 2, len(codes)), *np.eye(len(codes)):
        inverse = np.linalg.inv(np.eye(SAMPLE.size) + z * (member @ ratio) @ z.T)
        covariance = np.linalg.inv(x.T @ inverse @ x)
        estimator = covariance @ x.T @ inverse
        p = inverse - inverse @ x @ estimator
        point = likelihood.at(np.arange(1), ratio[None])
        state, (shift, extra, response) = point.state(), point.solve()
        directions = z @ (z.T @ p @ r * member)
        for found, expected in [
            (
                state.log_determinant,
                -np.linalg.slogdet(inverse)[1] - np.linalg.slogdet(covariance)[1],
            ),
            (state.squares, (r.T @ p @ r).item()),
            (state.trace, np.diag(z.T @ p @ z) @ member),
            (state.trace2, member.T @ (z.T @ p @ z) ** 2 @ member),
            (state.quadratic, (z.T @ p @ r)[:, 0] ** 2 @ member),
            (state.curvature, directions.T @ p @ directions),
            (point.project(probe[None]), z.T @ p @ z @ probe),
            (shift, (estimator @ r)[:, 0]),
            (extra, covariance - np.eye(3)),
            (response, (estimator @ z).T),
        ]:
            assert_allclose(found[0], expected, rtol=1e-8, atol=1e-10)
