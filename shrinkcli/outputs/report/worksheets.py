"""What the workbook's tables hold: their headings and their cells."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal

import numpy as np
from msgspec import Struct

from shrinkcli.design.sheet import as_number
from shrinkcli.outputs.excel import cells_of
from shrinkcli.outputs.prepared import measured_values
from shrinkcli.outputs.report import wording
from shrinkcli.outputs.report.contrasts import Contrast, question_of
from shrinkcli.outputs.report.names import naming_of
from shrinkcli.outputs.report.text import exact, percent, shown
from shrinkcli.tables import Column, Floats, Ints, Result, distinct, stack, take

Style = Literal["decimal", "p", "call", "general"]

# These are for computing with, which is what the result table is for.
LEFT_OUT = ("contrast", "variance", "shrunk_variance", "variance_factor", "df", "df_effect")
SET_HEADINGS: dict[str, tuple[str, Style]] = {
    "set": ("gene set", "general"),
    "contrast": ("contrast", "general"),
    "genes": ("genes", "general"),
    "effect": ("effect beyond the other genes", "decimal"),
    "p_value": ("p-value", "p"),
    "p_adjusted": ("adjusted p-value", "p"),
    "call": ("call", "call"),
    "p_mixed": ("p-value, either way", "p"),
    "p_mixed_adjusted": ("adjusted p-value, either way", "p"),
    "call_mixed": ("call, either way", "call"),
    "statistic": ("statistic", "decimal"),
    "top_genes": ("top genes", "general"),
}


class Field(Struct, frozen=True):
    """One column of a sheet."""

    heading: str
    cells: list[Any]
    style: Style = "general"


def gene_fields(contrast: Contrast) -> list[Field]:
    """Names, then the effect and its test, then the groups; all else follows under its own name."""
    columns, order = dict(contrast.result.columns), contrast.ranking[0]
    naming, level = naming_of(columns), percent(contrast.options["level"])

    def moved(name: str | None, heading: str, style: Style = "general") -> list[Field]:
        if name not in columns:
            return []
        return [Field(heading, cells_of(take(columns.pop(name), contrast.rows[order])), style)]

    for name in (*LEFT_OUT, "statistic"):
        columns.pop(name, None)
    for name, column in list(columns.items()):  # such as the effects of another term's levels
        if isinstance(column, np.ndarray) and not name.startswith("p_") and not contrast.has(name):
            del columns[name]
    effect = wording.effect_name(contrast).replace("₂", "2")
    fields = [
        *moved(naming.symbol, "symbol"),
        *moved("gene", "gene"),
        *moved("mean", effect[0].lower() + effect[1:], "decimal"),
        _statistic(contrast, order),
        *moved("p_value", "p-value", "p"),
        *moved("p_adjusted", "adjusted p-value", "p"),
        *moved("call", "call", "call"),
        *_groups(contrast, order),
        *moved("average", wording.average_name(contrast.options).lower(), "decimal"),
        *moved("shrunk_mean", "shrunk effect", "decimal"),
        *moved("lower", f"{level} interval, lower end", "decimal"),
        *moved("upper", f"{level} interval, upper end", "decimal"),
        *moved("mean_square", "mean square", "decimal"),
        *moved("note", "note"),
        *moved("p_source", "source of the p-value"),
    ]
    if contrast.result.record["command"] == "meta":
        fields += moved("se", "standard error", "decimal")
        fields += moved("tau2", "variance between studies (τ²)", "decimal")
    counts_gaps = contrast.options.get("gaps") == "low" and contrast.matrix is not None
    for name in list(columns):
        if counts_gaps and name.partition("_")[0] == "seen":
            continue  # the groups' n say the same
        is_text = not isinstance(columns[name], np.ndarray)
        (field,) = moved(name, name)
        fields.append(Field(name, _as_numbers(field.cells)) if is_text else field)
    return _distinctly_headed(fields)


def _statistic(contrast: Contrast, order: Ints) -> Field:
    effect, statistic = contrast.numbers("mean")[order], contrast.numbers("statistic")[order]
    if contrast.result.record["command"] == "meta":
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            ratio = effect / contrast.numbers("se")[order]
        return Field("effect over its standard error", ratio.tolist(), "decimal")
    if not contrast.has("mean"):
        return Field("F statistic", statistic.tolist(), "decimal")
    least = contrast.options.get("min_effect")
    heading = f"t statistic beyond ±{exact(least)}" if least else "t statistic"
    return Field(heading, (np.sign(effect) * np.sqrt(statistic) + 0.0).tolist(), "decimal")


def _groups(contrast: Contrast, order: Ints) -> list[Field]:
    """Each compared group's mean and number of values, from this contrast's own prepared matrix."""
    if contrast.matrix is None or contrast.question is None:
        return []
    measured = measured_values(contrast.matrix, order)
    fitted = contrast.matrix.experiment.samples
    place = {name: at for at, name in enumerate(fitted)}
    kept = contrast.matrix.kept
    analysed = np.ones(order.size, bool) if kept is None else kept[order]
    means, sizes = [], []
    for group, samples in (contrast.question.groups or {"all samples": fitted}).items():
        values = measured[:, [place[name] for name in samples]]
        size = np.count_nonzero(~np.isnan(values), axis=1)
        total: Floats = np.nansum(values, axis=1, dtype=np.float64)
        means.append(
            Field(f"mean, {group}", (total / np.where(size, size, np.nan)).tolist(), "decimal")
        )
        sizes.append(Field(f"n, {group}", np.where(analysed, size, np.nan).tolist()))
    return means + sizes if contrast.question.groups else sizes


def _distinctly_headed(fields: Sequence[Field]) -> list[Field]:
    """An input's column may bear a heading of ours, such as another tool's "p-value"."""
    headed: dict[str, Field] = {}
    for field in fields:
        heading = field.heading
        while heading in headed:
            heading = f"input_{heading}"
        headed[heading] = Field(heading, field.cells, field.style)
    return list(headed.values())


def other_sheets(result: Result) -> dict[str, list[Field]]:
    """By name, in the order in which they follow the contrasts."""
    sheets = {}
    if result.sets:
        columns = stack([sets.columns for sets in result.sets])
        sheets["Gene sets"] = [_set_field(name, column) for name, column in columns.items()]
    if sheet := _sample_sheet(result):
        sheets["Samples"] = _distinctly_headed(
            list(_sample_fields(sheet, result.record["analyses"]))
        )
    if result.record["command"] == "meta":
        sheets["Studies"] = _study_fields(result.record["analyses"])
    return sheets


def _set_field(name: str, column: Column) -> Field:
    heading, style = SET_HEADINGS.get(name, (name, "general"))
    return Field(heading, cells_of(column), style)


def _sample_sheet(result: Result) -> dict[str, dict[str, str | None]]:
    """Each sample's row. After `merge` it comes from the overview, which the oldest shards lack."""
    sheets = [(one.experiment.samples, one.experiment.sheet) for one in distinct(result.matrices)]
    if not sheets and result.overview is not None:
        sheets = [(result.overview.names, result.overview.sheet)]
    return {
        name: {column: cells[row] for column, cells in sheet.items()}
        for names, sheet in sheets
        for row, name in enumerate(names)
    }


