"""Putting sentences together for a run that may have many contrasts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

from shrinkcli.outputs.report.text import shown

Entry = Mapping[str, Any]  # a part of the run record

MOST_NAMED = 8
MOST_EXCEPTIONS = 12


def joined(words: Sequence[str], conjunction: str = "and") -> str:
    """Such as "a, b and c". A long list ends with a count."""
    if len(words) > MOST_NAMED:
        words = [*words[: MOST_NAMED - 1], f"{len(words) - MOST_NAMED + 1:,} more"]
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def quoted(names: Iterable[str], conjunction: str = "and", most: int = 80) -> str:
    return joined([f"“{shown(name, most)}”" for name in names], conjunction)


def span(numbers: Sequence[float], style: str = ",") -> str:
    """A figure that differs between contrasts is given as its range."""
    low, high = format(min(numbers), style), format(max(numbers), style)
    return low if low == high else f"{low} to {high}"


def said_once(sentences: Sequence[Sequence[str]], analyses: Sequence[Entry]) -> Iterator[str]:
    """Each contrast's sentences as one text. One that holds for only some contrasts names them."""
    holds_for: dict[str, list[str]] = {}
    for own, analysis in zip(sentences, analyses, strict=True):
        for sentence in own:
            holds_for.setdefault(sentence, []).append(analysis["contrast"])
    exceptions = 0
    for sentence, labels in holds_for.items():
        if len(labels) == len(analyses):
            yield sentence
            continue
        exceptions += 1
        if exceptions <= MOST_EXCEPTIONS:
            yield f"For {quoted(labels)}, {sentence[0].lower()}{sentence[1:]}"
    if exceptions > MOST_EXCEPTIONS:
        yield "The run record (--record) has the other contrasts."
