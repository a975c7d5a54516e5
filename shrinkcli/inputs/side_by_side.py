"""Noticing the summaries of several groups in one gene table, whatever tells their names apart."""

from __future__ import annotations

import re
import shlex
from collections import defaultdict

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import distinct
from shrinkcli.inputs.roles import SPREADS, Roles
from shrinkcli.inputs.spellings import PER_GROUP
from shrinkcli.log import listing

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_ROLE_OF = {word: role for role, words in PER_GROUP.items() for word in words} | {"average": "mean"}
_OUR_OWN = ("input", "shrunk")


def find_groups(roles: Roles) -> None:
    """Two numbered groups get their roles. Of named ones, only the user knows the reference."""
    if roles.named.keys() - {"gene", "study", "contrast", "average", "df"}:
        return
    header = roles.grid.header
    groups = _groups(header)
    tags = list(groups)
    # Beside two groups, columns without a tag describe their difference, unless they are a third.
    is_third = any(
        re.search(r"\.\d+$", header[i]) or header.count(header[i]) > 1
        for group in groups.values()
        for i in group.values()
    )
    if len(tags) < 2 or ("" in tags and len(tags) > 2 and not is_third):
        return
    if sorted(tags) == ["1", "2"]:
        tags.sort()
    chosen = {
        f"{role}_{number}": column
        for number, tag in enumerate(tags[:2], 1)
        for role, column in groups[tag].items()
    }
    if len(tags) == 2 and all(tag.isdecimal() for tag in tags if tag):
        roles.named |= chosen
        return
    flags = " ".join(f"--column {shlex.quote(f'{role}={header[i]}')}" for role, i in chosen.items())
    means = listing(header[group["mean"]] for group in groups.values())
    text = (
        f"{roles.grid.name} has the means of several groups, {means}. To compare two, name the "
        f"reference as 1 and the target as 2, as in {flags}"
    )
    if len(tags) == 2 and "" in tags:
        roles.log.warn(f"{header[groups['']['mean']]!r} is tested against 0, but {text}")
    elif {"1", "2"} <= set(tags) and not is_third:
        roles.log.warn(f"Groups 1 and 2 are compared, but {text}")
    elif is_third or not (roles.candidates("mean") and roles.spread()):
        raise DataError(text)


def _groups(header: list[str]) -> dict[str, dict[str, int]]:
    """By what the names have besides a role, the sets of a mean, a spread and perhaps an n."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    # readr renames repeats by their position: Mean...2, SD...3.
    for column, name in enumerate(distinct(re.sub(r"\.\.\.\d+$", "", name) for name in header)):
        words = [word.lower() for word in _WORDS.findall(name.replace("StDev", "sd"))]
        for at in (0, -1) if words else ():
            if role := _ROLE_OF.get(words[at]):
                found[" ".join(words[1:] if at == 0 else words[:-1])].setdefault(role, column)
                break
    groups = {}
    for tag, columns in found.items():
        spread = next((role for role in SPREADS if role in columns), None)
        if spread and "mean" in columns and tag not in _OUR_OWN:
            groups[tag] = {role: columns[role] for role in ("mean", spread, "n") if role in columns}
    return groups
