"""The leading ' that keeps a spreadsheet from running a text cell as a formula."""

from __future__ import annotations

from shrinkcli.io import kernels
from shrinkcli.io.kernels import Cells

# Text that already starts with ' gets another, so that undoing is exact.
FORMULA = r"^'*\s*[-=+@]"
# Signed numbers, and placeholders such as --- or +, which hold nothing to run.
HARMLESS = r"(?i)^'*\s*([-+]([.,]?\d[\d.,]*(e[-+]?\d+)?%?|inf|nan)|[-=+@/.\s]*)\s*$"


def guard(cells: Cells) -> tuple[Cells, int]:
    """The cells made safe, and how many were changed."""
    risky = _risky(cells, FORMULA)
    if risky is None:
        return cells, 0
    guarded = kernels.replace(cells, r"(?s)^(.+)$", r"'\1")
    return kernels.call("if_else", risky, guarded, cells), kernels.count(risky)


def unguard(cells: Cells) -> Cells:
    guarded = _risky(cells, FORMULA.replace("'*", "'+"))
    if guarded is None:
        return cells
    return kernels.call("if_else", guarded, kernels.replace(cells, r"(?s)^'(.*)$", r"\1"), cells)


def _risky(cells: Cells, pattern: str) -> Cells | None:
    found = kernels.matches(cells, pattern)
    if not kernels.count(found):
        return None
    return kernels.call("and_not", found, kernels.matches(cells, HARMLESS))
