"""What decides the numbers besides the data, and where they are computed."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import option

_method = partial(option, scope="shrinkage", heading="Method")
_null = partial(option, scope="test", heading="Null")


@dataclass(frozen=True)
class Analysis:
    method: str = _method("auto", "How variances are shrunk", estimator="variance")
    mean_method: str = _method("auto", "How effects are shrunk", estimator="mean")
    trend: bool = _method(False, "Shrink toward a curve in average expression.")
    level: float = _method(0.95, "The coverage of the intervals.", metavar="L")
    null: str = _null("permutation", "Where p-values come from.", choices=("permutation", "model"))
    permutations: int = _null(1000, "All are enumerated if there are no more.", metavar="N")
    pool_quantile: float = _null(
        0.9, "Genes with a plain F above this quantile stay out of the null.", metavar="Q"
    )
    seed: int = _null(1, "Seeds the random numbers.", metavar="S")
    fdr: float = _null(0.05, "The false discovery rate of the calls.", metavar="Q")

    def __post_init__(self) -> None:
        for flag, share in (("--level", self.level), ("--fdr", self.fdr)):
            if not 0 < share < 1:
                raise UsageError(f"{flag} must lie between 0 and 1, not {share:g}.")
        if not 0 < self.pool_quantile <= 1:
            raise UsageError("--pool-quantile must be above 0 and at most 1.")
        if self.null not in ("permutation", "model"):
            raise UsageError(f"--null must be 'permutation' or 'model', not {self.null!r}.")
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
