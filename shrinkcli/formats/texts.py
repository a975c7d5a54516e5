"""A column of text that stays in Arrow's memory, at a fifth of the size of Python's strings."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import Any, overload

from pyarrow import compute

from shrinkcli.formats.cells import Cells


class Texts(Sequence[str]):
    """No cell is missing. Single cells are slow to fetch: to visit many, iterate."""

    def __init__(self, cells: Cells) -> None:
        self.cells = cells.combine_chunks() if hasattr(cells, "chunks") else cells

    def __len__(self) -> int:
        return len(self.cells)

    def __iter__(self) -> Iterator[str]:
        texts: list[str] = self.cells.to_pylist()
        return iter(texts)

    @overload
    def __getitem__(self, at: int) -> str: ...

    @overload
    def __getitem__(self, at: slice) -> list[str]: ...

    def __getitem__(self, at: int | slice) -> Any:
        return list(self)[at] if isinstance(at, slice) else self.cells[at].as_py()

    def tally(self) -> Counter[str]:
        texts, counts = compute.value_counts(self.cells).flatten()
        return Counter(dict(zip(texts.to_pylist(), counts.to_pylist(), strict=True)))

    def has_repeats(self) -> bool:
        return len(compute.unique(self.cells)) < len(self)

    def has_empty(self) -> bool:
        return bool(compute.min(compute.binary_length(self.cells)).as_py() == 0)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Texts | list) and list(self) == list(other)

    def __repr__(self) -> str:
        return f"Texts({list(self)})"
