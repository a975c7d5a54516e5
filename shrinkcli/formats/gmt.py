"""GMT, the gene sets of GSEA: a line for each set, with its name, a description and its genes."""

from __future__ import annotations

import re
from collections import Counter

from shrinkcli.errors import DataError
from shrinkcli.formats import limits
from shrinkcli.formats.dialect import BLANKS, lines_of, records
from shrinkcli.formats.grid import Grid, distinct, key
from shrinkcli.formats.source import File
from shrinkcli.log import listing

_EXTENSION = re.compile(r"(?i)\.gmt(\.\w{2,3})?$")
_SETS_IN_COLUMNS = re.compile(r"(?i)\.gmx(\.\w{2,3})?$")
_HEADINGS = {"set", "name", "geneset", "setname", "term", "pathway"}


def read(file: File) -> Grid | File:
    """A row for each set and gene. A file that is no GMT is handed back, to be read as a table."""
    if _SETS_IN_COLUMNS.search(file.name):
        raise DataError(
            f"{file.name} is a GMX file, with a column for each set. Transpose it to a GMT file."
        )
    rows = _rows(file.data)
    if not _is_gmt(rows, named_so=bool(_EXTENSION.search(file.name))):
        return file
    rows = _without_titles(rows)
    limits.check_shape(file.name, sum(map(len, rows)), 2)
    _warn_of_oddities(file, rows)
    names = distinct(row[0] for row in rows)
    members = [row[2:] or [""] for row in rows]  # an empty set is still a set
    sets = [name for name, genes in zip(names, members, strict=True) for _ in genes]
    return Grid.of_text(file.name, {"set": sets, "gene": [g for genes in members for g in genes]})


def _rows(data: bytes) -> list[list[str]]:
    """Each line's cells, without the empty ones that a spreadsheet pads it with."""
    lines = [line for line in lines_of(data) if not line.lstrip('" ').startswith("#")]
    delimiter = BLANKS
    if b"\t" in data:
        delimiter = "\t"
    elif b";" in data or b"," in data:
        delimiter = ";" if data.count(b";") > data.count(b",") else ","
    # Line by line, and tabs without quoting, so that a stray quote cannot swallow other sets.
    found = (row for line in lines for row in records([line], delimiter, delimiter != "\t"))
    rows = [[cell.strip().strip('"').strip() for cell in row.cells] for row in found]
    return [row[:2] + [gene for gene in row[2:] if gene] for row in rows]


def _is_gmt(rows: list[list[str]], named_so: bool) -> bool:
    """A table of set and gene has two columns, or a header, or repeats each set's name."""
    with_genes = [row for row in rows if len(row) > 2]
    if 2 * len(with_genes) <= len(rows):
        return False
    if named_so:
        return True
    has_header = any(key(cell) in _HEADINGS for cell in with_genes[0][:2])
    return not has_header and 2 * len({row[0] for row in with_genes}) > len(with_genes)


def _without_titles(rows: list[list[str]]) -> list[list[str]]:
    start = next(at for at, row in enumerate(rows) if len(row) > 2)
    if len(rows) > start + 1 and key(rows[start][0]) in _HEADINGS and len(rows[start]) == 3:
        start += 1  # a header, such as "name, description, genes"
    return rows[start:]


def _warn_of_oddities(file: File, rows: list[list[str]]) -> None:
    if nameless := [row for row in rows if not row[0]]:
        raise DataError(
            f"{file.name}: the set that starts with {listing(filter(None, nameless[0]), 3)} has no "
            "name. Each line of a GMT file has a name, a description and then the genes."
        )
    if repeated := [name for name, times in Counter(row[0] for row in rows).items() if times > 1]:
        file.log.warn(
            f"{file.name} has several sets called {listing(repeated)}. They are tested apart, "
            "the later ones under numbered names."
        )
    genes = {gene for row in rows for gene in row[2:]}
    descriptions = {row[1] for row in rows if len(row) > 1}
    if 2 * len(descriptions & genes) > len(descriptions):
        file.log.warn(
            f"{file.name}: the second field of a line is its description, and is not used, but "
            f"here it looks like a gene ({listing(sorted(descriptions & genes), 3)}). If it is "
            "one, put a description or 'na' before it."
        )
