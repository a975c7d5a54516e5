"""Which genes the page lists. They are the same in every contrast, so none can go missing."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.outputs.report.contrasts import Contrast, from_matrix
from shrinkcli.tables import Ints

ALWAYS_LISTED = 50  # of each contrast's top genes, called or not; its heatmap needs them


class Listing(Struct, frozen=True):
    """The distinct genes of all contrasts, numbered from the one that most deserves a place."""

    rows: Ints  # for each gene, a row of the result that has its names
    numbers: list[Ints]  # for each contrast, the gene in each of its positions


def listing_of(contrasts: Sequence[Contrast], name_columns: Sequence[str]) -> Listing:
    """Each contrast's very top genes come first, then those called anywhere, then the rest.

    Within each of these three, genes are in order of their best rank in any contrast.
    """
    keys = _keys(contrasts, name_columns)
    genes = max(int(key.max()) for key in keys) + 1
    rows, best_rank = np.zeros(genes, np.int64), np.full(genes, genes)
    called = np.zeros(genes, bool)
    for contrast, key in zip(contrasts, keys, strict=True):
        ranked = key[contrast.ranking[0]]
        best_rank[ranked] = np.minimum(best_rank[ranked], np.arange(ranked.size))
        called[key] |= contrast.called
        rows[key] = contrast.rows
    order = np.lexsort([best_rank, ~(called | (best_rank < ALWAYS_LISTED))])
    number = np.argsort(order)
    return Listing(rows[order], [number[key] for key in keys])


def _keys(contrasts: Sequence[Contrast], name_columns: Sequence[str]) -> list[Ints]:
    """Equal for the rows of one gene. A table's contrasts can each have genes of their own."""
    first = contrasts[0]
    if len(contrasts) == 1 or from_matrix(first.result.record):
        return [np.arange(contrast.rows.size) for contrast in contrasts]
    known: dict[tuple[tuple[str, ...], int], int] = {}
    keys = []
    for contrast in contrasts:
        everything = np.arange(contrast.rows.size)
        columns = [contrast.texts(name, everything) for name in ("gene", *name_columns)]
        copies: Counter[tuple[str, ...]] = Counter()
        own = []
        for names in zip(*columns, strict=True):
            copies[names] += 1
            own.append(known.setdefault((names, copies[names]), len(known)))
        keys.append(np.array(own))
    return keys
