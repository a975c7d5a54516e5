"""What reading needs to know of a formula: its random factors, and the names that it holds."""

from __future__ import annotations

import re

from shrinkcli.errors import DataError

_QUOTED = r"`[^`]+`"
_RANDOM = re.compile(rf"\+?\s*\(\s*1\s*\|\s*({_QUOTED}|[\w.]+)\s*\)")


def from_r(where: str, formula: str) -> tuple[str, tuple[str, ...]]:
    """The fixed part as --formula takes it, and the random factors, written as (1 | COLUMN)."""
    random = tuple(name.strip("`") for name in _RANDOM.findall(formula))
    fixed = re.sub(r"~\s*\+", "~", _RANDOM.sub("", formula)).strip()
    if "|" in re.sub(_QUOTED, "", fixed):
        raise DataError(
            f"{where}: cannot use the formula {formula!r}. Write each random factor as "
            "(1 | COLUMN); random slopes are not fitted."
        )
    return fixed, random


def names_in(formula: str) -> list[str]:
    """The words that can stand for columns: not functions, their keywords, or quoted levels."""
    pattern = r"""`([^`]+)`|'[^']*'|"[^"]*"|([^\W\d][\w.]*)(?![\w.]|::|\s*(?:\(|=(?!=)))"""
    return [quoted or bare for quoted, bare in re.findall(pattern, formula) if quoted or bare]
