"""What is done to a matrix before it is fitted."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import partial

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import check_choices, option

_prepare = partial(option, scope="preparation", heading="Input")
FACTORS = r"auto|[0-9]{1,9}(\.0)?"  # a number from Python may arrive as 2.0


@dataclass(frozen=True)
class Preparation:
    counts: bool = _prepare(
        False,
        "The values are RNA-seq counts: filter low genes, take log-CPM, and weight each value by "
        "its expected precision.",
    )
    normalize: str | None = _prepare(
        None,
        "Make the samples comparable. [default: none, or tmm with --counts]",
        choices=("none", "median", "quantile", "tmm"),
    )
    sample_weights: str | None = _prepare(
        None,
        "Give noisy samples less weight. auto estimates the weights without the labels under test; "
        "reml gives limma's, which make false calls among few samples; or name a column of the "
        "sheet.",
        metavar="auto|reml|COLUMN",
    )
    gaps: str | None = _prepare(
        None,
        "Test each gene on the values it has, or take a missing value as evidence of low "
        "abundance, as in proteomics. [default: ignore]",
        choices=("ignore", "low"),
    )
    hidden_factors: str | None = _prepare(
        None,
        "Estimate unmeasured factors, such as an unknown batch, and adjust for them: as many as "
        "stand out, or K. Meant for 8 or more samples in each group.",
        metavar="auto|K",
    )

    def __post_init__(self) -> None:
        check_choices(self)
        if self.normalize == "tmm" and not self.counts:
            raise UsageError(
                "--normalize tmm is for counts. Add --counts, or use --normalize median."
            )
        if self.gaps == "low" and self.counts:
            raise UsageError(
                "--gaps low is for intensities. With --counts, a gene that was not seen has a "
                "count of 0: write that, and drop --gaps."
            )
        if self.hidden_factors is not None and not re.fullmatch(FACTORS, self.hidden_factors):
            raise UsageError(
                "--hidden-factors must be 'auto' or a whole number, such as 2, not "
                f"{self.hidden_factors!r}."
            )

    @property
    def factor_count(self) -> int | None:
        """How many hidden factors are asked for. None leaves it to the data."""
        return None if self.hidden_factors == "auto" else int(float(self.hidden_factors or 0))

    @property
    def normalization(self) -> str:
        return self.normalize or ("tmm" if self.counts else "none")
