"""How far a score for each sample follows the columns of the sample sheet."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import indicators, orthonormal
from shrinkcli.design.sheet import as_number
from shrinkcli.estimators.variance.base import f_tail
from shrinkcli.tables import Floats

Cells = Mapping[str, Sequence[str | None]]  # the sheet, by column


class Association(Struct, frozen=True):
    column: str
    share: float  # adjusted R², so that a column gains nothing by having many levels
    p_value: float
    as_number: bool  # whether the column was taken as a measurement, and not as levels

    def predictors(self, sheet: Cells) -> Floats:
        """The column as a design would hold it. An empty cell is the mean, or one more level."""
        cells = sheet[self.column]
        if not self.as_number:
            return indicators(np.unique([str(cell) for cell in cells], return_inverse=True)[1])
        numbers = np.array([as_number(cell or "") for cell in cells], dtype=np.float64)
        return np.nan_to_num(numbers - np.nanmean(numbers))[:, None]


def associations(score: Floats, sheet: Cells) -> list[Association]:
    """The closest first. Columns that name each sample, or that never vary, are left out."""
    found = []
    for column, cells in sheet.items():
        known = np.array([cell is not None for cell in cells])
        texts = [cell for cell in cells if cell is not None]
        levels, codes = np.unique(texts, return_inverse=True)
        numbers = [as_number(text) for text in texts]
        readings = []
        if 1 < levels.size <= len(texts) / 2:
            readings.append(_fit(column, score[known], indicators(codes), as_number=False))
        if levels.size > 2 and len(texts) > 3 and None not in numbers:
            measured = np.array(numbers, dtype=np.float64)[:, None]
            readings.append(_fit(column, score[known], measured, as_number=True))
        if readings:
            found.append(min(readings, key=lambda reading: reading.p_value))
    return sorted(found, key=lambda association: -association.share)


def _fit(column: str, score: Floats, predictors: Floats, as_number: bool) -> Association:
    centred = score - score.mean()
    basis = orthonormal(predictors - predictors.mean(axis=0))
    total, used = centred @ centred, basis.shape[1]
    if total < 1e-18 * score.size or not used:
        return Association(column, 0.0, 1.0, as_number)
    df = score.size - 1 - used
    explained = float(((centred @ basis) ** 2).sum() / total)
    left = max(1 - explained, 1e-12)
    p_value = f_tail(np.array(explained / used / (left / df)), np.array(used), np.array(df))
    adjusted = max(1 - left * (score.size - 1) / df, 0.0)
    return Association(column, adjusted, float(p_value), as_number)
