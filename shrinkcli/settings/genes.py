"""How the rows of a matrix are turned into genes, and the genes into sets."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from shrinkcli.errors import UsageError
from shrinkcli.settings.option import option

_sets = partial(option, scope="test", heading="Gene sets")


@dataclass(frozen=True)
class Genes:
    collapse: str | None = option(
        None,
        "Make one row of all that share a symbol in this column. Counts are summed; otherwise the "
        "row with the highest average is kept.",
        scope="matrix",
        heading="Input",
        metavar="COLUMN",
    )
    sets_on: str | None = _sets(
        None, "The column that names the genes as --sets does. [default: the IDs]", metavar="COLUMN"
    )
    min_set_size: int = _sets(10, "Test only sets with at least N measured genes.", metavar="N")
    max_set_size: int = _sets(500, "Test only sets with at most N measured genes.", metavar="N")

    def __post_init__(self) -> None:
        if self.min_set_size < 2:
            raise UsageError("--min-set-size must be at least 2.")
        if self.max_set_size < self.min_set_size:
            raise UsageError(
                f"--max-set-size {self.max_set_size} is below --min-set-size {self.min_set_size}."
            )
