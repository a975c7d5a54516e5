"""The effects that an F-test reports."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from tests.design.test_model_formulas import COURSE


@pytest.fixture
def matrix():
    values = np.random.default_rng(0).normal(8, 1, (40, 24))
    return pd.DataFrame(values, [f"g{at}" for at in range(40)], COURSE.index)


def test_each_level_is_compared_with_the_first_wherever_both_have_values(matrix):
    matrix = matrix.mask(np.random.default_rng(1).random(matrix.shape) < 0.03)
    for gene, time in enumerate([0, 6, 48]):
        matrix.iloc[gene, COURSE["time"].to_numpy() == time] = np.nan
    result = shrinkcli.test(matrix, COURSE, group="time")
    means = matrix.T.groupby(COURSE["time"]).mean().T
    names = [f"effect_{time}_vs_0" for time in means.columns[1:]]
    assert list(result)[-5:] == names
    assert_allclose(result[names], means.iloc[:, 1:].sub(means[0], axis=0))


def test_terms_of_different_sizes_share_one_table(matrix):
    options = {"formula": "~ strain + poly(time, 2, raw=TRUE)", "null": "model"}
    result = shrinkcli.test(matrix, COURSE, term=["strain", "time"], **options)
    x = np.column_stack([COURSE["strain"] == "wt", np.vander(COURSE["time"], 3, increasing=True)])
    strain, _, *curve = np.linalg.lstsq(x, matrix.T, rcond=None)[0]
    effects = result.filter(like="effect_poly")
    assert_allclose(result["mean"][:40], strain)
    assert_allclose(effects[40:].T, curve)
    assert effects[:40].isna().all(axis=None) and result["mean"][40:].isna().all()


FISSION = """
s <- read.delim('{sheet}'); x <- model.matrix(~ strain * splines::ns(minute, 3), s)
y <- DGEList(read.delim('{counts}', row.names=1, check.names=FALSE)[, s[[1]]])
v <- voom(calcNormFactors(y[filterByExpr(y, x), , keep.lib.sizes=FALSE]), x)
"""
SPLINE = {"formula": "~ strain * ns(minute, 3)", "term": "strain:ns(minute, df=3)"}
LIMMA = {"method": "smyth", "null": "model"}


@pytest.fixture
def fission(reference_data):
    return {
        "counts": reference_data / "fission.tsv.gz",
        "sheet": reference_data / "fission.samples.tsv",
    }


def test_a_spline_on_a_real_time_course_equals_limmas(fission, run_r, tmp_path):
    script = f"""write.csv(v$E, '{tmp_path}/logs.csv')
    topTable(eBayes(lmFit(v$E, x)), 6:8, Inf, sort.by='none')"""
    theirs = run_r("edgeR", FISSION.format(**fission) + script)
    ours = shrinkcli.test(tmp_path / "logs.csv", fission["sheet"], **SPLINE, **LIMMA)
    assert_allclose(ours.filter(regex="^effect_"), theirs.iloc[:, :3], atol=1e-9)
    assert_allclose(ours["p_value"], theirs["P.Value"], rtol=1e-6)


def test_a_spline_on_counts_equals_the_difference_of_two_voom_fits(fission, run_r):
    """With weights, limma's own F takes the coefficients' correlation from an unweighted fit."""
    script = """full <- eBayes(lmFit(v, x)); null <- lmFit(v, x[, 1:5])
    squares <- function(fit) fit$sigma^2 * fit$df.residual
    f <- (squares(null) - squares(full)) / 3 / full$s2.post
    data.frame(full$coefficients[, 6:8], p=pf(f, 3, full$df.total, lower.tail=FALSE))"""
    theirs = run_r("edgeR", FISSION.format(**fission) + script)
    ours = shrinkcli.test(*fission.values(), counts=True, **SPLINE, **LIMMA)
    ours = ours.dropna(subset="p_value")
    assert_allclose(ours.filter(regex="^effect_"), theirs.iloc[:, :3], atol=1e-6)
    assert_allclose(ours["p_value"], theirs["p"], rtol=1e-5)
