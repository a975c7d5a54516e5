"""Noticing the summaries of several groups in one gene table, whatever tells their names apart."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, distinct
from shrinkcli.inputs.header_rows import GROUPS, with_header_below
from shrinkcli.inputs.roles import SPREADS, Roles
from shrinkcli.inputs.spellings import PER_GROUP
from shrinkcli.log import listing, pasted
from shrinkcli.tables import GeneTable

Groups = Mapping[str, Mapping[str, int]]  # the columns of each group, by role

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|[^\W\d_]+")
_ROLE_OF = {word: role for role, words in PER_GROUP.items() for word in words}
_DEVIATION = r"(?i)(standard|std?)[\W_]*dev(iation)?"
_ERROR = r"(?i)(standard|std?)[\W_]*err(or)?"
_UNIT = r"(?i)(?<![a-z])(log(2|10)?|signal|intensity|expr(ession)?|bi-weight)(?![a-z])"
_OUR_OWN = ("input", "shrunk")


class Order(Struct, frozen=True):
    reference: str
    target: str
    flags_to_reverse: str


class OrderedGroups(GeneTable, frozen=True):
    """Two groups side by side, of which the first is the reference only because it comes first."""

    order: Order | None = None


def with_roles_as_header(grid: Grid) -> Grid:
    """Under a header of groups' names, the next row may name each group's mean and spread."""
    if grid.types or grid.value_columns or grid.rows < 2 or len(grid.header) > 200:
        return grid
    if len(_groups(distinct(grid.first_rows(1)[0]))) < 2:
        return grid
    grid = with_header_below(grid, 0)
    name, *values = grid.first_rows(1)[0]
    if grid.rows > 1 and name and not grid.header[0] and not any(values):
        # pandas gives the name of its index a row of its own.
        grid = replace(with_header_below(grid, 0), above=grid.above)
    return grid


def find_groups(roles: Roles, written: Sequence[str]) -> bool:
    """Two numbered groups get their roles. Of named ones, only the user knows the reference.

    `written` is the header as the file has it. Returns whether roles were given.
    """
    if roles.named.keys() - {"gene", "study", "contrast", "average", "df"}:
        return False
    name, header = roles.grid.name, roles.grid.header
    # readr renames repeats by their position: Mean...2, SD...3.
    labels = distinct(re.sub(r"\.\.\.\d+$", "", title) for title in written)
    groups = _groups(labels)
    is_numbered = all(tag.isdecimal() for tag in groups if tag)
    if is_numbered:
        groups = dict(sorted(groups.items(), key=lambda group: (len(group[0]), group[0])))
    tags = list(groups)
    # Beside two groups, a plain mean is their difference, unless the others are its repeats.
    is_repeated = "" in groups and labels[groups[""]["mean"]] + ".1" in labels
    has_effect = roles.candidates("mean") and (len(tags) > 2 or "" not in tags)
    if is_repeated and len(tags) < 2:
        raise DataError(
            f"{name} has two columns of means, but not a spread for each. Name them with --column "
            "mean_1=NAME, sd_1=NAME, mean_2=NAME and sd_2=NAME, or one with --column mean=NAME."
        )
    if len(tags) < 2 or (roles.spread() and ("" not in tags or (has_effect and not is_numbered))):
        return False
    text = f"{name} has the means of several groups, {choice_of_groups(roles.grid, groups)}"
    if len(tags) == 2 and is_numbered:
        roles.named |= _as_roles(list(groups.values()))
        return True
    if len(tags) == 2 and "" in tags:
        roles.log.warn(f"{header[groups['']['mean']]!r} is tested against 0, but {text}")
    elif tags[:2] == ["1", "2"]:
        roles.log.warn(f"Groups 1 and 2 are compared, but {text}")
    elif is_repeated or not has_effect or not roles.spread():
        raise DataError(text)
    return False


def choice_of_groups(grid: Grid, groups: Groups) -> str:
    """The groups' means, and the flags that compare the first two."""
    means = listing(grid.header[group["mean"]] for group in groups.values())
    return f"{means}. To compare two, name the reference as 1 and the target as 2, as in " + _flags(
        grid, _as_roles(list(groups.values()))
    )


def group_names(roles: Roles) -> tuple[str, str]:
    """What the table calls the reference and the target."""
    grid, columns = roles.grid, (roles.used["mean_1"], roles.used["mean_2"])
    for row in (grid.annotations.get(GROUPS), *grid.annotations.values(), grid.header):
        first, second = (row[column] if row else None for column in columns)
        if first and second and first != second:
            return first, second
    return "mean 1", "mean 2"


def order_of(roles: Roles) -> Order:
    other = {"1": "2", "2": "1"}
    paired = {r: column for r, column in roles.used.items() if r.endswith(("_1", "_2"))}
    swapped = {role[:-1] + other[role[-1]]: column for role, column in paired.items()}
    flags = _flags(roles.grid, dict(sorted(swapped.items(), key=lambda item: item[0][-1])))
    return Order(*group_names(roles), flags)


def _as_roles(groups: Sequence[Mapping[str, int]]) -> dict[str, int]:
    return {
        f"{role}_{number}": column
        for number, group in enumerate(groups[:2], 1)
        for role, column in group.items()
    }


def _flags(grid: Grid, chosen: Mapping[str, int]) -> str:
    header = grid.header
    if any(header.count(header[column]) > 1 for column in chosen.values()):
        return "--column mean_1=NAME, once each column has a name of its own."
    return " ".join(pasted("--column", f"{role}={header[i]}") for role, i in chosen.items())


def _groups(labels: list[str]) -> dict[str, dict[str, int]]:
    """By what the names have besides a role, the sets of a mean, a spread and perhaps an n."""
    found: dict[str, dict[str, int]] = defaultdict(dict)
    for column, name in enumerate(labels):
        plain = re.sub(_UNIT, " ", re.sub(_ERROR, " se ", re.sub(_DEVIATION, " sd ", name)))
        words = [word.lower() for word in _WORDS.findall(plain)]
        # A plain `average` is a role of its own, and no group's mean.
        if words in ([], ["average"]):
            continue
        for at in (0, len(words) - 1, *range(1, len(words) - 1)):
            if role := _ROLE_OF.get(words[at]):
                found[" ".join(words[:at] + words[at + 1 :])].setdefault(role, column)
                break
    groups = {}
    for tag, columns in found.items():
        spread = next((role for role in SPREADS if role in columns), None)
        if spread and "mean" in columns and tag not in _OUR_OWN:
            groups[tag] = {role: columns[role] for role in ("mean", spread, "n") if role in columns}
    return groups
