"""Which rearrangements of the samples a design allows, and the directions they test.

What is rearranged is the tested part of the design after the nuisance is regressed out of it,
against the residuals of the null model (the "Smith" scheme in Winkler et al. 2014). Without
covariates that is the usual exchange of labels within blocks.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import product

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.design.model import Design, indicators
from shrinkcli.tables import Floats, Ints

# Labels are exchanged within the levels of a factor if this share of the tested columns' variance
# lies within those levels. Otherwise too little could move, and the factor is regressed out.
LEAST_SHARE_WITHIN = 0.9
# Relabellings that resemble the observed one share its large effects. When changed genes lose
# their weight, these relabellings lose their tail too, and the p-values come out too small. So
# their mean squared correlation with the observed labelling may exceed that of a random direction
# by only this much. An exchange that is exact is worth a little more.
MOST_RESEMBLANCE_EXACT, MOST_RESEMBLANCE = 0.2, 0.1


def relabelling_for(design: Design, most: int) -> Relabelling | None:
    """Exchange labels within strata if that moves the test enough, or else among all samples.

    A design without an intercept has its signs flipped instead. None if nothing moves enough.
    """
    nuisance, tested = design.directions()
    everyone = np.zeros(len(tested), dtype=np.int64)
    candidates: list[tuple[tuple[str, ...], Ints | None]] = [((), None)]
    if design.has_intercept:
        candidates = [_strata(design, tested), ((), everyone)]
    for names, strata in candidates:
        scheme = Relabelling(nuisance, tested, strata, names)
        if scheme.moves_enough():
            return scheme.with_at_most(most)
    return None


class Relabelling(Struct, frozen=True):
    """Signed directions in the space of the samples, which are the same for all genes."""

    nuisance: Floats  # orthonormal, samples × p
    tested: Floats  # orthonormal to that, samples × q
    strata: Ints | None  # None: signs are flipped instead
    stratum_names: tuple[str, ...]
    distinct: int = 0
    count: int = 0
    # Every arrangement, the observed one first, if there are few: sample indices, or signs.
    enumerated: Ints | None = None

    @property
    def exact(self) -> bool:
        """Whether the strata account for all of the nuisance."""
        return int(self.nuisance.shape[1]) <= (0 if self.strata is None else self.strata.max() + 1)

    @property
    def independent(self) -> int:
        """Of the arrangements in use, about how many give different statistics."""
        if self.enumerated is None:
            return min(self.count, self.distinct // 2)
        return int(self._first_of_each(self.enumerated).size)

    def without_mirrors(self) -> Relabelling:
        """One of each pair, if reversing the effect turns every arrangement into another."""
        if self.enumerated is None:
            return self
        first = self._first_of_each(self.enumerated)
        if 2 * first.size != self.count:
            return self
        return replace(self, count=first.size, enumerated=self.enumerated[first])

    def _first_of_each(self, arrangements: Ints) -> Ints:
        """The first of each set of arrangements that only rename the groups or reverse the effect.

        Such arrangements span the same space, so two arbitrary vectors project alike on them.
        """
        probe = np.sin(np.outer([1.7, 2.9], np.arange(1.0, len(self.tested) + 1) ** 2))
        signature = np.nan_to_num(((probe @ self._directions(arrangements)) ** 2).sum(axis=2))
        return np.sort(np.unique(np.round(signature, 8), axis=0, return_index=True)[1])

    def moves_enough(self) -> bool:
        """Whether the relabellings differ enough from the observed one.

        They do not where the test rests on a few samples, as a contrast in a loop design does.
        """
        (samples, q), fitted = self.tested.shape, self.nuisance.shape[1]
        at_random = q / (samples - fitted)  # the mean squared correlation of a random direction
        if not self.exact:
            moved = self.directions(np.random.default_rng(0), 1, 513 if samples < 100 else 65)
            overlap = ((self.tested.T @ moved) ** 2).sum(axis=(1, 2)) / q
            return bool(np.nanmean(np.r_[overlap, 1]) - at_random <= MOST_RESEMBLANCE)
        if self.strata is None:
            return True
        parts = (self.tested[self.strata == code] for code in np.unique(self.strata))
        expected = sum(((part.T @ part) ** 2).sum() / max(len(part) - 1, 1) for part in parts) / q
        return bool(expected - at_random <= MOST_RESEMBLANCE_EXACT)

    def with_at_most(self, most: int) -> Relabelling:
        """With every distinct arrangement if there are at most `most`, or else that many drawn."""
        samples, q = self.tested.shape
        if self.strata is None:
            distinct = 2**samples
        else:
            # Samples with the same row of the design are interchangeable.
            rows = np.round(self.tested, 9) + 0.0
            labels = np.unique(rows, axis=0, return_inverse=True)[1].ravel()
            groups = [np.flatnonzero(self.strata == code) for code in np.unique(self.strata)]
            distinct = math.prod(_multinomial(np.bincount(labels[group])) for group in groups)
        if distinct > most:
            return replace(self, distinct=distinct, count=most)
        if self.strata is None:
            enumerated = np.array(list(product((1, -1), repeat=samples)))
        else:
            enumerated = _all_arrangements(groups, labels)
        if q > 1:
            enumerated = enumerated[self._first_of_each(enumerated)]
        return replace(self, distinct=distinct, count=len(enumerated), enumerated=enumerated)

    def directions(self, rng: np.random.Generator, start: int, stop: int) -> Floats:
        """Arrangements × samples × q. Arrangement 0 is the observed one."""
        if self.enumerated is not None:
            return self._directions(self.enumerated[start:stop])
        samples = len(self.tested)
        keys = rng.random((stop - start, samples))
        if self.strata is None:
            drawn, observed = np.where(keys < 0.5, 1, -1), np.ones(samples, dtype=np.int64)
        else:
            drawn, observed = np.empty(keys.shape, dtype=np.int64), np.arange(samples)
            drawn[:, np.argsort(self.strata, kind="stable")] = np.argsort(keys + 2 * self.strata)
        if start == 0:
            drawn[0] = observed
        return self._directions(drawn)

    def _directions(self, arrangements: Ints) -> Floats:
        flips = self.strata is None
        moved = arrangements[:, :, None] * self.tested if flips else self.tested[arrangements]
        moved -= self.nuisance @ (self.nuisance.T @ moved)
        if moved.shape[2] == 1:
            length = np.sqrt((moved**2).sum(axis=1))
            basis = moved / np.maximum(length, 1e-300)[:, None]
        else:
            basis, triangle = np.linalg.qr(moved)
            length = np.abs(np.diagonal(triangle, axis1=1, axis2=2))
        basis[length.min(axis=1) < 1e-6] = np.nan  # this arrangement coincides with the nuisance
        return np.asarray(basis)


def _strata(design: Design, tested: Floats) -> tuple[tuple[str, ...], Ints]:
    """The finest grouping by the design's factors that leaves the tested part free to move.

    In a loop design, array and dye together single out each sample, so only the array is used;
    the dye is then handled like a covariate.
    """
    names: tuple[str, ...] = ()
    strata = np.zeros(len(tested), dtype=np.int64)
    for name in sorted(design.factors, key=lambda name: -design.factors[name].max()):
        codes = design.factors[name]
        finer = np.unique(strata * (codes.max() + 1) + codes, return_inverse=True)[1]
        levels = indicators(finer)
        between = ((levels / np.sqrt(levels.sum(axis=0))).T @ tested) ** 2
        if 1 - between.sum() / design.df_effect >= LEAST_SHARE_WITHIN:
            names, strata = (*names, name), finer
    return names, strata


def _multinomial(counts: Ints) -> int:
    totals = np.cumsum(counts).tolist()
    return math.prod(map(math.comb, totals, counts.tolist()))


def _all_arrangements(groups: list[Ints], labels: Ints) -> Ints:
    """Each row gives every sample the label of some sample in its stratum."""
    example = np.unique(labels, return_index=True)[1]
    within = [list(_multiset_permutations(labels[group].tolist())) for group in groups]
    arranged = np.array([sum(parts, ()) for parts in product(*within)])
    ordered = np.empty_like(arranged)
    ordered[:, np.concatenate(groups)] = arranged
    observed_first = np.argsort((ordered != labels).any(axis=1), kind="stable")
    return np.asarray(example[ordered[observed_first]])


def _multiset_permutations(items: list[int]) -> Iterator[tuple[int, ...]]:
    """Each distinct order once, in lexicographic order."""
    items = sorted(items)
    while True:
        yield tuple(items)
        rise = next((i for i in range(len(items) - 2, -1, -1) if items[i] < items[i + 1]), None)
        if rise is None:
            return
        swap = max(i for i in range(rise + 1, len(items)) if items[i] > items[rise])
        items[rise], items[swap] = items[swap], items[rise]
        items[rise + 1 :] = items[:rise:-1]
