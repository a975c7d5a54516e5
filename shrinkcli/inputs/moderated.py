"""Recognising other tools' result tables, whose statistics must not be shrunk a second time."""

from __future__ import annotations

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, key

# A table is a tool's if it has all the columns of one signature.
SIGNATURES = {
    "limma": ("logfc aveexpr t", "t pvalue adjpval", "f pvalue adjpval", "logfc adjpval b"),
    "DESeq2": ("lfcse", "basemean log2foldchange padj"),
    "edgeR": ("logfc logcpm pvalue",),
}
LIMMA_STYLE_RESULTS = frozenset(("t", "F", "P.Value", "adj.P.Val"))


def moderating_tool(grid: Grid) -> str | None:
    keys = set(map(key, grid.header))
    for tool, signatures in SIGNATURES.items():
        if any(keys.issuperset(signature.split()) for signature in signatures):
            return tool
    return None


def refuse_result_table(grid: Grid) -> None:
    if tool := moderating_tool(grid):
        raise DataError(
            f"{grid.name} looks like a result table of {tool}. Its statistics are already "
            "moderated, and must not be shrunk again. Give the log-scale expression matrix with "
            "--samples and --group instead, or a table of unmoderated mean, variance and df."
        )
