"""Which rows of a matrix stand for the genes, and which of them belong to each set."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np
from msgspec import Struct
from scipy import sparse

from shrinkcli.tables import Floats, Ints, Matrix


class Background(Struct, frozen=True):
    """The genes that the sets are compared with: one row of the matrix for each."""

    rows: Ints  # increasing
    place: dict[str, int]  # of each name, in `rows`

    @classmethod
    def of(cls, names: Sequence[Sequence[str]], usable: Ints, average: Floats) -> Background:
        """Of the usable rows that bear a name, the one with the highest average stands for it.

        A row with several names stands only for those that have no row to themselves.
        """
        is_shared = np.array([len(names[row]) > 1 for row in usable.tolist()], dtype=bool)
        row_of: dict[str, int] = {}
        for row in usable[np.lexsort((-average[usable], is_shared))].tolist():
            for name in names[row]:
                row_of.setdefault(name, row)
        rows, places = np.unique(np.array(list(row_of.values()), np.int64), return_inverse=True)
        return cls(rows, dict(zip(row_of, places.tolist(), strict=True)))

    def places(self, names: Iterable[str]) -> Ints:
        found = {self.place[name] for name in names if name in self.place}
        return np.array(sorted(found), dtype=np.int64)


class Membership(Struct, frozen=True):
    sizes: Ints
    averaging: sparse.csr_matrix  # sets × genes, with 1 / size at each member

    @classmethod
    def of(cls, members: Sequence[Ints], genes: int) -> Membership:
        sizes = np.array([places.size for places in members])
        entries = np.repeat(1 / sizes, sizes), np.concatenate(members), np.r_[0, sizes.cumsum()]
        return cls(sizes, sparse.csr_matrix(entries, shape=(sizes.size, genes)))

    def means(self, values: Matrix) -> Floats:
        """Each set's mean of the rows of `values`."""
        return np.asarray(self.averaging @ values)

    @property
    def share_of_genes(self) -> Floats:
        return np.asarray(self.sizes / self.averaging.shape[1])

    @property
    def sampling_variance(self) -> Floats:
        """Of the mean of as many genes drawn at random, if the genes' values have variance 1."""
        return np.asarray((1 - self.share_of_genes) / self.sizes)
