"""Tong & Wang's Figures 1 to 3 and Table 1."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from benchmarks.papers import tong_wang_loop
from benchmarks.papers.page import SEED, Run, Section, curves, image, number, table, variances
from shrinkcli.simulation import catalogue
from shrinkcli.simulation.measures import LOSSES
from shrinkcli.tables import Floats

SHAPES = (0.25, 1, 4)
LOSS_NAMES = ("stein", "squared")
VARIANCE_DF, RECIPROCAL_DF = range(1, 8), range(3, 10)
FOR_VARIANCE = ("tong-wang", "tong-wang:loss=squared", "cui-modified", "cui")
# In the order of risk that the paper reports.
FOR_RECIPROCAL = ("tong-wang:power=-1", "cui", "cui-modified", "tong-wang")


def risks(methods: Sequence[str], degrees: Sequence[int], power: int, replicates: int) -> Floats:
    """Shapes × losses × df × methods, for estimating σ² to the `power`."""
    found = np.zeros((len(SHAPES), len(LOSS_NAMES), len(degrees), len(methods)))
    for row, shape in enumerate(SHAPES):
        for column, df in enumerate(degrees):
            scenario = catalogue.choose(f"tong-wang:shape={shape},df={df}")
            for replicate in range(replicates):
                data = scenario.draw(SEED, replicate)
                estimates = np.array([variances(method, data) for method in methods]) ** power
                truth = data.truth.variance**power
                losses = [LOSSES[name](estimates, truth).mean(axis=1) for name in LOSS_NAMES]
                found[row, :, column] += losses
    return found / replicates


def _plot(run: Run, name: str, found: Floats, degrees: range, methods: Sequence[str]) -> None:
    with run.figure(name, len(LOSS_NAMES), len(SHAPES), sharex=True) as axes:
        for (loss, shape), panel in np.ndenumerate(axes):
            title = f"{LOSS_NAMES[loss]} loss, shape {SHAPES[shape]}"
            curves(panel, degrees, np.log(found[shape, loss]), methods, title)
            panel.set(xlabel="df" * (loss == 1), ylabel="log risk" * (shape == 0), xticks=degrees)


def _claim_less(page: Section, statement: str, ours: Floats, other: Floats, degrees: range) -> None:
    """Of risks whose last axis is the df."""
    holds, detail = ours < other, ""
    if not holds.all():
        failing = [str(df) for place, df in enumerate(degrees) if not holds[..., place].all()]
        detail = f"up to {(ours / other).max() - 1:.1%} more, at df {', '.join(failing)}"
    page.claim_all(statement, holds, "settings", detail)


def _stein_table(found: Floats, degrees: range, methods: Sequence[str]) -> str:
    rows = [
        [shape, df, *(number(risk, 3) for risk in found[row, 0, degrees.index(df)])]
        for row, shape in enumerate(SHAPES)
        for df in (3, 5)
    ]
    return table(["shape", "df", *(f"`{method}`" for method in methods)], rows)


def section(run: Run) -> Section:
    page, replicates = Section("Tong & Wang (2007)"), run.replicates(100)
    direct = risks(FOR_VARIANCE, VARIANCE_DF, 1, replicates)
    reciprocal = risks(FOR_RECIPROCAL, RECIPROCAL_DF, -1, replicates)
    _plot(run, "tong-wang-1", direct, VARIANCE_DF, FOR_VARIANCE)
    _plot(run, "tong-wang-2", reciprocal, RECIPROCAL_DF, FOR_RECIPROCAL)

    stein, squared, modified, cui = np.moveaxis(direct, -1, 0)
    for statement, ours, other in (
        ("`cui-modified` has less risk than `cui`", modified, cui),
        (
            "at shapes 0.25 and 1, both optimal estimators have less risk than `cui-modified`",
            np.maximum(stein, squared)[:2],
            modified[:2],
        ),
        (
            "at shape 4 and small df (1 to 3 here), `cui-modified` has less Stein risk than both",
            modified[2, 0, :3],
            np.minimum(stein, squared)[2, 0, :3],
        ),
    ):
        _claim_less(page, f"Figure 1: {statement}", ours, other, VARIANCE_DF[: ours.shape[-1]])
    by_method = dict(zip(FOR_RECIPROCAL, np.moveaxis(reciprocal, -1, 0), strict=True))
    for better, worse in pairwise(FOR_RECIPROCAL):
        statement = f"Figure 2: `{better}` has less risk than `{worse}`"
        _claim_less(page, statement, by_method[better], by_method[worse], RECIPROCAL_DF)

    page.add(
        "Optimal shrinkage estimation of variances with applications to microarray data analysis.",
        f"**Figure 1: estimating σ².** The scenario is `tong-wang`: 5,000 genes, {replicates} "
        "replicates. The tables give Stein risks.",
        image("tong-wang-1", "Log risk for the variance against df"),
        _stein_table(direct, VARIANCE_DF, FOR_VARIANCE),
        "**Figure 2: estimating 1/σ².** Only `tong-wang:power=-1` aims at it; the others are "
        "inverted.",
        image("tong-wang-2", "Log risk for the reciprocal of the variance against df"),
        _stein_table(reciprocal, RECIPROCAL_DF, FOR_RECIPROCAL),
    )
    page.caveats |= {
        "Figures 1 and 2": "`tong-wang` estimates its weight, so it is not sure to win, as the "
        "paper says of small df. At larger df it nearly coincides with `cui-modified`. Why their "
        "order is not always the paper's is not known.",
        "Figure 2": "Without strong shrinkage, the squared loss has no finite mean at 3 and 4 df, "
        "so those points are noisy.",
    }
    tong_wang_loop.add(run, page)
    return page
