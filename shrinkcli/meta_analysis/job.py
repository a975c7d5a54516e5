"""`meta`: match genes across studies, combine each, test, and say what was done."""

from __future__ import annotations

import os
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import asdict, replace

from shrinkcli.design.direction import looks_reversed
from shrinkcli.errors import DataError, UsageError
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.formats.arrow import coded
from shrinkcli.inputs.gene_table import read_gene_table
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.meta_analysis.combining import (
    LEAST_GENES_TO_LEARN,
    WIDEST_VARIANCE_RATIO,
    Combined,
    combine,
)
from shrinkcli.meta_analysis.matching import Matched, match_genes
from shrinkcli.meta_analysis.studies import Study, group_by_contrast, split_into_studies
from shrinkcli.nulls.multiplicity import CALLS, benjamini_hochberg, calls
from shrinkcli.record import make_record
from shrinkcli.settings import Analysis, Reading, pick
from shrinkcli.tables import Columns, GeneTable, Result, stack

if TYPE_CHECKING:
    from shrinkcli.formats.source import Source


def run_meta(
    sources: Sequence[Source], options: Mapping[str, Any], log: Log, names: Sequence[str] = ()
) -> Result:
    """`options` holds method, level, fdr and hartung_knapp, and any fields of `Reading`.

    `names`, if given, stand for the sources in notes and messages.
    """
    reading, settings = pick(Reading, options), pick(Analysis, options)
    rule = registry.choose("heterogeneity", settings.method)
    hartung_knapp = bool(options["hartung_knapp"])

    tables = _read(sources, names, reading, log)
    genes, all_studies = split_into_studies(tables, log)
    _report_variances(all_studies, log)
    _warn_if_reversed(all_studies, log)
    # Inputs with one contrast each are pooled under no label, but the record keeps theirs.
    own_label = {study.name: study.contrast for study in all_studies}

    results, combined_rows, analyses = [], [], []
    for contrast, studies in group_by_contrast(all_studies, log).items():
        where = "" if contrast is None else f"Contrast {contrast!r}: "
        matched = match_genes(genes, studies, where, log)
        combined = combine(matched.effect, matched.variance, rule, settings.level, hartung_knapp)
        columns = _columns(matched, combined, settings.fdr, where, log)
        pooled = [_study_entry(study, contrast or own_label[study.name]) for study in studies]
        analysis = _record_entry(contrast, pooled, rule, combined, columns, settings)
        _report(analysis, where, settings.fdr, log)
        results.append(_labelled(columns, contrast))
        combined_rows.append(_labelled(matched.combined_rows, contrast))
        analyses.append(analysis)

    if not any(analysis["counts"]["tested"] for analysis in analyses):
        raise DataError(
            f"Nothing in {listing(table.name for table in tables)} can be pooled: no gene has a "
            "mean and a positive variance in two or more studies. Gene IDs, and contrast names "
            "where there are several, must match exactly between studies."
        )
    read_with = ("column", "n", "df", "variance_of_mean", "sheet", "missing")
    recorded = {name: getattr(reading, name) for name in read_with}
    recorded |= {name: getattr(settings, name) for name in ("method", "level", "fdr")}
    record = make_record("meta", recorded | {"hartung_knapp": hartung_knapp}, analyses, log)
    return Result(stack(results), record, studies=stack(combined_rows))


def _read(
    sources: Sequence[Source], names: Sequence[str], reading: Reading, log: Log
) -> list[GeneTable]:
    """The tables, each under a name of its own."""
    paths = Counter(os.path.realpath(s) for s in sources if isinstance(s, str | os.PathLike))
    repeated = [os.path.basename(path) for path, times in paths.items() if times > 1]
    if repeated:
        raise UsageError(f"{listing(repeated)} is given more than once. Give each study once.")
    tables = [read_gene_table(source, reading, log, for_meta=True) for source in sources]
    names = names or [table.name for table in tables]
    return [
        replace(table, name=name if names.count(name) == 1 else f"{name} (input {number})")
        for number, (table, name) in enumerate(zip(tables, names, strict=True), 1)
    ]


def _columns(matched: Matched, combined: Combined, fdr: float, where: str, log: Log) -> Columns:
    p_adjusted = benjamini_hochberg(combined.p_value)
    return {
        "gene": matched.genes,
        "studies": combined.studies,
        "mean": combined.mean,
        "se": combined.se,
        "tau2": combined.tau2,
        "lower": combined.lower,
        "upper": combined.upper,
        "p_value": combined.p_value,
        "p_adjusted": p_adjusted,
        "call": coded(CALLS, calls(p_adjusted, combined.mean, fdr)),
        "note": _notes(matched, combined, where, log),
    }


