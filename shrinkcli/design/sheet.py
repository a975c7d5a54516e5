"""The sample sheet's columns, as factors and as numbers."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from shrinkcli.errors import DataError
from shrinkcli.log import Log, counted, listing, suggestion
from shrinkcli.tables import Floats, Ints


def as_number(text: str) -> float | None:
    try:
        number = float(text)
    except ValueError:
        return None
    # Python reads 1_2 as twelve; in a sheet it is a label.
    return number if math.isfinite(number) and "_" not in text else None


@dataclass(frozen=True)
class Sheet:
    """The rows in use of a sample sheet."""

    name: str
    samples: Sequence[str]
    columns: Mapping[str, Sequence[str | None]]
    rows: Ints
    log: Log

    def cells(self, column: str) -> list[str | None]:
        if column not in self.columns:
            raise DataError(
                f"{self.name} has no column {column!r}.{suggestion(column, self.columns)} "
                f"Its columns: {listing(self.columns, 40)}."
            )
        return [self.columns[column][row] for row in self.rows.tolist()]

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

    def numbers(self, column: str, remedy: str) -> Floats:
        for row, cell in zip(self.rows, self.cells(column), strict=True):
            if as_number(str(cell)) is None:
                raise DataError(
                    f"{self.name}: column {column!r} has {cell!r} for sample "
                    f"{self.samples[row]!r}, which is not a number. {remedy}"
                )
        return np.array([float(str(cell)) for cell in self.cells(column)])
