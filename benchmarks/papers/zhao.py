"""Zhao's risk curves and Table 1."""

from __future__ import annotations

import numpy as np

from benchmarks.papers.page import (
    SEED,
    Claim,
    Run,
    Section,
    curves,
    image,
    means,
    number,
    skipped,
    table,
    two_group_summary,
)
from shrinkcli.simulation import catalogue
from shrinkcli.simulation.replicates import generator
from shrinkcli.tables import Floats

METHODS = ("double", "single", "none", "double:df=smallest")
SIGNALS = (0, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.99)
SPREADS = (0, 0.25, 0.5, 1)
FIGURES = {
    1: [f"prior=lognormal,spread={spread}" for spread in SPREADS],
    2: [f"prior=inverse-gamma,spread={spread}" for spread in SPREADS],
    3: [f"prior=lognormal,spread={spread},df=2" for spread in SPREADS],
    4: [f"prior=inverse-gamma,spread={spread},df=2" for spread in SPREADS],
    5: [f"spread=0,df={df}" for df in (2, 5, 10, 20)],
}
TABLE_1 = {"none": 0.3243, "single": 0.1115, "double": 0.1035}


def risk_curves(settings: str, replicates: int) -> Floats:
    """Signals × methods: the mean squared error of a gene."""
    found = np.zeros((len(SIGNALS), len(METHODS)))
    for row, signal in enumerate(SIGNALS):
        scenario = catalogue.choose(f"zhao:{settings},signal={signal}")
        for replicate in range(replicates):
            data = scenario.draw(SEED, replicate)
            estimates = [means(m, data.mean, data.variance, data.df).estimate for m in METHODS]
            found[row] += np.square(estimates - data.truth.mean).mean(axis=1)
    return found / replicates


def section(run: Run) -> Section:
    page, replicates = Section("Zhao (2010)"), run.replicates(50)
    found = np.array([[risk_curves(s, replicates) for s in row] for row in FIGURES.values()])
    with run.figure("zhao", *found.shape[:2], sharex=True, sharey="row") as axes:
        for (row, column), panel in np.ndenumerate(axes):
            title = FIGURES[row + 1][column].removeprefix("prior=").replace(",", "\n", 1)
            shown = len(METHODS) if "df=" not in title else 3  # with equal df the last is the first
            curves(panel, SIGNALS, found[row, column, :, :shown], METHODS, title)
            panel.set_xlabel("signal, M" * (row == len(FIGURES) - 1))
            panel.set_ylabel(f"Figure {row + 1}: risk" * (column == 0))

    double, single, none, smallest = np.moveaxis(found, -1, 0)
    for statement, ours, other in (
        ("`double` has less risk than `single`", double, single),
        ("`double` has less risk than `none`", double, none),
        (
            "With unequal df, `double` has less risk than with the smallest df",
            double[:2],
            smallest[:2],
        ),
    ):
        most = ((ours - other) / none[: len(ours)]).max()
        excess = f"at worst more by {most:.2%} of the risk of `none`" if most >= 0 else ""
        page.claim_all(statement, ours < other, "points", excess)
    gap = (single - double)[4].mean(axis=1)
    page.claim_all(
        "Figure 5: the gap from `single` to `double` narrows as the df grow",
        np.diff(gap) < 0,
        "steps",
    )
    page.add(
        "Double shrinkage empirical Bayesian estimation for unknown and unequal variances.",
        f"**Figures 1 to 5.** The scenario is `zhao`: 2,000 genes, {replicates} replicates, and 2 "
        "to 5 df unless given. `double`, `single` and `none` are the paper's SS, SM and NS; "
        "`double:df=smallest` gives every gene the least df.",
        image("zhao", "Risk against the share of signal, for each of the five figures"),
    )
    page.caveats["Figures 1 and 3"] = (
        "Our sample variances are chi-square. The paper's come from a log-normal approximation, "
        "with an estimate of τ² made for it."
    )
    _spike(run, page)
    return page


def _spike(run: Run, page: Section) -> None:
    import pandas as pd

    spike, truth = run.matrix("spike", "group"), run.data / "spike.truth.tsv.gz"
    if spike is None or not truth.exists():
        page.add(skipped("spike"))
        return
    values, is_spiked = spike[0].to_numpy(), (spike[1] == "spike").to_numpy()
    changed = pd.read_csv(truth, sep="\t", index_col=0)["changed"][spike[0].index].to_numpy() > 0

    def estimates(samples: np.ndarray, genes: np.ndarray, welch: bool) -> Floats:
        data = two_group_summary(values[np.ix_(genes, samples)], is_spiked[samples], welch)
        variance = data.variance * data.factor
        return np.array([means(m, data.mean, variance, data.df).estimate for m in TABLE_1])

    rng, draws, everyone = generator(SEED), run.replicates(200), np.arange(is_spiked.size)
    unchanged = []
    for genes in rng.integers(len(values), size=(draws, 2000)):
        unchanged.append(np.nanmean(estimates(everyone, genes, True)[:, ~changed[genes]] ** 2, 1))
    held_out = []
    for first in np.flatnonzero(is_spiked):
        for second in np.flatnonzero(~is_spiked):
            fitted = estimates(np.delete(everyone, [first, second]), np.arange(len(values)), False)
            held_out.append(np.nanmean((fitted - (values[:, first] - values[:, second])) ** 2, 1))
    rows = {
        "paper: squared error, 14,010 probe sets": list(TABLE_1.values()),
        "ours: squared error, unchanged genes only": np.mean(unchanged, axis=0),
        "ours: squared distance to a held-out pair of arrays": np.mean(held_out, axis=0),
    }
    observed = values[:, is_spiked].mean(axis=1) - values[:, ~is_spiked].mean(axis=1)
    page.claims.append(
        Claim(
            "Table 1: the risks on the spike-in data",
            "not measurable: the data give no true fold changes",
            False,
        )
    )
    for label, risks in list(rows.items())[1:]:
        order = " < ".join(f"`{list(TABLE_1)[place]}`" for place in np.argsort(risks))
        statement = (
            f"Table 1's order, `double` < `single` < `none`, by {label.removeprefix('ours: ')}"
        )
        page.claims.append(Claim(statement, order, bool((np.diff(risks) < 0).all())))
    page.add(
        "**Table 1, on the spike-in data of Choe et al. (2005), does not reproduce.** Our first "
        f"row uses {draws} draws of 2,000 genes and Satterthwaite's df, like the paper; its truth "
        "is 0, which favours any shrinkage.",
        table(
            ["", *(f"`{method}`" for method in TABLE_1)],
            [[label, *(number(risk, 4) for risk in risks)] for label, risks in rows.items()],
        ),
    )
    page.caveats["Table 1"] = (
        f"The public data have {len(values):,} probe sets, processed differently, and mark which "
        "were spiked but not by how much. Their fold changes are compressed: the spiked genes' "
        f"mean log₂ ratio is {observed[changed].mean():.2f}, and the mean square of all ratios is "
        f"{np.mean(observed**2):.3f}."
    )
