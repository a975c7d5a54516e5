"""Error rates, power and coverage by simulation: `python -m benchmarks.calibration [PART...]`."""

import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import shrinkcli
from benchmarks.designs import LAYOUTS, PRIORS, draw, outcome, two_groups
from benchmarks.pages import publish, table

GENES = 20_000
COMMON = {"threads": 1, "log2": False}
TEST = COMMON | {"mean_method": "none", "permutations": 64}


def mean_of(replicates, measure, *cell):
    """The mean and standard error of `measure(rng, *cell)`; the seed is the cell's own name."""
    warnings.simplefilter("ignore", shrinkcli.ShrinkWarning)
    rng = np.random.default_rng(zlib.crc32(repr(cell).encode()))
    values = np.array([measure(rng, *cell) for _ in range(replicates)])
    return values.mean(axis=0), values.std(axis=0, ddof=1) / np.sqrt(replicates)


def grid(replicates, measure, rows, columns):
    """One result for each row and column, each of which is a tuple of arguments."""
    with ProcessPoolExecutor() as pool:
        cells = [[pool.submit(mean_of, replicates, measure, *r, *c) for c in columns] for r in rows]
        return [[cell.result() for cell in row] for row in cells]


def level(cell):
    (rate, false_share, _), (_, error, _) = cell
    return f"{100 * rate:.1f} / {100 * false_share:.1f} ± {100 * error:.1f}"


def measure_changed(rng, size, null, changed):
    matrix, sheet, truth = draw(two_groups(size, size), rng, GENES // 4, changed)
    inputs = {"data": matrix, "samples": sheet, "group": "g"}
    if null == "rotation":
        inputs = {"data": shrinkcli.summarize(**inputs, **COMMON)}
    return outcome(shrinkcli.test(**inputs, **TEST | {"permutations": 252}), truth)


def changed():
    rows = list(product((3, 5), ("permutation", "rotation")))
    cells = grid(200, measure_changed, rows, [(0,), (0.1,), (0.5,)])
    lines = [
        [f"{n} v {n}, {null}", *map(level, row)] for (n, null), row in zip(rows, cells, strict=True)
    ]
    publish("calibration.md", "changed", table(["", "0% changed", "10%", "50%"], lines))


def measure_design(rng, name, missing, t_df):
    layout = LAYOUTS[name]
    matrix, sheet, truth = draw(layout, rng, GENES // 2, effect=4, missing=missing, t_df=t_df)
    return outcome(shrinkcli.test(matrix, sheet, **TEST, **layout.options), truth)


def designs():
    cells = grid(
        20, measure_design, [(name,) for name in LAYOUTS], [(0, None), (0.2, None), (0, 4)]
    )
    lines = [[name, *map(level, row)] for name, row in zip(LAYOUTS, cells, strict=True)]
    header = ["Design", "Normal errors", "20% missing", "t errors, 4 df"]
    publish("calibration.md", "designs", table(header, lines))


def measure_power(rng, prior, size, effect):
    matrix, sheet, truth = draw(two_groups(size, size), rng, GENES, 0.1, effect, prior)
    runs = ({"method": "smyth", "null": "model"}, {}, {"null": "model"})
    return [outcome(shrinkcli.test(matrix, sheet, group="g", **TEST | run), truth) for run in runs]


def power():
    rows = list(product(PRIORS, (3, 5), (1.5, 3)))
    lines = []
    for (prior, size, effect), [(found, _)] in zip(
        rows, grid(20, measure_power, rows, [()]), strict=True
    ):
        (_, limma_false, limma_true), *ours = found
        if limma_true >= 100:
            shares = [
                f"{100 * true / limma_true:.0f}% ({100 * false:.1f})" for _, false, true in ours
            ]
            limma = f"{limma_true:.0f} ({100 * limma_false:.1f})"
            lines.append([prior, f"{size} v {size}", effect, limma, *shares])
    header = ["Variances", "Design", "Effect sd", "limma", "`auto`", "`auto`, `--null model`"]
    publish("choosing.md", "power", table(header, lines))


def measure_intervals(rng, method, share, effect):
    matrix, sheet, truth = draw(two_groups(3, 3), rng, GENES, share, effect)
    result = shrinkcli.test(matrix, sheet, group="g", null="model", mean_method=method, **COMMON)
    covered = (result["lower"] <= truth) & (truth <= result["upper"])
    errors = [((result[column] - truth) ** 2).mean() for column in ("shrunk_mean", "mean")]
    return covered.mean(), covered[result["call"] != "none"].mean(), errors[0] / errors[1]


def intervals():
    methods = ("none", "james-stein-plus", "lindley", "single", "double", "adaptive")
    cells = grid(10, measure_intervals, [(m,) for m in methods], [(1, 2), (0.1, 3)])
    lines = [
        [f"`{method}`", *(f"{100 * value:.1f}" for mean, _ in row for value in mean)]
        for method, row in zip(methods, cells, strict=True)
    ]
    kinds = product(("Normal", "Sparse"), ("coverage", "among called", "error"))
    publish("choosing.md", "intervals", table(["", *map(": ".join, kinds)], lines))


PARTS = {part.__name__: part for part in (changed, designs, power, intervals)}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
