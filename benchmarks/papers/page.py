"""What the papers' sections share: the run's settings, Markdown, figures and the estimators."""

from __future__ import annotations

import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from shrinkcli.estimators import registry
from shrinkcli.estimators.mean.base import MeanFit
from shrinkcli.estimators.mean_shrinkage import shrink_means
from shrinkcli.estimators.shrinkage import GeneVariances, shrink
from shrinkcli.models.summary import Summary
from shrinkcli.tables import Floats

SEED = 1
QUICK_DIVISOR = 10
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#555555")
MARKERS = "os^Dx"


@dataclass(frozen=True)
class Claim:
    """Something that a paper or this project states, and what the simulation made of it."""

    statement: str
    found: str
    holds: bool


@dataclass
class Section:
    title: str
    blocks: list[str] = field(default_factory=list)  # of Markdown
    claims: list[Claim] = field(default_factory=list)
    checks: list[Claim] = field(default_factory=list)  # that fail the run
    caveats: dict[str, str] = field(default_factory=dict)  # by what they are about

    def add(self, *blocks: str) -> None:
        self.blocks += blocks

    def claim_all(self, statement: str, holds: Any, unit: str, detail: str = "") -> None:
        """A claim about every one of several cases."""
        found = f"{np.sum(holds)} of {np.size(holds)} {unit}{detail and '; '}{detail}"
        self.claims.append(Claim(statement, found, bool(np.all(holds))))


@dataclass
class Run:
    quick: bool
    data: Path  # the outside data sets; may not exist
    figures: dict[str, bytes] = field(default_factory=dict)

    def replicates(self, full: int) -> int:
        return max(full // QUICK_DIVISOR, 2) if self.quick else full

    @contextmanager
    def figure(self, name: str, rows: int, columns: int, **shared: Any) -> Iterator[Any]:
        """A grid of axes, with one legend for all, kept as a small PNG."""
        from matplotlib.figure import Figure
        from PIL import Image

        size = (max(2.7 * columns, 8.4), 2.1 * rows + (1.3 if rows == 1 else 0.6))
        figure = Figure(figsize=size, layout="constrained")
        axes = figure.subplots(rows, columns, squeeze=False, **shared)
        yield axes
        for panel in axes.flat:
            panel.spines[["top", "right"]].set_visible(False)
            panel.title.set_fontsize(10)
        lines, labels = axes[0, 0].get_legend_handles_labels()
        figure.legend(lines, labels, loc="outside upper center", ncols=len(labels), frameon=False)
        drawn, small = io.BytesIO(), io.BytesIO()
        figure.savefig(drawn, format="png", dpi=90)
        palette = Image.open(drawn).convert("RGB").quantize(64, Image.Quantize.FASTOCTREE)
        palette.save(small, "png", optimize=True)
        self.figures[f"{name}.png"] = small.getvalue()

    def matrix(self, name: str, column: str) -> tuple[Any, Any] | None:
        """An outside matrix and a column of its sheet, as pandas objects."""
        import pandas as pd

        paths = self.data / f"{name}.tsv.gz", self.data / f"{name}.samples.tsv"
        if not all(path.exists() for path in paths):
            return None
        values, sheet = (pd.read_csv(path, sep="\t", index_col=0) for path in paths)
        return values, sheet.loc[values.columns, column]


def skipped(name: str) -> str:
    return f"**Skipped**: the `{name}` data were not found under `SHRINKCLI_REFERENCE`."


def image(name: str, description: str) -> str:
    return f"![{description}](figures/{name}.png)"


def curves(panel: Any, x: Any, lines: Any, labels: Sequence[str], title: str) -> None:
    """One line for each column of `lines`."""
    for y, label, colour, marker in zip(lines.T, labels, COLOURS, MARKERS, strict=False):
        panel.plot(x, y, color=colour, marker=marker, ms=4, mfc="none", lw=1, label=label)
    panel.set_title(title)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def number(value: float, digits: int = 2) -> str:
    return f"{round(value, digits) + 0.0:.{digits}f}".replace("-", "−")


def beside(ours: float, published: float, digits: int = 2) -> str:
    return f"{number(ours, digits)} ({number(published, digits)})"


def variances(method: str, data: Any, reference: Any = None) -> Floats:
    """`estimate --method`, for anything with a `variance` and a `df`."""
    fit_on = reference and GeneVariances(reference.variance, reference.df)
    genes = GeneVariances(data.variance, data.df)
    return shrink(registry.choose("variance", method), genes, reference=fit_on).variance


def means(method: str, mean: Floats, variance: Floats, df: Floats) -> MeanFit:
    """`estimate --method sample --mean-method`."""
    plain = shrink(registry.choose("variance", "sample"), GeneVariances(variance, df))
    found = shrink_means(registry.choose("mean", method), mean, np.ones(mean.size), plain, 0.95)
    return MeanFit(found.estimate, found.lower, found.upper)


def two_group_summary(values: Floats, is_target: Any, welch: bool = False) -> Summary:
    from shrinkcli.design.model import Design
    from shrinkcli.resampling.fitting import fit_design

    count = len(is_target)
    tested, intercept = np.asarray(is_target, float)[:, None], np.ones((count, 1))
    design = Design("", "", np.arange(count), tested, intercept, unequal_variances=welch)
    return fit_design(values, design, resample=False)[0]
