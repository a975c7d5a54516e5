import numpy as np
import pandas as pd
import pytest

from benchmarks.designs import draw, two_groups


def make_counts(seed=0, genes=3000, size=4, changed=0.1, depths=1, noise=1):
    """Negative binomial counts, their sheet, and which genes changed."""
    rng = np.random.default_rng(seed)
    truth = np.arange(genes) < changed * genes
    log_fold = truth * rng.normal(0, 1, genes)
    in_b = np.repeat([0, 1], size)
    mean = rng.lognormal(4, 2, (genes, 1)) * np.exp(log_fold[:, None] * in_b) * depths
    dispersion = rng.lognormal(-3.7, 0.5, (genes, 1)) * noise
    values = rng.poisson(mean * rng.gamma(1 / dispersion, dispersion, mean.shape))
    names = pd.Index([f"S{at}" for at in range(2 * size)], name="sample")
    index = pd.Index([f"g{gene}" for gene in range(genes)], name="gene")
    sheet = pd.DataFrame({"g": np.where(in_b, "b", "a")}, names)
    return pd.DataFrame(values, index, names), sheet, truth


@pytest.fixture(scope="session")
def counts():
    return make_counts


def make_arrays(size=4, genes=4000, changed=0.2, error_sd=1, **more):
    """Log intensities of two groups, their sheet, and which genes changed."""
    rng = np.random.default_rng(0)
    matrix, sheet, truth = draw(two_groups(size, size), rng, genes, changed, 4, **more)
    effects = truth[:, None] * sheet["x"].to_numpy()
    return (matrix - effects) * error_sd + effects + rng.normal(8, 2, (genes, 1)), sheet, truth


@pytest.fixture(scope="session")
def arrays():
    return make_arrays
