"""The methods' sentences about the data and the design, from the run record alone."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from shrinkcli.design.question import Question
from shrinkcli.log import counted
from shrinkcli.outputs.report.contrasts import from_matrix, question_of
from shrinkcli.outputs.report.sentences import Entry, joined, quoted, said_once, span
from shrinkcli.outputs.report.text import exact, shown

NORMALIZATIONS = {
    "median": "to the same median",
    "quantile": "to the same quantiles",
    "tmm": "by the trimmed mean of M-values (TMM)",
}
WEIGHTS = {
    "auto": "Each sample was weighted by its precision, estimated by REML under the null model, "
    "from the genes that a first pass did not call.",
    "reml": "Each sample was weighted by its precision, estimated by REML under the full model.",
}
LOW_GAPS = (
    "Missing values were taken as evidence of low abundance: each was set below its gene's "
    "observed values, without regard to the samples' groups, and the prior of the variances "
    "followed each gene's share of missing values. Effects that rest on such values are bounds."
)
MOST_COMPARISONS = 12


def preparation_sentences(record: Mapping[str, Any]) -> Iterator[str]:
    options, analyses = record["options"], record["analyses"]
    yield from _selection(options)
    prepared = [analysis.get("preparation") or {} for analysis in analyses]
    filtered = [one.get("filtered_genes", 0) for one in prepared]
    if any(filtered):
        genes = "gene" if set(filtered) == {1} else "genes"
        yield f"Filtering left out {span(filtered)} {genes} with too few counts."
    yield from _scale(options)
    yield from said_once([list(_adjustments(one, options)) for one in prepared], analyses)
    if options.get("hidden_factors") not in (None, "0"):
        yield _hidden_factors(prepared)


def _selection(options: Entry) -> Iterator[str]:
    """Which samples and genes there were, before anything was computed from them."""
    if options.get("files_column"):
        yield "Each sample was read from a file of its own, and the files were joined by gene ID."
    if options.get("keep"):
        yield f"Only samples with {_conditions(options['keep'], 'and')} were used."
    if options.get("drop"):
        yield f"Samples with {_conditions(options['drop'], 'or')} were left out."
    if columns := options.get("combine"):
        how = "summing their counts" if options.get("counts") else "averaging their values"
        yield f"Samples that share their {quoted(columns)} were made one, by {how}."
    if options.get("drop_genes"):
        yield f"Genes with {_conditions(options['drop_genes'], 'or')} were left out."
    if column := options.get("collapse"):
        rows = f"rows that share their {quoted([column])}"
        if options.get("counts"):
            yield f"The counts of {rows} were summed."
        else:
            yield f"Of the {rows}, the one with the highest average was kept."


def _conditions(pairs: Sequence[Sequence[str]], conjunction: str) -> str:
    """Several values of one column are always alternatives."""
    values: dict[str, list[str]] = {}
    for column, value in pairs:
        values.setdefault(column, []).append(value)
    parts = (f"{shown(column, 60)} = {quoted(some, 'or')}" for column, some in values.items())
    return f", {conjunction} with ".join(parts)


def _scale(options: Entry) -> Iterator[str]:
    if options.get("counts"):
        yield "Counts became log2 counts per million, each weighted by its expected precision."
    elif options.get("logit"):
        yield "Values were put on the logit scale."
    elif options.get("log2") and options.get("pseudocount"):
        yield f"Values were put on the log2 scale, after adding {exact(options['pseudocount'])}."
    elif options.get("log2"):
        yield "Values were put on the log2 scale."


def _adjustments(prepared: Entry, options: Entry) -> Iterator[str]:
    if how := NORMALIZATIONS.get(prepared.get("normalize", "none")):
        yield f"Samples were normalised {how}."
    if options.get("gaps") == "low":
        yield LOW_GAPS
    if asked := options.get("sample_weights"):
        # Records that do not name the source are from releases in which auto meant reml.
        source = prepared.get("sample_weights_from") or ("reml" if asked == "auto" else "column")
        yield WEIGHTS.get(source, f"Each sample was weighted by its value of {quoted([asked])}.")


def _hidden_factors(prepared: Sequence[Entry]) -> str:
    used = [sum(factor["adjusted"] for factor in one.get("hidden_factors", ())) for one in prepared]
    if not any(used):
        return "Unmeasured factors were looked for, and none was adjusted for."
    factors = "factor was" if set(used) == {1} else "factors were"
    return (
        f"{span(used)} unmeasured {factors} estimated, by principal components of the genes that "
        "appeared unchanged, and included in the model."
    )


def design_sentences(record: Mapping[str, Any]) -> Iterator[str]:
    options, analyses = record["options"], record["analyses"]
    if not from_matrix(record):
        yield from _gene_table(record)
        return
    questions = [question for question in map(question_of, analyses) if question]
    if not questions:  # Older records have the design only in words.
        designs = [[f"The comparison was: {shown(one['design'], 400)}."] for one in analyses]
        yield from said_once(designs, analyses)
        return
    yield from _comparisons(questions, [analysis["contrast"] for analysis in analyses])
    if swap := options.get("dye_swap"):
        yield (
            f"The log ratios of samples with {_conditions([swap], 'or')} were reversed, and the "
            "dye bias was removed."
        )
    everyone = list(dict.fromkeys(name for question in questions for name in question.samples))
    yield from said_once([list(_model(question, everyone)) for question in questions], analyses)


def _gene_table(record: Mapping[str, Any]) -> Iterator[str]:
    options = record["options"]
    name = f" {quoted([record['inputs'][0]['name']])}" if record["inputs"] else ""
    yield f"The input was the gene table{name}, which holds summaries in place of single values."
    if options.get("n"):
        sizes = str(options["n"]).split(",")
        groups = "two groups of " if len(sizes) > 1 else ""
        yield f"Its summaries were taken to rest on {groups}{joined(sizes)} observations."


def _comparisons(questions: Sequence[Question], labels: Sequence[str]) -> Iterator[str]:
    phrases = []
    for question, label in zip(questions, labels, strict=True):
        self_evident = len(labels) == 1 or label == f"{question.target}_vs_{question.reference}"
        named = "" if self_evident else f"{quoted([label])}, "
        phrases.append(named + _tested(question, with_columns=not _one_factor(questions)))
    where = f" between levels of {quoted(questions[0].columns)}" if _one_factor(questions) else ""
    if len(phrases) == 1:
        yield f"The comparison{where} was {phrases[0]}."
        return
    listed = "; ".join(phrases[:MOST_COMPARISONS])
    if len(phrases) > MOST_COMPARISONS:
        listed += f"; and {len(phrases) - MOST_COMPARISONS:,} more"
    yield f"The {len(phrases):,} comparisons{where} were: {listed}."


def _one_factor(questions: Sequence[Question]) -> bool:
    return all(one.target is not None and one.columns == questions[0].columns for one in questions)


def _tested(question: Question, with_columns: bool) -> str:
    columns, term = quoted(question.columns), quoted([question.term or ""])
    if question.target is not None and question.reference is not None:
        target, reference = (
            f"{shown(name, 60)} ({counted(len(question.groups[name]), 'sample')})"
            for name in (question.target, question.reference)
        )
        return f"{target} minus {reference}" + (f" in {columns}" if with_columns else "")
    if question.kind == "f_test" and question.term is None:
        return f"an F-test over the {len(question.groups)} levels of {columns}"
    return {
        "f_test": f"an F-test of the term {term}",
        "level_contrast": f"{term} among the levels of {columns}",
        "slope": f"the slope on {columns}",
        "term": f"the coefficient of the term {term}",
        "coefficient_contrast": f"{term} among the model's coefficients",
        "one_sample": "the mean log ratio against 0",
    }[question.kind]


def _model(question: Question, everyone: Sequence[str]) -> Iterator[str]:
    if question.unequal_variances:
        yield "Only the two compared groups were used, each with a variance of its own."
        return
    formula = f" {quoted([question.formula], most=400)}" if question.formula else ""
    kind = "linear mixed model" if question.random else "linear model"
    fitted = f"Each gene's {kind}{formula} was fitted to {counted(len(question.samples), 'sample')}"
    used = set(question.samples)
    left_out = [name for name in everyone if name not in used]
    yield f"{fitted}, without {quoted(left_out)}." if left_out else f"{fitted}."
    if question.blocks:
        yield f"The model had a fixed effect for each level of {quoted(question.blocks)}."
    if question.covariates:
        yield f"The model was adjusted for a linear effect of {quoted(question.covariates)}."
    if question.random:
        yield f"The model had a random effect for each level of {quoted(question.random)}."
