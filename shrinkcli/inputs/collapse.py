"""`--collapse`: one row for each symbol, chosen or summed without a look at the labels."""

from __future__ import annotations

import numpy as np
from msgspec.structs import replace

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import distinct
from shrinkcli.inputs.symbols import JOINER, find_names, names_in
from shrinkcli.log import Log, counted
from shrinkcli.tables import Bools, Experiment, Floats, Ints, Matrix, chunks, take


def collapsed(experiment: Experiment, column: str | None, counts: bool, log: Log) -> Experiment:
    """Each symbol stands where its first row stood, with the annotations of its highest row."""
    if column is None:
        return experiment
    ids = list(experiment.genes)
    title, cells = find_names(column, "--collapse", ids, experiment.id_column, experiment.carried)
    symbols = [JOINER.join(sorted(names_in(cell))) for cell in cells]
    if not any(symbols):
        raise DataError(f"--collapse: column {column!r} is empty for every gene. Name another.")
    # A row without a symbol is a group of its own, known by its place.
    numbers: dict[str | int, int] = {}
    group = np.array([numbers.setdefault(s or row, len(numbers)) for row, s in enumerate(symbols)])

    dropped = np.zeros(len(ids), dtype=bool)
    for rows in experiment.dropped.values():
        dropped |= rows
    order = np.lexsort((-row_averages(experiment.values), dropped, group))
    highest = order[np.unique(group[order], return_index=True)[1]]
    values = experiment.values[highest]
    if counts:
        _add_other_rows(values, experiment.values, group, highest, dropped)

    carried = {name: take(c, highest) for name, c in experiment.carried.items()}
    if title is not None:
        id_title = distinct([*carried, "input_id"])[-1]
        carried[id_title] = (
            _former_ids(ids, group, highest, dropped) if counts else take(ids, highest)
        )
    log.info(_account(column, symbols, len(highest), counts))
    return replace(
        experiment,
        genes=[symbols[row] or ids[row] for row in highest.tolist()],
        values=values,
        carried=carried,
        dropped={why: rows[highest] for why, rows in experiment.dropped.items()},
        id_column=experiment.id_column if title is None else "gene",
    )


def row_averages(values: Matrix) -> Floats:
    """Of the values present. A row without any is lowest."""
    average = np.full(len(values), -np.inf)
    for rows in chunks(*values.shape):
        present = np.count_nonzero(~np.isnan(values[rows]), axis=1)
        total = np.nansum(values[rows], axis=1, dtype=np.float64)
        np.divide(total, present, out=average[rows], where=present > 0)
    return average


def _other_rows(highest: Ints, dropped: Bools) -> Ints:
    is_other = ~dropped
    is_other[highest] = False
    return np.flatnonzero(is_other)


def _add_other_rows(
    sums: Matrix, counts: Matrix, group: Ints, highest: Ints, dropped: Bools
) -> None:
    """A sum with a missing part is missing, since the rest of it would pass for a low count."""
    others = _other_rows(highest, dropped)
    others = others[~np.isnan(counts[others]).all(axis=1)]
    # A negative count must not hide in a sum: it is kept, and refused with the other checks.
    negative = others[(counts[others] < 0).any(axis=1)]
    np.add.at(sums, group[others], counts[others])
    sums[group[negative]] = counts[negative]


def _former_ids(ids: list[str], group: Ints, highest: Ints, dropped: Bools) -> list[str | None]:
    summed = [[ids[row]] for row in highest.tolist()]
    for row in _other_rows(highest, dropped).tolist():
        summed[group[row]].append(ids[row])
    return [JOINER.join(names) for names in summed]


def _account(column: str, symbols: list[str], rows_left: int, counts: bool) -> str:
    how = "summing their counts" if counts else "keeping the row with the highest average"
    text = f"Collapsed {counted(len(symbols), 'row')} to {rows_left:,} by {column!r}, {how}."
    if without := symbols.count(""):
        text += f" Kept {counted(without, 'row')} with no symbol, each under its own ID."
    if several := sum(JOINER in symbol for symbol in symbols):
        text += (
            f" Kept {counted(several, 'row')} with several symbols apart from each symbol's own, "
            "under a name such as 'A /// B'."
        )
    return text
