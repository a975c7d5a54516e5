"""Tong & Wang's tests on the loop design: Table 1 and Figure 3."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.page import SEED, Run, Section, beside, curves, image, number, table
from shrinkcli.settings import Analysis
from shrinkcli.simulation import catalogue
from shrinkcli.simulation.distributions import draw_effects
from shrinkcli.simulation.replicates import generator
from shrinkcli.simulation.scoring import run_test
from shrinkcli.tables import Floats

GROUPS, UNCHANGED, PERMUTATIONS = 5, 1000, 256
EFFECTS = np.arange(1, 11) / 10  # the paper's √(4Θ); each is given to 100 genes
PLOTTED = EFFECTS >= 0.4
STATISTICS = ("f1", "f2", "f3", "f4")
TOLERANCE = 0.005
# By row: the variances' CV, the correlation, and the published rates of F1 to F4.
TABLE_1 = {
    "CV = 0.63": (0.63, 0, (0.028, 0.029, 0.029, 0.048)),
    "CV = 1.84": (1.84, 0, (0.041, 0.041, 0.043, 0.048)),
    "CV = 10.6": (10.6, 0, (0.046, 0.045, 0.047, 0.048)),
    "ρ = 0": (1.84, 0, (0.036, 0.036, 0.039, 0.048)),
    "ρ = 1/3": (1.84, 1 / 3, (0.034, 0.034, 0.037, 0.046)),
    "ρ = 2/3": (1.84, 2 / 3, (0.035, 0.034, 0.037, 0.046)),
    "ρ = 1": (1.84, 1, (0.037, 0.036, 0.039, 0.047)),
}


def rejections(cv: float, correlation: float, replicate: int) -> Floats:
    """Tests × genes: whether p ≤ 0.05. The paper's four tests, then the default one."""
    text = f"loop:prior=lognormal,shape={np.log1p(cv**2)},correlation={correlation},changed=0"
    data = catalogue.choose(text, 2 * UNCHANGED).draw(SEED, replicate)
    group = np.unique(data.experiment.sheet["group"], return_inverse=True)[1]
    # Of size 1/√2 the five shifts have a sum of squares of 1.
    shifts = draw_effects(generator(SEED + 1, replicate), UNCHANGED, GROUPS, "fixed", 1, 0.5**0.5)
    size = np.repeat(EFFECTS, UNCHANGED // EFFECTS.size)[:, None]
    data.experiment.values[UNCHANGED:] += (size * shifts)[:, group]
    problem, common = data.problem(), {"permutations": PERMUTATIONS, "seed": replicate}
    tests = [Analysis(method=name, pool_quantile=1, **common) for name in STATISTICS]
    return np.array([run_test(problem, t)[0] <= 0.05 for t in [*tests, Analysis(**common)]])


def add(run: Run, page: Section) -> None:
    replicates = run.replicates(25)
    cases = dict.fromkeys(row[:2] for row in TABLE_1.values())
    found = {c: np.array([rejections(*c, r) for r in range(replicates)]) for c in cases}
    by_replicate = np.array(
        [found[row[:2]][..., :UNCHANGED].mean(axis=2) for row in TABLE_1.values()]
    )
    rates = by_replicate.mean(axis=1)
    se = by_replicate.std(axis=1, ddof=1).max(axis=1) / np.sqrt(replicates)
    theirs = np.array([row[2] for row in TABLE_1.values()])
    rows = [
        [
            name,
            *(beside(*pair, 3) for pair in zip(ours, printed, strict=False)),
            number(ours[-1], 3),
            number(error, 3),
        ]
        for name, ours, printed, error in zip(TABLE_1, rates, theirs, se, strict=True)
    ]

    independent = [case for case in cases if not case[1]]
    changed = np.array([found[case][..., UNCHANGED:].mean(axis=0) for case in independent])
    detected = changed.reshape(*changed.shape[:2], EFFECTS.size, -1).mean(axis=3)[:, :4, PLOTTED]
    with run.figure("tong-wang-3", 1, len(independent), sharey=True) as axes:
        for panel, (cv, _), lines in zip(axes[0], independent, detected, strict=True):
            curves(panel, EFFECTS[PLOTTED], lines.T, STATISTICS, f"CV = {cv}")
            panel.set_xlabel("treatment effect")
        axes[0, 0].set_ylabel("share detected")
    power = detected.mean(axis=2)
    f1, f2, f3, f4 = power.T
    shrunk = np.array([f1, f2, f3])

    gaps = np.abs(rates[:, :4] - theirs)
    page.claim_all(
        "Table 1: false positive rates are under 0.05",
        rates[:, :4] < 0.05,
        "cells",
        f"the highest is {rates[:, :4].max():.3f}",
    )
    page.claim_all(
        f"Table 1: every cell is within {TOLERANCE}",
        gaps <= TOLERANCE,
        "cells",
        f"largest differences: F1 to F3 {gaps[:, :3].max():.3f}, F4 {gaps[:, 3].max():.3f}",
    )
    page.claim_all(
        "Table 1: shrinkage gives fewer false positives than F4",
        rates[:, :3] < rates[:, 3:4],
        "cells",
    )
    page.claim_all("Figure 3: F1, F2 and F3 detect more than F4", shrunk > f4, "cases")
    page.claim_all("Figure 3: F1 detects more than F3", f1 > f3, "CVs")
    page.claim_all(
        "Figure 3: F1 detects more than F2 at the two smaller CVs, and less at the largest",
        np.equal(f1 > f2, [True, True, False]),
        "CVs",
        f"they differ by at most {np.abs(f1 - f2).max():.3f}",
    )
    page.add(
        "**Table 1: false positive rates** at 0.05. The scenario is `loop`, with half of 2,000 "
        f"genes changed: {replicates} replicates of {PERMUTATIONS} permutations. F1 to F4 are "
        "`--method f1` to `f4` with `--pool-quantile 1`, `auto` is the default test, and se is the "
        "row's largest standard error. All rows share their random numbers.",
        table(["", "F1", "F2", "F3", "F4", "`auto`", "se"], rows),
        "**Figure 3: detection rates**, from the same runs. The table averages each curve.",
        image("tong-wang-3", "Detection rate against the treatment effect"),
        table(
            ["CV", "F1", "F2", "F3", "F4"],
            [
                [cv, *(number(v, 3) for v in row)]
                for (cv, _), row in zip(independent, power, strict=True)
            ],
        ),
    )
    page.caveats |= {
        "Table 1, the data": "The paper's variances and correlations come from an unpublished "
        "experiment. Ours are log-normal, with its CVs and a median sd of 0.25. The ρ rows have "
        "five random factors and a CV of 1.84.",
        "Table 1, the null": "The paper leaves its permutations to maanova. Here all four share "
        "one scheme, pooled over genes, and the changed genes in the pool lower every rate.",
        "Figure 3": "The paper gives no scale for its variances, so only the curves' order can be "
        "compared.",
    }