def _sample_fields(
    sheet: Mapping[str, Mapping[str, str | None]], analyses: Sequence[Mapping[str, Any]]
) -> Iterator[Field]:
    names = list(sheet)
    yield Field("sample", names)
    for column in sheet[names[0]]:
        cells = [sheet[name].get(column) for name in names]
        if cells != names:
            yield Field(column, _as_numbers(cells))
    by_heading: dict[str, dict[str, list[Any]]] = {}
    for analysis in analyses:
        for heading, by_sample in _facts_of_samples(analysis):
            cells = [by_sample.get(name) for name in names]
            by_heading.setdefault(heading, {})[analysis["contrast"]] = cells
    for heading, by_contrast in by_heading.items():
        first, *others = by_contrast.values()
        if len(by_contrast) == len(analyses) and all(cells == first for cells in others):
            yield Field(heading, first, "decimal")
        else:
            yield from (Field(f"{heading} in {n}", c, "decimal") for n, c in by_contrast.items())


def _facts_of_samples(analysis: Mapping[str, Any]) -> Iterator[tuple[str, Mapping[str, Any]]]:
    if question := question_of(analysis):
        roles = dict.fromkeys(question.samples, "in the model only" if question.groups else "used")
        for group, names in question.groups.items():
            role = {question.target: "target", question.reference: "reference"}.get(group)
            roles |= dict.fromkeys(names, role or "compared")
        yield "role", roles
    prepared = analysis.get("preparation") or {}
    for key, heading in (("scale_factors", "scale factor"), ("sample_weights", "weight")):
        if prepared.get(key):
            yield heading, prepared[key]
    for factor in prepared.get("hidden_factors", ()):
        yield f"hidden {factor['name'].replace('_', ' ')}", factor["scores"]


def _as_numbers(cells: list[str | None]) -> list[Any]:
    """Only where nothing is lost by it: 007 stays text."""
    numbers = [as_number(cell or "") for cell in cells]
    pairs = zip(cells, numbers, strict=True)
    lossless = all(not cell or (n is not None and exact(n) == cell) for cell, n in pairs)
    return numbers if lossless else list(cells)


def _study_fields(analyses: Sequence[Mapping[str, Any]]) -> list[Field]:
    studies = [(analysis, study) for analysis in analyses for study in analysis["studies"]]
    return [
        Field("study", [shown(study["name"], 400) for _, study in studies]),
        Field("contrast", [one["contrast"] or study.get("contrast") for one, study in studies]),
        Field("rows", [study["rows"] for _, study in studies]),
        Field("variance", [study["variance"].replace("`", "") for _, study in studies]),
    ]
