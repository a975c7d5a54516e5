"""Error rates, power and coverage: `python -m benchmarks.calibration [PART...]`."""

import sys
import warnings
import zlib
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

import shrinkcli
from benchmarks import (
    corrections,
    few_df,
    gene_sets,
    model_corrections,
    preparation,
    reading,
    real_data,
    real_noise,
    repeated_measures,
)
from benchmarks.designs import LAYOUTS, PRIORS, Layout, draw, outcome, two_groups
from benchmarks.pages import publish, table

GENES = 20_000
COMMON = {"threads": 1, "log2": False}
TEST = COMMON | {"mean_method": "none", "permutations": 256}
LIMMA = real_data.LIMMA
CONDITIONS = {
    "Normal errors": {},
    "t₄ errors": {"t_df": 4},
    "Normal, 20% missing": {"missing": 0.2},
    "t₄, 20% missing": {"t_df": 4, "missing": 0.2},
}
# Shares of changed genes, and data sets of each: fewer where each has many calls.
SHARES = {0.1: 16, 0.5: 3, 0.8: 3}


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


def beside_limma(rng, name, condition, changed):
    """With nothing changed, the false discovery proportion is whether anything was called."""
    layout = LAYOUTS[name]
    matrix, sheet, truth = draw(layout, rng, GENES // 2, changed, 4, **CONDITIONS[condition])
    runs = [{}, LIMMA | {"unequal_variances": False}] if changed else [{}]
    return [
        outcome(shrinkcli.test(matrix, sheet, **TEST | layout.options | run), truth) for run in runs
    ]


def worst(cells):
    """The highest false discovery proportion and the least power, over the shares of changes."""
    ours, limma = np.moveaxis([mean for mean, _ in cells], 1, 0)
    text = f"{100 * ours[:, 1].max():.1f} / {100 * (ours[:, 2] / limma[:, 2]).min():.0f}"
    return text + f" ({100 * limma[:, 1].max():.0f})" * bool(limma[:, 1].max() > 0.06)


def designs():
    rows = list(product(LAYOUTS, CONDITIONS))
    by_share = [grid(count, beside_limma, rows, [(share,)]) for share, count in SHARES.items()]
    found = {row: [cells[at][0] for cells in by_share] for at, row in enumerate(rows)}
    unchanged = np.reshape(
        [cell[0][0] for [cell] in grid(12, beside_limma, rows, [(0,)])], (-1, 4, 3)
    )
    lines = [
        [
            name,
            f"{100 * null[:, 0].min():.1f}–{100 * null[:, 0].max():.1f}",
            f"{100 * null[:, 1].mean():.0f}",
            *(worst(found[name, condition]) for condition in CONDITIONS),
        ]
        for name, null in zip(LAYOUTS, unchanged, strict=True)
    ]
    publish(
        "calibration.md", "designs", table(["Design", "p < 0.05", "Any call", *CONDITIONS], lines)
    )
    overall = [[0, *(f"{100 * value:.1f}" for value in unchanged.mean(axis=(0, 1))[:2]), ""]]
    for at, share in enumerate(SHARES):
        ours, limma = np.moveaxis([cells[at][0] for cells in found.values()], 1, 0)
        holds = limma[:, 1] <= 0.06
        power = 100 * ours[holds, 2].sum() / limma[holds, 2].sum()
        rates = (f"{100 * value:.1f}" for value in ours[:, :2].mean(axis=0))
        overall.append([f"{100 * share:.0f}", *rates, f"{power:.0f}"])
    header = ["Changed", "p < 0.05", "False discoveries", "True calls, % of limma's"]
    publish("calibration.md", "changed", table(header, overall))


HYPOTHESES = {  # groups, their means in units of the effect, and the question
    "`(B + C)/2 - A`, 3 × 3": ("AAABBBCCC", (0, 1, -1), "(B + C)/2 - A"),
    "`(D - C) - (B - A)`, 4 × 3": ("AAABBBCCCDDD", (0, 1, 1, 2), "(D - C) - (B - A)"),
    "`--min-effect 0.3`, 4 v 4": ("AAAABBBB", (0, 1), 0.3),
    "`--min-effect 1`, 4 v 4": ("AAAABBBB", (0, 1), 1.0),
}


def measure_hypothesis(rng, name, t_df):
    groups, means, question = HYPOTHESES[name]
    layout = Layout({"g": list(groups), "x": [g == "B" for g in groups]}, {})
    matrix, sheet, truth = draw(layout, rng, GENES, 0.1, 5, t_df=t_df)
    if isinstance(question, str):
        size, asked = rng.normal(0, 4, GENES), {"contrast_formula": question}
    else:
        size = question * np.where(truth, np.sign(truth), rng.choice([-1, 1], GENES))
        asked = {"min_effect": question}
    matrix += size[:, None] * np.array([means["ABCD".index(g)] for g in groups])
    runs = (shrinkcli.test(matrix, sheet, group="g", **TEST | asked | run) for run in ({}, LIMMA))
    return [outcome(result, truth) for result in runs]


def hypotheses():
    cells = grid(10, measure_hypothesis, [(name,) for name in HYPOTHESES], [(None,), (4,)])
    lines = [
        [f"{name}", *(f"{100 * run[0]:.1f} / {run[2]:,.0f}" for mean, _ in row for run in mean)]
        for name, row in zip(HYPOTHESES, cells, strict=True)
    ]
    header = ["", "Normal: default", "limma", "t₄: default", "limma"]
    publish("calibration.md", "hypotheses", table(header, lines))


def measure_power(rng, prior, size, effect):
    matrix, sheet, truth = draw(two_groups(size, size), rng, GENES, 0.1, effect, prior)
    runs = (LIMMA, {}, {"null": "model"})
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


PARTS = {
    "real_noise": real_noise.real_noise,
    "real": real_data.real,
    "proteins": real_data.proteins,
    "corrections": corrections.corrections,
    "designs": designs,
    "hypotheses": hypotheses,
    "power": power,
    "intervals": intervals,
    "reading": reading.reading,
    "preparation": preparation.preparation,
    "few_df": few_df.few_df,
    "model_corrections": model_corrections.model_corrections,
    "repeated_measures": repeated_measures.repeated_measures,
    "gene_sets": gene_sets.main,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or PARTS:
        PARTS[name]()
