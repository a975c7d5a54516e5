"""Small experiments drawn from real data sets, beside limma on the same draws.

`smyth` under its model stands for limma: the tests hold it to limma's p-values.
"""

import os
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from scipy import stats

import shrinkcli
from benchmarks.pages import ROOT, publish, table

DATA = Path(os.environ.get("SHRINKCLI_REFERENCE", ROOT.parent / "shared")).resolve() / "data"
COMMON = {"threads": 1, "mean_method": "none"}
LIMMA = {"method": "smyth", "null": "model"}
RUNS = {"limma": LIMMA, "limma-trend": LIMMA | {"trend": True}, "default": {}}
# Data set, column, and the classes that are compared.
CONTRASTS = {
    "`all`, T v B": ("all", "lineage", "B", "T"),
    "`all`, BCR/ABL v none": ("all", "molecular", "NEG", "BCR/ABL"),
    "`golub`": ("golub", "class", "ALL", "AML"),
    "`colon`": ("colon", "tissue", "normal", "tumour"),
}
WHOLE = {
    "`airway`, 4 pairs": ("airway", {"group": "dex", "block": "cell"}),
    "`pasilla`, by library type": ("pasilla", {"group": "condition", "block": "type"}),
    "`pasilla`, 3 v 4": ("pasilla", {"group": "condition"}),
    **{
        f"`pasilla`, 3 v 3 without untreated{left}": (
            "pasilla",
            {"group": "condition", "without": f"untreated{left}"},
        )
        for left in (1, 2, 3, 4)
    },
}
SIZES = (2, 3, 5)


@cache
def load(name):
    sheet = pd.read_table(DATA / f"{name}.samples.tsv", index_col=0, dtype=str)
    return pd.read_table(DATA / f"{name}.tsv.gz", index_col=0), sheet


def log_counts(counts):
    """Filtered and scaled by depth, with none of the package's own steps."""
    per_million = counts / counts.sum() * 1e6
    kept = counts[(per_million > 1).sum(axis=1) >= max(counts.shape[1] // 2 - 1, 2)]
    return np.log2((kept + 0.5) / (kept.sum() + 1) * 1e6)


def generator(*cell):
    warnings.simplefilter("ignore", shrinkcli.ShrinkWarning)
    return np.random.default_rng(zlib.crc32(repr(cell).encode()))


def two_groups(matrix, first, second, runs):
    sheet = pd.DataFrame({"g": ["a"] * len(first) + ["b"] * len(second)}, [*first, *second])
    sheet.index.name = "sample"
    return [shrinkcli.test(matrix, sheet, group="g", **COMMON | run) for run in runs]


def members(sheet, column, level):
    return sheet.index[sheet[column] == level].to_numpy()


def false_alarms(result):
    return (result["p_value"].dropna() < 0.05).mean(), (result["call"] != "none").any()


def true_contrast(label, size, draws, runs=RUNS):
    """For each run: the mean number of calls, and of those that the other samples confirm."""
    name, column, *levels = CONTRASTS[label]
    (matrix, sheet), rng, found = load(name), generator(label, size), []
    for _ in range(draws):
        classes = [rng.permutation(members(sheet, column, level)) for level in levels]
        first, second = (drawn[:size] for drawn in classes)
        rest = stats.ttest_ind(*(matrix[drawn[size:]] for drawn in classes[::-1]), axis=1)
        direction = np.where(rest.pvalue < 0.05, np.where(rest.statistic > 0, "up", "down"), "")
        results = two_groups(matrix[[*first, *second]], first, second, runs.values())
        found.append(
            [[(r["call"] != "none").sum(), (r["call"] == direction).sum()] for r in results]
        )
    return np.mean(found, axis=0)


def whole_experiment(label, runs=RUNS):
    """The calls of each run."""
    name, options = WHOLE[label]
    counts, sheet = load(name)
    options = dict(options)
    sheet = sheet[sheet.index != options.pop("without", None)]
    counts = counts[sheet.index]
    generator()
    results = (
        shrinkcli.test(
            counts if run.get("counts") else log_counts(counts), sheet, **COMMON | options | run
        )
        for run in runs.values()
    )
    return [int((result["call"] != "none").sum()) for result in results]


def each(measure, cells):
    with ProcessPoolExecutor() as pool:
        return list(pool.map(measure, *zip(*cells, strict=True)))


def pairs(values, first, second, scale=1):
    return [f"{scale * one:{first}} / {scale * two:{second}}" for one, two in values]


def real():
    cells = [(label, size, 40) for size, label in product((*SIZES, 8), CONTRASTS)]
    cells = [cell for cell in cells if cell[:2] != ("`golub`", 8)]  # it has 11 of one class
    found = each(true_contrast, cells)
    rows = [
        [label, f"{size} v {size}", *pairs(values, ".0f", ".0f")]
        for (label, size, _), values in zip(cells, found, strict=True)
    ]
    rows.append(["Sum", "", *pairs(np.sum(found, axis=0), ".0f", ".0f")])
    publish("calibration.md", "contrasts", table(["Contrast", "", *RUNS], rows))

    voom = {"limma-voom": LIMMA | {"counts": True}, "default, `--counts`": {"counts": True}}
    found = each(whole_experiment, [(label, RUNS | voom) for label in WHOLE])
    rows = [[label, *(f"{n:,}" for n in calls)] for label, calls in zip(WHOLE, found, strict=True)]
    publish("calibration.md", "whole", table(["Experiment", *RUNS, *voom], rows))


def spiked_proteins(amounts, runs):
    """The true and false calls of each run."""
    generator()
    spiked = pd.read_table(DATA / "ups.truth.tsv.gz", index_col=0).iloc[:, 0].astype(bool)
    chosen = {"group": "amol", "keep": [("amol", str(amount)) for amount in amounts]}
    for run in runs.values():
        result = shrinkcli.test(*load("ups"), normalize="median", **COMMON | chosen | run)
        called = spiked[result["gene"][result["call"] != "none"]]
        yield called.sum(), (~called).sum()


def proteins():
    limma, peptides = LIMMA | {"method": "smyth:legacy=false"}, {"trend_on": "peptides"}
    runs = {
        "limma": limma,
        "limma, trend in peptides": limma | peptides,
        "default": {},
        "default, `--trend-on peptides`": peptides,
    }
    amounts = ((2500, 25000), (5000, 12500), (12500, 25000), (25000, 50000))
    rows = [
        ["{} v {}".format(*two), *pairs(spiked_proteins(two, runs), "d", "d")] for two in amounts
    ]
    publish("calibration.md", "proteins", table(["amol", *runs], rows))
