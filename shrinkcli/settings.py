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

    def check(self, contrasts_file: bool, unequal_variances: bool) -> None:
        """Refuse flags that contradict one another, or that would be silently ignored."""
        questions = {
            "--group": self.group is not None,
            "--contrasts": contrasts_file,
            "--formula": self.formula is not None,
            "--one-sample": self.one_sample,
        }
        asked = [flag for flag, given in questions.items() if given]
        if not asked:
            raise UsageError(
                "For a matrix, say what to test: --group COLUMN, --contrasts FILE, --formula F "
                "or --one-sample."
            )
        if len(asked) > 1:
            raise UsageError(f"{' and '.join(asked)} each say what to test; give only one.")
        for flag, given, needed in (
            ("--contrast", self.contrast, "--group"),
            ("--continuous", self.continuous, "--group"),
            ("--term", self.term, "--formula"),
        ):
            if given and not questions[needed]:
                raise UsageError(f"{flag} needs {needed}.")
        if self.contrast and self.continuous:
            raise UsageError("--contrast compares levels, so it cannot go with --continuous.")
        for target, reference in self.contrast:
            if target == reference:
                raise UsageError(f"--contrast needs two different levels, not {target!r} twice.")
            if self.contrast.count((target, reference)) > 1:
                raise UsageError(f"--contrast {target} {reference} is given twice.")
        for column in self.columns:
            if self.columns.count(column) > 1:
                raise UsageError(
                    f"Column {column!r} is given twice. A column can have only one of the roles "
                    "--group, --block, --covariate and --random."
                )
        adjusted = self.block or self.covariate or self.random
        if unequal_variances and (adjusted or self.continuous or self.formula or self.one_sample):
            raise UsageError(
                "--unequal-variances compares two plain groups: it takes no blocks, covariates, "
                "random factors, slope, formula or --one-sample."
            )

    @property
    def columns(self) -> list[str]:
        """The sheet's columns that are named outside a formula."""
        group = [] if self.group is None else [self.group]
        return [*group, *self.block, *self.covariate, *self.random]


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
