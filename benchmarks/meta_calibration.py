"""Print the calibration tables of docs/meta.md: python benchmarks/meta_calibration.py"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from msgspec.structs import replace

from shrinkcli.estimators import registry
from shrinkcli.estimators.shrinkage import shrink_table
from shrinkcli.meta_analysis.combining import combine
from shrinkcli.simulation.heterogeneity import SimulatedStudies, draw_studies, performance

GENES = 20_000
BAYES, ML = (registry.choose("heterogeneity", name) for name in ("bayes", "ml"))
SCORES = (
    "false positives",
    "coverage",
    "of changed genes",
    "power",
    "HK false positives",
    "HK power",
)
TAU2 = (0, 0.3, 1, 3, 10, 1000)
UNEVEN = (("constant", 1), ("varied", 1), ("rare", 30), ("changed", 4))

Row = Sequence[object]


def draw(studies: int, tau2: float, ratio: float, pattern: str = "relative") -> SimulatedStudies:
    return draw_studies(np.random.default_rng(studies), GENES, studies, tau2, ratio, pattern)


def scores(data: SimulatedStudies) -> list[str]:
    ours, usual = performance(BAYES, data), performance(ML, data, hartung_knapp=True)
    shares = (ours.false_positives, ours.coverage, ours.coverage_changed, ours.power)
    return [percent(share) for share in (*shares, usual.false_positives, usual.power)]


def known_variances() -> Iterator[Row]:
    for ratio, studies, tau2 in product((10, 100), (4, 6, 10), (0, 1, 1000)):
        yield ratio, studies, tau2, *scores(draw(studies, tau2, ratio))


def uneven_tau2() -> Iterator[Row]:
    for (pattern, tau2), studies in product(UNEVEN, (4, 10)):
        yield pattern, studies, *scores(draw(studies, tau2, 10, pattern))


def estimated_variances() -> Iterator[Row]:
    """Each variance is estimated on 4 df, as from 3 samples against 3, and then shrunk."""
    df = np.full(GENES, 4.0)
    for studies, tau2 in product((4, 10), (0, 1)):
        data = draw(studies, tau2, 10)
        noise = np.random.default_rng(0).chisquare(4, data.variance.shape) / 4
        shrunk = [shrink_table(column, df) for column in (data.variance * noise).T]
        yield studies, tau2, *scores(replace(data, variance=np.column_stack(shrunk)))


def by_true_tau2() -> Iterator[Row]:
    """False positives within each fifth of the unchanged genes, by τ² over their variances."""
    for studies in (4, 10):
        data = draw(studies, 1, 10, "varied")
        unchanged = data.true_mean == 0
        order = np.argsort((data.true_tau2 / data.variance.mean(axis=1))[unchanged])
        rejected = combine(data.effect, data.variance, BAYES).p_value[unchanged][order] < 0.05
        yield studies, *(percent(fifth.mean()) for fifth in np.array_split(rejected, 5))


def genes_alone() -> Iterator[Row]:
    """The most false positives over τ², and the power at τ² = 1, without the learned prior."""
    for studies in (2, 3, 4, 6, 10):
        cells = []
        for rule, ratio in ((BAYES, 10), (BAYES, 100), (ML, 4), (ML, 10), (ML, 100)):
            runs = {t: performance(rule, draw(studies, t, ratio), hartung_knapp=True) for t in TAU2}
            worst = max(run.false_positives for run in runs.values())
            cells.append(f"{percent(worst)} ({100 * runs[1].power:.0f})")
        yield studies, *cells


def percent(share: float) -> str:
    return f"{100 * share:.1f}"


def show(header: Sequence[str], rows: Iterator[Row]) -> None:
    print("|", " | ".join(header), "|")
    print("|---" * len(header) + "|")
    for row in rows:
        print("|", " | ".join(map(str, row)), "|", flush=True)
    print()


if __name__ == "__main__":
    show(("ratio", "studies", "τ²", *SCORES), known_variances())
    show(("τ²", "studies", *SCORES), uneven_tau2())
    show(("studies", "τ²", *SCORES), estimated_variances())
    show(("studies", "lowest τ²", "2nd", "3rd", "4th", "highest τ²"), by_true_tau2())
    alone = ("`bayes`, 10", "`bayes`, 100", "`ml`, 4", "`ml`, 10", "`ml`, 100")
    show(("studies", *alone), genes_alone())
