"""The methods paragraph, written from the run record alone."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from shrinkcli.log import counted, listing
from shrinkcli.outputs.report.text import exact, percent, shown
from shrinkcli.outputs.report.wording import error_rate, trend_covariate

ADJUSTMENTS = {
    "bh": "the Benjamini–Hochberg procedure",
    "by": "the Benjamini–Yekutieli procedure",
    "holm": "Holm's procedure",
    "storey": "Storey's q-value method",
    "maxt": "the distribution of the largest resampled statistic (maxT)",
}
NORMALIZATIONS = {
    "median": "to the same median",
    "quantile": "to the same quantiles",
    "tmm": "by the trimmed mean of M-values (TMM)",
}
MOST_VARIANTS = 8


def methods_text(record: Mapping[str, Any], intervals: bool, extrapolated: bool) -> str:
    """The flags say whether the result has any interval, and any extrapolated p-value."""
    options, analyses = record["options"], record["analyses"]
    sentences = [f"The data were analysed with shrinkcli {record['shrinkcli_version']}."]
    sentences.append(_scale(options))
    sentences += _by_contrast([_preparation(analysis, options) for analysis in analyses], analyses)
    steps = (_pooling, _pooled_null) if record["command"] == "meta" else (_variances, _means, _null)
    if record["command"] != "meta" and len(analyses) == 1:
        sentences.append(_design(analyses[0]))
    for step in steps:
        sentences += _by_contrast([step(analysis, options) for analysis in analyses], analyses)
    if extrapolated:
        sentences.append("P-values smaller than the resamples resolve were extrapolated.")
    if intervals:
        sentences.append(f"Intervals are at the {percent(options['level'])} level.")
    withheld = [one for one in analyses if "calls_withheld_for" in one.get("null", {})]
    if record["command"] != "estimate" and len(withheld) < len(analyses):
        sentences.append(
            f"P-values were adjusted {'within each contrast ' * (len(analyses) > 1)}by "
            f"{ADJUSTMENTS[options.get('adjust') or 'bh']}, and genes were called at a "
            f"{error_rate(options, in_full=True)}."
        )
    if withheld:
        sentences.append(
            f"No gene was called for {listing(shown(one['contrast'], 60) for one in withheld)}, "
            "since an outlying value could not be told from a change."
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


def _scale(options: Mapping[str, Any]) -> str:
    if options.get("counts"):
        return "Counts became log2 counts per million, each weighted by its expected precision."
    scale = next((name for name in ("logit", "log2") if options.get(name)), None)
    return f"Values were first put on the {scale} scale." if scale else ""


def _preparation(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    done, sentences = analysis.get("preparation") or {}, []
    if filtered := done.get("filtered_genes"):
        sentences.append(f"Filtering left out {counted(filtered, 'gene')} with too few counts.")
    if how := NORMALIZATIONS.get(done.get("normalize", "none")):
        sentences.append(f"Samples were normalised {how}.")
    if column := options.get("sample_weights"):
        weight = "estimated precision" if column == "auto" else f"value of “{shown(column, 60)}”"
        sentences.append(f"Each sample was weighted by its {weight}.")
    return " ".join(sentences)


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
    name = method["resolved"].removesuffix(":pivot=true")  # `_null` says that in words
    return f"the method “{name}”{citation}{chosen}"


def _variances(analysis: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    if analysis["method"]["resolved"] == "sample":
        return "Each gene's own variance was used, without shrinkage."
    covariate = trend_covariate(analysis, options)
    toward = f" toward a smooth trend in {covariate}" if covariate else ""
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
    score = "statistic"
    if null["kind"] != "model" and analysis["method"]["options"].get("pivot"):
        statistic = "Each gene was scored by its significance under the fitted model of variances."
        score = "score"
    if least := options.get("min_effect"):
        statistic = f"Each gene was tested for an effect larger in size than {exact(least)}."
    if null["kind"] == "model":
        return f"{statistic} P-values came from {shown(null['scheme'], 400)}."
    return (
        f"{statistic} P-values came from {_resamples(null, options)}{_pool(null, options, score)}"
    )


def _resamples(null: Mapping[str, Any], options: Mapping[str, Any]) -> str:
    scheme, count = shown(null["scheme"].partition(", ranking")[0], 400), null.get("permutations")
    noun = "rotations" if null.get("distinct_permutations") is None else "permutations"
    if count is None:
        return f"all rotations, in closed form ({scheme})"
    if null.get("exhaustive"):
        return f"all {count:,} distinct {noun} ({scheme})"
    return f"{count:,} {noun} ({scheme}; seed {options['seed']})"


def _pool(null: Mapping[str, Any], options: Mapping[str, Any], score: str) -> str:
    if (quantile := options.get("pool_quantile")) is None:
        share = null.get("unchanged_share")
        estimate = "" if share is None else f" An estimated {share:.1%} of genes were unchanged."
        return (
            f". The resampled {score}s of all genes were pooled, each weighted by the gene's "
            f"estimated chance of being unchanged.{estimate}"
        )
    pool = "all genes"
    if quantile < 1:
        pool = f"the {percent(quantile)} of the genes that were least significant by an unshrunk"
        pool += " F-test"
    return (
        f", with the {score} computed afresh in each and the null distribution pooled over {pool}."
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
