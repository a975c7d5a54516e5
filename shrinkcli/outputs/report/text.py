"""Numbers and names as a reader sees them."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence

TITLES = {
    "test": "Differential test",
    "estimate": "Shrinkage estimates",
    "meta": "Meta-analysis",
    "compare": "Comparison of methods",
}
MISSING = "NA"
# Control characters, and the marks that would reverse the text around a name.
INVISIBLE = re.compile("[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")


def number(value: float, digits: int = 3) -> str:
    """Rounded to significant digits, in a form that can be pasted into a spreadsheet."""
    if math.isnan(value):
        return MISSING
    if value == 0:
        return "0"
    if 10 ** (digits - 1) - 0.5 <= abs(value) < 1e6:
        return f"{value:.0f}"
    return _short_exponent(f"{value:#.{digits}g}")


def exact(value: float) -> str:
    """For round numbers, such as options: no digit is dropped, and none is padded."""
    return _short_exponent(f"{value + 0.0:.12g}")


def percent(share: float) -> str:
    return f"{exact(100 * share)}%"


def _short_exponent(text: str) -> str:
    mantissa, _, exponent = text.partition("e")
    return f"{mantissa}e{int(exponent)}" if exponent else mantissa


def shown(text: object, most: int = 120) -> str:
    """The user's text, bounded in length. Both ends stay, since names often differ at the end."""
    whole = "" if text is None else str(text)
    if len(whole) > most:
        tail = most // 3
        whole = f"{whole[: most - tail - 1]}…{whole[-tail:]}"
    return INVISIBLE.sub(lambda found: ascii(found[0])[1:-1], whole)


def all_shown(cells: list[str], most: int) -> list[str]:
    """`shown` for a column, which seldom needs it."""
    if max(map(len, cells), default=0) <= most and not INVISIBLE.search("".join(cells)):
        return cells
    return [shown(cell, most) for cell in cells]


def first_lines(lines: Sequence[str], most: int) -> list[str]:
    """As many messages as fit in about `most` characters, and a count of the rest."""
    kept: list[str] = []
    for line in lines:
        if most <= 0:
            return [*kept, f"… and {len(lines) - len(kept):,} more, in the run record (--record)."]
        kept.append(shown(line, 1000))
        most -= len(kept[-1])
    return kept
