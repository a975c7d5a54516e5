"""The names in a cell of gene symbols or IDs, and the spellings that mean the same gene."""

from __future__ import annotations

import re
from collections.abc import Sequence

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import called, texts_of
from shrinkcli.log import listing, suggestion
from shrinkcli.tables import Column, Columns

JOINER = " /// "  # GEO's way to put several symbols in a cell
# A semicolon before a short number is part of a plant's symbol, such as PIP1;2.
_SEPARATOR = re.compile(r"/{2,}|[,|]|;(?!\d\d?\b)")
# Not "Nan" or "na", which are genes of the fly.
_NO_NAME = frozenset({"", "-", "--", "---", ".", "?", "NA", "N/A", "n/a", "#N/A", "<NA>", "NaN"})
_NO_NAME |= {"nan", "NULL", "null", "None"}
# Only accessions have versions. In AC004381.6, the last number is part of the name.
_VERSIONED = re.compile(r"(ENS[A-Z]*\d{6,}|[NXY][MRP]_\d+)\.\d+(?:_\d+|_PAR_Y)?")


def names_in(cell: str) -> list[str]:
    """Each name once, in the cell's order. A cell such as NA or --- has none."""
    if not _SEPARATOR.search(cell):
        return [] if cell.strip() in _NO_NAME else [cell.strip()]
    if cell.count(" // ") > 1:
        # Affymetrix's gene_assignment: "accession // symbol // title // ...", joined by "///".
        fields = (assignment.split(" // ") for assignment in cell.split("///"))
        cell = JOINER.join(found[1] for found in fields if len(found) > 1)
    parts = (part.strip() for part in _SEPARATOR.split(cell))
    return list(dict.fromkeys(part for part in parts if part not in _NO_NAME))


def without_version(name: str) -> str:
    """ENSG00000141510.17 is ENSG00000141510, and NM_000546.6 is NM_000546."""
    versioned = _VERSIONED.fullmatch(name)
    return versioned[1] if versioned else name


def as_names(column: Column) -> list[str]:
    """A column as text, with "" where it is missing. Entrez's 7157.0 is "7157"."""
    return [cell or "" for cell in texts_of(column)]


def find_names(
    wanted: str, flag: str, genes: Sequence[str], id_column: str | None, carried: Columns
) -> tuple[str | None, list[str]]:
    """The carried column that a flag names, and its cells. None stands for the IDs themselves."""
    titles = list(carried)
    # A column that has a result's name, such as `gene`, is carried with a prefix.
    found = called(titles, wanted) or called(titles, f"input_{wanted}")
    if len(found) == 1:
        return titles[found[0]], as_names(carried[titles[found[0]]])
    if not found and called([id_column or "gene", "gene"], wanted):
        return None, list(genes)
    problem = f"several columns like {wanted!r}" if found else f"no column {wanted!r}"
    offer = f"It has {listing(titles, 20)}." if titles else "Add one with --annotate FILE."
    raise DataError(
        f"{flag}: the input has {problem} beside its values.{suggestion(wanted, titles)} {offer}"
    )
