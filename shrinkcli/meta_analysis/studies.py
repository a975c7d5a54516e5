"""From gene tables to studies: which rows belong together, and which variance each brings."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from itertools import permutations

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.inputs.reported import ReportedTable
from shrinkcli.log import Log, listing
from shrinkcli.meta_analysis.heterogeneity.problem import rows_by_value
from shrinkcli.tables import Floats, GeneTable, Ints

ONE_OUTCOME = "outcome"  # the `gene` of a table that has no such column

_VERSUS = (" - ", "-", " vs ", "_vs_")


class Study(Struct, frozen=True):
    """One study's rows for one contrast."""

    name: str
    file: str
    contrast: str | None
    gene: Ints  # positions in the list of all genes
    effect: Floats
    variance: Floats  # the one to combine with
    variance_source: str


def split_into_studies(tables: Sequence[GeneTable], log: Log) -> tuple[list[str], list[Study]]:
    """Every gene ID, in order of first appearance, and every study."""
    _check_layout(tables, log)
    position: dict[str, int] = {}
    labels = [_study_labels(table) for table in tables]
    files_with_label = Counter(label for names in labels for label in set(names))
    shared = [label for label, files in files_with_label.items() if files > 1]
    if shared:
        log.warn(
            f"More than one input has a study called {listing(sorted(shared))}. They are taken as "
            "different studies; if they are the same, join them in one table."
        )
    studies = []
    for number, (table, names) in enumerate(zip(tables, labels, strict=True), 1):
        assert table.mean is not None
        gene = _encode(table.genes or [ONE_OUTCOME] * len(names), position)
        for name, contrast, rows in _parts(names, table.contrast):
            if table.genes is None and rows.size > 1:
                raise DataError(
                    f"{table.name}: study {name!r} has {rows.size:,} rows, but no column names the "
                    "genes. Name it with --column gene=NAME, or keep one row per study."
                )
            label = f"{name} (input {number})" if files_with_label[name] > 1 else name
            variance, source = _variance_to_combine(table, rows)
            studies.append(
                Study(label, table.name, contrast, gene[rows], table.mean[rows], variance, source)
            )
    return list(position), studies


def group_by_contrast(studies: Sequence[Study], log: Log) -> dict[str | None, list[Study]]:
    """The sets of studies to combine. The one key is None unless an input has several contrasts."""
    in_file: dict[str, set[str | None]] = defaultdict(set)
    for study in studies:
        in_file[study.file].add(study.contrast)
    several = [file for file, contrasts in in_file.items() if len(contrasts) > 1]
    if not several:
        _check_contrasts_agree(studies, log)
        return {None: [replace(study, contrast=None) for study in studies]}
    groups: dict[str | None, list[Study]] = defaultdict(list)
    for study in studies:
        if study.contrast is None:
            raise DataError(
                f"{several[0]} has several contrasts, and {study.file} has no `contrast` column "
                "to say which of them it belongs with. Add one, or keep one contrast per input."
            )
        groups[study.contrast].append(study)
    return dict(groups)


def _check_layout(tables: Sequence[GeneTable], log: Log) -> None:
    for table in tables:
        if table.mean is None:
            raise DataError(
                f"{table.name} has no `mean` column, so there is no effect to pool. Name it with "
                "--column mean=NAME; for a test of several groups, run it again with --contrast."
            )
        unnamed_rows = table.study is None and table.variance.size > 1
        if table.genes is None and len(tables) > 1:
            if unnamed_rows or any(other.genes is not None for other in tables):
                raise DataError(
                    f"{table.name} has no gene column, so its rows cannot be matched with the "
                    "other inputs. Name it with --column gene=NAME."
                )
        elif table.genes is None and unnamed_rows:
            log.warn(f"{table.name} has no gene or study column: each row is taken as a study.")
    if len(tables) == 1 and tables[0].genes is not None and tables[0].study is None:
        raise DataError(
            f"{tables[0].name} has no `study` column, and one study cannot be pooled. Give one "
            "gene table per study, or name the column with --column study=NAME."
        )


def _study_labels(table: GeneTable) -> list[str]:
    rows = table.variance.size
    if table.study is not None:
        if "" in table.study:
            raise DataError(
                f"{table.name}, row {table.study.index('') + 1}: the study is blank. Name it on "
                "every row, and remove any row of totals."
            )
        return table.study
    if table.genes is None and rows > 1:
        return [str(row + 1) for row in range(rows)]
    return [table.name] * rows


def _encode(names: Sequence[str], position: dict[str, int]) -> Ints:
    """Each name's position, which a new name gets at the end."""
    for name in dict.fromkeys(names):
        position.setdefault(name, len(position))
    return np.fromiter(map(position.__getitem__, names), np.int64, len(names))


def _parts(
    studies: list[str], contrasts: list[str] | None
) -> Iterable[tuple[str, str | None, Ints]]:
    code = _encode(studies, {})
    if contrasts is not None:
        code += _encode(contrasts, {}) * len(studies)
    for _, rows in rows_by_value(code):
        yield studies[rows[0]], None if contrasts is None else contrasts[rows[0]], rows


def _variance_to_combine(table: GeneTable, rows: Ints) -> tuple[Floats, str]:
    """Decided study by study, since a long table may fill a column for only some of them."""

    def filled(column: Floats | None) -> Floats | None:
        return None if column is None or np.isnan(column[rows]).all() else column[rows]

    if isinstance(table, ReportedTable):
        return table.variance[rows], table.variance_source
    shrunk, variance, df = filled(table.shrunk_variance), table.variance[rows], filled(table.df)
    if shrunk is not None:
        return shrunk, "`shrunk_variance` as given"
    if df is None:
        return variance, "`variance` as given, with no df to shrink it by"

    from shrinkcli.estimators.shrinkage import shrink_table

    shrunk = shrink_table(variance, df, filled(table.variance_factor))
    if np.isclose(shrunk, variance, rtol=1e-12, atol=0)[~np.isnan(shrunk)].all():
        return shrunk, "`variance` as given, with too few genes to shrink it"
    return shrunk, "`variance` shrunk across the study's genes (--method auto of `estimate`)"


def _check_contrasts_agree(studies: Sequence[Study], log: Log) -> None:
    file_of = {study.contrast: study.file for study in studies if study.contrast is not None}
    for one, other in permutations(file_of, 2):
        if any(word in one and one.split(word)[::-1] == other.split(word) for word in _VERSUS):
            raise DataError(
                f"{file_of[one]} has the contrast {one!r} and {file_of[other]} has its reverse, "
                f"{other!r}, so their effects would cancel. Run `test` again on one of them with "
                "--contrast TARGET REFERENCE."
            )
    if len(file_of) > 1:
        log.warn(
            f"The inputs name different contrasts ({listing(file_of)}), and are pooled as one. "
            "Check that they are the same comparison, in the same direction."
        )
