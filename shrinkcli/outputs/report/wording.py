"""What the page calls things, where that depends on the run."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.text import exact, shown
from shrinkcli.settings.analysis import FAMILY_WISE
from shrinkcli.tables import LARGEST_LOG

AVERAGE = "Average expression"


def error_rate(options: Mapping[str, Any], in_full: bool = False) -> str:
    """Such as "FDR 0.05", or "false discovery rate of 0.05"."""
    names = "FDR", "false discovery rate of"
    if options.get("adjust") in FAMILY_WISE:
        names = "FWER", "family-wise error rate of"
    return f"{names[in_full]} {exact(options['fdr'])}"


def of_ratios(options: Mapping[str, Any]) -> bool:
    return bool(options.get("one_sample") or options.get("dye_swap"))


def average_name(options: Mapping[str, Any]) -> str:
    return "Average log ratio" if of_ratios(options) else AVERAGE


def formula_of(design: str) -> re.Match[str] | None:
    """From the description, since a contrasts file gives each contrast a formula of its own."""
    return re.match(r"(?P<tested>.*) in (?P<formula>[^'].*) over \d+ samples", design, re.S)


def trend_covariate(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str | None:
    """What the prior followed. Older records say only what was asked for."""
    fitted = analysis["method"].get("hyperparameters", {})
    if "trend_parameters" not in fitted and not options.get("trend"):
        return None
    column = options.get("trend_on")
    return f"“{shown(column, 60)}”" if column else average_name(options).lower()


def value_name(options: Mapping[str, Any]) -> str:
    if options.get("counts"):
        return "log₂ counts per million"
    if options.get("logit"):
        return "Logit of the value"
    if of_ratios(options):
        return "Log ratio, as measured" if options.get("dye_swap") else "Log ratio"
    return "log₂ value" if options.get("log2") else "Value"


def effect_name(contrast: Contrast) -> str:
    """The base of the logs is claimed only if the run took them."""
    options, result = contrast.options, contrast.result
    if result.record["command"] == "meta":
        return "Pooled effect"
    if options.get("continuous"):
        return "Slope"
    design = contrast.analysis["design"]
    if design.startswith("gene table ") or formula_of(design) or options.get("contrast_formula"):
        return "Effect"
    if options.get("logit"):
        return "Difference in logit"
    if options.get("log2") or options.get("counts"):
        return "log₂ fold change"
    unlogged = result.overview is not None and (result.overview.quantiles > LARGEST_LOG).any()
    if unlogged or options.get("log2") is False:
        return "Mean" if of_ratios(options) else "Difference"
    return "Log fold change"


def headings(contrast: Contrast) -> dict[str, str]:
    """The numeric columns that the page holds. A carried one may share another command's name."""
    names = {"mean": effect_name(contrast), "lower": "Lower end", "upper": "Upper end"}
    tests = {"p_value": "p-value", "p_adjusted": "Adjusted p"}
    if contrast.result.record["command"] == "meta":
        names |= {"studies": "Studies", "tau2": "τ²"} | tests
    else:
        variance = "Variance of the effect" if contrast.has("mean") else "Variance"
        names |= {
            "shrunk_mean": "Shrunk effect",
            "mean_square": "Mean square",
            "average": "Average",
            "variance": "Error mean square" if contrast.has("mean_square") else variance,
            "shrunk_variance": "Shrunk variance",
            "df": "df",
        }
        names |= {"statistic": "Statistic"} | tests if contrast.tested else {}
    return {column: name for column, name in names.items() if contrast.has(column)}
