"""What the page calls things, where that depends on the run."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from shrinkcli.outputs.report.contrasts import Contrast, from_matrix, question_of
from shrinkcli.outputs.report.sentences import quoted
from shrinkcli.outputs.report.text import exact, shown
from shrinkcli.settings.analysis import FAMILY_WISE
from shrinkcli.tables import LARGEST_LOG, Result

AVERAGE = "Average expression"
WITHIN_SUBJECTS = "the variance within subjects"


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


def call_names(result: Result) -> list[str]:
    """The calls that the run can make."""
    if result.record["command"] == "estimate":
        return []
    names = ["up", "down"] if "mean" in result.columns else []
    # A run of several terms can have both kinds of test.
    return [*names, "changed"] if "mean_square" in result.columns or not names else names


def call_count(analysis: Mapping[str, Any], call: str) -> int | str:
    """Text where a 0 would mislead: the test does not make this call, or withheld its calls."""
    if "calls_withheld_for" in analysis["null"]:
        return "withheld"
    question = question_of(analysis)
    if question and (question.kind == "f_test") != (call == "changed"):
        return "–"
    return int(analysis["counts"][call])


def rate_sentence(contrasts: Sequence[Contrast]) -> str:
    """Empty if no gene could be called."""
    options = contrasts[0].options
    if not contrasts[0].tested or all(contrast.withheld for contrast in contrasts):
        return ""
    least = options.get("min_effect")
    size = f" for an effect larger in size than {exact(least)}," if least else ""
    meaning = "on average, at most that share of the calls should be false"
    if options.get("adjust") in FAMILY_WISE:
        meaning = "the chance of even one false call should be at most that"
    return f"Genes are called{size} at a {error_rate(options, in_full=True)}: {meaning}."


def direction(contrast: Contrast) -> str:
    """A sentence on what the sign of an effect means; empty if there are only variances."""
    question, analysis = contrast.question, contrast.analysis
    if contrast.has("mean_square") and not contrast.has("mean"):
        return "An F-test has no direction: it asks whether any of several effects is not 0."
    if not contrast.has("mean"):
        return ""
    opening = "Up means" if contrast.tested else "A positive effect means"
    if question and question.up:
        return f"{opening} {shown(question.up, 300)}."
    if contrast.result.record["command"] == "meta":
        labels = {contrast.label or study.get("contrast") for study in analysis["studies"]} - {None}
        named = f", {quoted(sorted(labels))}" if labels else ""
        return f"{opening} a pooled effect above 0, in the studies' own direction{named}."
    if from_matrix(contrast.result.record):
        return f"{opening} that this is above 0: {shown(analysis['design'], 300)}."
    return f"{opening} a value above 0 in the input's own column of effects."


def trend_covariate(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str | None:
    """What the prior followed. Older records say only what was asked for."""
    fitted = analysis["method"].get("hyperparameters", {})
    within = fitted.get("trend_within_subjects")
    if within == "only":
        return WITHIN_SUBJECTS
    if "trend_parameters" not in fitted and not options.get("trend"):
        return None
    column = options.get("trend_on")
    covariate = f"“{shown(column, 60)}”" if column else average_name(options).lower()
    return f"{covariate} and in {WITHIN_SUBJECTS}" if within else covariate


def value_name(options: Mapping[str, Any]) -> str:
    if options.get("counts"):
        return "log₂ counts per million"
    if options.get("logit"):
        return "Logit of the value"
    if of_ratios(options):
        return "Log ratio, as measured" if options.get("dye_swap") else "Log ratio"
    return "log₂ value" if options.get("log2") else "Value"


def effect_name(contrast: Contrast) -> str:
    """Only one group minus another is a fold change, and its base is known if the run took logs."""
    options, question = contrast.options, contrast.question
    if contrast.result.record["command"] == "meta":
        return "Pooled effect"
    if options.get("continuous"):
        return "Slope"
    if question:
        is_difference = question.target is not None or question.kind == "one_sample"
    else:  # In older records, the options show the plain cases.
        is_difference = options.get("group") or of_ratios(options)
        is_difference = is_difference and not options.get("contrast_formula")
    if not is_difference:
        return "Effect"
    if options.get("logit"):
        return "Difference in logit"
    if _took_log2(options):
        return "log₂ fold change"
    if _unlogged(contrast):
        return "Mean" if of_ratios(options) else "Difference"
    return "Log fold change"


def twofold_hint(contrast: Contrast) -> str:
    """Empty where the effect is not a difference of logs."""
    options = contrast.options
    other_scale = options.get("continuous") or options.get("logit") or _unlogged(contrast)
    if other_scale or not contrast.has("mean"):
        return ""
    return "1 is twofold" if _took_log2(options) else "1 is twofold, if the values are log₂"


def _took_log2(options: Mapping[str, Any]) -> bool:
    return bool(options.get("log2") or options.get("counts"))


def _unlogged(contrast: Contrast) -> bool:
    if _took_log2(contrast.options):
        return False
    average = contrast.numbers("average")
    return contrast.options.get("log2") is False or bool((average > LARGEST_LOG).any())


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
