"""What the page holds of the genes: as many as fit, with their values or studies and their sets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from msgspec import Struct
from msgspec.structs import asdict

from shrinkcli.outputs.prepared import measured_values, prepared_alike
from shrinkcli.outputs.report import packing, wording
from shrinkcli.outputs.report.charts import Chart
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.outputs.report.diagnostics import diagnostics
from shrinkcli.outputs.report.forest import studies_of
from shrinkcli.outputs.report.gene_plots import gene_plots
from shrinkcli.outputs.report.gene_sets import sets_data
from shrinkcli.outputs.report.listing import listing_of
from shrinkcli.outputs.report.names import Naming, naming_of
from shrinkcli.outputs.report.samples import Samples
from shrinkcli.outputs.report.text import all_shown, shown
from shrinkcli.tables import Ints, PreparedMatrix, Result, distinct

LEAST_GENE_BYTES, LEAST_GENES = 30, 10
# Shares of the room that are kept, even if that costs genes.
DETAIL_SHARE = 1 / 8  # for values or studies
SETS_SHARE = 1 / 6
UNLISTED_SHARE = 1 / 7  # for the names of the genes left out, so that a search can tell of them
PLOT_POINTS, DIAGNOSTIC_POINTS = 15_000, 5000  # drawn at once; more would make the page slow


class _Charted(Struct, frozen=True):
    contrast: Contrast
    genes: Ints  # the number that the listing gives each of its genes
    plots: list[Chart]
    diagnostics: list[Chart]

    def held(self, most: int) -> Ints:
        """The `most` genes that are listed, then those of the rest that outline the charts."""
        ranked, listed = self.contrast.ranking[0], self.genes < most
        outlining = np.zeros(ranked.size, bool)
        for charts, points in ((self.plots, PLOT_POINTS), (self.diagnostics, DIAGNOSTIC_POINTS)):
            for order in (chart.order for chart in charts if chart.order is not None):
                outlining[order[: min(points, int(listed.sum()))]] = True
        return np.concatenate([ranked[listed[ranked]], ranked[(outlining & ~listed)[ranked]]])

    def places(self, held: Ints) -> Ints:
        """Each gene's row in the page, or -1."""
        place = np.full(self.genes.size, -1)
        place[held] = np.arange(held.size)
        return place


def gene_data(
    contrasts: Sequence[Contrast], samples: Samples | None, values: bool, room: int
) -> str:
    """JSON of at most `room` bytes, for scripts/genes.js."""
    result = contrasts[0].result
    naming = naming_of(result.columns)
    listing = listing_of(contrasts, naming.columns)
    charted = [
        _Charted(contrast, genes, gene_plots(contrast), diagnostics(contrast))
        for contrast, genes in zip(contrasts, listing.numbers, strict=True)
    ]
    with_values = bool(values and result.matrices)
    kept_back = DETAIL_SHARE if with_values or result.studies is not None else 0
    kept_back += SETS_SHARE if result.sets else 0
    tables, held, genes = _tables(charted, naming, listing.rows, int(room * (1 - kept_back)))

    details: dict[str, Any] = {}
    if result.sets:
        share = int(SETS_SHARE * room) // len(contrasts)
        details["sets"] = [
            sets_data(sets, one.places(own), samples if values else None, share)
            for sets, one, own in zip(result.sets, charted, held, strict=False)
        ]
    left = room - packing.size_of(tables + packing.to_json(details)) - 1000 * len(contrasts)
    if with_values and samples:
        positions = np.argsort(charted[0].genes)[genes]  # a matrix's contrasts have the same genes
        details |= _values(result, len(contrasts), positions, samples, left)
    if result.studies is not None:
        share = int(0.9 * left) // len(contrasts)  # the rest is for the studies' names
        details["studies"] = [
            studies_of(*each, share) for each in zip(contrasts, held, strict=True)
        ]
    return f"[{tables},{packing.to_json(details)}]"


