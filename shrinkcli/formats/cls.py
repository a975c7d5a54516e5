"""CLS, the class file of GSEA and GenePattern: one label per sample, by position."""

from __future__ import annotations

import re

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid
from shrinkcli.formats.source import File
from shrinkcli.log import Log, listing


def read(file: File) -> Grid:
    lines = [line.strip() for line in file.data.decode().splitlines() if line.strip(" \t,;")]
    if lines[0].startswith("#"):
        columns = _profiles(file.name, lines[1:])
    else:
        columns = {"class": _classes(file.name, lines, file.log)}
    return Grid.of_text(file.name, columns, by_position=True)


def _classes(name: str, lines: list[str], log: Log) -> list[str]:
    separator = "[,;]" if re.search("[,;]", lines[0]) else r"\s"
    samples, count = map(int, _words(lines[0], separator)[:2])
    names = _words(lines[1].replace("#", "", 1), separator)
    labels = [label for line in lines[2:] for label in _words(line, separator)]
    used = list(dict.fromkeys(labels))
    all_named = set(used) <= set(names)
    if len(labels) != samples or len(names) != count or not (all_named or len(used) == count):
        raise DataError(
            f"{name}: line 1 of this CLS file announces {samples} samples in {count} classes, but "
            f"it has {len(names)} class names and {len(labels)} labels of {len(used)} kinds. "
            "Make them agree."
        )
    meaning = _meaning(name, used, names, log)
    return [meaning[label] for label in labels]


def _meaning(name: str, used: list[str], names: list[str], log: Log) -> dict[str, str]:
    for spell in (str, str.casefold):
        known = {spell(other): other for other in names}
        if len({spell(label) for label in used} & set(known)) == len(used):
            meaning = {label: known[spell(label)] for label in used}
            if list(meaning.values()) != names[: len(used)]:
                log.warn(
                    f"{name}: the labels are matched to the classes by name. GSEA goes by first "
                    f"appearance, and would pair {listing(used)} with {listing(names)}. If that "
                    "was meant, change the labels; if not, put line 2 in their order."
                )
            return meaning
    meaning = dict(zip(used, names, strict=True))
    if any(label in names and label != known for label, known in meaning.items()):
        raise DataError(
            f"{name}: the labels {listing(used)} only partly match the classes {listing(names)}. "
            "Use the class names as labels."
        )
    pairs = ", ".join(f"{label} is {known}" for label, known in meaning.items())
    if all(label.isdecimal() for label in used) and used != sorted(used, key=float):
        log.warn(
            f"{name}: labels take the class names in order of first appearance, as in GSEA, so "
            f"{pairs}. If the numbers were meant to count the names, use the names as labels."
        )
    else:
        log.info(f"{name}: {pairs}.")
    return meaning


def _profiles(name: str, lines: list[str]) -> dict[str, list[str]]:
    """The continuous form: a `#name` line, then its values."""
    if not lines or len(lines) % 2 or not all(line.startswith("#") for line in lines[::2]):
        raise DataError(f"{name}: after #numeric, a CLS file has pairs of lines: #name and values.")
    pairs = zip(lines[::2], lines[1::2], strict=True)
    profiles = {title[1:].strip(" \t,;"): _words(values, ";") for title, values in pairs}
    if len(set(map(len, profiles.values()))) > 1:
        raise DataError(f"{name}: its profiles differ in length. Each needs a value per sample.")
    return profiles


def _words(line: str, separator: str) -> list[str]:
    words = (word.strip(' "') for word in re.split(separator + r"|\s", line))
    return [word for word in words if word]
