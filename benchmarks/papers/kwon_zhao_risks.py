"""The numbers of Kwon & Zhao's three tables: theirs, and ours."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.papers.oracle import Oracle
from benchmarks.papers.page import SEED, Claim, means, two_group_summary, variances
from shrinkcli.estimators.shrinkage import shrink_table
from shrinkcli.simulation import catalogue
from shrinkcli.simulation.measures import LOSSES, variance_scores
from shrinkcli.simulation.replicates import generator
from shrinkcli.tables import Bools, Floats

DF, GENES, REPLICATES = 5, 1000, 500
SETTINGS = ("I", "II", "III", "IV")
SELECTIONS = {
    "1%": "inverse_squared_loss_smallest_1pct",
    "5%": "inverse_squared_loss_smallest_5pct",
    "all": "inverse_squared_loss",
}
# The paper's columns, and the --method of each.
METHODS = {
    "s²": "sample",
    "ELJS": "cui",
    "TW": "tong-wang",
    "Smyth": "smyth",
    "mSmyth": "smyth:loss=inverse-squared",
    "vash": "mixture",
    "mvash": "mixture:loss=inverse-squared",
    "REBayes": "npmle:loss=quadratic",
    "F-EBV": "f-ebv",
}
BEST_NPMLE, ORACLE = "npmle:loss=inverse-squared", "oracle"
CHECKED = ("Smyth", "mSmyth", "F-EBV")
TOLERANCE, ORACLE_TOLERANCE = 0.05, 0.03

TABLE_1 = {
    ("I", "1%"): (2.60, -0.48, -0.72, -0.90, -1.06, -0.87, -1.06, -0.65, -1.06),
    ("I", "5%"): (2.00, -0.70, -0.87, -0.89, -1.05, -0.88, -1.05, -0.92, -1.05),
    ("I", "all"): (0.77, -0.94, -0.98, -0.91, -1.05, -0.92, -1.05, -0.97, -1.03),
    ("II", "1%"): (2.34, 1.05, 0.45, -0.14, -0.21, 0.87, -0.10, -0.05, -0.22),
    ("II", "5%"): (1.79, 0.62, 0.17, -0.10, -0.20, 0.74, -0.11, -0.06, -0.22),
    ("II", "all"): (0.75, 0.01, 0.00, 0.14, -0.43, 0.26, -0.48, -0.38, -0.52),
    ("III", "1%"): (2.22, 1.15, 0.88, -0.28, -0.48, -0.26, -0.49, -0.50, -0.60),
    ("III", "5%"): (1.72, 0.74, 0.53, -0.06, -0.36, -0.05, -0.37, -0.22, -0.39),
    ("III", "all"): (0.69, 0.10, 0.16, 0.26, -0.35, 0.27, -0.35, -0.32, -0.58),
    ("IV", "1%"): (2.28, 1.26, 0.97, -0.08, -0.28, -0.06, -0.28, -0.13, -0.28),
    ("IV", "5%"): (1.73, 0.77, 0.53, -0.13, -0.28, -0.11, -0.29, -0.22, -0.32),
    ("IV", "all"): (0.72, 0.14, 0.20, 0.29, -0.34, 0.30, -0.34, -0.30, -0.56),
}
TABLE_2 = {
    "I": (0.38, 0.16, -1.05, -0.96, -1.06, -0.96, -1.07, -1.02, -1.03),
    "II": (0.36, 0.14, -0.11, 0.01, -0.48, -0.02, -0.50, -0.51, -0.55),
    "III": (0.92, 0.72, 0.23, 0.23, -0.36, 0.25, -0.36, -0.31, -0.47),
    "IV": (0.70, 0.49, 0.25, 0.37, -0.30, 0.38, -0.29, -0.10, -0.51),
}
TABLE_3_COLON = (0.27, 0.20, 0.20, 0.20, 0.17, 0.20, 0.17, 0.19, 0.17)

# E(df/χ² − 1)², whatever the prior.
EXACT_SAMPLE_RISK = np.log10(DF**2 / ((DF - 2) * (DF - 4)) - 2 * DF / (DF - 2) + 1)

Risks = dict[tuple[str, str], float]  # log10 risks, by selection and method


def published(setting: str, column: str) -> float:
    """The cell of Table 1 for all genes."""
    return TABLE_1[setting, "all"][list(METHODS).index(column)]


def risks(setting: str, methods: Sequence[str], replicates: int) -> tuple[Risks, Risks]:
    """The risks, and their standard errors."""
    scenario, oracle = catalogue.choose(f"kwon-zhao:setting={setting}"), Oracle(setting, DF)
    losses: dict[tuple[str, str], list[float]] = {}
    for replicate in range(replicates):
        data = scenario.draw(SEED, replicate)
        for method in methods:
            estimate = oracle(data.variance) if method == ORACLE else variances(method, data)
            scores = variance_scores(estimate, data.truth.variance, data.variance)
            for selection, measure in SELECTIONS.items():
                total, count = scores[measure]
                losses.setdefault((selection, method), []).append(total / count)
    logs = {key: float(np.log10(np.mean(values))) for key, values in losses.items()}
    scale = np.sqrt(replicates) * np.log(10)
    return logs, {key: np.std(v, ddof=1) / np.mean(v) / scale for key, v in losses.items()}


def new_gene_losses(setting: str, replicates: int) -> Floats:
    """Methods × new genes: each replicate's fit is applied to a fresh table."""
    scenario = catalogue.choose(f"kwon-zhao:setting={setting}")
    losses = []
    for replicate in range(replicates):
        known, new = scenario.draw(SEED, replicate), scenario.draw(SEED + 1, replicate)
        estimates = np.array([variances(method, new, known) for method in METHODS.values()])
        losses.append(LOSSES["inverse-squared"](estimates, new.truth.variance))
    return np.hstack(losses)


