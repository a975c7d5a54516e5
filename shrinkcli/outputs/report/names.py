"""Which of the input's columns name a gene, beside its ID."""

from __future__ import annotations

import re

import numpy as np
from msgspec import Struct

from shrinkcli.tables import Column, Columns

OWN_TEXTS = ("gene", "contrast", "call", "note", "p_source")
# The headings of symbols, the surest first. GEO's data sets call theirs IDENTIFIER.
SYMBOLS = (
    re.compile("symbol", re.IGNORECASE),
    re.compile(r"gene[ _.]?names?(\W+primary\W*)?$|^(pg\.)?genes$|^input_gene$", re.IGNORECASE),
    re.compile(r"^(name|identifier|hgnc|mgi|hugo)$", re.IGNORECASE),
)
DESCRIPTION = re.compile("name|description|title|alias|synonym", re.IGNORECASE)
MOST_NAMES = 4
ROWS_LOOKED_AT = 500
LEAST_DISTINCT_SHARE = 0.5


class Naming(Struct, frozen=True):
    symbol: str | None
    others: list[str]  # descriptions and other IDs

    @property
    def columns(self) -> list[str]:
        return [self.symbol, *self.others] if self.symbol else self.others


def naming_of(columns: Columns) -> Naming:
    texts = [
        name
        for name, column in columns.items()
        if name not in OWN_TEXTS and not isinstance(column, np.ndarray)
    ]
    symbols = list(dict.fromkeys(name for one in SYMBOLS for name in texts if one.search(name)))
    described = [name for name in texts if DESCRIPTION.search(name)]
    distinct = [name for name in texts if _tells_genes_apart(columns[name])]
    found = list(dict.fromkeys(symbols + described + distinct))[:MOST_NAMES]
    return Naming(found[0], found[1:]) if symbols else Naming(None, found)


def _tells_genes_apart(column: Column) -> bool:
    """True of accessions under any heading, and false of a chromosome or a flag."""
    cells = [cell for cell in column[:ROWS_LOOKED_AT] if cell]
    return len(set(cells)) > max(LEAST_DISTINCT_SHARE * len(cells), 1)
