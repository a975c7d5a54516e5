"""What decides the numbers besides the data, and where they are computed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import check_choices, option

FAMILY_WISE = {"holm": "Holm", "maxt": "maxT"}  # the adjustments that bound any false call

_method = partial(option, scope="shrinkage", heading="Method")
_null = partial(option, scope="test", heading="Null")


@dataclass(frozen=True)
class Analysis:
    method: str = _method("auto", "How variances are shrunk", estimator="variance")
    mean_method: str = _method("auto", "How effects are shrunk", estimator="mean")
    trend: bool | None = _method(
        None,
        "Shrink each variance toward that of genes with a like average. [default: under --method "
        "auto, if the data show such a trend]",
        type=bool,
        negatable=True,
    )
    trend_on: str | None = _method(
        None,
        "Let that trend follow a column of the input, such as a peptide count.",
        metavar="COLUMN",
    )
    level: float = _method(0.95, "The coverage of the intervals.", metavar="L")
    null: str = _null(
        "permutation",
        "Take p-values from relabelling the samples, or from normal theory as limma does.",
        choices=("permutation", "model"),
    )
    permutations: int = _null(1000, "The most relabellings to try.", metavar="N")
    pool_quantile: float | None = _null(
        None,
        "Build the null from the genes whose plain F is under this quantile. [default: weight all "
        "genes by their chance of being unchanged]",
        type=float,
        metavar="Q",
    )
    seed: int = _null(1, "Seeds the random numbers.", metavar="S")
    fdr: float = _null(0.05, "Call genes whose adjusted p-value is at most Q.", metavar="Q")
    adjust: str = _null(
        "bh",
        "How p-values are adjusted. bh, by and storey bound the share of false calls; holm and "
        "maxt the chance of any.",
        choices=("bh", "by", "holm", "storey", "maxt"),
    )
    min_effect: float = _null(
        0.0, "Test that the effect's size exceeds LFC, such as 1 for twofold.", metavar="LFC"
    )

    def __post_init__(self) -> None:
        for flag, share in (("--level", self.level), ("--fdr", self.fdr)):
            if not 0 < share < 1:
                raise UsageError(f"{flag} must lie between 0 and 1, not {share:g}.")
        check_choices(self)
        if self.pool_quantile is not None and not 0 < self.pool_quantile <= 1:
            raise UsageError("--pool-quantile must be above 0 and at most 1.")
        if self.adjust == "maxt" and self.null == "model":
            raise UsageError(
                "--adjust maxt needs permutations. With --null model, use --adjust holm."
            )
        if not 0 <= self.min_effect < 1e100:
            raise UsageError(f"--min-effect is a size, from 0 up, not {self.min_effect:g}.")
        if self.trend_on is not None and self.trend is False:
            raise UsageError("--trend-on asks for a trend, so it cannot go with --no-trend.")
        if self.permutations < 2:
            raise UsageError("--permutations must be at least 2. To do none, use --null model.")
        if self.seed < 0:
            raise UsageError("--seed must not be negative.")


@dataclass(frozen=True)
class Execution:
    """Never changes the numbers, so it stays out of the record."""

    threads: int | None = option(
        None,
        "Use at most N threads. [default: the CPUs this process may use]",
        scope="threads",
        heading="Cluster",
        type=int,
        metavar="N",
    )
    scheduler: str | None = _null(
        None, "Permute on a Dask cluster.", heading="Cluster", metavar="ADDRESS_OR_FILE"
    )
    progress: bool = False

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise UsageError("--threads must be at least 1.")
