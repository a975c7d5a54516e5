"""The charts of one contrast. Each is None when the result has nothing for it to show."""

from __future__ import annotations

import numpy as np

from shrinkcli.outputs.report.axes import Axis, drawable
from shrinkcli.outputs.report.chart import Chart
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.text import exact, number
from shrinkcli.tables import Floats, PriorCurve

SCATTERS = 4  # that share a contrast's dots
NAMED_GENES = 6
P_VALUE_BINS = 20
VARIANCE_BINS = 10, 50  # the least and the most
TREND_POINTS, GENES_PER_TREND_POINT = 20, 25


def gene_charts(contrast: Contrast, dots: int) -> list[Chart]:
    most = dots // SCATTERS
    charts = (
        volcano(contrast, most),
        p_value_histogram(contrast),
        effect_shrinkage(contrast, most),
        heterogeneity(contrast, most),
        variance_shrinkage(contrast, most),
        variance_distribution(contrast),
        variance_trend(contrast, most),
    )
    return [chart for chart in charts if chart]


def volcano(contrast: Contrast, most: int) -> Chart | None:
    if not contrast.has("p_value"):
        return None
    p_value, signed = contrast.numbers("p_value"), contrast.has("mean")
    height = -np.log10(p_value)
    if signed:
        size = contrast.numbers("mean")
        pooled = contrast.result.record["command"] == "meta"
        x = Axis.over("Pooled effect" if pooled else "Effect (unshrunk)", size, -size)
    else:
        size = contrast.numbers("mean_square")
        x = Axis.over("Mean square of the effect", size, log=True)
    y = Axis.from_zero("−log₁₀ p-value", 1.04 * max(float(np.nanmax(height)), 1))
    chart = Chart("Volcano", "Size of the effect against its evidence.", x, y)

    calls = contrast.calls()
    called, fdr = ~calls["none"], exact(contrast.options["fdr"])
    if called.any():
        cut = height[called].min()
        chart.line([-np.inf, np.inf], [cut, cut], "guide")
        chart.caption += f" Genes on or above the dashed line are called at FDR {fdr}."
    else:
        chart.caption += f" No gene is called at FDR {fdr}."
    floor = contrast.analysis["null"].get("smallest_p_value")
    if floor and (p_value <= floor).sum() > 1:
        chart.caption += f" The top row is {number(floor)}, the least that this null can give."
    chart.scatter(size, height, most, [(_style(word), rows) for word, rows in calls.items()])
    for word in ("up", "down", "changed", "none"):
        if count := int((calls[word] & ~np.isnan(p_value)).sum()):
            chart.key(f"{'not called' if word == 'none' else word} ({count:,})", _style(word))
    top = contrast.ranking[0][:NAMED_GENES]
    top = top[called[top] & chart.can_draw(size[top], height[top])]
    chart.name_points(size[top], height[top], contrast.texts("gene", top))
    return chart


def _style(call: str) -> str:
    return "gene" if call == "none" else call


def p_value_histogram(contrast: Contrast) -> Chart | None:
    p_value = contrast.numbers("p_value")
    p_value = p_value[~np.isnan(p_value)]
    if p_value.size < 2:
        return None
    counts, edges = np.histogram(p_value, P_VALUE_BINS, (0, 1))
    caption = "Expect a flat floor, with a peak at the left if genes changed. Any other shape"
    caption += " suggests that the model does not suit the data."
    y = Axis.from_zero("Genes", max(float(counts.max()), 5))
    chart = Chart("P-values", caption, Axis("p-value", 0, 1), y)
    chart.steps(edges, counts.astype(np.float64), "bars")
    chart.line([0, 1], [p_value.size / P_VALUE_BINS] * 2, "guide", "if no gene changed")
    return chart


def effect_shrinkage(contrast: Contrast, most: int) -> Chart | None:
    return _before_and_after(contrast, "mean", "Effect", most, log=False)


def variance_shrinkage(contrast: Contrast, most: int) -> Chart | None:
    return _before_and_after(contrast, "variance", _variance_name(contrast), most, log=True)


def _variance_name(contrast: Contrast) -> str:
    if contrast.has("mean_square"):
        return "Error mean square"
    return "Variance of the effect" if contrast.has("mean") else "Variance"


def _before_and_after(
    contrast: Contrast, column: str, name: str, most: int, log: bool
) -> Chart | None:
    raw, shrunk = contrast.numbers(column), contrast.numbers(f"shrunk_{column}")
    both = drawable(raw, log) & drawable(shrunk, log)
    if not both.any():
        return None
    x = Axis.over(f"{name}, raw", raw[both], shrunk[both], log=log)
    chart = Chart(
        f"Shrinkage of {'variances' if log else 'effects'}",
        "The further a gene lies from the diagonal, the more its estimate was moved.",
        x,
        Axis("Shrunk", x.low, x.high, log),
    )
    chart.line([-np.inf, np.inf], [-np.inf, np.inf], "guide", "no shrinkage")
    chart.scatter(raw, shrunk, most)
    return chart


