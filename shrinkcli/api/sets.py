"""Gene sets in the Python API: the forms that `sets` takes, and how their table is returned."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from shrinkcli.errors import UsageError
from shrinkcli.tables import Result, stack

if TYPE_CHECKING:
    import pandas as pd

    from shrinkcli.formats.source import Source


class SetsTable(dict[str, list[Any]]):
    """The columns of the table of sets, for `attrs`.

    pandas compares `attrs` and saves them as JSON, which a DataFrame would not survive. It also
    copies them in every operation, which for a table of this size would make each one slow.
    """

    def __deepcopy__(self, memo: dict[int, Any]) -> SetsTable:
        return self


def set_sources(sets: Any) -> tuple[Source, ...]:
    """A path, a DataFrame of set and gene, a dict of gene lists, or a list of these."""
    if sets is None:
        return ()
    several = sets if isinstance(sets, list | tuple) else [sets]
    return tuple(_as_table(one) if isinstance(one, Mapping) else one for one in several)


def _as_table(sets: Mapping[Any, Any]) -> pd.DataFrame:
    import pandas as pd

    rows = []
    for name, genes in sets.items():
        if isinstance(genes, str) or not hasattr(genes, "__iter__"):
            raise UsageError(f"sets takes a list of genes for each name, and {name!r} has none.")
        rows += [(str(name), str(gene)) for gene in list(genes) or [""]]
    return pd.DataFrame(rows, columns=["set", "gene"])


def with_sets(frame: pd.DataFrame, result: Result) -> pd.DataFrame:
    """Put the table of sets, if there is one, into the genes' `attrs`."""
    if not result.sets:
        return frame
    columns = stack([sets.columns for sets in result.sets])
    frame.attrs["sets"] = SetsTable(
        (name, column.tolist() if isinstance(column, np.ndarray) else list(column))
        for name, column in columns.items()
    )
    return frame
