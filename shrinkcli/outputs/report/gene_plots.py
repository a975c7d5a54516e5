"""The large plots that are linked to the gene table."""

from __future__ import annotations

import numpy as np

from shrinkcli.outputs.report.charts import Axis, Chart
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.text import exact, number
from shrinkcli.outputs.report.wording import AVERAGE, effect_name, error_rate, headings, of_ratios


def gene_plots(contrast: Contrast) -> list[Chart]:
    return [chart for chart in (volcano(contrast), ma_plot(contrast)) if chart]


def _effect_axis(contrast: Contrast) -> Axis:
    if contrast.has("mean"):
        return Axis(effect_name(contrast), "mean")
    return Axis("log₁₀ mean square of the effect", "mean_square", "log10")


def volcano(contrast: Contrast) -> Chart | None:
    if not contrast.tested or not contrast.has("p_value"):
        return None
    x, y = _effect_axis(contrast), Axis("−log₁₀ p-value", "p_value", "-log10")
    chart = Chart("Volcano", "The higher a gene, the stronger the evidence that it changed.", x, y)
    p_value, called = contrast.numbers("p_value"), contrast.called
    rate = error_rate(contrast.options)
    if contrast.withheld:
        chart.caption += " Calls were withheld: see the warning at the top."
    elif not called.any():
        chart.caption += f" No gene is called at {rate}."
    elif not (p_value[~called] <= (cut := p_value[called].max())).any():
        chart.line([], [-np.log10(cut)], "level", rate)
        chart.caption += f" Genes on or above the dashed line are called at {rate}."
    if least := contrast.options.get("min_effect"):
        chart.line([-least, least], [], "bounds", f"least effect, ±{exact(least)}")
    floor = contrast.analysis["null"].get("smallest_p_value")
    if floor and np.nanmin(p_value) >= floor and (p_value == floor).sum() > 1:
        chart.caption += f" The top row is {number(floor)}, the least that this null can give."
    chart.scatter(contrast, by_call=True)
    return chart


def ma_plot(contrast: Contrast) -> Chart | None:
    held = headings(contrast)
    if "average" not in held or not held.keys() & {"mean", "mean_square"}:
        return None
    if of_ratios(contrast.options):  # they do not say how strongly a gene is expressed
        return None
    caption = "Each gene's effect against how strongly it is expressed."
    if "mean" in held:
        caption += " A cloud that bends away from 0 suggests that the samples need normalising."
    chart = Chart("MA plot", caption, Axis(AVERAGE, "average"), _effect_axis(contrast))
    chart.scatter(contrast, by_call=contrast.tested)
    return chart
