"""A run's warnings for a reader: like ones together, and the gravest first."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec import Struct

# What varies between warnings of one kind: quoted names, and numbers.
PARTICULARS = re.compile(r"('[^']*'(, )?)+|[-+]?\d[\d.,]*")
WORDS_COMPARED = 6
MOST_SHOWN, MOST_SHOWN_CHARACTERS = 3, 500


class Notice(Struct, frozen=True):
    """One kind of warning."""

    lines: list[str]
    grave: bool  # it puts the calls themselves in doubt


def notices(record: Mapping[str, Any]) -> list[Notice]:
    """Grave warnings come first, then those about samples, then the rest as they were given."""
    analyses = record["analyses"]
    grave = set(record.get("grave_warnings", ()))
    of_samples = set(sample_warnings(record))
    prefixes = tuple(f"{one['contrast']}: " for one in analyses if one.get("contrast"))
    kinds: dict[tuple[bool, str], list[str]] = {}
    for line in sorted(
        record["warnings"], key=lambda one: (one not in grave, one not in of_samples)
    ):
        kinds.setdefault((line in grave, _kind(line, prefixes)), []).append(line)
    return [Notice(lines, is_grave) for (is_grave, _), lines in kinds.items()]


def split_for_page(every: Sequence[Notice]) -> tuple[list[Notice], list[Notice]]:
    """Those that the page shows at once, and those folded away to keep the counts in view."""
    length = 0
    for position, notice in enumerate(every):
        length += len(notice.lines[0])
        if position and (length > MOST_SHOWN_CHARACTERS or position == MOST_SHOWN):
            return list(every[:position]), list(every[position:])
    return list(every), []


def sample_warnings(record: Mapping[str, Any]) -> list[str]:
    prepared = (analysis.get("preparation") or {} for analysis in record["analyses"])
    return list(
        dict.fromkeys(line for one in prepared for line in one.get("sample_warnings") or ())
    )


def _kind(line: str, prefixes: tuple[str, ...]) -> str:
    """Warnings about single contrasts are alike if they open with the same words."""
    prefix = next((one for one in prefixes if line.startswith(one)), None)
    if prefix is None:
        return line
    opening = PARTICULARS.sub("", line.removeprefix(prefix)).partition(":")[0]
    return " ".join(word.removesuffix("s") for word in opening.split()[:WORDS_COMPARED])
