"""One contrast's gene sets: match them to its genes, test them, and make their table."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from shrinkcli.errors import DataError
from shrinkcli.gene_sets import table
from shrinkcli.gene_sets.membership import Background
from shrinkcli.inputs.gene_sets import GeneSet
from shrinkcli.inputs.set_matching import genes_named, is_poor_match, likely_cause
from shrinkcli.inputs.symbols import as_names, find_names
from shrinkcli.jobs.problem import Problem
from shrinkcli.log import Log, counted
from shrinkcli.settings import Analysis, Genes
from shrinkcli.tables import Columns, Ints, SetResults, take


class MatchedSets(Struct, frozen=True):
    sets: list[GeneSet]  # those of a size to be tested
    members: list[Ints]  # of each, as places in `rows`
    rows: Ints  # the problem's row for each gene of the background
    labels: list[str]  # of those genes
    entry: dict[str, Any]


def matched_sets(problem: Problem, sets: list[GeneSet], request: Genes, log: Log) -> MatchedSets:
    title, cells = None, list(problem.genes)
    # After --collapse, the rows that kept their own IDs are those without a symbol.
    if (column := request.sets_on or request.collapse) is not None:
        title, cells = find_names(column, "--sets-on", cells, problem.id_column, problem.carried)
    names, summary = genes_named(cells), problem.summary
    assert summary.average is not None
    varies = summary.mean_square + np.nan_to_num(summary.variance) > 0
    background = Background.of(names, np.flatnonzero(varies), summary.average)
    members = [background.places(one.genes) for one in sets]
    sizes = np.array([places.size for places in members])
    # A set is compared with the other genes, so they must be the greater part.
    most = min(request.max_set_size, background.rows.size // 2)
    too_small = sizes < request.min_set_size
    too_large = ~too_small & (sizes > most)
    chosen = np.flatnonzero(~too_small & ~too_large).tolist()

    doubts = list(_poor_matches(problem, title, names, sets))
    if not chosen:
        raise DataError(" ".join(doubts) or _none_of_a_size(sizes, request, background.rows.size))
    for doubt in doubts:
        log.warn(doubt)
    entry = {
        "read": len(sets),
        "tested": len(chosen),
        "too_small": int(too_small.sum()),
        "too_large": int(too_large.sum()),
        "matched_on": title,
        "background": background.rows.size,
        "genes_in_sets": np.unique(np.concatenate(members)).size,
    }
    labels = ["/".join(names[row]) for row in background.rows.tolist()]
    tested, their_members = [sets[at] for at in chosen], [members[at] for at in chosen]
    return MatchedSets(tested, their_members, background.rows, labels, entry)


def _poor_matches(
    problem: Problem, title: str | None, names: list[list[str]], sets: Sequence[GeneSet]
) -> Iterator[str]:
    """File by file, since one that matches well would hide another that does not."""
    ours = {name for row in names for name in row}
    genes_of: dict[str, set[str]] = defaultdict(set)
    for one in sets:
        genes_of[one.collection] |= one.genes
    for collection, theirs in genes_of.items():
        if not theirs or not is_poor_match(ours, theirs):
            continue
        columns: dict[str | None, list[str]] = {None: list(problem.genes)}
        columns |= {name: as_names(column) for name, column in problem.carried.items()}
        del columns[title]
        where = "among the IDs" if title is None else f"in column {title!r}"
        yield (
            f"--sets: only {len(ours & theirs):,} of the {counted(len(theirs), 'gene')} of "
            f"{collection} are {where}. {likely_cause(ours, theirs, columns)}"
        )


def _none_of_a_size(sizes: Ints, request: Genes, genes: int) -> str:
    return (
        f"--sets: no set can be tested. They have {sizes.min():,} to {sizes.max():,} of the "
        f"{counted(genes, 'measured gene')}, and need {request.min_set_size:,} to "
        f"{request.max_set_size:,}, but no more than half of them. Change --min-set-size or "
        "--max-set-size, and give the whole matrix, not a selection of its genes."
    )


def set_results(problem: Problem, matched: MatchedSets, settings: Analysis) -> SetResults:
    matrix, design = problem.matrix, problem.design
    assert matrix is not None
    assert design is not None
    rows = matched.rows if matrix.kept is None else (np.cumsum(matrix.kept) - 1)[matched.rows]
    weight = None if matrix.weight is None else matrix.weight[rows]
    tests = table.run_set_tests(matrix.values[rows], weight, design, matched.members, settings.seed)
    top_genes = table.top_genes(tests, matched.members)
    columns: Columns = {
        "set": [one.name for one in matched.sets],
        "contrast": [design.label] * len(matched.sets),
        **table.result_columns(tests, settings, bool(problem.calls_withheld_for)),
        "top_genes": [", ".join(matched.labels[at] for at in top.tolist()) for top in top_genes],
        "collection": [one.collection for one in matched.sets],
        "note": table.notes(tests),
    }
    called = Counter(columns["call"])
    entry = matched.entry | {word: called[word] for word in ("up", "down", "changed")}
    entry["changed_mixed"] = Counter(columns["call_mixed"])["changed"]
    entry["mixed_resamples"] = tests.resamples
    entry["follows_abundance"] = tests.follows_abundance
    order = np.argsort(tests.shift.p_value, kind="stable")
    return SetResults(
        {name: take(column, order) for name, column in columns.items()},
        [matched.rows[matched.members[at]] for at in order.tolist()],
        matrix.experiment.samples,
        tests.shift.scores[order],
        entry,
    )