def _notes(matched: Matched, combined: Combined, where: str, log: Log) -> list[str]:
    """Each gene's note. The log is told how many genes have each kind."""
    out_of_range = (
        f"not pooled: the variances differ more than {WIDEST_VARIANCE_RATIO:.0e}-fold, or a value "
        "is too extreme to compute with"
    )
    liberal = (
        "p-value may be too small and interval too narrow: the studies' variances are too unequal "
        "for the Hartung-Knapp test to hold its level"
    )
    remarks = (
        (combined.studies == 0, "not tested: no usable study", log.info),
        (
            combined.studies == 1,
            "not tested: one study only, whose mean and se these are",
            log.info,
        ),
        (combined.out_of_range, out_of_range, log.warn),
        (combined.used_ml, "ml used: the rule needs 4 studies", log.info),
        (combined.flagged, combined.caveat, log.warn),
        (combined.identical, "identical effects: se is from the variances alone", log.warn),
        (combined.liberal, liberal, log.warn),
    )
    parts = defaultdict(list, {row: list(notes) for row, notes in matched.notes.items()})
    for applies, note, say in remarks:
        rows = np.flatnonzero(applies).tolist()
        for row in rows:
            parts[row].append(note)
        if rows:
            examples = listing((matched.genes[row] for row in rows), 3)
            say(f"{where}{counted(len(rows), 'gene')} ({examples}): {note}.")
    return ["; ".join(parts.get(row, ())) for row in range(len(matched.genes))]


def _study_entry(study: Study, contrast: str | None) -> dict[str, Any]:
    return {
        "name": study.name,
        "rows": study.gene.size,
        "variance": study.variance_source,
        "contrast": contrast,
    }


def _record_entry(
    contrast: str | None,
    studies: list[dict[str, Any]],
    rule: Choice,
    combined: Combined,
    columns: Columns,
    settings: Analysis,
) -> dict[str, Any]:
    """One entry of the record's `analyses`."""
    tested = ~np.isnan(combined.p_value)
    fitted: dict[str, Any] = {}
    if tested.any():
        fitted["median_tau2"] = np.median(combined.tau2[tested])
    null: dict[str, Any] = {"kind": "model", "scheme": "Hartung-Knapp t test, each gene alone"}
    if combined.prior:
        null["scheme"] = "normal errors, averaged over a prior on tau2 learned from all genes"
        prior = asdict(combined.prior)
        null["prior"] = asdict(prior.pop("candidates")) | prior
    made = list(columns["call"])
    return {
        "contrast": contrast,
        "method": {
            "requested": settings.method,
            "resolved": str(rule),
            "citation": rule.method.citation,
            "hyperparameters": fitted,
        },
        "null": null,
        "studies": studies,
        "counts": {"genes": tested.size, "tested": tested.sum().item()}
        | {call: made.count(call) for call in ("up", "down", "changed")},
    }


def _report_variances(studies: Sequence[Study], log: Log) -> None:
    names: dict[str, dict[str, None]] = defaultdict(dict)
    for study in studies:
        names[study.variance_source][study.name] = None
    for source, these in names.items():
        log.info(f"Variances of {'every study' if len(names) == 1 else listing(these)}: {source}.")


def _warn_if_reversed(studies: Sequence[Study], log: Log) -> None:
    """`test` labels a comparison of two levels TARGET_vs_REFERENCE."""
    for label in dict.fromkeys(study.contrast for study in studies if study.contrast):
        target, _, reference = label.partition("_vs_")
        if reference and looks_reversed(target, reference):
            log.warn(
                f"The studies' contrast is {label!r}, so up means higher in {target!r}, which "
                "looks like the control. For the other direction, run `test` on each study with "
                f"{pasted('--contrast', reference, target)}."
            )


def _report(analysis: Mapping[str, Any], where: str, fdr: float, log: Log) -> None:
    counts, null = analysis["counts"], analysis["null"]
    if not counts["tested"]:
        log.warn(f"{where}No gene could be pooled over two or more studies.")
        return
    log.info(
        f"{where}Pooled {counts['tested']:,} of {counted(counts['genes'], 'gene')} over "
        f"{len(analysis['studies']):,} studies, with method {analysis['method']['resolved']}."
    )
    remark = ""
    if "prior" in null:
        remark = " Its level holds over all genes; the most heterogeneous ones can exceed it."
    elif counts["tested"] < LEAST_GENES_TO_LEARN:
        remark = f" Learning tau2 from the other genes needs {LEAST_GENES_TO_LEARN} of them."
    log.info(f"{where}Test: {null['scheme']}.{remark}")
    log.info(f"{where}Calls at FDR {fdr:g}: {counts['up']:,} up, {counts['down']:,} down.")


def _labelled(columns: Columns, contrast: str | None) -> Columns:
    if contrast is None:
        return columns
    label: Columns = {"gene": columns["gene"], "contrast": [contrast] * len(columns["gene"])}
    return label | columns
