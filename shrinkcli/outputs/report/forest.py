"""The studies behind the genes of `meta`, for their forest plots."""

from __future__ import annotations

from statistics import NormalDist
from typing import Any

import numpy as np

from shrinkcli.outputs.report import packing
from shrinkcli.outputs.report.contrasts import Contrast
from shrinkcli.tables import Ints, Result

MOST_STUDIES = 100  # of one gene
ROW_BYTES = 16


def studies_of(contrast: Contrast, held: Ints, room: int) -> dict[str, Any]:
    """The studies of the first `held` genes: as many as fit in `room` bytes, and at least one."""
    studies = contrast.result.studies
    assert studies is not None
    place = {gene: at for at, gene in enumerate(contrast.texts("gene", held))}
    gene = np.array([place.get(name or "", -1) for name in studies["gene"]], np.int64)
    if "contrast" in studies:
        gene[np.array(studies["contrast"], object) != contrast.label] = -1
    rows = np.flatnonzero(gene >= 0)
    rows = rows[np.argsort(gene[rows], kind="stable")]
    rows = rows[np.arange(rows.size) - np.searchsorted(gene[rows], gene[rows]) < MOST_STUDIES]
    ends = np.cumsum(np.bincount(gene[rows], minlength=held.size))
    ends = ends[: max(int(np.searchsorted(ends, room // ROW_BYTES, "right")), 1)]
    rows = rows[: ends[-1]]
    names = _short_names([str(studies["study"][row]) for row in rows.tolist()], contrast.result)
    reach = -NormalDist().inv_cdf((1 - contrast.options["level"]) / 2)
    return {
        "ends": packing.integers(ends),
        "names": packing.words(names, 60),
        "mean": packing.numbers(np.asarray(studies["mean"])[rows]),
        "reach": packing.numbers(reach * np.sqrt(np.asarray(studies["variance"])[rows])),
    }


def _short_names(names: list[str], result: Result) -> list[str]:
    """Studies that are named after their files lose the folder that they all share."""
    paths = [file["name"] for file in result.record["inputs"]]
    folder = ""
    if paths and set(names) <= set(paths):
        folder = paths[0][: paths[0].rfind("/") + 1]
    if not all(path.startswith(folder) for path in paths):
        folder = ""
    return [name.removeprefix(folder) for name in names]
