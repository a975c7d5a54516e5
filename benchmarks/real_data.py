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
CLASSES = {
    "`all`, B": ("all", "lineage", "B"),
    "`golub`, ALL": ("golub", "class", "ALL"),
    "`colon`, tumour": ("colon", "tissue", "tumour"),
    "`snf2`": ("snf2", "quality", "good"),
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
COUNTS = ("snf2", "airway", "pasilla")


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


def splits_of_one_class(label, size, draws, runs=RUNS):
    """For each run: the mean share of p < 0.05, and the share of splits with any call."""
    name, column, level = CLASSES[label]
    (matrix, sheet), rng, found = load(name), generator(label, size), []
    for _ in range(draws):
        drawn = rng.choice(members(sheet, column, level), 2 * size, replace=False)
        values = log_counts(matrix[drawn]) if name in COUNTS else matrix[drawn]
        results = two_groups(values, drawn[:size], drawn[size:], runs.values())
        found.append([false_alarms(result) for result in results])
    return np.mean(found, axis=0)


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
    cells = [(label, size, 100) for size, label in product(SIZES, CLASSES)]
    found = each(splits_of_one_class, cells)
    rows = [
        [label, f"{size} v {size}", *pairs(values, ".1f", ".0f", 100)]
        for (label, size, _), values in zip(cells, found, strict=True)
    ]
    rows.append(["Mean", "", *pairs(np.mean(found, axis=0), ".1f", ".0f", 100)])
    publish("calibration.md", "splits", table(["Class", "", *RUNS], rows))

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


def splits_of_counts(size, thinned, bad, weights, draws=60):
    """As `splits_of_one_class`, then the true calls with effects in a fifth of the genes."""
    (matrix, sheet), rng, found = load("snf2"), generator(size, thinned, bad), []
    good, rejected = (sheet.index[(sheet["quality"] == "good") == side] for side in (True, False))
    runs = [{"counts": True, "sample_weights": weights} | run for run in (LIMMA, {})]
    for _ in range(draws):
        drawn = rng.choice(good, 2 * size, replace=False)
        if bad:
            drawn[[0, -1]] = rng.choice(rejected, 2, replace=False)
        first, second = drawn[:size], drawn[size:]
        counts = matrix[drawn].copy()
        counts[second] = rng.binomial(counts[second], thinned)
        alarms = [false_alarms(result) for result in two_groups(counts, first, second, runs)]
        fold = rng.normal(0, 0.5, (len(counts), 1)) * (rng.random((len(counts), 1)) < 0.2)
        for side, sign in ((first, 1), (second, -1)):  # thinning one side keeps them counts
            counts[side] = rng.binomial(counts[side], np.exp(np.minimum(sign * fold, 0)))
        calls = (
            r["call"][fold[:, 0] != 0] != "none" for r in two_groups(counts, first, second, runs)
        )
        found.append([[*alarm, true.sum()] for alarm, true in zip(alarms, calls, strict=True)])
    return np.mean(found, axis=0)


def spiked_proteins(amounts, runs):
    """The true and false calls of each run."""
    generator()
    spiked = pd.read_table(DATA / "ups.truth.tsv.gz", index_col=0).iloc[:, 0].astype(bool)
    chosen = {"group": "amol", "keep": [("amol", str(amount)) for amount in amounts]}
    for run in runs.values():
        result = shrinkcli.test(*load("ups"), normalize="median", **COMMON | chosen | run)
        called = spiked[result["gene"][result["call"] != "none"]]
        yield called.sum(), (~called).sum()


def counts():
    cases = {
        "3 v 3": (3, 1, False),
        "3 v 3, one side at a fifth of the depth": (3, 0.2, False),
        "4 v 4, a rejected replicate in each": (4, 1, True),
    }
    cells = list(product(cases, (None, "auto")))
    found = each(splits_of_counts, [(*cases[label], weights) for label, weights in cells])
    rows = [
        [label, weights or "", *(f"{100 * a:.1f} / {100 * b:.0f} / {c:.0f}" for a, b, c in values)]
        for (label, weights), values in zip(cells, found, strict=True)
    ]
    header = ["`snf2`", "`--sample-weights`", "limma-voom", "default"]
    publish("calibration.md", "counts", table(header, rows))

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
