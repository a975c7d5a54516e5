"""True and false discoveries on real noise: one class is split at random, and effects are added."""

from functools import cache
from itertools import product

import numpy as np

from benchmarks.pages import publish, table
from benchmarks.real_data import LIMMA, each, generator, load, log_counts, members, two_groups

# Each study's column, the class on which the null was tuned, and another class.
STUDIES = {
    "all": ("lineage", "B", "T"),
    "armstrong": ("class", "ALL", "AML"),
    "bladder": ("cancer", "Cancer", None),
    "colon": ("tissue", "tumour", "normal"),
    "flu": ("hours", "0", "5"),
    "golub": ("class", "ALL", "AML"),
    "lymphdia": ("spike", "none", "r6"),
    "p53": ("class", "MUT", "WT"),
    "pickrell": ("sex", "female", "male"),
    "tbhiv": ("class", "hiv_only", "tb_hiv"),
    "yeast": ("strain", "Snf2", "WT"),
}
COUNTS, NOT_NORMALISED = ("pickrell", "tbhiv", "yeast"), ("armstrong", "lymphdia")
MOST_GENES, CHANGED = 8000, 0.1
SIZES = (2, 3, 5, 8)
RUNS = {"limma-trend": LIMMA | {"trend": True}, "default": {}}


@cache
def one_class(study, level):
    """The complete genes of its sound samples, on a log scale."""
    matrix, sheet = load(study)
    if "quality" in sheet:
        sheet = sheet[sheet["quality"] == "good"]
    matrix = matrix[members(sheet, STUDIES[study][0], level)].dropna()
    if study in COUNTS:
        matrix = log_counts(matrix)
    if study in NOT_NORMALISED:
        matrix = matrix - matrix.sub(matrix.mean(axis=1), axis=0).median()
    return matrix.iloc[:: -(-len(matrix) // MOST_GENES)]


def splits(study, level, size, draws, changed=CHANGED, runs=RUNS):
    """For each run: the share of null p < 0.05, the false discovery proportion, and the true calls.

    With nothing changed, the mean proportion is the share of the splits that call something.
    """
    matrix, rng, found = one_class(study, level), generator(study, level, size), []
    typical = 3 * np.sqrt(3 / size) * matrix.std(axis=1).to_numpy()
    for _ in range(draws):
        drawn = rng.choice(matrix.columns, 2 * size, replace=False)
        effect = rng.normal(0, typical) * (rng.random(len(matrix)) < changed)
        values = matrix[drawn] + np.outer(effect, np.repeat([-0.5, 0.5], size))
        results = two_groups(values, drawn[:size], drawn[size:], runs.values())
        found.append([_outcome(result, effect != 0) for result in results])
    return np.mean(found, axis=0)


def _outcome(result, changed):
    called = (result["call"] != "none").to_numpy()
    level = (result["p_value"][~changed].dropna() < 0.05).mean()
    return level, (called & ~changed).sum() / max(called.sum(), 1), (called & changed).sum()


def _cells(null, spiked):
    """From the results of limma-trend and of the default."""
    true = [f"{spiked[0, 2]:.0f}", f"{100 * spiked[1, 2] / spiked[0, 2]:.0f}%"]
    rates = (spiked[:, 1], null[:, 0], null[:, 1])
    return [*true, *(f"{100 * ours:.1f} ({100 * limma:.1f})" for limma, ours in rates)]


def real_noise(draws=40):
    """On the classes that had no part in the tuning."""
    cells = [
        (study, level, size)
        for size, (study, (_, _, level)) in product(SIZES, STUDIES.items())
        if level and one_class(study, level).shape[1] >= 2 * size
    ]
    null, spiked = (
        np.array(each(splits, [(*cell, draws, changed) for cell in cells]))
        for changed in (0, CHANGED)
    )

    def row(label, chosen):
        return [label, *_cells(null[chosen].mean(axis=0), spiked[chosen].mean(axis=0))]

    header = ["limma-trend's true calls", "Ours", "FDP", "Null: p < 0.05", "Null: any call"]
    studies, _, sizes = map(np.array, zip(*cells, strict=True))
    rows = [row(f"{size} v {size}", sizes == size) for size in SIZES]
    publish("calibration.md", "by-size", table(["", *header], [*rows, row("Mean", sizes > 0)]))
    rows = [row(f"`{study}`", studies == study) for study in dict.fromkeys(studies)]
    publish("calibration.md", "by-study", table(["", *header], rows))
