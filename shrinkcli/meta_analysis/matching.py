"""Line up the studies' genes by ID, and account for every row that cannot be used."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.errors import DataError
from shrinkcli.log import Log, counted, listing
from shrinkcli.meta_analysis.combining import MOST_STUDIES
from shrinkcli.meta_analysis.studies import Study
from shrinkcli.tables import Bools, Columns, Floats, Ints

_LEAST_GENES_TO_CALL_A_COPY = 10  # a few equal effects can be rounding
_POOR_OVERLAP = 0.1


class Matched(Struct, frozen=True):
    genes: list[str]
    effect: Floats  # each gene's usable studies, then NaN
    variance: Floats
    notes: dict[int, list[str]]  # by row: the studies left out, and why
    combined_rows: Columns  # gene, study, mean, variance


def match_genes(all_genes: list[str], studies: Sequence[Study], where: str, log: Log) -> Matched:
    """`where` begins each message; it names the contrast when there are several."""
    seen, gene = np.unique(np.concatenate([study.gene for study in studies]), return_inverse=True)
    genes = [all_genes[position] for position in seen.tolist()]
    study = np.repeat(np.arange(len(studies)), [s.gene.size for s in studies])
    effect = np.concatenate([s.effect for s in studies])
    variance = np.concatenate([s.variance for s in studies])

    _, pair, copies = np.unique(study * len(genes) + gene, return_inverse=True, return_counts=True)
    faults = (
        (
            gene == genes.index("") if "" in genes else np.zeros(gene.size, bool),
            "no ID",
            "Name them.",
        ),
        (copies[pair] > 1, "duplicate ID", "Duplicates cannot be matched: keep one row for each."),
        (~np.isfinite(effect), "no mean", ""),
        (~((variance > 0) & (variance < np.inf)), "zero or missing variance or df", ""),
    )
    usable = np.ones(gene.size, bool)
    notes: dict[int, list[str]] = defaultdict(list)
    for faulty, fault, remedy in faults:
        rows = np.flatnonzero(faulty & usable)
        usable[rows] = False
        left_out: dict[int, dict[str, None]] = defaultdict(dict)
        for row, number in zip(gene[rows].tolist(), study[rows].tolist(), strict=True):
            left_out[row][studies[number].name] = None
        for row, names in left_out.items():
            notes[row].append(f"left out of {listing(names, 3)}: {fault}")
        if rows.size:
            log.warn(
                f"{where}Left out {counted(rows.size, 'row')} ({fault}) of "
                f"{listing(studies[number].name for number in np.unique(study[rows]))}: "
                f"{listing(genes[row] for row in left_out)}. These genes use their other "
                f"studies. {remedy}".strip()
            )

    _warn_of_copies(studies, where, log)
    _warn_of_strangers(studies, genes, gene, study, usable, where, log)
    kept = np.flatnonzero(usable)
    kept = kept[np.argsort(gene[kept], kind="stable")]
    combined_rows: Columns = {
        "gene": np.array(genes, object)[gene[kept]].tolist(),
        "study": np.array([s.name for s in studies], object)[study[kept]].tolist(),
        "mean": effect[kept],
        "variance": variance[kept],
    }
    tables = _side_by_side(genes, gene[kept], np.array([effect[kept], variance[kept]]), where)
    return Matched(genes, tables[0], tables[1], dict(notes), combined_rows)


def _side_by_side(genes: list[str], gene: Ints, values: Floats, where: str) -> Floats:
    """Each row of `values`, given in order of gene, as a table with one gene to a row."""
    count = np.bincount(gene, minlength=len(genes))
    if count.max() > MOST_STUDIES:
        raise DataError(
            f"{where}{genes[count.argmax()]!r} is in {count.max():,} studies, and the limit is "
            f"{MOST_STUDIES:,}. If those rows are genes, name their column with --column gene=NAME."
        )
    tables = np.full((len(values), len(genes), max(count.max(), 1)), np.nan)
    tables[:, gene, np.arange(gene.size) - (np.cumsum(count) - count)[gene]] = values
    return tables


def _warn_of_copies(studies: Sequence[Study], where: str, log: Log) -> None:
    same_effects = defaultdict(list)
    for study in studies:
        if study.gene.size >= _LEAST_GENES_TO_CALL_A_COPY:
            same_effects[study.effect[np.argsort(study.gene)].tobytes()].append(study.name)
    for names in same_effects.values():
        if len(names) > 1:
            log.warn(
                f"{where}{listing(names)} have the same effect for every gene. A study that is "
                "counted twice makes the p-values too small: keep one."
            )


def _warn_of_strangers(
    studies: Sequence[Study],
    genes: list[str],
    gene: Ints,
    study: Ints,
    usable: Bools,
    where: str,
    log: Log,
) -> None:
    """A study that shares almost no ID with the others probably uses another kind of ID."""
    if len(studies) < 2:
        return
    shared = usable & (np.bincount(gene)[gene] > 1)
    overlap, size = (np.bincount(study[rows], minlength=len(studies)) for rows in (shared, usable))
    for number in np.flatnonzero(overlap < _POOR_OVERLAP * size)[:3]:
        example = genes[gene[(study == number) & usable & ~shared][0]]
        log.warn(
            f"{where}Only {overlap[number]:,} of the {counted(size[number], 'gene')} of "
            f"{studies[number].name!r} are in another study; {example!r} is not. IDs must match "
            "exactly: check that all studies use the same kind."
        )
