"""What the page holds of the samples: their summaries, and the columns that group them."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from shrinkcli.outputs.report import packing
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.text import all_shown, shown
from shrinkcli.tables import Floats, Matrix, SampleOverview

MOST_SAMPLES, MOST_COLUMNS = 3000, 12
MOST_LEVELS, MOST_DESIGN_LEVELS, MOST_NUMERIC_LEVELS = 35, 100, 8

Key = tuple[str, ...]  # a column of the sheet, or several that are crossed
Role = Literal["factor", "measurement", "tested", "unused"]  # "tested" may be either of the first


class Samples(Struct, frozen=True):
    data: dict[str, Any]  # for scripts/samples.js
    drawn: list[str]
    total: int
    groupings: list[int | None]  # for each contrast, the one of data["columns"] that it tests

    def spread(self, values: Matrix, names: Sequence[str]) -> Floats:
        """`values` has a column for each of `names`; the result has one for each drawn sample."""
        column_of = {name: at for at, name in enumerate(names)}
        columns = np.array([column_of.get(name, -1) for name in self.drawn])
        return np.where(columns >= 0, values[:, columns], np.nan)


def samples_of(contrasts: Sequence[Contrast], whole_sheet: bool) -> Samples | None:
    """Without `whole_sheet`, the page holds only the columns that were tested."""
    overview = contrasts[0].result.overview
    if overview is None:
        return None
    total = len(overview.names)
    rows = np.linspace(0, total - 1, min(total, MOST_SAMPLES)).round().astype(np.int64)
    drawn = [overview.names[row] for row in rows.tolist()]
    tested = [_tested(overview, contrast) for contrast in contrasts]
    roles = {key: role for key, role in tested if key}
    if whole_sheet:
        for name, role in _other_roles(overview, contrasts).items():
            roles.setdefault((name,), role)

    references = {name for contrast in contrasts for name in _reference_samples(contrast)}
    columns: dict[Key, dict[str, Any]] = {}
    for key, role in roles.items():
        if role == "unused" and len(columns) >= MOST_COLUMNS:
            continue
        parts = zip(*([overview.sheet[name][row] for row in rows] for name in key), strict=True)
        cells = [None if None in part else " · ".join(map(str, part)) for part in parts]
        first = {cell for cell, name in zip(cells, drawn, strict=True) if name in references}
        if column := _column(cells, role, first if (key, role) in tested else set()):
            columns[key] = {"name": shown(" · ".join(key), 60), **column}

    data: dict[str, Any] = {
        "names": all_shown(drawn, 60),
        "columns": list(columns.values()),
        "quantiles": [packing.numbers(one) for one in overview.quantiles[rows].T],
        "components": [packing.numbers(one) for one in overview.components[rows].T],
        "explained": packing.numbers(overview.explained),
        "contrasts": [_in_contrast(contrast, drawn) for contrast in contrasts],
    }
    groupings = [list(columns).index(key) if key in columns else None for key, _ in tested]
    return Samples(data, drawn, total, groupings)


def _in_contrast(contrast: Contrast, drawn: Sequence[str]) -> dict[str, Any]:
    """Which samples the contrast fitted and which it compared, and their weights and factors."""
    facts: dict[str, Any] = {}
    if question := contrast.question:
        fitted = set(question.samples)
        compared = {name for names in question.groups.values() for name in names} or fitted
        facts["fitted"] = packing.integers([name in fitted for name in drawn])
        facts["compared"] = packing.integers([name in compared for name in drawn])
    for key in ("sample_weights", "scale_factors"):
        if by_name := (contrast.analysis.get("preparation") or {}).get(key):
            facts[key] = packing.numbers(np.array([by_name.get(name) for name in drawn], float))
    return facts


def _tested(overview: SampleOverview, contrast: Contrast) -> tuple[Key, Role]:
    """The sheet's columns that a contrast is about. Older records have them in the options."""
    options, question = contrast.options, contrast.question
    group = options.get("group") or []
    names = [group] if isinstance(group, str) else group
    role: Role = "measurement" if options.get("continuous") else "factor"
    if swap := options.get("dye_swap"):
        names = swap[:1]
    elif question:
        names = question.columns
    elif options.get("term"):
        names = options["term"].split(":")
    if not group and not (question and question.groups):
        role = "tested"
    return tuple(name for name in names if name in overview.sheet), role


def _other_roles(overview: SampleOverview, contrasts: Sequence[Contrast]) -> dict[str, Role]:
    """Every column of the sheet, with those that a design adjusts for first."""
    roles: dict[str, Role] = {}
    for question in (contrast.question for contrast in contrasts if contrast.question):
        roles |= dict.fromkeys([*question.blocks, *question.random], "factor")
        roles |= dict.fromkeys(question.covariates, "measurement")
    for name in overview.sheet:
        roles.setdefault(name, "unused")
    return {name: role for name, role in roles.items() if name in overview.sheet}


def _reference_samples(contrast: Contrast) -> list[str]:
    question = contrast.question
    return question.groups[question.reference] if question and question.reference else []


def _column(cells: Sequence[str | None], role: Role, first: set[str | None]) -> dict[str, Any]:
    """As levels or as measurements; empty for a column of labels, such as each sample's own ID."""
    levels = {cell for cell in cells if cell is not None}
    present = sum(cell is not None for cell in cells)
    numbers = _measurements(cells)
    if role == "unused":
        as_levels = 1 < len(levels) <= min(max(present - 1, 2), MOST_LEVELS)
    else:
        as_levels = len(levels) <= MOST_DESIGN_LEVELS
    if numbers is not None and len(levels) > 1:
        repeated = len(levels) <= min((present + 1) / 2, MOST_NUMERIC_LEVELS)
        if not as_levels or role == "measurement" or not (role == "factor" or repeated):
            return {"numbers": packing.numbers(numbers)}
    if not as_levels:
        return {}
    ordered = sorted(levels, key=_natural if numbers is None else _measurement)
    ordered.sort(key=lambda level: level not in first)
    code = {level: index for index, level in enumerate([*ordered, None])}
    names = all_shown(ordered, 60)
    return {
        "levels": [*names, "no value"] if None in cells else names,
        "codes": packing.integers([code[cell] for cell in cells]),
    }


def _natural(level: str) -> tuple[str, str]:
    """Puts day2 before day10."""
    return re.sub(r"\d+", lambda digits: digits[0].zfill(20), level), level


def _measurement(cell: str) -> tuple[float, str]:
    return float(cell.replace(",", ".")), cell


def _measurements(cells: Sequence[str | None]) -> list[float] | None:
    if any("_" in cell for cell in cells if cell):  # Python reads 1_2 as twelve
        return None
    try:
        return [_measurement(cell or "nan")[0] for cell in cells]
    except ValueError:
        return None
