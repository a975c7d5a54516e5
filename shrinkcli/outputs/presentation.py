"""Row order and column names of a finished table."""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Columns, take

LIMMA_NAMES = {
    "gene": "gene_id",
    "mean": "logFC",
    "average": "AveExpr",
    "p_value": "P.Value",
    "p_adjusted": "adj.P.Val",
}


def present(columns: Columns, sort: bool, style: str | None) -> Columns:
    if sort:
        # Permutation p-values tie at their floor; the statistic still ranks those genes.
        keys = [-np.asarray(columns["statistic"])] if "statistic" in columns else []
        order = np.lexsort([*keys, np.asarray(columns["p_value"])])
        columns = {name: take(column, order) for name, column in columns.items()}
    return _as_limma(columns) if style == "limma" else columns


def _as_limma(columns: Columns) -> Columns:
    """limma's columns first, then the rest under their own names."""
    rest = dict(columns)
    theirs = {new: rest.pop(old) for old, new in LIMMA_NAMES.items() if old in rest}
    statistic = np.asarray(rest.pop("statistic"))
    if "logFC" in theirs:
        theirs["t"] = np.sign(np.asarray(theirs["logFC"])) * np.sqrt(statistic)
    if "mean_square" in rest:
        theirs["F"] = statistic
    order = ("gene_id", "logFC", "AveExpr", "t", "F", "P.Value", "adj.P.Val")
    styled = {name: theirs[name] for name in order if name in theirs}
    return styled | {f"input_{name}" if name in styled else name: rest[name] for name in rest}
