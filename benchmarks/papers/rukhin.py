"""Rukhin's Figures 1 and 2."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from benchmarks.papers.page import SEED, Claim, Run, Section, curves, image, number, table
from shrinkcli.estimators import registry
from shrinkcli.estimators.method import Choice
from shrinkcli.simulation.heterogeneity import draw_problem, normalised_losses

# From section 5: the t² of Figures 1 and 2, by n, the τ² along their axis, and their rules.
PAPER_T2 = {4: (1, 3, 5, 7.5), 10: (1, 3, 5, 7.5, 9, 11, 14, 16, 19, 22)}
PAPER_TAU2 = tuple(step / 5 for step in range(21))
PAPER_RULES = ("laguerre", "jacobi", "ml", "ml-adjusted")
RULES = (*PAPER_RULES, "bayes")
TABULATED = (0, 1, 2, 4)


class Risk(NamedTuple):
    value: float
    se: float  # of the simulation


def risk_curve(
    rule: Choice, seed: int, draws: int, t2: Sequence[float], tau2: Sequence[float] = PAPER_TAU2
) -> list[Risk]:
    """The risk at each τ², all from the same gamma variates, as in the paper."""
    curve = []
    for value in tau2:
        problem = draw_problem(np.random.default_rng(seed), draws, t2, value)
        losses = normalised_losses(rule, problem, value)
        curve.append(Risk(float(losses.mean()), float(losses.std(ddof=1) / np.sqrt(draws))))
    return curve


def section(run: Run) -> Section:
    page, draws = Section("Rukhin (2014)"), run.replicates(50_000)
    rules = [registry.choose("heterogeneity", name) for name in RULES]
    points = {
        n: [risk_curve(rule, SEED, draws, t2) for rule in rules] for n, t2 in PAPER_T2.items()
    }
    risks = {n: np.array([[p.value for p in curve] for curve in points[n]]).T for n in points}
    largest_se = max(p.se for found in points.values() for curve in found for p in curve)
    with run.figure("rukhin", 1, len(risks)) as axes:
        for figure, (panel, (n, lines)) in enumerate(zip(axes[0], risks.items(), strict=True), 1):
            curves(panel, PAPER_TAU2, lines, RULES, f"Figure {figure}: n = {n}")
            panel.axhline(2 / n, color="black", lw=0.8, ls=":", label="1/N")
            panel.set(xlabel="τ²", ylabel="risk", ylim=(0, None))

    in_paper = [lines[:, : len(PAPER_RULES)] for lines in risks.values()]
    adjusted = PAPER_RULES.index("ml-adjusted")
    page.claim_all(
        "None of the four rules has the least risk at every τ²",
        [np.unique(lines.argmin(axis=1)).size > 1 for lines in in_paper],
        "figures",
    )
    page.claim_all(
        "`ml-adjusted` is the best at τ² = 0 and the worst at τ² = 4",
        [lines[0].argmin() == adjusted == lines[-1].argmax() for lines in in_paper],
        "figures",
    )
    jacobi, laguerre = (risks[10][:, RULES.index(name)] for name in ("jacobi", "laguerre"))
    page.claims.append(
        Claim(
            "At n = 10, `jacobi` is somewhat better than `laguerre`",
            f"mean risk {jacobi.mean():.3f} against {laguerre.mean():.3f}; lower at "
            f"{(jacobi < laguerre).sum()} of {jacobi.size} values of τ²",
            bool(jacobi.mean() < laguerre.mean()),
        )
    )
    rows = [
        [n, tau2, *(number(risk, 3) for risk in lines[PAPER_TAU2.index(tau2)])]
        for n, lines in risks.items()
        for tau2 in TABULATED
    ]
    page.add(
        "Bayes estimators of heterogeneity variance and T-systems.",
        f"**Figures 1 and 2.** The scenario is `rukhin`, with the paper's t² and ν = 1/2: "
        f"{draws:,} draws, and standard errors of at most {largest_se:.3f}. "
        "The first four rules are its "
        "(20), (21), (23) and (25). `laguerre` and `jacobi` stand for the integral `bayes`, which "
        "it does not plot. Their few fixed nodes act as a prior that τ² lies near them, so their "
        "low risk does not carry over to a τ² beyond the last node.",
        image("rukhin", "Risk against the heterogeneity variance, for n = 4 and n = 10"),
        table(["n", "τ²", *(f"`{name}`" for name in RULES)], rows),
    )
    return page
