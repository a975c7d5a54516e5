import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize

import shrinkcli
from benchmarks.designs import LAYOUTS, draw

NLME = """
y <- as.matrix(read.csv('{folder}/m.csv', row.names = 1)); s <- read.csv('{folder}/s.csv')
control <- lmeControl(msTol = 1e-12, niterEM = 200, returnObject = TRUE)
as.data.frame(t(apply(y, 1, function(v) {{
  s$v <- v
  fit <- lme(v ~ {fixed}, s, ~ 1 | {random}, na.action = na.omit, control = control)
  c(mean = fixef(fit)[[2]], variance = vcov(fit)[2, 2], df = fit$fixDF$X[[2]],
    residual = fit$sigma^2, f = anova(fit, type = 'marginal')[2, 'F-value'])
}})))
"""


def nlme(run_r, folder, matrix, sheet, fixed, random):
    matrix.to_csv(folder / "m.csv")
    sheet.to_csv(folder / "s.csv")
    return run_r("nlme", NLME.format(folder=folder, fixed=fixed, random=random))


@pytest.mark.slow
def test_abf1_agrees_with_nlme(reference_data, run_r, tmp_path):
    matrix = pd.read_csv(reference_data / "abf1.tsv.gz", sep="\t", index_col=0).head(60)
    sheet = pd.read_csv(reference_data / "abf1.samples.tsv", sep="\t", index_col=0)
    theirs = nlme(run_r, tmp_path, matrix, sheet, "strain", "mouse")
    design = {"group": "strain", "random": "mouse"}
    ours = shrinkcli.summarize(matrix, sheet, contrast=("B6", "AJ"), **design)
    assert (ours["component_mouse"] == 0).any()
    assert_allclose(ours[["mean", "variance", "df"]], theirs[["mean", "variance", "df"]], rtol=1e-3)
    assert_allclose(ours["residual_component"], theirs["residual"], rtol=1e-3)
    overall = shrinkcli.summarize(matrix, sheet, **design)
    assert_allclose(overall["mean_square"] / overall["variance"], theirs["f"], rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "missing", "random"),
    [
        ("4 v 4 mice, 1 to 4 arrays", 0, "mouse"),
        ("4 v 4 mice, 1 to 4 arrays", 0.15, "mouse"),
        ("3 v 3 litters of 2 mice, 2 arrays", 0.15, "litter/mouse"),
    ],
)
def test_unbalanced_designs_agree_with_nlme(run_r, tmp_path, name, missing, random):
    layout = LAYOUTS[name]
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 30, missing=missing)
    sheet["dose"] = np.arange(len(sheet)) % 3
    theirs = nlme(run_r, tmp_path, matrix, sheet, "g + dose", random)
    ours = shrinkcli.summarize(matrix, sheet, covariate="dose", **layout.options)
    assert_allclose(ours["variance"], theirs["variance"], rtol=2e-3)
    assert_allclose(ours["mean"], theirs["mean"], atol=1e-3)
    assert_allclose(ours["residual_component"], theirs["residual"], rtol=2e-3)
    if random == "mouse":  # without the covariate, which varies within mice, df count the mice
        assert_allclose(shrinkcli.summarize(matrix, sheet, **layout.options)["df"], theirs["df"])


@pytest.mark.slow
def test_a_hundred_nested_levels_agree_with_nlme(run_r, tmp_path):
    rng = np.random.default_rng(0)
    mouse = np.repeat(np.arange(250), rng.integers(1, 4, 250))
    litter = (mouse * 0.4).astype(int)
    sheet = pd.DataFrame({"g": np.where(litter % 2, "b", "a"), "litter": litter, "mouse": mouse})
    sheet = sheet.astype(str).rename(index="s{}".format)
    values = sum(rng.normal(size=(6, c.size))[:, c] for c in (litter, mouse, np.arange(mouse.size)))
    values[rng.random(values.shape) < 0.1] = np.nan
    matrix = pd.DataFrame(values, list("uvwxyz"), sheet.index)
    theirs = nlme(run_r, tmp_path, matrix, sheet, "g", "litter/mouse")
    ours = shrinkcli.summarize(matrix, sheet, group="g", random=["litter", "mouse"])
    assert_allclose(ours[["mean", "variance"]], theirs[["mean", "variance"]], rtol=1e-4)
    assert_allclose(ours["residual_component"], theirs["residual"], rtol=1e-4)


def test_balanced_nesting_gives_the_analysis_of_variance():
    layout = LAYOUTS["3 v 3 mice that do not differ"]
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 200)
    mice = matrix.to_numpy().reshape(200, 2, 3, 2)
    within = mice.var(axis=3, ddof=1).mean(axis=(1, 2))
    between = 2 * mice.mean(axis=3).var(axis=2, ddof=1).mean(axis=1)
    result = shrinkcli.summarize(matrix, sheet, **layout.options)
    assert (result["df"] == 4).all()
    assert_allclose(result["component_mouse"], np.maximum(between - within, 0) / 2, atol=1e-6)
    used = np.maximum(between, (4 * between + 6 * within) / 10)
    assert_allclose(result["variance"], used / 3, rtol=1e-6)


