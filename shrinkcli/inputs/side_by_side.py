"""Noticing the summaries of several groups in one gene table, whatever tells their names apart."""

from __future__ import annotations

import re
from collections import defaultdict

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import distinct
from shrinkcli.inputs.roles import SPREADS, Roles
from shrinkcli.inputs.spellings import PER_GROUP
from shrinkcli.log import listing, pasted

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+")
_ROLE_OF = {word: role for role, words in PER_GROUP.items() for word in words}
_DEVIATION = r"(?i)(standard|std?)[\W_]*dev(iation)?"
_OUR_OWN = ("input", "shrunk")


def find_groups(roles: Roles) -> None:
    """Two numbered groups get their roles. Of named ones, only the user knows the reference."""
    if roles.named.keys() - {"gene", "study", "contrast", "average", "df"}:
        return
    name, header = roles.grid.name, roles.grid.header
    # readr renames repeats by their position: Mean...2, SD...3.
    labels = distinct(re.sub(r"\.\.\.\d+$", "", name) for name in header)
    groups = _groups(labels)
    tags = list(groups)
    is_numbered = all(tag.isdecimal() for tag in tags if tag)
    if is_numbered:
        tags.sort(key=lambda tag: (len(tag), tag))
    # Beside two groups, a plain mean is their difference, unless the others are its repeats.
    is_repeated = "" in groups and labels[groups[""]["mean"]] + ".1" in labels
    has_effect = roles.candidates("mean") and (len(tags) > 2 or "" not in tags)
    if is_repeated and len(tags) < 2:
        raise DataError(
            f"{name} has two columns of means, but not a spread for each. Name them with --column "
            "mean_1=NAME, sd_1=NAME, mean_2=NAME and sd_2=NAME, or one with --column mean=NAME."
        )
    if len(tags) < 2 or (roles.spread() and "" not in tags) or (has_effect and not is_numbered):
        return
    chosen = {
        f"{role}_{number}": column
        for number, tag in enumerate(tags[:2], 1)
        for role, column in groups[tag].items()
    }
    flags = " ".join(f"--column {pasted(f'{role}={header[i]}')}" for role, i in chosen.items())
    if any(header.count(header[column]) > 1 for column in chosen.values()):
        flags = "--column mean_1=NAME, once each column has a name of its own."
    means = listing(header[group["mean"]] for group in groups.values())
    text = (
        f"{name} has the means of several groups, {means}. To compare two, name the reference as "
        f"1 and the target as 2, as in {flags}"
    )
    if len(tags) == 2 and is_numbered:
        roles.named |= chosen
    elif len(tags) == 2 and "" in tags:
        roles.log.warn(f"{header[groups['']['mean']]!r} is tested against 0, but {text}")
    elif tags[:2] == ["1", "2"]:
        roles.log.warn(f"Groups 1 and 2 are compared, but {text}")
    elif is_repeated or not has_effect:
        raise DataError(text)


def _groups(labels: list[str]) -> dict[str, dict[str, int]]:
    """By what the names have besides a role, the sets of a mean, a spread and perhaps an n."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for column, name in enumerate(labels):
        words = [word.lower() for word in _WORDS.findall(re.sub(_DEVIATION, "sd", name))]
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