def repeated_sample_risks(experiments: int) -> Floats:
    """The log10 risk of `sample` in each repetition of the paper's whole experiment.

    Its loss has no variance at 5 df, so the mean of a run is usually below the exact risk and now
    and then far above it. One run's agreement with the paper would be luck; the median's is not.
    """
    rng, df = generator(SEED), np.full(GENES * REPLICATES, float(DF))
    found = []
    for _ in range(experiments):
        estimate = shrink_table(rng.chisquare(DF, df.size) / DF, df, method="sample")
        found.append(LOSSES["inverse-squared"](estimate, np.ones(1)).mean())
    return np.log10(found)


def checks(found: dict[str, Risks], typical_sample_risk: float) -> list[Claim]:
    def within(statement: str, gaps: list[float], tolerance: float) -> Claim:
        largest = float(np.abs(gaps).max())
        return Claim(statement, f"largest difference {largest:.3f}", largest <= tolerance)

    gaps = {"s²": [typical_sample_risk - published(s, "s²") for s in SETTINGS]}
    for column in CHECKED:
        gaps[column] = [found[s]["all", METHODS[column]] - published(s, column) for s in SETTINGS]
    over_oracle = [found[s]["all", BEST_NPMLE] - found[s]["all", ORACLE] for s in SETTINGS]
    names = {"s²": "s² (the median over repetitions of the experiment)"}
    return [
        *(
            within(f"Table 1, all genes: {names.get(c, c)} is within {TOLERANCE}", gap, TOLERANCE)
            for c, gap in gaps.items()
        ),
        within(
            f"`{BEST_NPMLE}` is within {ORACLE_TOLERANCE} of the true-prior oracle",
            over_oracle,
            ORACLE_TOLERANCE,
        ),
    ]


def discordance(
    values: Floats, is_target: Bools, splits: int, taken: Mapping[range, int]
) -> Floats:
    """For the t interval, then each method: the share of genes significant in one half only.

    The first half is `taken` at random: so many samples from each range of them.
    """
    rng, shares = generator(SEED), []
    intervals = ["none", *(f"double:variance={method}" for method in METHODS.values())]
    for _ in range(splits):
        first = np.zeros(is_target.size, dtype=bool)
        for samples, count in taken.items():
            first[rng.choice(samples, count, replace=False)] = True
        decisions = []
        for half in (first, ~first):
            data = two_group_summary(values[:, half], is_target[half])
            fits = [means(m, data.mean, data.variance * data.factor, data.df) for m in intervals]
            decisions.append([(fit.lower > 0) | (fit.upper < 0) for fit in fits])
        shares.append(np.not_equal(*decisions).mean(axis=1))
    return np.mean(shares, axis=0)
