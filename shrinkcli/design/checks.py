"""Whether a design can answer its question, and if not, which columns are to blame."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from shrinkcli.design.model import indicators, rank
from shrinkcli.design.sheet import Sheet
from shrinkcli.design.terms import Terms
from shrinkcli.errors import DataError
from shrinkcli.log import counted, listing
from shrinkcli.tables import Floats, Ints


def check_estimable(terms: Terms, fixed: Floats, sheet: Sheet) -> None:
    """Refuse an effect that the `fixed` nuisance explains, or a model with no df for error."""

    def confounded(parts: Sequence[Floats]) -> bool:
        others = np.hstack([fixed[:, :0], *parts])
        return rank(others, terms.tested) - rank(others) < int(terms.tested.shape[1])

    if confounded([fixed]):
        # Name only the columns that the confounding needs.
        culprits = dict(terms.nuisance)
        for name in filter(None, terms.nuisance):
            if confounded([part for other, part in culprits.items() if other != name]):
                del culprits[name]
        if names := list(filter(None, culprits)):
            raise DataError(
                f"{sheet.name}: {terms.name or 'the mean'!r} is confounded with {listing(names)}: "
                f"their effects cannot be told apart, so {terms.label!r} cannot be estimated. "
                "Leave one out of the design. If it marks subjects with technical replicates, give "
                "it as --random."
            )
        raise DataError(
            f"{sheet.name}: {terms.name!r} cannot be estimated, because it does not vary or one "
            "of its combinations of levels has no sample. Test a simpler term."
        )
    if rank(fixed, terms.tested) >= sheet.rows.size:
        names = list(filter(None, [terms.name, *terms.nuisance]))
        raise DataError(
            f"{sheet.name}: no replicates, so no variance. Fitting {listing(names) or 'the mean'} "
            f"uses up all {counted(sheet.rows.size, 'sample')}. Add replicates or fit less."
        )


def random_factors(
    terms: Terms, fixed: Floats, sheet: Sheet, columns: Sequence[str]
) -> dict[str, Ints]:
    """The codes of the random factors, each checked to have a variance that can be estimated."""
    random: dict[str, Ints] = {}
    for column in columns:
        levels, codes = sheet.factor(column)
        members = indicators(codes)
        if len(levels) == codes.size:
            sheet.log.warn(
                f"--random {column} has one sample in each level, so it is the error itself and "
                "is left out."
            )
        elif rank(fixed, terms.tested, members) == rank(fixed, terms.tested):
            names = list(filter(None, [terms.name, *terms.nuisance]))
            raise DataError(
                f"{sheet.name}: the random factor {column!r} is confounded with "
                f"{listing(names) or 'the mean'}, which leaves no replicate levels to estimate "
                "its variance from. Add subjects, or leave one of the columns out."
            )
        else:
            for other, others in random.items():
                if rank(members, indicators(others)) == len(levels) == others.max() + 1:
                    raise DataError(
                        f"{sheet.name}: the random factors {other!r} and {column!r} group the "
                        "samples in the same way. Give only one."
                    )
            _warn_if_labels_restart(terms, sheet, column, codes)
            random[column] = codes
    return random


def _warn_if_labels_restart(terms: Terms, sheet: Sheet, column: str, codes: Ints) -> None:
    """Mouse 1 of one strain is often not mouse 1 of the next, and the sheet cannot tell us."""
    groups = np.unique(terms.tested, axis=0, return_inverse=True)[1].ravel()
    cells = indicators(codes).T @ indicators(groups)
    if cells.shape[1] > 1 and cells.min() > 1:
        sheet.log.warn(
            f"Every level of {column!r} has replicates in every level of {terms.name!r}, and is "
            "taken as one subject measured under all of them. If the labels restart in each "
            "group, make them unique."
        )


def check_two_replicated_groups(terms: Terms, sheet: Sheet) -> None:
    if terms.tested.shape[1] > 1:
        raise DataError(
            f"--unequal-variances compares two groups, and column {terms.name!r} has "
            f"{terms.tested.shape[1] + 1}. Name two with --contrast."
        )
    if min(terms.tested.sum(), (1 - terms.tested).sum()) < 2:
        raise DataError(
            f"{sheet.name}: a group of {terms.name!r} has no replicates, so no variance of its "
            "own. Drop --unequal-variances."
        )
