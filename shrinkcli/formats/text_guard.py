"""The leading ' that keeps a spreadsheet from running a text cell as a formula."""

from __future__ import annotations

from pyarrow import compute

from shrinkcli.formats.arrow import may_hold
from shrinkcli.formats.cells import Cells, count_true

# Text that already starts with ' gets another, so that undoing is exact.
FORMULA = r"^'*\s*[-=+@]"
# Signed numbers, and placeholders such as --- or +, which hold nothing to run.
HARMLESS = r"(?i)^'*\s*([-+]([.,]?\d[\d.,]*(e[-+]?\d+)?%?|inf|nan)|[-=+@/.\s]*)\s*$"


def guard(cells: Cells) -> tuple[Cells, int]:
    """The cells made safe, and how many were changed."""
    risky = _risky(cells, FORMULA)
    if risky is None:
        return cells, 0
    guarded = compute.replace_substring_regex(cells, r"(?s)^(.+)$", r"'\1")
    return compute.if_else(risky, guarded, cells), count_true(risky)


def unguard(cells: Cells) -> Cells:
    guarded = _risky(cells, FORMULA.replace("'*", "'+"))
    if guarded is None:
        return cells
    return compute.if_else(
        guarded, compute.replace_substring_regex(cells, r"(?s)^'(.*)$", r"\1"), cells
    )


def _risky(cells: Cells, pattern: str) -> Cells | None:
    if not may_hold(cells, "-=+@"):
        return None
    found = compute.match_substring_regex(cells, pattern)
    if not count_true(found):
        return None
    return compute.and_not(found, compute.match_substring_regex(cells, HARMLESS))
