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
        "On F-modelling-based empirical Bayes estimation of variances. *Biometrika* 110:69.",
        "The scenario is `kwon-zhao`, with 1,000 genes on 5 df. The loss is (σ²/estimate − 1)².",
        table(["paper", *METHODS], [["`--method`", *(f"`{m}`" for m in METHODS.values())]]),
        "Two things differ from the printed text. In setting III the variance is 4 with "
        "probability 0.6, not 0.4. And `f-ebv` sums over the variances strictly greater than the "
        "gene's, and leaves the 10 largest alone, where equation (5) includes the gene itself.",
    )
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
        "### Table 1: log₁₀ risk",
        f"Ours from {replicates} replicates, with the paper's in brackets. The 1% and 5% rows are "
        f"the genes with the smallest sample variances. `npmle` is `{BEST_NPMLE}`, and the oracle "
        "is the Bayes rule that knows the true prior; the paper has neither.",
        table(["setting", "genes", *METHODS, "`npmle`", "oracle"], rows),
        "- **s² cannot be pinned down by one run.** Its risk over all genes is exactly "
        f"log₁₀ 6 = {exact:.3f} in every setting, which is up to "
        f"{max(abs(exact - value) for value in printed):.2f} from the printed cells. Its loss has "
        "infinite variance at 5 df, so a simulation usually falls short of the exact value and "
        f"sometimes far overshoots it. In {repeated.size} repetitions of the paper's whole "
        f"experiment, the median is {typical:.3f} and 95% lie from {low:.2f} to {high:.2f}; "
        f"{sum(low <= value <= high for value in printed)} of the 4 printed cells are in that "
        "range. The table's s² cells for all genes, and the check, use that median. Our single "
        f"runs in the four settings gave {single_runs}.\n"
        "- **The selected rows are noisy**, here and in the paper: they turn on the rare gene "
        "whose sample variance is tiny while its true one is large. Leaving s² aside, our standard "
        f"errors reach {noise['1%']:.2f} in the 1% rows and {noise['5%']:.2f} in the 5% rows, "
        f"against {noise['all']:.2f} for all genes.\n"
        "- **TW.** `tong-wang` follows Tong & Wang's two-step rule for σ² under Stein loss. Kwon & "
        "Zhao do not say which power, loss or rule they used.\n"
        "- **vash, mvash and REBayes** are R packages with grids and solvers of their own. "
        "`mixture` and `npmle` are separate implementations of their models, not ports, and differ "
        "from them by more than noise. In settings III and IV the paper's vash stays next to "
        "Smyth, while `mixture` does not. A freely fitted prior can also put mass on one very "
        "small sample variance and leave it unshrunk, and that gene's loss can then dominate a "
        "cell.",
    )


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
        "### Table 2: log₁₀ risk for a gene that was not in the fit",
        f"This is `estimate --fit-on`. Each of {replicates} fits is scored on 1,000 new genes.",
        table(["setting", *METHODS], rows),
        "The paper scores one new gene for each fit, 500 in all, so its cells are far noisier "
        f"than ours. {np.sum(inside)} of its {np.size(inside)} cells lie in the range that holds "
        "99% of our own means of 500 genes."
        + (f" The others are {', '.join(outside)}." if outside else ""),
    )


def _table_3(run: Run, page: Section) -> None:
    page.add("### Table 3: discordant decisions on the colon data")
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
        f"The 62 arrays of Alon et al. (1999) are halved {splits} times. A gene is discordant if "
        "its 95% interval excludes 0 in one half only. The s² column is the plain t interval; the "
        "others are `--mean-method double:variance=METHOD`.",
        table(["", *METHODS], rows),
        "Even halves have 11 normal and 20 tumour arrays each. The authors' script "
        "(`realdata/Concordance_Colon.R` in github.com/zhaozhg81/FEBV) draws 11 of the first 40 "
        "arrays and 20 of the last 22. Since the 22 normal arrays come first, that leaves one half "
        "with about 6 of them and the other with about 16.",
        f"In even halves, s² in the shrunk interval gives {by_column['s²']:.3f}, against "
        f"{t_interval:.3f} for the t interval and {by_column['Smyth']:.3f} for Smyth. The step "
        "from the t interval to the first of these is due to shrinking the means, not the "
        "variances. The leukaemia row is not reproduced: its 72 arrays are not among the "
        "reference data.",
    )
