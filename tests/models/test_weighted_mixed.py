"""Random factors together with the weights of samples, or of counts."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import shrinkcli
from shrinkcli.design.model import Design, indicators
from shrinkcli.models.mixed import fit_mixed, reml

MOUSE = np.repeat(np.arange(12), [2, 3, 4] * 4)
LITTER, DAY = MOUSE // 2, np.arange(MOUSE.size) % 5
GROUP = LITTER % 3
RANDOM = {
    "~ 1 | mouse": {"mouse": MOUSE},
    "~ 1 | litter/mouse": {"litter": LITTER, "mouse": MOUSE},
    "list(all = pdBlocked(list(pdIdent(~ mouse - 1), pdIdent(~ day - 1))))": {
        "mouse": MOUSE,
        "day": DAY,
    },
}
NLME = """
y <- as.matrix(read.csv('{folder}/y.csv')); w <- as.matrix(read.csv('{folder}/w.csv'))
s <- read.csv('{folder}/s.csv', colClasses = 'factor'); s$all <- factor(1)
control <- lmeControl(msTol = 1e-12, niterEM = 200, returnObject = TRUE)
as.data.frame(t(sapply(seq_len(nrow(y)), function(gene) {{
  s$v <- y[gene, ]; s$inverse <- 1 / w[gene, ]
  fit <- lme(v ~ g, na.omit(s), {random}, weights = varFixed(~ inverse), control = control)
  c(first = fixef(fit)[[2]], second = fixef(fit)[[3]], residual = fit$sigma^2,
    f = anova(fit)[2, 'F-value'])
}})))
"""


def simulated(random, genes, gaps=0.0):
    """Values whose errors have the variance 1 / weight, those weights, and the F-test's design."""
    rng = np.random.default_rng(0)
    weight = rng.lognormal(0, 1, (genes, MOUSE.size)) * rng.lognormal(1, 1, (genes, 1))
    values = rng.normal(size=weight.shape) / np.sqrt(weight)
    for codes in random.values():
        values += rng.normal(size=(genes, codes.max() + 1))[:, codes]
    values[rng.random(values.shape) < gaps] = np.nan
    everyone, levels = np.arange(MOUSE.size), indicators(GROUP)
    ones = np.ones((MOUSE.size, 1))
    design = Design("", "", everyone, levels[:, 1:], ones, random=random, effect_names=["b", "c"])
    return values, weight, design


@pytest.mark.parametrize("in_r", RANDOM, ids=["one factor", "nested", "crossed"])
def test_weighted_fits_agree_with_nlme(run_r, tmp_path, in_r):
    values, weight, design = simulated(RANDOM[in_r], 12, gaps=0.05)
    sheet = {"g": GROUP, "mouse": MOUSE, "litter": LITTER, "day": DAY}
    for name, table in {"y": values, "w": weight, "s": sheet}.items():
        pd.DataFrame(table).to_csv(tmp_path / f"{name}.csv", index=False)
    theirs = run_r("nlme", NLME.format(folder=tmp_path, random=in_r))
    ours = fit_mixed(values, design, weight)[0]
    variance = (ours.textbook or [ours.variance])[0]
    assert_allclose(list(ours.effects.values()), theirs[["first", "second"]].T, atol=1e-3)
    assert_allclose(ours.components["residual_component"], theirs["residual"], rtol=2e-3)
    assert_allclose(ours.mean_square / variance, theirs["f"], rtol=2e-3)


@pytest.mark.parametrize("random", RANDOM.values(), ids=["one factor", "nested", "crossed"])
def test_the_f_statistic_is_that_of_whole_covariance_matrices(random):
    values, weight, design = simulated(random, 20)
    summary = fit_mixed(values, design, weight)[0]
    f = summary.mean_square / (summary.textbook or [summary.variance])[0]
    x = np.hstack([design.nuisance, design.tested])
    for gene, y in enumerate(values):
        covariance = np.diag(summary.components["residual_component"][gene] / weight[gene])
        for name, codes in random.items():
            covariance += summary.components[f"component_{name}"][gene] * (codes[:, None] == codes)
        solved = np.linalg.solve(covariance, x)
        spread = np.linalg.inv(x.T @ solved)
        effect = (spread @ solved.T @ y)[1:]
        assert f[gene] == pytest.approx(effect @ np.linalg.solve(spread[1:, 1:], effect) / 2, 1e-5)


def test_weights_recover_the_components():
    values, weight, design = simulated({"mouse": MOUSE}, 3000)
    summary = fit_mixed(values, design, weight)[0]
    found = pd.DataFrame(summary.components)
    assert (abs(found.mean() - 1) < 0.05).all() and not summary.unconverged


def test_a_fit_that_runs_out_of_steps_is_counted(monkeypatch):
    monkeypatch.setattr(reml, "MOST_STEPS", 2)
    values, weight, design = simulated({"mouse": MOUSE}, 100)
    assert fit_mixed(values, design, weight)[0].unconverged > 50


def test_genes_that_are_filtered_out_leave_the_others_df_whole():
    values, weight, design = simulated({"mouse": MOUSE, "day": DAY}, 10)
    summary = fit_mixed(values, design, weight)[0]
    spread = summary.among(np.arange(11) > 0)
    assert (summary.df % 1).any()
    assert_allclose([spread.df[1:], spread.textbook[1][1:]], [summary.df, summary.textbook[1]])


def test_weights_from_the_sheet_reach_the_mixed_model():
    values, weight, design = simulated({"mouse": MOUSE}, 50)
    weight = weight[0] / np.exp(np.log(weight[0]).mean())
    sheet = pd.DataFrame({"g": GROUP, "mouse": MOUSE, "w": weight}).rename(index="s{}".format)
    matrix = pd.DataFrame(values, columns=sheet.index).rename(index="g{}".format)
    result = shrinkcli.summarize(matrix, sheet, group="g", random="mouse", sample_weights="w")
    expected = fit_mixed(values, design, np.tile(weight, (50, 1)))[0]
    assert_allclose(result["component_mouse"], expected.components["component_mouse"], atol=1e-6)