def test_crossed_factors_reach_the_restricted_likelihoods_maximum():
    layout = LAYOUTS["4 v 4 mice, 1 to 4 arrays"]
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 12, missing=0.1)
    sheet["day"] = [f"d{index % 4}" for index in range(len(sheet))]
    result = shrinkcli.summarize(matrix, sheet, group="g", random=["mouse", "day"])
    ours = result[["component_mouse", "component_day", "residual_component"]].to_numpy()
    for values, components, variance in zip(
        matrix.to_numpy(), ours, result["variance"], strict=True
    ):
        have = ~np.isnan(values)
        y, x = values[have], np.column_stack([np.ones(len(sheet)), sheet["x"]])[have]
        same = [np.equal.outer(*[pd.factorize(sheet[c])[0][have]] * 2) for c in ("mouse", "day")]

        def fit(components, y=y, x=x, same=same):
            v = sum(c * m for c, m in zip(components, [*same, np.eye(len(y))], strict=True))
            inverse = np.linalg.inv(v)
            information = x.T @ inverse @ x
            r = y - x @ np.linalg.solve(information, x.T @ inverse @ y)
            deviance = np.linalg.slogdet(v)[1] + np.linalg.slogdet(information)[1] + r @ inverse @ r
            return deviance, np.linalg.inv(information)[1, 1]

        bounds = [(0, None), (0, None), (1e-6, None)]
        best = optimize.minimize(lambda c: fit(c)[0], np.full(3, y.var() / 3), bounds=bounds)
        assert fit(components)[0] <= best.fun + 1e-6
        assert variance == pytest.approx(fit(components)[1], rel=1e-8)


@pytest.mark.parametrize("missing", [0, 0.1])
def test_crossed_factors_with_many_levels_recover_their_components_on_any_threads(missing):
    rng, sample = np.random.default_rng(0), np.arange(240)
    sheet = pd.DataFrame({"mouse": sample // 4, "day": rng.permutation(sample) % 40})
    values = rng.normal(size=(300, 240))
    for name, sd in ("mouse", 2), ("day", 0.7):
        values += rng.normal(0, sd, (300, 60))[:, sheet[name]]
    values[rng.random(values.shape) < missing] = np.nan
    sheet = sheet.assign(g=sheet["mouse"] % 2).astype(str).set_axis([f"S{at}" for at in sample])
    matrix = pd.DataFrame(values, [f"g{at}" for at in range(300)], sheet.index)
    one, three = (
        shrinkcli.summarize(matrix, sheet, group="g", random=["mouse", "day"], threads=threads)
        for threads in (1, 3)
    )
    pd.testing.assert_frame_equal(one, three, check_exact=True)
    found = one[["component_mouse", "component_day", "residual_component"]]
    assert (abs(found.mean() - [4, 0.49, 1]) < 4 * found.sem()).all()


def test_genes_that_cannot_be_fitted_get_notes():
    layout = LAYOUTS["3 v 3 mice, 2 arrays each"]
    matrix, sheet, _ = draw(layout, np.random.default_rng(0), 60)
    matrix.iloc[0] = 5.0
    matrix.iloc[1] = np.nan
    matrix.iloc[2, 6:] = np.nan  # a whole group
    matrix.iloc[3, [2, 3, 4, 5, 8, 9, 10, 11]] = np.nan  # one mouse a group
    matrix.iloc[4, ::2] = np.nan  # one array a mouse
    matrix.iloc[5, ::2] = matrix.iloc[5, 1::2].to_numpy()  # identical replicates
    result = shrinkcli.test(matrix, sheet, **layout.options)
    assert list(result["note"] != "") == [True] * 4 + [False] * 56
    assert list(result["p_value"].isna()) == [True] * 3 + [False] * 57
    single = shrinkcli.summarize(matrix.iloc[4:6, 1::2], sheet[1::2], group="g")
    assert_allclose(result[["variance", "df"]][4:6], single[["variance", "df"]], rtol=1e-5)


@pytest.mark.parametrize("noise", [0, 1e-4, 1e-2])
def test_tight_technical_replicates_under_two_factors(noise):
    layout, rng = LAYOUTS["3 v 3 litters of 2 mice, 2 arrays"], np.random.default_rng(0)
    matrix, sheet, _ = draw(layout, rng, 40)
    mice = matrix.iloc[:, ::2].copy()
    wobble = rng.normal(0, noise, mice.shape)
    matrix.iloc[:, ::2], matrix.iloc[:, 1::2] = mice + wobble, (mice - wobble).to_numpy()
    result = shrinkcli.summarize(matrix, sheet, **layout.options)
    expected = shrinkcli.summarize(mice, sheet[::2], group="g", random="litter")
    assert_allclose(result[["variance", "df"]], expected[["variance", "df"]], rtol=1e-3)
