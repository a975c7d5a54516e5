"""`--combine`: samples that share the values of some columns of the sheet become one."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from msgspec import Struct

from shrinkcli.errors import DataError
from shrinkcli.formats.grid import Grid, called, distinct
from shrinkcli.formats.limits import check_shape
from shrinkcli.formats.numbers import mark_gaps
from shrinkcli.inputs.columns import column_named
from shrinkcli.inputs.scale import Lost, Values, take_logs
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.settings import Reading
from shrinkcli.tables import Bools, Experiment, Floats, Ints

PROBED_SAMPLES = 50


class Groups(Struct, frozen=True):
    """The combined samples, in order of first appearance."""

    names: list[str]
    sheet: dict[str, list[str | None]]  # the columns that are constant within every group
    codes: Ints  # each original sample's group; −1 for one that is left out

    @property
    def sizes(self) -> Ints:
        return np.bincount(self.codes[self.codes >= 0])


class Streamed(Struct, frozen=True):
    values: Floats  # genes × groups
    probe: Floats  # some of the original samples, before any logs
    lost: Lost


def group_samples(
    experiment: Experiment, columns: Sequence[str], design_columns: Sequence[str], log: Log
) -> Groups:
    sheet, titles = experiment.sheet, list(experiment.sheet)
    keys = [titles[column_named(experiment.sheet_name, titles, c, "--combine")] for c in columns]
    keys = list(dict.fromkeys(keys))
    rows = list(zip(*(sheet[title] for title in keys), strict=True))
    code_of = {
        row: code for code, row in enumerate(r for r in dict.fromkeys(rows) if None not in r)
    }
    if not code_of:
        raise DataError(f"--combine: no sample in use has a value in {listing(keys)}.")
    codes = np.array([code_of.get(row, -1) for row in rows])
    if unplaced := [experiment.samples[at] for at in np.flatnonzero(codes < 0).tolist()]:
        log.warn(
            f"Left out {counted(len(unplaced), 'sample')} with no value in {listing(keys)} of "
            f"{experiment.sheet_name}: {listing(unplaced)}."
        )
    names = distinct(".".join(map(str, row)) for row in code_of)
    needed = {titles[at] for name in design_columns for at in called(titles, name)}
    placed = np.flatnonzero(codes >= 0)
    first = placed[np.unique(codes[placed], return_index=True)[1]]
    constant = {}
    for title, column in sheet.items():
        cells = np.array(column, dtype=object)
        differing = placed[cells[placed] != cells[first][codes[placed]]]
        if not differing.size:
            constant[title] = cells[first].tolist()
        elif title in needed:
            code = codes[differing[0]]
            levels = dict.fromkeys(cell or "NA" for cell in cells[codes == code])
            raise DataError(
                f"--combine: the samples that make up {names[code]!r} differ in column {title!r} "
                f"of {experiment.sheet_name} ({listing(levels)}), which the design uses. Correct "
                f"the sheet or, to keep them apart, add --combine {pasted(title)}"
            )
    return Groups(names, constant, codes)


def tell_combined(groups: Groups, columns: Sequence[str], counts: bool, log: Log) -> None:
    sizes = groups.sizes
    if sizes.max() == 1:
        log.warn(f"--combine changed nothing: no two samples share {listing(columns)}.")
        return
    each = f"{sizes.min():,}" + (f" to {sizes.max():,}" if sizes.min() < sizes.max() else "")
    log.info(
        f"{'Summed the counts' if counts else 'Averaged the logs'} of {sizes.sum():,} columns by "
        f"{listing(columns)}, into {counted(sizes.size, 'sample')} of {each} each."
    )


def combined(values: Values, groups: Groups, counts: bool) -> Floats:
    """Sums of counts, missing if any part is; or means of the logs that are present."""
    totals = np.zeros((len(values), len(groups.names)), order="F")
    gaps = np.zeros_like(totals)
    with np.errstate(over="ignore", invalid="ignore"):
        for vector, code in zip(values.T, groups.codes.tolist(), strict=True):
            if code >= 0:
                is_gap = np.isnan(vector)
                totals[:, code] += np.where(is_gap, 0, vector)
                gaps[:, code] += is_gap
    return _finished(totals, gaps, groups.sizes, counts)


def combined_stream(
    grid: Grid,
    positions: Sequence[int],
    groups: Groups,
    dropped: Bools,
    reading: Reading,
    counts: bool,
) -> Streamed:
    """The same from a sparse matrix, of which only the cells that are not 0 are ever held."""
    assert grid.entries is not None and grid.value_columns is not None
    genes, sizes = grid.rows, groups.sizes
    check_shape(grid.name, genes, sizes.size)
    places = np.searchsorted(np.asarray(grid.value_columns), positions)
    group_of, probe_of = np.full((2, len(grid.value_columns)), -1)
    group_of[places] = groups.codes
    probed = places[groups.codes >= 0][:: max(1, sizes.sum() // PROBED_SAMPLES)]
    probe_of[probed] = np.arange(probed.size)

    probe = np.zeros((genes, probed.size), order="F")
    totals, gaps, stored = np.zeros((3, sizes.size * genes))
    lost = Lost()
    for gene, sample, values in grid.entries():
        used = (group_of[sample] >= 0) & ~dropped[gene]
        gene, sample, values = gene[used], sample[used], values[used]
        shown = probe_of[sample] >= 0
        probe[gene[shown], probe_of[sample[shown]]] = values[shown]
        mark_gaps(grid, values)
        lost += take_logs(values, reading)
        cell, is_gap = group_of[sample] * genes + gene, np.isnan(values)
        np.add.at(totals, cell, np.where(is_gap, 0, values))
        np.add.at(gaps, cell[is_gap], 1.0)
        np.add.at(stored, cell, 1.0)
    totals, gaps, stored = (flat.reshape(-1, genes).T for flat in (totals, gaps, stored))

    # The cells that are not stored are all 0, and all become the same value.
    zero, zeros = np.zeros(1), sizes - stored
    mark_gaps(grid, zero)
    if take_logs(zero, reading).zeros:
        lost += Lost(zeros=int(zeros[~dropped].sum()))
    if np.isnan(zero[0]):
        gaps += zeros
    else:
        totals += zero[0] * zeros
    for vector in probe.T:
        mark_gaps(grid, vector)
    result = _finished(totals, gaps, sizes, counts)
    result[dropped] = probe[dropped] = np.nan
    return Streamed(result, probe, lost)


def _finished(totals: Floats, gaps: Floats, sizes: Ints, counts: bool) -> Floats:
    present = sizes - gaps
    totals[gaps > 0 if counts else present == 0] = np.nan
    if not counts:
        totals /= np.maximum(present, 1)
    return np.asfortranarray(totals)
