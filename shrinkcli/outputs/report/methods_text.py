"""The methods of a run, for a paper. They are written from the record and the table's columns."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from shrinkcli.outputs.report.design_text import design_sentences, preparation_sentences
from shrinkcli.outputs.report.sentences import Entry, quoted, said_once, span
from shrinkcli.outputs.report.text import exact, percent, shown
from shrinkcli.outputs.report.wording import error_rate, trend_covariate
from shrinkcli.tables import Result

ADJUSTMENTS = {
    "bh": "the Benjamini–Hochberg procedure",
    "by": "the Benjamini–Yekutieli procedure",
    "holm": "Holm's procedure",
    "storey": "Storey's q-value method",
    "maxt": "the distribution of the largest resampled statistic (maxT)",
}


def methods_text(result: Result) -> list[str]:
    """Paragraphs on the data and the design, on the genes' statistics, and on any gene sets."""
    record = result.record
    options, analyses = record["options"], record["analyses"]
    data = [f"The data were analysed with shrinkcli {record['shrinkcli_version']}."]
    if record["command"] == "meta":
        genes = list(said_once([_pooling(one, options) for one in analyses], analyses))
    else:
        data += [*preparation_sentences(record), *design_sentences(record)]
        genes = list(_shrinkage_and_null(options, analyses))
    if record["command"] == "test" and "extrapolated" in result.columns.get("p_source", ()):
        genes.append("P-values smaller than the resamples resolve were extrapolated.")
    lower = result.columns.get("lower")
    if isinstance(lower, np.ndarray) and not np.isnan(lower).all():
        genes.append(f"Intervals are at the {percent(options['level'])} level.")
    if record["command"] != "estimate":
        genes += _calls(options, analyses)
    paragraphs = data, genes, list(_gene_sets(options, analyses))
    return [" ".join(sentences) for sentences in paragraphs if sentences]


def comparison_text(record: Entry) -> list[str]:
    options, analyses = record["options"], record["analyses"]
    opening = f"The methods were compared with shrinkcli {record['shrinkcli_version']}"
    if options.get("scenario"):
        return [
            f"{opening} against the known truth of {options['replicates']:,} data sets simulated "
            f"under the scenario “{options['scenario']}” (seed {options['seed']}). Standard errors "
            "are over those data sets."
        ]
    splits = [
        [
            f"There were {counts['splits']:,} splits, which held out an average of "
            f"{counts['held_out']:.3g} of the {counts['units']:,} samples or subjects."
        ]
        for counts in (analysis["counts"] for analysis in analyses)
    ]
    opening += f" by fitting each on some samples and predicting the rest (seed {options['seed']})."
    return [" ".join([opening, *said_once(splits, analyses)])]


def _shrinkage_and_null(options: Entry, analyses: Sequence[Entry]) -> Iterator[str]:
    for step in (_variances, _means, _statistic, _null):
        yield from said_once([list(step(one, options)) for one in analyses], analyses)
    nulls = [analysis.get("null", {}) for analysis in analyses]
    if shares := [null["unchanged_share"] for null in nulls if "unchanged_share" in null]:
        yield f"An estimated {span(shares, '.1%')} of genes were unchanged."


def _cited(method: Entry, options: Entry) -> str:
    """A source that the registry gives for one variant is cited only if that variant ran."""
    unused = [f"{name}: " for name, value in method.get("options", {}).items() if value is False]
    if options.get("null") != "model":
        unused.append("model null: ")
    sources = [part for part in method["citation"].split("; ") if not part.startswith((*unused,))]
    citation = f" [{'; '.join(sources)}]" if any(sources) else ""
    chosen = ", chosen automatically" if method["requested"] == "auto" else ""
    name = method["resolved"].removesuffix(":pivot=true")  # `_statistic` says that in words
    return f"the method “{name}”{citation}{chosen}"


def _variances(analysis: Entry, options: Entry) -> Iterator[str]:
    if analysis["method"]["resolved"] == "sample":
        yield "Each gene's own variance was used, without shrinkage."
        return
    covariate = trend_covariate(analysis, options)
    toward = f" toward a smooth trend in {covariate}" if covariate else ""
    yield f"Gene variances were shrunk{toward} by {_cited(analysis['method'], options)}."
    if options.get("fit_on"):
        yield "The shrinkage was fitted on a separate table."


def _means(analysis: Entry, options: Entry) -> Iterator[str]:
    if "mean_method" not in analysis:
        return
    if analysis["mean_method"]["resolved"] == "none":
        yield "Effects were not shrunk."
    else:
        yield f"Effects were shrunk by {_cited(analysis['mean_method'], options)}."


