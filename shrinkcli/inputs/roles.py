"""Which column of a gene table plays which role."""

from __future__ import annotations

from collections.abc import Collection

from shrinkcli.errors import DataError, UsageError
from shrinkcli.formats.grid import Grid, key
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.spellings import ROLES, is_sample_variance
from shrinkcli.log import Log, listing, suggestion
from shrinkcli.settings import Reading

SPREADS = ("variance", "se", "sd")


class Roles:
    """Finds columns on demand, and remembers which have been used."""

    def __init__(self, grid: Grid, reading: Reading, log: Log) -> None:
        self.grid, self.log = grid, log
        self.used: dict[str, int] = {}
        self.named: dict[str, int] = {}
        self._keys = [key(name) for name in grid.header]
        if {"s1", "s3"} & set(self._keys):  # then S2 is a sample, not a variance
            self._keys = ["" if name == "s2" else name for name in self._keys]
        for role, name in reading.column.items():
            if role != "gene" and role not in ROLES:
                raise UsageError(
                    f"--column {role}={name}: the roles are {', '.join(['gene', *ROLES])}."
                    f"{suggestion(role, ['gene', *ROLES])} A matrix or a long table needs --group."
                )
            self.named[role] = column_named(grid.name, grid.header, name, f"--column {role}={name}")
        if len(set(self.named.values())) < len(self.named):
            raise UsageError("--column gives one column two roles.")

    @property
    def taken(self) -> Collection[int]:
        return {*self.used.values(), *self.named.values()}

    def candidates(self, role: str) -> list[int]:
        if role in self.named:
            return [self.named[role]]
        taken = self.taken
        return [i for i, name in enumerate(self._keys) if name in ROLES[role] and i not in taken]

    def claim(self, role: str) -> int | None:
        found = self.candidates(role)
        if not found:
            return None
        header = self.grid.header
        best = [i for i in found if header[i] == role]
        best = best or [i for i in found if self._keys[i] == ROLES[role][0]] or found
        if len(best) > 1:
            raise DataError(
                f"{self.grid.name}: columns {listing(header[i] for i in best)} could each be the "
                f"{role}. Give them distinct names, and choose with --column {role}=NAME."
            )
        if len(found) > 1:
            others = listing(header[i] for i in found if i != best[0])
            self.log.warn(
                f"{self.grid.name}: the {role} is read from {header[best[0]]!r}, not {others}. "
                f"--column {role}=NAME chooses."
            )
        self.used[role] = best[0]
        return best[0]

    def spread(self, suffix: str = "") -> str | None:
        """The role that gives the variance: the one the user named, or the most direct."""
        roles = [role + suffix for role in SPREADS]
        named = [role for role in roles if role in self.named]
        if len(named) > 1:
            raise UsageError(f"--column takes only one of {', '.join(named)}.")
        if not suffix and all(
            is_sample_variance(self.grid.header[i]) for i in self.candidates("variance")
        ):
            roles = ["se", "variance", "sd"]  # a standard error is right without knowing n
        return next((role for role in named or roles if self.candidates(role)), None)

    def renamed(self) -> str:
        """The roles found under other names, for the summary."""
        names = {role: self.grid.label(column) for role, column in self.used.items()}
        return ", ".join(f"{role} is {name!r}" for role, name in names.items() if name != role)
