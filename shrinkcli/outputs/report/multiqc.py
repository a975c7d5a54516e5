"""A table for MultiQC's custom content. The files of one command merge into one section."""

from __future__ import annotations

import hashlib
import html
import json
import re
from collections.abc import Iterator, Mapping
from typing import Any

from shrinkcli.outputs.report.text import TITLES, shown
from shrinkcli.outputs.report.wording import call_names, error_rate
from shrinkcli.tables import Result

Row = dict[str, str | int]

TEXTS = {
    "input": ("Input", "The files read"),
    "contrast": ("Contrast", "The contrast or term"),
    "method": ("Method", "The estimator used"),
    "null": ("Null", "Where the p-values came from"),
    "fdr": ("FDR", "The false discovery rate of the calls, or their family-wise error rate (FWER)"),
}
COUNTS = {
    "studies": ("Studies", "Studies given", "Greys"),
    "genes": ("Genes", "Genes read", "Greys"),
    "tested": ("Tested", "Genes with a p-value", "Greys"),
    "up": ("Up", "Genes called up", "Oranges"),
    "down": ("Down", "Genes called down", "Blues"),
    "changed": ("Changed", "Genes called by a test on several df", "Purples"),
    "warnings": ("Warnings", "Warnings of the whole run; see its report or record", "Reds"),
}


def render_multiqc(result: Result) -> str:
    record = result.record
    command, run = record["command"], _run_name(record)
    rows = list(_contrasts(result))
    digits = len(str(len(rows)))
    names = [f"{run} {n + 1:0{digits}}" for n in range(len(rows))] if len(rows) > 1 else [run]
    section = {
        "id": f"shrinkcli_{command}",
        "parent_id": "shrinkcli",
        "parent_name": "shrinkcli",
        "parent_description": "Variance and mean shrinkage, with permutation tests.",
        "section_name": TITLES[command],
        "description": "A run is named by its input and a checksum of its data and options.",
        "plot_type": "table",
        "pconfig": {
            "id": f"shrinkcli_{command}_table",
            "title": f"shrinkcli: {TITLES[command]}",
            "col1_header": "Run",
            "no_violin": True,
        },
        "headers": _headers(),
        "data": dict(zip(names, rows, strict=True)),
    }
    return json.dumps(section, indent=2, allow_nan=False) + "\n"


def _headers() -> dict[str, dict[str, Any]]:
    """All of them, whatever this run has: MultiQC keeps those of the last file it reads."""
    headers: dict[str, dict[str, Any]] = {
        key: {"title": title, "description": description, "scale": False}
        for key, (title, description) in TEXTS.items()
    }
    for key, (title, description, scale) in COUNTS.items():
        style = {"scale": scale, "min": 0, "format": "{:,.0f}"}
        headers[key] = {"title": title, "description": description, **style}
    return headers


def _run_name(record: Mapping[str, Any]) -> str:
    """MultiQC cuts names at dots and underscores, and overwrites rows that then share a name."""
    identity = json.dumps([record["inputs"], record["options"]], sort_keys=True)
    path = record["inputs"][0]["name"] if record["inputs"] else record["command"]
    stem = re.split(r"[/\\]", path)[-1].partition(".")[0]
    words = re.findall(r"[^\W_]+", stem[:40])
    return " ".join([*words, hashlib.sha256(identity.encode()).hexdigest()[:8]])


def _text(value: object) -> str:
    """MultiQC puts a cell into its page as it is."""
    return html.escape(shown(value))


def _contrasts(result: Result) -> Iterator[Row]:
    record = result.record
    calls = call_names(result)
    files = [_text(file["name"]) for file in record["inputs"]]
    inputs = ", ".join(files[:2]) + (f" and {len(files) - 2} more" if len(files) > 2 else "")
    for analysis in record["analyses"]:
        row: Row = {"input": inputs, "method": _text(analysis["method"]["resolved"])}
        if "studies" in analysis:
            row["studies"] = len(analysis["studies"])
        if analysis["contrast"] is not None:
            row["contrast"] = _text(analysis["contrast"])
        row |= {"genes": analysis["counts"]["genes"], "warnings": len(record["warnings"])}
        if "null" in analysis:
            level = error_rate(record["options"]).removeprefix("FDR ")
            row |= {"null": analysis["null"]["kind"], "fdr": level}
            row |= {name: analysis["counts"][name] for name in ("tested", *calls)}
        yield row
