"""Kwon & Zhao's Tables 1 to 3."""

from __future__ import annotations

import numpy as np

from benchmarks.papers import kwon_zhao_risks as numbers
from benchmarks.papers.kwon_zhao_risks import BEST_NPMLE, METHODS, ORACLE, SETTINGS, TOLERANCE
from benchmarks.papers.page import Run, Section, beside, number, skipped, table
from shrinkcli.simulation.replicates import generator

EXPERIMENTS = 401  # for the median of `sample`, whose standard error is then about 0.003
COLON_TOLERANCE = 0.02
# The arrays are in order: 22 normal, then 40 tumour.
EVEN_SPLIT = {range(22): 11, range(22, 62): 20}
SCRIPT_SPLIT = {range(40): 11, range(40, 62): 20}


def section(run: Run) -> Section:
    page = Section("Kwon & Zhao (2023)")
    page.add(
        "On F-modelling-based empirical Bayes estimation of variances. The scenario is "
        "`kwon-zhao`, with 1,000 genes on 5 df, and the loss is (σ²/estimate − 1)².",
        table(["paper", *METHODS], [["`--method`", *(f"`{m}`" for m in METHODS.values())]]),
    )
    page.caveats |= {
        "Setting III": "The variance is 4 with probability 0.6, not the printed 0.4.",
        "F-EBV": "`f-ebv` sums over the variances strictly greater than the gene's, where "
        "equation (5) includes the gene, and leaves the 10 largest alone.",
        "TW": "`tong-wang` is the two-step rule for σ² under Stein loss. Kwon & Zhao do not say "
        "which power, loss or rule they used.",
        "vash, mvash, REBayes": "`mixture` and `npmle` fit the models of these R packages with "
        "other grids and solvers, and differ by more than noise: in III and IV the paper's vash "
        "stays next to Smyth. A free prior can also leave one tiny variance unshrunk, whose loss "
        "then dominates a cell.",
    }
    _table_1(run, page)
    _table_2(run, page)
    _table_3(run, page)
    return page


def _misses(gaps: np.ndarray, tolerance: float) -> str:
    """The columns with a cell that is off, and by how much at most."""
    largest = np.abs(np.atleast_2d(gaps)).max(axis=0)
    off = [f"{c} ({gap:.2f})" for c, gap in zip(METHODS, largest, strict=True) if gap > tolerance]
    return f"largest differences: {', '.join(off)}" if off else ""


def _table_1(run: Run, page: Section) -> None:
    replicates, methods = run.replicates(numbers.REPLICATES), [*METHODS.values()]
    runs = {s: numbers.risks(s, [*methods, BEST_NPMLE, ORACLE], replicates) for s in SETTINGS}
    found = {setting: risks for setting, (risks, _) in runs.items()}
    repeated = numbers.repeated_sample_risks(EXPERIMENTS)
    low, typical, high = np.quantile(repeated, [0.025, 0.5, 0.975])
    page.checks += numbers.checks(found, typical)

    single_runs = ", ".join(number(found[s]["all", "sample"]) for s in SETTINGS)
    for setting in SETTINGS:
        found[setting]["all", "sample"] = typical
    noise = {
        selection: max(errors[selection, m] for _, errors in runs.values() for m in methods[1:])
        for selection in numbers.SELECTIONS
    }

    rows, gaps = [], {}
    for (setting, selection), theirs in numbers.TABLE_1.items():
        ours = [found[setting][selection, method] for method in methods]
        extra = [number(found[setting][selection, method]) for method in (BEST_NPMLE, ORACLE)]
        rows.append([setting, selection, *map(beside, ours, theirs), *extra])
        gaps[setting, selection] = np.subtract(ours, theirs)
    for label, wanted in (("all genes", ["all"]), ("the selected genes", ["1%", "5%"])):
        cells = np.array([gap for (_, selection), gap in gaps.items() if selection in wanted])
        page.claim_all(
            f"Table 1, {label}: every cell is within {TOLERANCE}",
            np.abs(cells) <= TOLERANCE,
            "cells",
            _misses(cells, TOLERANCE),
        )
    page.claim_all(
        "F-EBV has the least risk over all genes of the paper's nine methods in settings II to IV",
        [min(methods, key=lambda m: found[s]["all", m]) == "f-ebv" for s in SETTINGS[1:]],
        "settings",
    )
    exact, printed = numbers.EXACT_SAMPLE_RISK, [numbers.published(s, "s²") for s in SETTINGS]
    page.add(
        f"**Table 1: log₁₀ risk**, from {replicates} replicates. The 1% and 5% rows are the genes "
        f"with the smallest sample variances. The last two columns are ours alone: `{BEST_NPMLE}`, "
        "and the Bayes rule that knows the true prior.",
        table(["setting", "genes", *METHODS, "`npmle`", "oracle"], rows),
    )
    page.caveats |= {
        "Table 1, s²": f"Its risk over all genes is exactly log₁₀ 6 = {exact:.3f}, up to "
        f"{max(abs(exact - value) for value in printed):.2f} from the printed cells. Its loss has "
        f"infinite variance, so single runs scatter: ours gave {single_runs}. The table and the "
        f"check use the median of {repeated.size} whole experiments. 95% of those lie from "
        f"{low:.2f} to {high:.2f}, as do {sum(low <= value <= high for value in printed)} of the 4 "
        "printed cells.",
        "Table 1, 1% and 5%": "These turn on the rare gene with a tiny sample variance and a large "
        f"true one. Leaving s² aside, our standard errors reach {noise['1%']:.2f} and "
        f"{noise['5%']:.2f}, against {noise['all']:.2f} for all genes.",
    }


