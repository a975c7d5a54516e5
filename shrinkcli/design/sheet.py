"""The sample sheet's columns, as factors and as numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.names import as_r_name, matching, position_of
from shrinkcli.errors import DataError
from shrinkcli.log import Log, counted, listing, suggestion
from shrinkcli.tables import Bools, Floats, Ints

JOINER = "."  # between the levels of crossed factors


def as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    # Python reads 1_2 as twelve; in a sheet it is a label.
    return number if math.isfinite(number) and "_" not in text else None


class Sheet(Struct, frozen=True):
    """The rows in use of a sample sheet."""

    name: str
    samples: Sequence[str]
    columns: Mapping[str, Sequence[str | None]]
    rows: Ints  # the positions in `samples` and `columns` that are in use
    log: Log
    # Columns that the input marks as categories. They are factors even if they hold numbers.
    categorical: frozenset[str] = frozenset()

    def column_named(self, column: str) -> str:
        """The sheet's own spelling. Another letter case or R's name will do, if only one fits."""
        found = matching(column, self.columns)
        if found is None:
            folded = {name: [name.casefold(), as_r_name(name).casefold()] for name in self.columns}
            position = position_of(column.casefold(), folded)
            found = None if position is None else list(self.columns)[position]
        if found is None:
            raise DataError(
                f"{self.name} has no column {column!r}.{suggestion(column, self.columns)} "
                f"Its columns: {listing(self.columns, 40)}."
            )
        return found

    def cells(self, column: str) -> list[str | None]:
        cells = self.columns[self.column_named(column)]
        return [cells[row] for row in self.rows.tolist()]

    def names(self, chosen: Bools | None = None) -> list[str]:
        """The names of the samples in use, or of those chosen among them."""
        rows = self.rows if chosen is None else self.rows[chosen]
        return [self.samples[row] for row in rows.tolist()]

    def members(self, column: str, levels: Iterable[str]) -> dict[str, list[str]]:
        """The names of the samples in each of the levels."""
        cells = np.array(self.cells(column), dtype=object)
        return {level: self.names(cells == level) for level in levels}

    def having(self, column: str, value: str) -> Bools:
        """Which samples have the value; some must. 5 matches 5.0, and NA matches an empty cell."""
        cells, number = self.cells(column), as_number(value)
        level = matching(value, {cell or "NA" for cell in cells})
        found = [(cell or "NA") == level for cell in cells]
        if not any(found) and number is not None:
            found = [as_number(cell or "") == number for cell in cells]
        if not any(found):
            values = sorted({cell for cell in cells if cell})
            raise DataError(
                f"{self.name}: no sample has {column} = {value!r}.{suggestion(value, values)} "
                f"Its values: {listing(values, 40)}."
            )
        return np.array(found)

    def chosen(self, keep: Sequence[tuple[str, str]], drop: Sequence[tuple[str, str]]) -> Sheet:
        """The samples that match a `keep` in every column that has one, and match no `drop`."""
        allowed: dict[str, Bools] = {}
        for column, value in keep:
            name = self.column_named(column)
            allowed[name] = self.having(column, value) | allowed.get(name, False)
        conditions = [*allowed.values(), *(~self.having(*pair) for pair in drop)]
        sheet = self.keep(np.all(conditions, axis=0).tolist()) if conditions else self
        if not sheet.rows.size:
            raise DataError(f"{self.name}: --keep and --drop leave no sample. Relax one of them.")
        return sheet

    def crossed(self, columns: Sequence[str]) -> tuple[str, Sheet]:
        """A new column of these columns' combined levels: its name, and the sheet that has it."""
        if len(columns) == 1:
            return columns[0], self
        combinations = list(zip(*map(self.cells, columns), strict=True))
        joined = [JOINER.join(map(str, combination)) for combination in combinations]
        if len(set(joined)) < len(set(combinations)):
            raise DataError(
                f"{self.name}: joined by {JOINER!r}, two combinations of {listing(columns)} have "
                "the same name. Rename one of their levels."
            )
        by_row, name = dict(zip(self.rows.tolist(), joined, strict=True)), " × ".join(columns)
        cells = [by_row.get(row) for row in range(len(self.samples))]
        return name, replace(self, columns={**self.columns, name: cells})

    def keep(self, wanted: Sequence[bool]) -> Sheet:
        return replace(self, rows=self.rows[np.array(wanted, dtype=bool)])

    def complete_in(self, columns: Iterable[str]) -> Sheet:
        """Without the samples that lack a value in any of the columns."""
        sheet = self
        for column in columns:
            present = [cell is not None for cell in sheet.cells(column)]
            if not any(present):
                raise DataError(f"{self.name}: column {column!r} is empty for the samples in use.")
            if not all(present):
                names = [self.samples[row] for row in sheet.rows[~np.array(present)]]
                self.log.warn(
                    f"Left out {counted(len(names), 'sample')} with no value in column "
                    f"{column!r} of {self.name}: {listing(names, 50)}."
                )
                sheet = sheet.keep(present)
        return sheet

    def factor(self, column: str) -> tuple[list[str], Ints]:
        """The levels in sorted order (by value, if all are numbers), and each sample's code."""
        cells = [str(cell) for cell in self.cells(column)]
        levels = sorted(set(cells))
        if self.is_numeric(column):
            levels.sort(key=float)
        seen: dict[str, str] = {}
        for level in levels:
            if (twin := seen.setdefault(level.casefold(), level)) != level:
                self.log.warn(
                    f"{self.name}: column {column!r} has the levels {twin!r} and {level!r}, which "
                    "differ only in case. They are kept apart; if they are one, mend the sheet."
                )
        code = {level: index for index, level in enumerate(levels)}
        return levels, np.array([code[cell] for cell in cells], dtype=np.int64)

    def is_numeric(self, column: str) -> bool:
        return all(as_number(str(cell)) is not None for cell in self.cells(column))

    def is_categorical(self, column: str) -> bool:
        return self.column_named(column) in self.categorical

    def numbers(self, column: str, remedy: str) -> Floats:
        for row, cell in zip(self.rows, self.cells(column), strict=True):
            if as_number(str(cell)) is None:
                raise DataError(
                    f"{self.name}: column {column!r} has {cell!r} for sample "
                    f"{self.samples[row]!r}, which is not a number. {remedy}"
                )
        return np.array([float(str(cell)) for cell in self.cells(column)])
