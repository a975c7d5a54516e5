"""The methods paragraph, written from the run record alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from shrinkcli.log import listing
from shrinkcli.outputs.report.text import exact, percent, shown

BENJAMINI_HOCHBERG = "Benjamini & Hochberg (1995), JRSS B 57:289"
MOST_VARIANTS = 8


def methods_text(record: Mapping[str, Any], intervals: bool) -> str:
    """`intervals` says whether the result has any: not every mean method gives them."""
    options, analyses = record["options"], record["analyses"]
    sentences = [f"The data were analysed with shrinkcli {record['shrinkcli_version']}."]
    if options.get("log2"):
        sentences.append("Values were first put on the log2 scale.")
    steps = (_pooling, _pooled_null) if record["command"] == "meta" else (_variances, _means, _null)
    if record["command"] != "meta" and len(analyses) == 1:
        sentences.append(_design(analyses[0]))
    for step in steps:
        sentences += _by_contrast([step(analysis, options) for analysis in analyses], analyses)
    if intervals:
        sentences.append(f"Intervals are at the {percent(options['level'])} level.")
    if record["command"] != "estimate":
        sentences.append(
            f"P-values were adjusted {'within each contrast ' * (len(analyses) > 1)}by the "
            f"Benjamini–Hochberg procedure [{BENJAMINI_HOCHBERG}], and genes were called at a "
            f"false discovery rate of {exact(options['fdr'])}."
        )
    return " ".join(filter(None, sentences))


def comparison_text(record: Mapping[str, Any]) -> str:
    options, analyses = record["options"], record["analyses"]
    opening = f"The methods were compared with shrinkcli {record['shrinkcli_version']}"
    if options.get("scenario"):
        return (
            f"{opening} against the known truth of {options['replicates']:,} data sets simulated "
            f"under the scenario “{options['scenario']}” (seed {options['seed']}). Standard errors "
            "are over those data sets."
        )
    splits = [
        f"There were {analysis['counts']['splits']:,} splits, which held out an average of "
        f"{analysis['counts']['held_out']:.3g} of the {analysis['counts']['units']:,} samples or "
        "subjects."
        for analysis in analyses
    ]
    opening += f" by fitting each on some samples and predicting the rest (seed {options['seed']})."
    return " ".join([opening, *_by_contrast(splits, analyses)])


def _by_contrast(sentences: Sequence[str], analyses: Sequence[Mapping[str, Any]]) -> list[str]:
    """One sentence if it holds for every contrast; else each variant with its contrasts."""
    variants: dict[str, list[str]] = {}
    for sentence, analysis in zip(sentences, analyses, strict=True):
        variants.setdefault(sentence, []).append(shown(analysis["contrast"], 60))
    if len(variants) == 1:
        return list(variants)
    told = [f"For {listing(labels)}: {text}" for text, labels in variants.items() if text]
    rest = ["The run record (--record) has the other contrasts."] * (len(told) > MOST_VARIANTS)
    return told[:MOST_VARIANTS] + rest


def _design(analysis: Mapping[str, Any]) -> str:
    design = shown(analysis["design"], 400)
    if design.startswith("gene table "):
        return f"The input was the {design}."
    return f"The comparison was: {design}."


def _cited(method: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    """A source that the registry gives for one variant is cited only if that variant ran."""
    unused = [f"{name}: " for name, value in method.get("options", {}).items() if value is False]
    unused += ["model null: "] * (options.get("null") != "model")
    sources = [part for part in method["citation"].split("; ") if not part.startswith((*unused,))]
    citation = f" [{'; '.join(sources)}]" if any(sources) else ""
    chosen = ", chosen automatically" * (method["requested"] == "auto")
    return f"the method “{method['resolved']}”{citation}{chosen}"


def _variances(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    if analysis["method"]["resolved"] == "sample":
        return "Each gene's own variance was used, without shrinkage."
    toward = " toward a smooth trend in average expression" * bool(options.get("trend"))
    fitted = " The shrinkage was fitted on a separate table." * bool(options.get("fit_on"))
    return f"Gene variances were shrunk{toward} by {_cited(analysis['method'], options)}.{fitted}"


def _means(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    if "mean_method" not in analysis:
        return ""
    if analysis["mean_method"]["resolved"] == "none":
        return "Effects were not shrunk."
    return f"Effects were shrunk by {_cited(analysis['mean_method'], options)}."


def _null(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    if not (null := analysis.get("null")):
        return ""
    effect = "squared unshrunk effect" if "mean_method" in analysis else "mean square"
    variance = "variance" if analysis["method"]["resolved"] == "sample" else "shrunk variance"
    statistic = f"Each gene's statistic was its {effect} over its {variance}."
    scheme = shown(null["scheme"], 400)
    if null["kind"] == "model":
        return f"{statistic} P-values came from {scheme}."
    noun = "rotations" if null["distinct_permutations"] is None else "permutations"
    amount = f"{null['permutations']:,} {noun} ({scheme}; seed {options['seed']})"
    if null["exhaustive"]:
        amount = f"all {null['permutations']:,} distinct {noun} ({scheme})"
    pool = "all genes"
    if options["pool_quantile"] < 1:
        share = percent(options["pool_quantile"])
        pool = f"the {share} of the genes that were least significant by an unshrunk F-test"
    score = "statistic"
    if analysis["method"]["options"].get("pivot"):
        statistic = "Each gene was scored by its significance under the fitted model of variances."
        score = "score"
    return (
        f"{statistic} P-values came from {amount}, with the {score} computed afresh in each and "
        f"the null distribution pooled over {pool}."
    )


def _pooling(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    rule = _cited(analysis["method"], options)
    sources = dict.fromkeys(study["variance"].replace("`", "") for study in analysis["studies"])
    return (
        f"Each gene's effect was pooled over up to {len(analysis['studies']):,} studies in a "
        f"random-effects model, with heterogeneity estimated by {rule}. "
        f"The studies' own variances were: {shown('; '.join(sources), 400)}."
    )


def _pooled_null(analysis: Mapping[str, Any], _options: Mapping[str, Any]) -> str:
    return f"The test of the pooled effect was: {analysis['null']['scheme']}."
