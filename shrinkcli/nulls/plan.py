"""A null that is ready to be counted."""

from __future__ import annotations

from msgspec import Struct

from shrinkcli.counting.kernel import Kernel, KnownCounts
from shrinkcli.counting.thresholds import Ranking
from shrinkcli.nulls.tail import TailModel
from shrinkcli.resampling.schemes import Scheme


class Plan(Struct, frozen=True):
    scheme: Scheme
    kernel: Kernel
    ranking: Ranking  # says which of the kernel's counts belongs to which gene
    tail: TailModel | None = None
    unchanged_share: float | None = None

    @property
    def closed_form(self) -> bool:
        return isinstance(self.kernel, KnownCounts)
