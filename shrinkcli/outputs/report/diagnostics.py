"""The checks of the null and of the shrinkage. Each is None when it has nothing to show."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from shrinkcli.outputs.report.charts import Axis, Chart, drawable
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.wording import average_name, headings, trend_covariate
from shrinkcli.tables import Floats, PriorCurve

P_VALUE_BINS = 20
VARIANCE_BINS = 10, 50  # the least and the most
TREND_POINTS, GENES_PER_TREND_POINT = 20, 25
NULL_POINTS, LEAST_EXPECTED = 120, 1e-4


def diagnostics(contrast: Contrast) -> list[Chart]:
    charts = (
        p_value_histogram(contrast),
        observed_against_null(contrast),
        _before_and_after(contrast, "mean", "effects", log=False),
        heterogeneity(contrast),
        _before_and_after(contrast, "variance", "variances", log=True),
        variance_distribution(contrast),
        variance_trend(contrast),
    )
    return [chart for chart in charts if chart]


def _p_values(contrast: Contrast) -> Floats:
    p_value = contrast.numbers("p_value")
    return p_value[~np.isnan(p_value) & contrast.tested]


def p_value_histogram(contrast: Contrast) -> Chart | None:
    p_value = _p_values(contrast)
    if p_value.size < 2:
        return None
    counts, edges = np.histogram(p_value, P_VALUE_BINS, (0, 1))
    caption = "Expect a flat floor, with a peak at the left if genes changed. Any other shape"
    caption += " suggests that the model does not suit the data."
    if contrast.options.get("min_effect"):
        caption = "Under --min-effect, genes with no effect pile up at the right, as they should."
    chart = Chart("P-values", caption, Axis("p-value", limits=(0, 1)), Axis("Genes"))
    chart.line(edges, counts, "bars", "genes")
    chart.line([0, 1], [p_value.size / P_VALUE_BINS] * 2, "guide", "an even spread")
    return chart


def observed_against_null(contrast: Contrast) -> Chart | None:
    p_value = np.sort(_p_values(contrast))
    if p_value.size < 2:
        return None
    picked = np.unique(p_value[np.geomspace(1, p_value.size, NULL_POINTS).round().astype(int) - 1])
    observed, expected = np.searchsorted(p_value, picked, "right"), p_value.size * picked
    null = contrast.analysis["null"]
    source = "the model" if null["kind"] == "model" else "resampling"
    caption = (
        f"At each cut-off, the genes that pass it against the number that {source} expects by "
        "chance. The curve rises above the diagonal if genes changed."
    )
    if (share := null.get("unchanged_share")) is not None:
        caption += f" An estimated {share:.1%} of genes are unchanged."
    least = min(float(expected[0]), 1)
    if least < LEAST_EXPECTED:
        least = LEAST_EXPECTED
        caption += " It goes on past the left edge."
    chart = Chart(
        f"Observed against {'expected' if null['kind'] == 'model' else 'resampled'}",
        caption,
        Axis("Genes expected by chance", scale="log", limits=(least / 2, 2 * p_value.size)),
        Axis("Genes observed", scale="log"),
    )
    chart.line([1, p_value.size], [1, p_value.size], "guide", "chance alone")
    chart.line(expected, observed, "counts", "observed")
    return chart


def _before_and_after(contrast: Contrast, column: str, noun: str, log: bool) -> Chart | None:
    raw, shrunk = contrast.numbers(column), contrast.numbers(f"shrunk_{column}")
    both = drawable(raw, log) & drawable(shrunk, log)
    if not both.any():
        return None
    x = Axis(f"{headings(contrast)[column]}, raw", column, "log" if log else "linear")
    chart = Chart(
        f"Shrinkage of {noun}",
        "The further a gene lies from the diagonal, the more its estimate was moved.",
        x,
        replace(x, label="Shrunk", column=f"shrunk_{column}"),
    )
    ends = [raw[both].min(), raw[both].max()]
    chart.line(ends, ends, "guide", "no shrinkage")
    chart.scatter(contrast)
    return chart


def variance_distribution(contrast: Contrast) -> Chart | None:
    raw, shrunk = contrast.numbers("variance"), contrast.numbers("shrunk_variance")
    both = drawable(raw, log=True) & drawable(shrunk, log=True)
    if both.sum() < 2:
        return None
    logs = np.log10([raw[both], shrunk[both]])
    bins = int(np.clip(2 * np.sqrt(both.sum()), *VARIANCE_BINS))
    log_edges = np.linspace(logs.min() - 0.05, logs.max() + 0.05, bins + 1)
    of_raw, of_shrunk = (100 * np.histogram(one, log_edges)[0] / both.sum() for one in logs)
    prior = contrast.result.priors.get(contrast.label or "")
    chart = Chart(
        "Variances and their prior" if prior else "Spread of variances",
        "Raw variances spread wider than the true ones, because each is estimated with error.",
        Axis(headings(contrast)["variance"], scale="log"),
        Axis("Share of genes (%)"),
    )
    chart.line(10**log_edges, of_raw, "bars", "raw")
    chart.line(10**log_edges, of_shrunk, "steps", "shrunk")
    if prior:
        centres = 10 ** ((log_edges[1:] + log_edges[:-1]) / 2)
        chart.line(centres, 100 * prior_by_bin(prior, log_edges), "fitted", "fitted prior")
        chart.caption += " The prior is the fitted spread of the true ones, for a typical gene"
        trend = trend_covariate(contrast.analysis, contrast.options)
        chart.caption += " at the middle of the trend." if trend else "."
    else:
        chart.caption += " This method fits no prior."
    return chart


def prior_by_bin(prior: PriorCurve, log_edges: Floats) -> Floats:
    """The prior's probability in each bin, from differences of its distribution function.

    Summing the grid's points by bin would give a jagged line, as bins hold unequal numbers of them.
    """
    usable = drawable(prior.variance, log=True)
    at, mass = np.log10(prior.variance[usable]), prior.mass[usable]
    if at.size < 2:
        return np.asarray(np.histogram(at, log_edges, weights=mass)[0], np.float64)
    middles = (at[1:] + at[:-1]) / 2
    bounds = np.r_[2 * at[0] - middles[0], middles, 2 * at[-1] - middles[-1]]
    return np.diff(np.interp(log_edges, bounds, np.r_[0, np.cumsum(mass)]))


def variance_trend(contrast: Contrast) -> Chart | None:
    average, raw = contrast.numbers("average"), contrast.numbers("variance")
    usable = np.flatnonzero(drawable(average) & drawable(raw, log=True))
    if not usable.size:
        return None
    caption = "A clear slope or bend is a reason to use --trend."
    if covariate := trend_covariate(contrast.analysis, contrast.options):
        caption = f"Variances were shrunk toward a curve in {covariate}."
    elif contrast.options.get("counts"):
        caption = "Low counts are noisier. The weight of each value allows for this slope."
    x = Axis(average_name(contrast.options), "average")
    y = Axis(headings(contrast)["variance"], "variance", "log")
    chart = Chart("Mean–variance trend", caption, x, y)
    chart.scatter(contrast)
    shrunk = contrast.numbers("shrunk_variance")
    usable = usable[drawable(shrunk[usable], log=True)]
    if (points := min(TREND_POINTS, usable.size // GENES_PER_TREND_POINT)) >= 2:
        slices = np.array_split(usable[np.argsort(average[usable], kind="stable")], points)
        at, of_raw, of_shrunk = (
            [np.median(values[rows]) for rows in slices] for values in (average, raw, shrunk)
        )
        chart.line(at, of_raw, "fitted", "median raw")
        chart.line(at, of_shrunk, "solid", "median shrunk")
    return chart


def heterogeneity(contrast: Contrast) -> Chart | None:
    if contrast.result.record["command"] != "meta" or not contrast.has("tau2"):
        return None
    caption = "τ² is the estimated variance of a gene's true effect between studies."
    if contrast.analysis["method"]["resolved"] == "bayes":
        caption += " With few studies, this method puts it well above 0 even where they agree."
    chart = Chart("Heterogeneity", caption, Axis("Pooled effect", "mean"), Axis("τ²", "tau2"))
    chart.scatter(contrast, by_call=True)
    return chart
