"""Finding the level, column or coefficient that a user's text names."""

from __future__ import annotations

import re
from collections.abc import Collection, Mapping, Sequence

from shrinkcli.settings.text import same_looking


def matching(name: str, known: Collection[str]) -> str | None:
    """The known name itself, or else the only one that looks the same."""
    position = position_of(name, dict.fromkeys(known, ()))
    return None if position is None else list(known)[position]


def position_of(name: str, spellings: Mapping[str, Sequence[str]]) -> int | None:
    """Its place among names that each have other spellings. None unless only one can be meant."""
    if name in spellings:
        return list(spellings).index(name)
    matches = [at for at, others in enumerate(spellings.values()) if name in others]
    if not matches:
        matches = [
            at
            for at, (own, others) in enumerate(spellings.items())
            if _appearance(name) in map(_appearance, (own, *others))
        ]
    return matches[0] if len(matches) == 1 else None


def as_r_name(name: str) -> str:
    """As R's `make.names` mends it, and so as nf-core has it: every sign or space becomes a dot."""
    return re.sub(r"[^\w.]", ".", name)


def _appearance(text: str) -> str:
    """Without backslashes too, which SRA's run tables put before each comma."""
    return same_looking(text.replace("\\", ""))
