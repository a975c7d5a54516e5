"""Model formulas as R users write them in a contrasts file."""

from __future__ import annotations

import re

from shrinkcli.errors import DataError

_NAME = r"`[^`]+`|[\w.]+"
_RANDOM = re.compile(rf"\+?\s*\(\s*1\s*\|\s*({_NAME})\s*\)")
_CALL = re.compile(rf"(?<![\w.`)])(?:as\.factor|factor|C|log|log2|log10|scale)\(\s*({_NAME})\s*\)")
_PLAIN = re.compile(r"(?!.*[\w.)]\s*\()[\w.\s~+*:/^()-]*", re.DOTALL)


def from_r(where: str, formula: str) -> tuple[str, tuple[str, ...]]:
    """The fixed part as --formula takes it, and the random factors.

    A formula can call any function, so that of a file, which may be a stranger's, is limited.
    """
    random = tuple(name.strip("`") for name in _RANDOM.findall(formula))
    fixed = re.sub(r"~\s*\+", "~", _RANDOM.sub("", formula)).strip()
    if not _PLAIN.fullmatch(re.sub(r"`[\w. -]+`", "x", _CALL.sub(r"\1", fixed))):
        raise DataError(
            f"{where}: cannot use the formula {formula!r}. In a file it may hold columns, "
            "operators, (1 | COLUMN), and factor, log, log2, log10 or scale of a column. "
            "Add anything else to the sheet as a column, or give --formula."
        )
    fixed = re.sub(r"(?<![\w.])(as\.)?factor\(", "C(", fixed)
    return re.sub(r"(?<=\w)\(\s*(\w*\.[\w.]*)\s*\)", r"(`\1`)", fixed), random


def names_in(formula: str) -> list[str]:
    """The words that can stand for columns."""
    words = re.findall(r"`([^`]+)`|([^\W\d][\w.]*)(?![\w.]|\s*[(=])", formula)
    return [quoted or bare for quoted, bare in words]
