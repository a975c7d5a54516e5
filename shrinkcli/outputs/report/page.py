"""The HTML report: one file, with its style, script and charts inside it."""

from __future__ import annotations

import base64
import hashlib
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib.resources import files
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from shrinkcli.outputs.report import comparison, text
from shrinkcli.outputs.report.chart import Chart
from shrinkcli.outputs.report.contrasts import Contrast, split
from shrinkcli.outputs.report.forest import forest_plots
from shrinkcli.outputs.report.gene_charts import gene_charts
from shrinkcli.outputs.report.gene_list import GeneList, gene_list
from shrinkcli.outputs.report.intervals import IntervalPlot
from shrinkcli.outputs.report.methods_text import comparison_text, methods_text
from shrinkcli.outputs.report.samples import sample_chart
from shrinkcli.tables import Result

MOST_BYTES = 5_000_000
# The contrasts share these allowances, which fit in MOST_BYTES unless the names are very long.
MOST_DETAILED, MOST_LISTED = 48, 500
DOTS, DOTS_PER_CONTRAST = 130_000, 40_000
GENE_LIST_BYTES = 1_800_000
FOREST_ROWS, RANKING_ROWS = 1200, 8000


@dataclass(frozen=True)
class Detail:
    analysis: Mapping[str, Any]
    charts: list[Chart]
    forests: list[IntervalPlot]
    genes: GeneList


def render_page(result: Result) -> str:
    for frugality in (1, 2, 4, 8):
        page = _render(result, frugality)
        if len(page.encode("utf-8", "backslashreplace")) < MOST_BYTES:
            break
    return page


def _render(result: Result, frugality: int) -> str:
    """Every allowance is divided by `frugality`."""
    record = result.record
    environment = Environment(
        loader=PackageLoader("shrinkcli.outputs.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "shown": text.shown,
        "exact": text.exact,
        "percent": text.percent,
        "first_lines": text.first_lines,
        "thousands": "{:,}".format,
    }
    script = _asset("page.js")
    is_comparison = record["command"] == "compare"
    return environment.get_template("compare.html" if is_comparison else "genes.html").render(
        record=record,
        title=text.TITLES[record["command"]],
        settings=_settings(record["options"]),
        style=_asset("page.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **(_comparison if is_comparison else _genes)(result, frugality),
    )


def _asset(name: str) -> Markup:
    return Markup((files("shrinkcli.outputs.report") / "templates" / name).read_text("utf-8"))


def _settings(options: Mapping[str, Any]) -> list[tuple[str, str]]:
    """The options that have a value, under the names of the record."""
    return [
        (name, value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
        for name, value in options.items()
        if value is not None and value is not False and value not in ([], {})
    ]


def _genes(result: Result, frugality: int) -> dict[str, Any]:
    record, contrasts = result.record, split(result, MOST_DETAILED)
    return {
        "listed": record["analyses"][:MOST_LISTED],
        "details": [_detail(contrast, len(contrasts) * frugality) for contrast in contrasts],
        "samples": result.experiment and sample_chart(result.experiment, record["options"]),
        "directed": "mean" in result.columns,
        "methods": methods_text(record, any(contrast.has("lower") for contrast in contrasts)),
    }


def _detail(contrast: Contrast, among: int) -> Detail:
    dots = min(DOTS // among, DOTS_PER_CONTRAST)
    return Detail(
        contrast.analysis,
        gene_charts(contrast, dots) if contrast.rows.size > 1 else [],
        forest_plots(contrast, FOREST_ROWS // among),
        gene_list(contrast, GENE_LIST_BYTES // among),
    )


def _comparison(result: Result, frugality: int) -> dict[str, Any]:
    scenarios, left_out = comparison.rankings(result.columns, RANKING_ROWS // frugality)
    return {
        "scenarios": scenarios,
        "left_out": left_out,
        "reach": comparison.STANDARD_ERRORS,
        "methods": comparison_text(result.record),
    }
