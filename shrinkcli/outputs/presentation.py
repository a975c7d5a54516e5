"""Row order and column names of a finished table."""

from __future__ import annotations

import numpy as np

from shrinkcli.errors import DataError
from shrinkcli.tables import Columns, take

LIMMA_NAMES = {
    "gene": "gene_id",
    "mean": "logFC",
    "average": "AveExpr",
    "p_value": "P.Value",
    "p_adjusted": "adj.P.Val",
}


def present(columns: Columns, sort: bool, style: str | None, id_name: str | None = None) -> Columns:
    """`id_name`, if given, becomes the name of the column of genes."""
    if sort:
        # Permutation p-values tie at their floor; the statistic still ranks those genes.
        keys = [-np.asarray(columns["statistic"])] if "statistic" in columns else []
        order = np.lexsort([*keys, np.asarray(columns["p_value"])])
        columns = {name: take(column, order) for name, column in columns.items()}
    if style == "limma":
        return with_id_name(_as_limma(columns), LIMMA_NAMES["gene"], id_name)
    return with_id_name(columns, "gene", id_name)


def with_id_name(columns: Columns, old: str, new: str | None) -> Columns:
    if not new or new == old:
        return columns
    if new in columns:
        raise DataError(
            f"The input's ID column is called {new!r}, and so is another column of the result. "
            "Rename it, or drop --keep-id-name."
        )
    return {new if name == old else name: column for name, column in columns.items()}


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
