"""The counts of a null, which add up over shards, and the p-values that they give."""

from __future__ import annotations

from typing import Protocol

from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.tables import Bools, Floats, Ints


class Tail(Protocol):
    """A `TailModel`, or its counterpart in a shard of an older format."""

    @property
    def resolution(self) -> float: ...

    def p_values(
        self, counted_at_genes: Floats, counted_at_grid: Floats
    ) -> tuple[Floats, Bools]: ...


class Maxima(Struct, frozen=True):
    """The counts of maxT."""

    reaching: Ints  # for each gene, the resamples whose largest score reaches its own
    resamples: int
    least_share: float  # the smallest adjusted p-value that the design allows

    def __add__(self, other: Maxima) -> Maxima:
        resamples = self.resamples + other.resamples
        return replace(self, reaching=self.reaching + other.reaching, resamples=resamples)


class Tally(Struct, frozen=True):
    """How much of the pool reaches each gene's score, and each score of a fixed grid."""

    at_genes: Ints  # sides of the test × genes
    pool_size: int
    at_grid: Ints
    tail: Tail | None = None  # None for the fixed pool, whose counts are used as they are
    maxima: Maxima | None = None

    def __add__(self, other: Tally) -> Tally:
        return replace(
            self,
            at_genes=self.at_genes + other.at_genes,
            pool_size=self.pool_size + other.pool_size,
            at_grid=self.at_grid + other.at_grid,
            maxima=self.maxima and other.maxima and self.maxima + other.maxima,
        )

    @property
    def resolution(self) -> float:
        return 1 / (1 + self.pool_size) if self.tail is None else self.tail.resolution

    @property
    def distinct_scores(self) -> int:
        return self.pool_size if self.tail is None else round(1 / self.resolution)

    def tails(self) -> tuple[Floats, Bools | None]:
        """The two-sided tail probabilities, and which of them are extrapolated."""
        if self.tail is None:
            return (1 + self.at_genes) / (1 + self.pool_size), None
        return self.tail.p_values(self.at_genes / self.pool_size, self.at_grid / self.pool_size)