def variance_distribution(contrast: Contrast) -> Chart | None:
    raw, shrunk = contrast.numbers("variance"), contrast.numbers("shrunk_variance")
    both = drawable(raw, log=True) & drawable(shrunk, log=True)
    if both.sum() < 2:
        return None
    x = Axis.over(_variance_name(contrast), raw[both], shrunk[both], log=True)
    bins = int(np.clip(2 * np.sqrt(both.sum()), *VARIANCE_BINS))
    log_edges = np.linspace(max(x.low, -305), min(x.high, 305), bins + 1)
    heights = [
        100 * np.histogram(np.log10(values[both]), log_edges)[0] / both.sum()
        for values in (raw, shrunk)
    ]
    caption = "Raw variances spread wider than the true ones, because each is estimated with error."
    if prior := contrast.result.priors.get(contrast.label or ""):
        heights.append(100 * prior_by_bin(prior, log_edges))
        caption += " The prior is the fitted spread of the true ones, for a typical gene"
        caption += " at the middle of the trend." if contrast.options.get("trend") else "."
    else:
        caption += " This method fits no prior."
    y = Axis.from_zero("Share of genes (%)", float(np.max(heights)))
    chart = Chart("Variances and their prior" if prior else "Spread of variances", caption, x, y)
    chart.steps(10**log_edges, heights[0], "bars", "raw")
    chart.steps(10**log_edges, heights[1], "line shrunk", "shrunk")
    if prior:
        centres = 10 ** ((log_edges[1:] + log_edges[:-1]) / 2)
        chart.line(centres, heights[2], "fitted", "fitted prior")
    return chart


def prior_by_bin(prior: PriorCurve, log_edges: Floats) -> Floats:
    """Through the distribution function: counting grid points by bin would draw a comb."""
    usable = drawable(prior.variance, log=True)
    at, mass = np.log10(prior.variance[usable]), prior.mass[usable]
    if at.size < 2:
        return np.asarray(np.histogram(at, log_edges, weights=mass)[0], np.float64)
    middles = (at[1:] + at[:-1]) / 2
    bounds = np.r_[2 * at[0] - middles[0], middles, 2 * at[-1] - middles[-1]]
    return np.diff(np.interp(log_edges, bounds, np.r_[0, np.cumsum(mass)]))


def variance_trend(contrast: Contrast, most: int) -> Chart | None:
    average, raw = contrast.numbers("average"), contrast.numbers("variance")
    usable = np.flatnonzero(drawable(average) & drawable(raw, log=True))
    if not usable.size:
        return None
    shrunk = contrast.numbers("shrunk_variance")
    caption = "A clear slope or bend is a reason to use --trend."
    if contrast.options.get("trend"):
        caption = "Variances were shrunk toward a curve in average expression (--trend)."
    x = Axis.over("Average expression", average[usable])
    y = Axis.over(_variance_name(contrast), raw[usable], shrunk[usable], log=True)
    chart = Chart("Mean–variance trend", caption, x, y)
    chart.scatter(average, raw, most)
    chart.key("raw", "gene")
    usable = usable[drawable(shrunk[usable], log=True)]
    if (points := min(TREND_POINTS, usable.size // GENES_PER_TREND_POINT)) >= 2:
        slices = np.array_split(usable[np.argsort(average[usable], kind="stable")], points)
        at, of_raw, of_shrunk = (
            [np.median(values[rows]) for rows in slices] for values in (average, raw, shrunk)
        )
        chart.line(at, of_raw, "median", "median raw")
        chart.line(at, of_shrunk, "shrunk", "median shrunk")
    return chart


def heterogeneity(contrast: Contrast, most: int) -> Chart | None:
    if contrast.result.record["command"] != "meta" or not contrast.has("tau2"):
        return None
    mean, tau = contrast.numbers("mean"), np.sqrt(contrast.numbers("tau2"))
    caption = "τ is the estimated standard deviation of a gene's true effect between studies."
    if contrast.analysis["method"]["resolved"] == "bayes":
        caption += " With few studies, this method puts it well above 0 even where they agree."
    caption += " Colours are as in the volcano."
    chart = Chart(
        "Heterogeneity", caption, Axis.over("Pooled effect", mean), Axis.over("τ", tau, 0)
    )
    chart.scatter(mean, tau, most, [(_style(w), rows) for w, rows in contrast.calls().items()])
    return chart
