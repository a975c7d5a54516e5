"""What the page holds of the genes: as many of each contrast's top ones as fit."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from shrinkcli.outputs.report import packing
from shrinkcli.outputs.report.charts import Chart
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.diagnostics import diagnostics
from shrinkcli.outputs.report.forest import studies_of
from shrinkcli.outputs.report.gene_plots import gene_plots
from shrinkcli.outputs.report.samples import Samples
from shrinkcli.outputs.report.text import all_shown, shown
from shrinkcli.outputs.report.wording import headings
from shrinkcli.tables import Experiment, Ints, Result

SYMBOL = re.compile(r"symbol|gene[ _.]?names?$|^name$", re.IGNORECASE)
ANNOTATION = re.compile("symbol|name|description|title", re.IGNORECASE)
MOST_ANNOTATIONS = 2
LEAST_GENE_BYTES, LEAST_GENES = 30, 10
DETAIL_SHARE = 1 / 8  # of the room, kept for values or studies even if that costs genes
PLOT_POINTS, DIAGNOSTIC_POINTS = 15_000, 5000  # drawn at once; more would make the page slow


class _Charted(Struct, frozen=True):
    contrast: Contrast
    plots: list[Chart]
    diagnostics: list[Chart]

    def held(self, most: int) -> Ints:
        """The top `most` genes, then those of the rest that outline the charts."""
        ranked = self.contrast.ranking[0]
        wanted = np.zeros(ranked.size, bool)
        wanted[ranked[:most]] = True
        for charts, points in ((self.plots, PLOT_POINTS), (self.diagnostics, DIAGNOSTIC_POINTS)):
            for order in (chart.order for chart in charts if chart.order is not None):
                wanted[order[: min(points, most)]] = True
        return ranked[wanted[ranked]]


def gene_data(
    contrasts: Sequence[Contrast], samples: Samples | None, values: bool, room: int
) -> str:
    """JSON of at most `room` bytes, for scripts/genes.js."""
    result = contrasts[0].result
    charted = [_Charted(one, gene_plots(one), diagnostics(one)) for one in contrasts]
    experiment = result.experiment if values else None
    detailed = experiment is not None or result.studies is not None
    table_room = int(room * (1 - DETAIL_SHARE * detailed))
    most = min(max(one.rows.size for one in contrasts), room // LEAST_GENE_BYTES // len(contrasts))
    while True:
        held = [one.held(most) for one in charted]
        rows, places = _distinct_genes(contrasts, held)
        parts = [_contrast(*each, most) for each in zip(charted, held, places, strict=True)]
        tables = packing.to_json({"names": _names(result, rows), "contrasts": parts})
        size = packing.size_of(tables)
        if size <= table_room or most <= LEAST_GENES:
            break
        most = max(int(0.98 * most * table_room / size), LEAST_GENES)
    left = room - size - 1000 * len(contrasts)
    details: dict[str, Any] = {}
    if experiment and samples:
        fitting = rows[: max(left // packing.row_size(samples.rows.size), 0)]
        block = experiment.values[
            np.ix_(_matrix_rows(contrasts, experiment)[fitting], samples.rows)
        ]
        last = np.flatnonzero(~np.isnan(block).all(axis=1)).max(initial=-1)
        details["values"] = packing.matrix(block[: last + 1])
    if result.studies is not None:
        share = int(0.9 * left) // len(contrasts)  # the rest is for the studies' names
        details["studies"] = [
            studies_of(*each, share) for each in zip(contrasts, held, strict=True)
        ]
    return f"[{tables},{packing.to_json(details)}]"


def _matrix_rows(contrasts: Sequence[Contrast], experiment: Experiment) -> Ints:
    """For each row of the result, its row of the matrix: by position if possible, else by ID."""
    rows = np.zeros(len(contrasts[0].result.columns["gene"]), np.int64)
    for contrast in contrasts:
        if contrast.genes == experiment.genes:
            rows[contrast.rows] = np.arange(contrast.rows.size)
        else:
            row_of = {gene: row for row, gene in enumerate(experiment.genes)}
            rows[contrast.rows] = [row_of[gene] for gene in contrast.genes]
    return rows


def _distinct_genes(contrasts: Sequence[Contrast], held: list[Ints]) -> tuple[Ints, list[Ints]]:
    """A row of the result for each gene, best rank first; and each held gene's place among them.

    The contrasts of a matrix have the same genes, whose names and values are then stored once.
    """
    first = contrasts[0]
    from_matrix = first.result.experiment is not None or first.result.overview is not None
    shared = from_matrix and all(one.genes == first.genes for one in contrasts[1:])
    keys = [(first if shared else one).rows[at] for one, at in zip(contrasts, held, strict=True)]
    by_rank = np.argsort(np.concatenate([np.arange(key.size) for key in keys]), kind="stable")
    ranked = np.concatenate(keys)[by_rank]
    rows = ranked[np.sort(np.unique(ranked, return_index=True)[1])]
    place = np.zeros(rows.max() + 1, np.int64)
    place[rows] = np.arange(rows.size)
    return rows, [place[key] for key in keys]


def _annotations(result: Result) -> tuple[list[str], bool]:
    """The carried columns that name a gene, and whether the first holds its symbol."""
    texts = [name for name, column in result.columns.items() if isinstance(column, list)]
    found = sorted(
        filter(ANNOTATION.search, texts),
        key=lambda name: ("symbol" not in name.lower(), not SYMBOL.search(name)),
    )
    return found[:MOST_ANNOTATIONS], bool(found and SYMBOL.search(found[0]))


def _names(result: Result, rows: Ints) -> dict[str, Any]:
    carried, has_symbol = _annotations(result)
    at, columns = rows.tolist(), {name: result.columns[name] for name in ("gene", *carried)}
    return {
        "headings": [shown(name, 60) for name in columns],
        "hasSymbol": has_symbol,
        "cells": [
            all_shown([column[row] or "" for row in at], 1000 if name == "gene" else 100)
            for name, column in columns.items()
        ],
    }


def _contrast(charted: _Charted, held: Ints, places: Ints, most: int) -> dict[str, Any]:
    contrast, names = charted.contrast, headings(charted.contrast)
    place = np.full(contrast.rows.size, -1)
    place[held] = np.arange(held.size)
    texts = ["note", *(["call", "p_source"] if contrast.tested else [])]
    return {
        "total": contrast.rows.size,
        "listed": min(most, held.size),
        "order": contrast.ranking[1],
        "gene": None if (places == np.arange(places.size)).all() else packing.integers(places),
        "headings": names,
        "numbers": {
            name: packing.numbers(contrast.numbers(name)[held])
            for name in contrast.result.columns
            if name in names
        },
        "texts": {
            name: packing.words(contrast.texts(name, held), 400)
            for name in texts
            if name in contrast.result.columns
        },
        "plots": [_chart(chart, place, PLOT_POINTS, None) for chart in charted.plots],
        "diagnostics": [
            _chart(chart, place, DIAGNOSTIC_POINTS, min(most, DIAGNOSTIC_POINTS))
            for chart in charted.diagnostics
        ],
    }


def _chart(chart: Chart, place: Ints, points: int, stored: int | None) -> dict[str, Any]:
    spec = {"title": chart.title, "caption": chart.caption, "lines": chart.lines}
    axes = {"x": asdict(chart.x), "y": asdict(chart.y)}
    if chart.order is None:
        return spec | axes
    rows = place[chart.order[:stored]]
    genes = {"rows": packing.integers(rows[rows >= 0]), "drawable": chart.order.size}
    return spec | axes | genes | {"points": points, "byCall": chart.by_call}
