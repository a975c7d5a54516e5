"""What is done to a matrix before it is fitted."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import check_choices, option

_prepare = partial(option, scope="preparation", heading="Input")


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
        "Give noisy samples less weight: estimated from the data, or from a column of the sheet.",
        metavar="auto|COLUMN",
    )

    def __post_init__(self) -> None:
        check_choices(self)
        if self.normalize == "tmm" and not self.counts:
            raise UsageError(
                "--normalize tmm is for counts. Add --counts, or use --normalize median."
            )

    @property
    def normalization(self) -> str:
        return self.normalize or ("tmm" if self.counts else "none")
