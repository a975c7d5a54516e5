"""`--drop-genes`, and noticing the decoys and contaminants that it is meant for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence

import numpy as np

from shrinkcli.formats.grid import key, starting_with, texts_of
from shrinkcli.inputs.symbols import find_names
from shrinkcli.log import Log, counted, listing, pasted, suggestion
from shrinkcli.settings.text import same_looking
from shrinkcli.tables import Bools, Experiment, GeneTable

Table = Experiment | GeneTable

_FLAG_COLUMN = re.compile(r"(is)?(reversed?|decoy|(potential)?contaminant|onlyidentifiedbysite)")
_FLAGS = ("+", "true", "yes", "1", "x")
# How search engines start the IDs of decoys and contaminants, and the names of RNA spike-ins.
_PREFIXES = (
    *("REV__", "REV_", "rev_", "Reverse_", "DECOY_", "decoy_", "XXX_"),
    *("CON__", "contam_", "Cont_", "cRAP-", "ERCC-0"),
)


def dropped_genes(table: Table, rules: Sequence[tuple[str, str]], log: Log) -> dict[str, Bools]:
    """The genes that each rule leaves out, by the note that they get."""
    dropped = {}
    for name, value in rules:
        cells = [cell or "NA" for cell in _cells(table, name)]
        levels = dict.fromkeys(cells)
        chosen = _levels_meant(list(levels), value)
        if not chosen:
            log.warn(
                f"--drop-genes: no gene of {table.name} has {name} = {value!r}, so none is dropped "
                f"for it.{suggestion(value, list(levels)[:5000])} Its values: {listing(levels)}."
            )
            continue
        mask = np.array([cell in chosen for cell in cells])
        dropped[f"dropped: {name} is {value}"] = mask
        log.info(f"Dropped {counted(int(mask.sum()), 'row')} whose {name} is {value!r}.")
    return dropped


def any_of(dropped: dict[str, Bools], genes: int) -> Bools:
    return np.any(list(dropped.values()), axis=0) if dropped else np.zeros(genes, bool)


def _cells(table: Table, name: str) -> list[str]:
    assert table.genes is not None
    return find_names(name, "--drop-genes", table.genes, table.id_column, table.carried)[1]


def _levels_meant(levels: list[str], value: str) -> set[str]:
    """The value itself, or else the same in another spelling, or else those that * stands for."""
    if (value or "NA") in levels:
        return {value or "NA"}
    wanted = same_looking(value)
    for spell in (str, str.casefold, _as_number):
        if found := {level for level in levels if spell(same_looking(level)) == spell(wanted)}:
            return found
    return {level for level in levels if _fits(same_looking(level), wanted.split("*"))}


def _as_number(text: str) -> object:
    try:
        return float(text)
    except ValueError:
        return text


def _fits(text: str, parts: list[str]) -> bool:
    """Whether the text is these parts in order, with anything between them."""
    if len(parts) < 2 or not text.startswith(parts[0]):
        return False
    position = len(parts[0])
    for part in parts[1:-1]:
        found = text.find(part, position)
        if found < 0:
            return False
        position = found + len(part)
    return text[position:].endswith(parts[-1])


def warn_about_decoys(table: Table, log: Log) -> None:
    """Of the rows that are marked as no genes of the sample, and are not dropped."""
    assert table.genes is not None
    covered = any_of(table.dropped, len(table.genes))
    found, flags = np.zeros_like(covered), []
    for name, value, mask in _marked_rows(table):
        if (new := mask & ~covered & ~found).any():
            found |= new
            flags += ["--drop-genes", name, value]
    if flags:
        examples = listing(table.genes[row][:30] for row in np.flatnonzero(found)[:3].tolist())
        log.warn(
            f"{table.name} has {counted(int(found.sum()), 'row')} marked as decoys, "
            f"contaminants, spike-ins or doubtful hits, such as {examples}. They are tested and "
            f"normalised with the genes. To leave them out, add {pasted(*flags)}"
        )


def _marked_rows(table: Table) -> Iterator[tuple[str, str, Bools]]:
    assert table.genes is not None
    for name, column in table.carried.items():
        if _FLAG_COLUMN.fullmatch(key(name)):
            cells = np.array([cell or "" for cell in texts_of(column)], dtype=object)
            marks = [mark for mark in dict.fromkeys(cells.tolist()) if mark.casefold() in _FLAGS]
            yield from ((name, mark, cells == mark) for mark in marks)
    for prefix, mask in starting_with(table.genes, _PREFIXES):
        if not mask.all():
            yield table.id_column or "gene", prefix + "*", mask
