"""Comparing names and levels as a reader sees them, not by their code points."""

from __future__ import annotations

from unicodedata import normalize

# The zero-width space, direction marks, the byte-order mark and the soft hyphen.
_INVISIBLE = dict.fromkeys([0x200B, 0x200E, 0x200F, *range(0x202A, 0x202F), 0x2060, 0xFEFF, 0xAD])
_JOINERS = dict.fromkeys([0x200C, 0x200D])  # they shape emoji and some scripts, so they are kept
_HYPHENS = dict.fromkeys([*range(0x2010, 0x2015), 0x2212], "-")


def visible(text: str) -> str:
    """The text as it shows: accents composed, and nothing invisible in or around it."""
    if text.isascii():
        return text.strip()
    return normalize("NFC", text.translate(_INVISIBLE).replace("\u00a0", " ")).strip()


def same_looking(text: str) -> str:
    """Equal for texts that differ only in the width of letters, or the kind of space or hyphen."""
    if not text.isascii():
        # A raised or lowered digit is meant: 10² is not 102.
        letters = (c if c.isdigit() and not c.isdecimal() else normalize("NFKC", c) for c in text)
        text = visible("".join(letters)).translate(_HYPHENS | _JOINERS)
    return " ".join(text.split())
