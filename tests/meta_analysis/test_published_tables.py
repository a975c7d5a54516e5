"""`meta` on other tools' results, whose standard errors are final."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import shrinkcli
from tests.inputs import conftest as inputs

write, assert_refused = inputs.write, inputs.assert_refused
Z, T = stats.norm.ppf(0.975), stats.t.ppf(0.975, 4)
P = {"P.Value": 0.1, "adj.P.Val": 0.5}
TABLES = {
    "limma": (lambda m, s: {"logFC": m, "AveExpr": 8, "t": m / s, **P, "B": -3}, "÷ 't'"),
    "confint": (
        lambda m, s: {"logFC": m, "CI.L": m - T * s, "CI.R": m + T * s, "t": m / s, **P},
        "÷ 't'",
    ),
    "GEO2R": (lambda m, s: {**P, "t": m / s, "B": 1, "logFC": m, "Gene.symbol": "X"}, "÷ 't'"),
    "DESeq2": (
        lambda m, s: {"baseMean": 9, "log2FoldChange": m, "lfcSE": s, "stat": m / s, "padj": 1},
        "'lfcSE'",
    ),
    "broom": (
        lambda m, s: {"estimate": m, "conf.low": m - Z * s, "conf.high": m + Z * s},
        "95% normal interval",
    ),
    "with df": (
        lambda m, s: {"effect": m, "Lower 95% CI": m - T * s, "Upper 95% CI": m + T * s, "df": 4},
        "95% t interval",
    ),
}


@pytest.fixture
def pool(shrink, write):
    random = np.random.default_rng(0)
    studies = [(random.normal(size=60), random.gamma(4, 0.1, 60)) for _ in range(3)]
    genes = [f"g{row}" for row in range(60)]

    def call(columns, *flags, title="ID"):
        frames = [pd.DataFrame(columns(*study), genes).rename_axis(title) for study in studies]
        return shrink("meta", *(write(f"{i}", f.to_csv()) for i, f in enumerate(frames)), *flags)

    return call


@pytest.mark.parametrize("title", ["ID", None])
@pytest.mark.parametrize(("columns", "source"), TABLES.values(), ids=TABLES)
def test_standard_errors_are_taken_as_they_are(pool, columns, source, title):
    run, plain = pool(columns, title=title), pool(lambda m, s: {"mean": m, "variance": s**2})
    pd.testing.assert_frame_equal(run.table, plain.table, rtol=1e-9)
    assert source in run.stderr and "not shrunk again" in run.stderr


def test_named_limits(pool):
    flags = "--column", "lower=FROM", "--column", "upper=to"
    run = pool(lambda m, s: {"mean": m, "from": m - Z * s, "to": m + Z * s}, *flags)
    pd.testing.assert_frame_equal(run.table, pool(lambda m, s: {"mean": m, "se": s}).table)


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        (lambda m, s: {"logFC": m, "logCPM": 3, "PValue": 0.1}, ["edgeR", "standard error"]),
        (lambda m, s: {"logFC": m, "t": -m / s, **P}, ["row 1", "cannot be the effect"]),
        (lambda m, s: {"logFC": m, "t": (m / s) * (abs(m) > 1), **P}, ["test against 0"]),
        (lambda m, s: {"mean": 4**m, "lower": 4 ** (m - s), "upper": 4 ** (m + s)}, ["Take logs"]),
        (lambda m, s: {"mean": m, "lower": m + s, "upper": m - s}, ["not centred"]),
    ],
)
def test_tables_without_a_standard_error(pool, assert_refused, columns, words):
    assert_refused(pool(columns), *words)


def test_selected_and_shrunk_effects_get_a_warning(pool):
    assert "top genes" in pool(lambda m, s: {"logFC": m, "t": 9 * np.sign(m), **P}).stderr
    assert "lfcShrink" in pool(lambda m, s: {"log2FoldChange": m, "lfcSE": s}).stderr


@pytest.mark.parametrize(
    "keywords",
    [{"method": None}, {"hartung_knapp": "no"}, {"sort": pd.Series([1, 0])}, {"column": {"se": 3}}],
)
def test_bad_arguments_raise_our_errors(keywords):
    with pytest.raises(shrinkcli.ShrinkError, match=next(iter(keywords))):
        shrinkcli.meta(pd.DataFrame({"mean": [1, 2, 4], "se": 1}), **keywords)
