"""What the page holds of the samples: their summaries, and the columns that group them."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from msgspec import Struct

from shrinkcli.outputs.report import packing
from shrinkcli.outputs.report.contrasts import question_of
from shrinkcli.outputs.report.text import all_shown, shown
from shrinkcli.tables import Ints, Result

MOST_SAMPLES, MOST_LEVELS, MOST_NUMERIC_LEVELS, MOST_COLUMNS = 3000, 35, 8, 12

Sheet = Mapping[str, list[str | None]]


class Samples(Struct, frozen=True):
    data: dict[str, Any]  # for scripts/samples.js
    rows: Ints  # the samples that are drawn
    total: int
    groupings: list[int | None]  # for each contrast, the one of data["columns"] that it tests


def samples_of(result: Result, contrasts: int, whole_sheet: bool) -> Samples | None:
    """Without `whole_sheet`, the page holds only the columns that were tested."""
    overview, options = result.overview, result.record["options"]
    if overview is not None:
        names, sheet = overview.names, overview.sheet
    elif result.experiment is not None:
        names, sheet = result.experiment.samples, result.experiment.sheet
    else:
        return None
    rows = np.linspace(0, len(names) - 1, min(len(names), MOST_SAMPLES)).round().astype(np.int64)
    drawn = [names[row] for row in rows.tolist()]
    analyses = result.record["analyses"][:contrasts]
    tested = [_tested(sheet, analysis, options) for analysis in analyses]
    others = [(name,) for name in sheet if whole_sheet]
    columns: dict[tuple[str, ...], dict[str, Any]] = {}
    for key in dict.fromkeys(filter(None, tested + others)):
        wanted = key in tested or len(columns) < MOST_COLUMNS
        if wanted and (column := _column(key, sheet, rows, options, key in tested)):
            columns[key] = column
    data: dict[str, Any] = {"names": all_shown(drawn, 60), "columns": list(columns.values())}
    if overview is not None:
        data["quantiles"] = [packing.numbers(one) for one in overview.quantiles[rows].T]
        data["components"] = [packing.numbers(one) for one in overview.components[rows].T]
        data["explained"] = packing.numbers(overview.explained)
    for name in ("sample_weights", "scale_factors"):
        if by_name := (analyses[0].get("preparation") or {}).get(name):
            data[name] = packing.numbers(np.array([by_name.get(one) for one in drawn], float))
    groupings = [list(columns).index(key) if key in columns else None for key in tested]
    return Samples(data, rows, len(names), groupings)


def _tested(
    sheet: Sheet, analysis: Mapping[str, Any], options: Mapping[str, Any]
) -> tuple[str, ...]:
    """The sheet's columns that a contrast is about."""
    if swap := options.get("dye_swap"):
        names = swap[:1]
    elif question := question_of(analysis):
        names = question.columns or [name for name in sheet if name in (question.term or "")]
    else:
        group = options.get("group") or []
        names = [group] if isinstance(group, str) else group
    return tuple(name for name in names if name in sheet)


def _column(
    key: tuple[str, ...], sheet: Sheet, rows: Ints, options: Mapping[str, Any], tested: bool
) -> dict[str, Any] | None:
    """As levels or as measurements; None for a column of labels, such as each sample's own ID."""
    parts = zip(*([sheet[name][row] for row in rows.tolist()] for name in key), strict=True)
    cells = [None if None in part else " · ".join(map(str, part)) for part in parts]
    levels = {cell for cell in cells if cell is not None}
    name, numbers = shown(" · ".join(key), 60), _measurements(cells)
    few = len(levels) <= MOST_LEVELS and (tested or 1 < len(levels) <= max(len(cells) / 2, 2))
    if numbers is not None and len(levels) > 1:
        repeated = len(levels) <= min(len(cells) / 2, MOST_NUMERIC_LEVELS)
        is_factor = few and (repeated or (tested and bool(options.get("group"))))
        if not is_factor or (tested and options.get("continuous")):
            return {"name": name, "numbers": packing.numbers(numbers)}
    if not few:
        return None
    first = [options.get("reference"), *(pair[1] for pair in options.get("contrast") or ())]
    ordered = sorted(levels, key=lambda level: (level not in first, _natural(level)))
    code = {level: index for index, level in enumerate([*ordered, None])}
    return {
        "name": name,
        "levels": [*all_shown(ordered, 60), *["no value"] * (None in cells)],
        "codes": packing.integers([code[cell] for cell in cells]),
    }


def _natural(level: str) -> tuple[str, str]:
    """Puts day2 before day10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), level), level


def _measurements(cells: Sequence[str | None]) -> list[float] | None:
    try:
        return [float((cell or "nan").replace(",", ".")) for cell in cells]
    except ValueError:
        return None