def _tables(
    charted: Sequence[_Charted], naming: Naming, rows: Ints, room: int
) -> tuple[str, list[Ints], Ints]:
    """The JSON, the positions that it holds of each contrast, and the genes that it names."""
    result = charted[0].contrast.result
    rows_of_a_gene = sum(one.genes.size for one in charted) / rows.size
    most = min(rows.size, max(int(room / LEAST_GENE_BYTES / rows_of_a_gene), LEAST_GENES))
    while True:
        held = [one.held(most) for one in charted]
        own_genes = [one.genes[own] for one, own in zip(charted, held, strict=True)]
        genes = np.unique(np.concatenate(own_genes))
        parts = [
            _contrast(one, own, np.searchsorted(genes, numbers), most)
            for one, own, numbers in zip(charted, held, own_genes, strict=True)
        ]
        names = _names(result, naming, rows[genes])
        unlisted = _unlisted(result, naming, np.delete(rows, genes), int(UNLISTED_SHARE * room))
        tables = packing.to_json({"names": names, "unlisted": unlisted, "contrasts": parts})
        size = packing.size_of(tables)
        if size <= room or most <= LEAST_GENES:
            return tables, held, genes
        most = max(int(0.98 * most * room / size), LEAST_GENES)


def _cells(result: Result, name: str, rows: Ints) -> list[str]:
    column = result.columns[name]
    return all_shown([column[row] or "" for row in rows.tolist()], 1000 if name == "gene" else 100)


def _names(result: Result, naming: Naming, rows: Ints) -> dict[str, Any]:
    columns = ["gene", *naming.columns]
    return {
        "headings": [shown(name, 60) for name in columns],
        "hasSymbol": naming.symbol is not None,
        "cells": [_cells(result, name, rows) for name in columns],
    }


def _unlisted(result: Result, naming: Naming, rows: Ints, room: int) -> list[str] | None:
    """The IDs and symbols of the genes that the page does not hold; None if they do not fit."""
    columns = filter(None, ["gene", naming.symbol])
    names = list(dict.fromkeys(cell for name in columns for cell in _cells(result, name, rows)))
    return names if packing.size_of(packing.to_json(names)) <= room else None


def _values(
    result: Result, contrasts: int, positions: Ints, samples: Samples, room: int
) -> dict[str, Any]:
    """One block of values if it serves every contrast; else one for each prepared matrix."""
    matrices = distinct(result.matrices[:contrasts])
    blocks = [matrices] if prepared_alike(result) else [[matrix] for matrix in matrices]
    block_of = {id(matrix): at for at, block in enumerate(blocks) for matrix in block}
    fitting = positions[: max(room // len(blocks) // packing.row_size(len(samples.drawn)), 0)]
    return {
        "values": [_block(block, fitting, samples) for block in blocks],
        "blocks": [block_of[id(matrix)] for matrix in result.matrices[:contrasts]],
    }


def _block(matrices: Sequence[PreparedMatrix], positions: Ints, samples: Samples) -> dict[str, Any]:
    values = np.full((positions.size, len(samples.drawn)), np.nan)
    for matrix in matrices:
        own = samples.spread(measured_values(matrix, positions), matrix.experiment.samples)
        np.copyto(values, own, where=~np.isnan(own))
    last = np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=-1)
    return packing.matrix(values[: last + 1])


def _contrast(charted: _Charted, held: Ints, genes: Ints, most: int) -> dict[str, Any]:
    contrast, names = charted.contrast, wording.headings(charted.contrast)
    place, listed = charted.places(held), int((charted.genes < most).sum())
    texts = ["note", *(["call", "p_source"] if contrast.tested else [])]
    return {
        "label": shown(contrast.label, 300),
        "direction": wording.direction(contrast),
        "twofold": wording.twofold_hint(contrast),
        "total": contrast.rows.size,
        "listed": listed,
        "held": held.size,
        "order": contrast.ranking[1],
        "gene": None if (genes == np.arange(genes.size)).all() else packing.integers(genes),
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
            _chart(chart, place, DIAGNOSTIC_POINTS, min(listed, DIAGNOSTIC_POINTS))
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