def _table_2(run: Run, page: Section) -> None:
    replicates, rng = run.replicates(200), generator(1)
    rows, gaps, inside = [], [], []
    for setting, theirs in numbers.TABLE_2.items():
        losses = numbers.new_gene_losses(setting, replicates)
        ours = np.log10(losses.mean(axis=1))
        rows.append([setting, *map(beside, ours, theirs)])
        gaps.append(ours - theirs)
        chosen = rng.integers(losses.shape[1], size=(2000, numbers.REPLICATES))
        small_runs = np.log10([loss[chosen].mean(axis=1) for loss in losses])
        low, high = np.quantile(small_runs, [0.005, 0.995], axis=1)
        inside.append((low <= theirs) & (theirs <= high))
    page.claim_all(
        f"Table 2: every cell is within {TOLERANCE}",
        np.abs(gaps) <= TOLERANCE,
        "cells",
        _misses(np.array(gaps), TOLERANCE),
    )
    outside = [f"{list(METHODS)[c]} in {SETTINGS[s]}" for s, c in np.argwhere(~np.array(inside))]
    page.add(
        "**Table 2: log₁₀ risk for a gene outside the fit**, as with `estimate --fit-on`. Each of "
        f"{replicates} fits is scored on 1,000 new genes.",
        table(["setting", *METHODS], rows),
    )
    page.caveats["Table 2"] = (
        f"The paper scores only 500 new genes. {np.sum(inside)} of its {np.size(inside)} cells lie "
        "in the range that holds 99% of our own means of 500."
        + (f" The others are {', '.join(outside)}." if outside else "")
    )


def _table_3(run: Run, page: Section) -> None:
    colon = run.matrix("colon", "tissue")
    if colon is None:
        page.add(skipped("colon"))
        return
    splits, theirs = run.replicates(200), numbers.TABLE_3_COLON
    values, is_tumour = colon[0].to_numpy(), (colon[1] != "normal").to_numpy()
    if is_tumour.tolist() != [False] * 22 + [True] * 40:
        raise SystemExit("The colon data must hold 22 normal arrays, then 40 tumour arrays.")
    found = {
        "even halves": numbers.discordance(values, is_tumour, splits, EVEN_SPLIT),
        "the authors' halves": numbers.discordance(values, is_tumour, splits, SCRIPT_SPLIT),
    }
    rows = [["paper", *map(number, theirs)]]
    for label, shares in found.items():
        ours = np.delete(shares, 1)
        rows.append([f"ours, {label}", *(number(share, 3) for share in ours)])
        page.claim_all(
            f"Table 3, colon, {label}: every cell is within {COLON_TOLERANCE}",
            np.abs(ours - theirs) <= COLON_TOLERANCE,
            "cells",
            f"largest difference {np.abs(ours - theirs).max():.3f}",
        )
    t_interval, *shrunk = found["even halves"]
    by_column = dict(zip(METHODS, shrunk, strict=True))
    fewest = sorted(by_column, key=by_column.__getitem__)[:3]
    page.claim_all(
        "Table 3, colon, even halves: mSmyth, mvash and F-EBV have the fewest discordant decisions",
        [column in fewest for column in ("mSmyth", "mvash", "F-EBV")],
        "methods",
    )
    page.add(
        f"**Table 3: discordant decisions.** The 62 colon arrays of Alon et al. (1999) are halved "
        f"{splits} times. A gene is discordant if its 95% interval excludes 0 in one half only. s² "
        "is the t interval; the others are `--mean-method double:variance=METHOD`. The leukaemia "
        "row needs data that we lack.",
        table(["", *METHODS], rows),
    )
    page.caveats |= {
        "Table 3, the halves": "Even ones have 11 normal and 20 tumour arrays. The authors' "
        "`realdata/Concordance_Colon.R` (github.com/zhaozhg81/FEBV) draws 11 of the first 40 and "
        "20 of the last 22, which parts the 22 normal arrays about 6 to 16.",
        "Table 3, s²": f"In even halves, shrinking only the means takes {t_interval:.3f} to "
        f"{by_column['s²']:.3f}; Smyth's variances then give {by_column['Smyth']:.3f}.",
    }