def _ranks_scores(analysis: Entry) -> bool:
    """Whether the resamples were compared by the model's significance, and not the statistic."""
    return analysis["null"]["kind"] != "model" and bool(analysis["method"]["options"].get("pivot"))


def _statistic(analysis: Entry, options: Entry) -> Iterator[str]:
    if "null" not in analysis:
        return
    if least := options.get("min_effect"):
        yield f"Each gene was tested for an effect larger in size than {exact(least)}."
    elif _ranks_scores(analysis):
        yield "Each gene was scored by its significance under the fitted model of variances."
    else:
        effect = "squared unshrunk effect" if "mean_method" in analysis else "mean square"
        variance = "variance" if analysis["method"]["resolved"] == "sample" else "shrunk variance"
        yield f"Each gene's statistic was its {effect} over its {variance}."


def _null(analysis: Entry, options: Entry) -> Iterator[str]:
    if not (null := analysis.get("null")):
        return
    if null["kind"] == "model":
        yield f"The p-values came from {shown(null['scheme'], 400)}."
        return
    yield f"The p-values came from {_resamples(null, options)}."
    score, quantile = (
        "score" if _ranks_scores(analysis) else "statistic",
        options.get("pool_quantile"),
    )
    if quantile is None:
        yield (
            f"The resampled {score}s of all genes were pooled, each weighted by the gene's "
            "estimated chance of being unchanged."
        )
        return
    pool = "all genes"
    if quantile < 1:
        least = "that were least significant by an unshrunk F-test"
        pool = f"the {percent(quantile)} of the genes {least}"
    yield f"The null, with the {score} computed afresh in each resample, was pooled over {pool}."


def _resamples(null: Entry, options: Entry) -> str:
    scheme, count = shown(null["scheme"].partition(", ranking")[0], 400), null.get("permutations")
    noun = "rotations" if null.get("distinct_permutations") is None else "permutations"
    if count is None:
        return f"all rotations, in closed form ({scheme})"
    if null.get("exhaustive"):
        return f"all {count:,} distinct {noun} ({scheme})"
    return f"{count:,} {noun} ({scheme}; seed {options['seed']})"


def _calls(options: Entry, analyses: Sequence[Entry]) -> Iterator[str]:
    withheld = [one["contrast"] for one in analyses if "calls_withheld_for" in one["null"]]
    if len(withheld) < len(analyses):
        within = " within each contrast" if len(analyses) > 1 else ""
        yield (
            f"P-values were adjusted{within} by {ADJUSTMENTS[options.get('adjust') or 'bh']}, and "
            f"genes were called at a {error_rate(options, in_full=True)}."
        )
    if withheld:
        yield (
            f"No gene was called for {quoted(withheld)}, since an outlying value could not be told "
            "from a change."
        )


def _gene_sets(options: Entry, analyses: Sequence[Entry]) -> Iterator[str]:
    entries = [analysis["sets"] for analysis in analyses if "sets" in analysis]
    if not entries:
        return
    like_abundance = any(entry.get("follows_abundance") for entry in entries)
    others = "genes of like abundance" if like_abundance else "all genes"
    yield (
        f"Gene sets with {options['min_set_size']:,} to {options['max_set_size']:,} measured genes "
        f"({span([entry['tested'] for entry in entries])} sets) were compared with the other "
        "genes. Each gene was standardised by its shrunk standard deviation, and a set's score in "
        f"a sample was the mean of its genes less the mean of {others}. The scores were fitted "
        "with the genes' design, and their variances were shrunk across sets. The variance that a "
        "random set of that size would take from the genes' effects was added to the error."
    )
    if resamples := [entry["mixed_resamples"] for entry in entries if entry["mixed_resamples"]]:
        yield (
            "A second test compared the set's squared gene statistics with those of the other "
            f"genes, against {span(resamples)} resamples of the samples."
        )
    asked: str = options["adjust"]
    adjust = {"maxt": "holm", "storey": "bh"}.get(asked, asked)  # these two are for genes only
    yield f"The sets' p-values were adjusted across sets by {ADJUSTMENTS[adjust]}."


def _pooling(analysis: Entry, options: Entry) -> list[str]:
    sources = dict.fromkeys(study["variance"].replace("`", "") for study in analysis["studies"])
    return [
        f"Each gene's effect was pooled over up to {len(analysis['studies']):,} studies.",
        "The model had random effects, with heterogeneity estimated by "
        f"{_cited(analysis['method'], options)}.",
        f"The studies' own variances were: {shown('; '.join(sources), 400)}.",
        f"The test of the pooled effect was: {analysis['null']['scheme']}.",
    ]
