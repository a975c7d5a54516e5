"""The options of a run, shared by the command line and the Python API. Imports nothing heavy."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeVar

from shrinkcli.errors import UsageError

Settings = TypeVar("Settings", "Reading", "DesignRequest", "Analysis", "Execution")

DEFAULT_SEED = 1


@dataclass(frozen=True)
class Reading:
    """How to interpret the input files."""

    column: Mapping[str, str] = field(default_factory=dict)  # role → the file's column name
    n: float | None = None
    df: float | None = None
    unequal_variances: bool = False
    log2: bool | None = None  # None: leave as is, but warn if the data look unlogged
    sheet: str | None = None  # the Excel worksheet
    sample_column: str | None = None
    prefix: str | None = None
    exact_text: bool = False

    def __post_init__(self) -> None:
        if self.n is not None and not 1 <= self.n < float("inf"):
            raise UsageError(f"--n must be at least 1, not {self.n:g}.")
        if self.df is not None and not 0 < self.df < float("inf"):
            raise UsageError(f"--df must be a positive number, not {self.df:g}.")


@dataclass(frozen=True)
class DesignRequest:
    """What to ask of a matrix."""

    group: str | None = None
    contrast: tuple[tuple[str, str], ...] = ()  # (target, reference)
    continuous: bool = False
    block: tuple[str, ...] = ()
    covariate: tuple[str, ...] = ()
    random: tuple[str, ...] = ()
    formula: str | None = None
    term: str | None = None
    one_sample: bool = False


@dataclass(frozen=True)
class Analysis:
    """Everything but the data that decides the numbers."""

    method: str = "auto"
    mean_method: str = "auto"
    trend: bool = False
    level: float = 0.95
    null: str = "permutation"
    permutations: int = 1000
    pool_quantile: float = 0.9
    seed: int = DEFAULT_SEED
    fdr: float = 0.05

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
    """Where the permutations run. Never changes the numbers, so it stays out of the record."""

    threads: int | None = None
    scheduler: str | None = None
    progress: bool = False

    def __post_init__(self) -> None:
        if self.threads is not None and self.threads < 1:
            raise UsageError("--threads must be at least 1.")


def pick(kind: type[Settings], options: Mapping[str, Any]) -> Settings:
    """Build one group of settings from a flat mapping of all of a command's options."""
    return kind(**{f.name: options[f.name] for f in fields(kind) if f.name in options})
