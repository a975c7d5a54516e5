"""Noticing, from the sheet, that several of the samples are runs or cells of one source."""

from __future__ import annotations

import re
from collections.abc import Sequence

from shrinkcli.formats.grid import called, key
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.tables import Experiment

_SDRF_FIELD = re.compile(r"(?i)^(comment|characteristics)\s*\[(.*)\]$")
_SOURCE = re.compile(
    r"(orig(inal)?|bio|ena)?(sample|specimen|library|extract|subject|patient|donor|individual"
    r"|participant|mouse|rat|pig|animal)(name|id|no|number|accession)?|sourcename|origident"
    r"|bio(logical)?rep(licate)?"
)
_LANE = re.compile(r"(?i)[\W_](L00\d|lane[\W_]?\d)(?!\d)")


def warn_about_false_replicates(
    experiment: Experiment, design_columns: Sequence[str], log: Log
) -> None:
    """Samples that share a source and all their design values are not independent replicates."""
    sheet, titles, size = experiment.sheet, list(experiment.sheet), len(experiment.samples)
    design = list(dict.fromkeys(titles[i] for name in design_columns for i in called(titles, name)))
    cells = list(zip(*(sheet[title] for title in design), strict=True)) or [()] * size
    units = {}
    for title in titles:
        name = key(_SDRF_FIELD.sub(r"\2", title))
        if title in design or not _SOURCE.fullmatch(name):
            continue
        # A sample without a source is taken to be its own.
        sources = [cell or at for at, cell in enumerate(sheet[title])]
        found = len(set(zip(sources, cells, strict=True)))
        is_crossed = found > len(set(sources))
        # In SRA's tables, the source is a tissue, which every group shares.
        if 1.5 * len(set(cells)) <= found < size and not (name == "sourcename" and is_crossed):
            units[title] = found
    if units:
        _warn_of_source(experiment, max(units, key=units.__getitem__), design, log)
    else:
        _warn_of_lanes(experiment, cells, log)


def _warn_of_source(experiment: Experiment, title: str, design: list[str], log: Log) -> None:
    sources = experiment.sheet[title]
    count = len(set(sources))
    varying = [
        c for c in design if len(set(zip(sources, experiment.sheet[c], strict=True))) > count
    ]
    flags = [word for column in (title, *varying) for word in ("--combine", column)]
    log.warn(
        f"The {len(sources):,} samples of {experiment.sheet_name} come from "
        f"{counted(count, 'source')}, by its column {title!r}. They are counted as independent "
        "replicates, which makes the p-values too small. For repeated measurements of a subject, "
        f"add {pasted('--random', title)}. For lanes, wells or cells, add {pasted(*flags)}",
        grave=True,
    )


def _warn_of_lanes(experiment: Experiment, cells: Sequence[object], log: Log) -> None:
    names = experiment.samples
    libraries = [_LANE.sub("", name) for name in names]
    found = len(set(zip(libraries, cells, strict=True)))
    if 1.5 * len(set(cells)) <= found < len(names):
        log.warn(
            f"The {len(names):,} samples look like the lanes of {found:,} libraries "
            f"({listing(names, 3)}). They are counted as independent replicates, which makes the "
            "p-values too small. Name each lane's library in a column of the sheet, and give it "
            "as --combine COLUMN.",
            grave=True,
        )
