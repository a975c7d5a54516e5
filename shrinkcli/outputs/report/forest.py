"""Forest plots of the top genes of `meta`."""

from __future__ import annotations

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from shrinkcli.outputs.report.axes import Axis
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.intervals import IntervalPlot, Row, whiskers
from shrinkcli.outputs.report.text import interval, number, percent, shown
from shrinkcli.tables import Result

MOST_GENES = 12


def forest_plots(contrast: Contrast, most_rows: int) -> list[IntervalPlot]:
    studies = contrast.result.studies
    if studies is None:
        return []
    top = contrast.ranking[0][:MOST_GENES]
    top = top[~np.isnan(contrast.numbers("p_value")[top])]
    rows_of: dict[str | None, list[int]] = {gene: [] for gene in contrast.texts("gene", top)}
    labels = studies.get("contrast")
    for row, gene in enumerate(studies["gene"]):
        if gene in rows_of and (labels is None or labels[row] == contrast.label):
            rows_of[gene].append(row)
    plots: list[IntervalPlot] = []
    for position, gene in zip(top.tolist(), contrast.texts("gene", top), strict=True):
        if plots and len(rows_of[gene]) >= most_rows:
            break
        plots.append(_forest(contrast, position, gene, rows_of[gene], most_rows))
        most_rows -= len(plots[-1].rows)
    return plots


def _forest(
    contrast: Contrast, position: int, gene: str, rows: Sequence[int], most_rows: int
) -> IntervalPlot:
    result, level = contrast.result, contrast.options["level"]
    assert result.studies is not None
    pooled = {
        name: float(np.asarray(result.columns[name])[contrast.rows[position]])
        for name in ("mean", "lower", "upper", "tau2", "p_value", "p_adjusted")
    }
    drawn = list(rows[:most_rows])
    effect = np.asarray(result.studies["mean"])[drawn]
    error = np.sqrt(np.asarray(result.studies["variance"])[drawn])
    reach = -NormalDist().inv_cdf((1 - level) / 2) * error
    lower, upper = np.r_[effect - reach, pooled["lower"]], np.r_[effect + reach, pooled["upper"]]
    centre = np.r_[effect, pooled["mean"]]
    axis = Axis.over("Effect", lower, centre, upper, 0)
    names = [*_study_names([str(result.studies["study"][row]) for row in drawn], result), "Pooled"]
    lines = [
        Row(
            names[index],
            whisker,
            [number(centre[index]), interval(lower[index], upper[index])],
            strong=index == len(drawn),
        )
        for index, whisker in enumerate(whiskers(axis, lower, centre, upper))
    ]
    caption = (
        f"p = {number(pooled['p_value'])}, adjusted p = {number(pooled['p_adjusted'])}, "
        f"τ² = {number(pooled['tau2'])}."
    )
    if len(rows) > len(drawn):
        caption += f" The first {len(drawn):,} of {len(rows):,} studies are drawn; all were pooled."
    if note := contrast.texts("note", np.array([position]))[0]:
        caption += f" Note: {shown(note, 400)}."
    headings = ["Study", "Effect", f"{percent(level)} interval"]
    return IntervalPlot(shown(gene), caption, headings, lines, axis)


def _study_names(names: list[str], result: Result) -> list[str]:
    """Studies that are named after their files lose the folder that they all share."""
    paths = [file["name"] for file in result.record["inputs"]]
    folder = ""
    if set(names) <= set(paths):
        folder = paths[0][: paths[0].rfind("/") + 1]
    if not all(path.startswith(folder) for path in paths):
        folder = ""
    return [shown(name.removeprefix(folder), 60) for name in names]
