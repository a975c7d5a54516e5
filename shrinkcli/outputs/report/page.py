"""The HTML report: one file, with its style, scripts and data inside it."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path, PurePath
from typing import Any

from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup
from msgspec.structs import replace

from shrinkcli.errors import UsageError
from shrinkcli.formats import text_guard
from shrinkcli.log import counted
from shrinkcli.outputs.prepared import prepared_alike
from shrinkcli.outputs.report import comparison, notices, packing, text, wording
from shrinkcli.outputs.report.command import command_line
from shrinkcli.outputs.report.contrasts import Contrast, split
from shrinkcli.outputs.report.genes import gene_data
from shrinkcli.outputs.report.methods_text import comparison_text, methods_text
from shrinkcli.outputs.report.names import naming_of
from shrinkcli.outputs.report.samples import Samples, samples_of
from shrinkcli.tables import Result, with_lists

HERE = Path(__file__).parent
# They share one scope, in this order.
SCRIPTS = (
    "unpack text draw saving pointing intervals charts genes search samples table "
    "gene_plots gene_table gene_panel heatmap gene_sets address explorer main"
)
MOST_BYTES, TAG_BYTES = 10_000_000, 1000
MOST_DETAILED, MOST_LISTED = 48, 500
FIRST_GENES = 15  # written as HTML, for readers whose viewer runs no script
RANKING_ROWS = 2500
MOST_COMMAND = 100_000


def render_page(
    result: Result, values: bool = True, layout: Mapping[str, Any] | None = None
) -> str:
    """With `values`, the page holds expression values, and the sheet's untested columns.

    `layout` has the options that arranged the table, for the command that repeats the run.
    """
    result = replace(result, columns=with_lists(result.columns))
    library = _library()
    own = "".join((HERE / "scripts" / f"{name}.js").read_text("utf-8") for name in SCRIPTS.split())
    script = f'(() => {{\n"use strict";\n{own}}})();'
    hashes = [_hash(library), _hash(script.encode())]
    if result.record["command"] == "compare":
        body, run, genes = *_comparison(result, hashes), "null"
    else:
        contrasts = split(result, MOST_DETAILED)
        samples = samples_of(contrasts, whole_sheet=values)
        body = _html(
            "genes.html", result, hashes, _gene_sections(contrasts, values, samples), layout
        )
        run = packing.to_json(
            _run(contrasts)
            | {"samples": samples and samples.data}
            | {"groupings": samples and samples.groupings}
        )
        room = MOST_BYTES - TAG_BYTES - len(library) - packing.size_of(body + run + script)
        genes = gene_data(contrasts, samples, values, room)
    # Joined here, because the template engine would copy these megabytes several times.
    parts = [body]
    for name, data in (("run-data", run), ("gene-data", genes)):
        parts += [f'<script type="application/json" id="{name}">', data, "</script>\n"]
    parts += ["<script>", library.decode(), "</script>\n<script>", script, "</script>\n"]
    return "".join([*parts, "</body>\n</html>\n"])


def _library() -> bytes:
    """BokehJS, from the package that ships it. Importing that would take longer than the page."""
    spec = find_spec("bokeh")
    if spec is None or spec.origin is None:
        raise UsageError("The report needs the package bokeh. Run: pip install bokeh.")
    folder = Path(spec.origin).parent / "server" / "static" / "js"
    parts = [(folder / name).read_bytes() for name in ("bokeh.min.js", "bokeh-api.min.js")]
    return b"\n".join(parts).replace(b"\r\n", b"\n")  # as a browser does before it checks the hash


def _hash(script: bytes) -> str:
    return base64.b64encode(hashlib.sha256(script).digest()).decode()


def _html(
    template: str,
    result: Result,
    hashes: list[str],
    sections: Mapping[str, Any],
    layout: Mapping[str, Any] | None = None,
) -> str:
    environment = Environment(
        loader=FileSystemLoader(HERE / "templates"),
        autoescape=True,
        optimized=False,  # a template is used once, so that would cost more than it saves
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
    )
    environment.filters |= {
        "shown": text.shown,
        "number": text.number,
        "first_lines": text.first_lines,
        "call_count": wording.call_count,
        "counted": counted,
        "share": "{:.0%}".format,
        "thousands": "{:,}".format,
    }
    command = command_line(result.record, layout)
    return environment.get_template(template).render(
        sections,
        warnings=notices.split_for_page(notices.notices(result.record)),
        record=result.record,
        title=text.TITLES[result.record["command"]],
        command=command if len(command) < MOST_COMMAND else None,
        style=Markup((HERE / "templates" / "page.css").read_text("utf-8")),
        hashes=hashes,
    )


def _input_name(result: Result) -> str:
    """The first input's name without its folder and extensions. Saved files begin with it."""
    inputs = result.record["inputs"]
    if not inputs or result.record["command"] == "meta":
        return str(result.record["command"])
    return text.shown(PurePath(inputs[0]["name"]).name.partition(".")[0], 40)


def _run(contrasts: list[Contrast]) -> dict[str, Any]:
    options = contrasts[0].options
    return {
        "name": _input_name(contrasts[0].result),
        "level": text.percent(options["level"]),
        "valueName": wording.value_name(options),
        "ratios": wording.of_ratios(options),
        "formula": text_guard.FORMULA,
        "harmless": text_guard.HARMLESS.removeprefix("(?i)"),
        "counts": [contrast.analysis["counts"] for contrast in contrasts],
    }


def _gene_sections(
    contrasts: list[Contrast], values: bool, samples: Samples | None
) -> dict[str, Any]:
    first, result = contrasts[0], contrasts[0].result
    record = result.record
    top, headings = first.ranking[0][:FIRST_GENES], wording.headings(first)
    symbol = naming_of(result.columns).symbol
    return {
        "contrasts": contrasts,
        "directions": [wording.direction(contrast) for contrast in contrasts],
        "sample_warnings": notices.sample_warnings(record),
        "samples": samples,
        "prepared_apart": _prepared_apart(result),
        "has_values": values and bool(result.matrices),
        "values_left_out": not values and bool(result.matrices),
        "has_sets": bool(result.sets),
        "listed": record["analyses"][:MOST_LISTED],
        "calls": wording.call_names(result),
        "tested": first.tested,
        "filtered": first.filtered,
        "least_effect": text.exact(least) if (least := first.options.get("min_effect")) else None,
        "effect": headings.get("mean"),
        "rate": first.tested and wording.error_rate(record["options"]),
        "rate_sentence": wording.rate_sentence(contrasts),
        "first_genes": first.texts("gene", top),
        "first_symbols": first.texts(symbol, top) if symbol else None,
        "first_numbers": {name: first.numbers(column)[top] for column, name in headings.items()},
        "methods": methods_text(result),
    }


def _prepared_apart(result: Result) -> bool:
    if result.matrices:
        return not prepared_alike(result)
    prepared = [analysis.get("preparation") or {} for analysis in result.record["analyses"]]
    return any(one.get("scale_factors") != prepared[0].get("scale_factors") for one in prepared)


def _comparison(result: Result, hashes: list[str]) -> tuple[str, str]:
    scenarios, left_out = comparison.rankings(result.columns, RANKING_ROWS)
    sections = {
        "scenarios": scenarios,
        "left_out": left_out,
        "reach": comparison.STANDARD_ERRORS,
        "methods": comparison_text(result.record),
    }
    plots = [ranking.plot for rankings in scenarios.values() for ranking in rankings]
    return _html("compare.html", result, hashes, sections), packing.to_json(
        {"name": _input_name(result), "rankings": plots}
    )
