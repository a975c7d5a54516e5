"""Saying how a gene table was read, and warning where its numbers suggest another reading."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
from scipy import special

from shrinkcli.inputs.moments import Moments, df_from_sizes
from shrinkcli.inputs.roles import SPREADS, Roles
from shrinkcli.inputs.scale import looks_like_ratios, looks_like_signed_folds, looks_unlogged
from shrinkcli.inputs.spellings import is_sample_variance
from shrinkcli.log import Log, counted, listing, pasted
from shrinkcli.settings import Reading
from shrinkcli.tables import Floats

PROBED_GENES = 20_000
# Effects are "far too small" if most are below this share of the median size of pure noise.
# Reading a pooled variance as the mean's leaves them at √(1/n₁ + 1/n₂) of it: 0.71 for two groups
# of 4, and 0.63 for two of 5.
SMALL_SHARE_OF_NOISE = 0.75
# The name of a group's size: n1, n_ctrl, nA, treated.n.
_GROUP_SIZE = re.compile(r"[nN]([\W_].+|\d+)|n[A-Z].*|.+[\W_][nN]")


def tell_variance_reading(
    roles: Roles, numbers: Mapping[str, Floats], moments: Moments, reading: Reading, for_meta: bool
) -> None:
    """For a table with one spread, which may be the mean's, one group's, or pooled over two."""
    grid, log = roles.grid, roles.log
    if reading.unequal_variances:
        log.warn("--unequal-variances has no effect: the table has no two groups side by side.")
    if "mean_square" in roles.used:
        return
    spread = next(role for role in SPREADS if role in roles.used)
    name = grid.label(roles.used[spread])
    has_sizes = bool(numbers.keys() & {"n", "n_1"})
    if reading.variance_of_mean:
        log.info(f"{name!r} is read as the spread of the mean itself, as stated.")
    elif has_sizes and spread != "se":
        _tell_sample_variance(roles, name, numbers, moments)
    elif "variance_factor" in roles.used:
        if not for_meta and spread != "se":
            log.info(f"{name!r} is the variance of the mean, so --n is not needed.")
    else:
        _tell_variance_of_mean(roles, spread, moments, for_meta)


def _tell_sample_variance(
    roles: Roles, name: str, numbers: Mapping[str, Floats], moments: Moments
) -> None:
    table, log, is_pooled = roles.grid.name, roles.log, "n_1" in numbers
    if is_pooled:
        log.info(f"{name!r} is read as pooled over two groups, and the mean as their difference.")
    else:
        log.info(f"{name!r} is read as the spread among n replicates, not that of their mean.")
    if "variance_factor" in roles.used:
        log.warn(
            f"{table} has a column 'variance_factor', so {name!r} is probably that of the mean "
            "already, and dividing it by n makes it too small. Drop --n.",
            grave=True,
        )
        return
    assert moments.df is not None
    df, expected = moments.df, df_from_sizes(numbers)
    misfits = (abs(df - expected) > 0.01) & (df > 0)
    if not misfits.any():
        return
    first = int(misfits.argmax())
    sizes = (
        f"groups of {numbers['n_1'][first]:g} and {numbers['n_2'][first]:g} have"
        if is_pooled
        else f"one group of {numbers['n'][first]:g} has"
    )
    text = (
        f"{table}: the df of {counted(int(misfits.sum()), 'row')} do not fit n: row {first + 1} "
        f"has {df[first]:g} df, where {sizes} {expected[first]:g}. "
    )
    if misfits.mean() < 0.5:
        log.warn(text + "Give each gene's own sizes in a column n, or in columns n_1 and n_2.")
    elif is_pooled:
        log.warn(
            f"{text}That is right if the variance is from a model with further groups or blocks. "
            f"Otherwise: {_readings(name, df)}"
        )
    else:
        log.warn(f"{text}The p-values may be far too small. {_readings(name, df)}", grave=True)


def _tell_variance_of_mean(roles: Roles, spread: str, moments: Moments, for_meta: bool) -> None:
    grid, log = roles.grid, roles.log
    name = grid.label(roles.used[spread])
    unused = (title for i, title in enumerate(grid.header) if i not in roles.taken)
    sizes = [title for title in unused if _GROUP_SIZE.fullmatch(title)]
    read_as = f"{name!r} is read as the {'variance' if spread == 'variance' else 'standard error'}"
    opening = f"{grid.name}: {read_as} of the mean, but"
    readings = _readings(name, moments.df)
    if spread == "se":
        readings = (
            f"If it is the standard deviation among replicates, add --column {pasted('sd=' + name)}"
            " with --n N for one group, or --n A,B for two. If not, add --variance-of-mean."
        )
    if (share := _size_beside_noise(moments)) is not None:
        log.warn(
            f"{opening} the effects are then only {share:.0%} as large as noise alone would make "
            f"them, so real changes may be missed. {readings}",
            grave=True,
        )
    elif spread == "se":
        return
    elif is_sample_variance(name):
        log.warn(f"{opening} its name suggests the variance among replicates. {readings}", True)
    elif len(sizes) == 2 and name.casefold() != "vi":
        flags = pasted("--column", f"n_1={sizes[0]}", "--column", f"n_2={sizes[1]}")
        log.warn(
            f"{opening} {listing(sizes)} look like the sizes of two groups. If the reading is "
            f"right, add --variance-of-mean. If the variance is pooled over the groups, add {flags}"
        )
    elif not for_meta:
        log.info(
            f"{read_as} of the mean. If it is the variance among replicates, give their number "
            "with --n N, or --n A,B for a difference of two groups."
        )


def _readings(name: str, df: Floats | None) -> str:
    """The flags for each reading, with the sizes that the df imply."""
    one, two, unequal = "N", "A,B", ""
    known = np.zeros(0) if df is None else df[df > 0]
    if known.size and (usual := float(np.median(known))).is_integer() and usual < 1e6:
        total = int(usual) + 2
        one, two = str(total - 1), f"{total // 2},{total - total // 2}"
        unequal = " (or their true sizes)"
    return (
        f"If the mean is a difference of two groups and {name!r} is pooled over them, give "
        f"--n {two}{unequal}. If both are from one group, or from paired differences, give "
        f"--n {one}. If {name!r} is the spread of the mean itself, give --variance-of-mean."
    )


def _size_beside_noise(moments: Moments) -> float | None:
    """The median |t| as a share of that of pure noise, if it is clearly far too small.

    Without any true effect, half of the genes exceed the median of |t|, and true effects only add
    to them. "Clearly" is a sign test at three standard errors.
    """
    if moments.mean is None or moments.df is None:
        return None
    usable = np.flatnonzero((moments.variance > 0) & (moments.df > 0) & ~np.isnan(moments.mean))
    usable = usable[:: max(1, usable.size // PROBED_GENES)]
    dfs, which = np.unique(moments.df[usable], return_inverse=True)
    noise = np.sqrt(moments.variance[usable]) * special.stdtrit(dfs, 0.75)[which]
    with np.errstate(all="ignore"):
        shares = abs(moments.mean[usable]) / noise
    below_noise = np.count_nonzero(shares < 1)
    if below_noise <= (shares.size + 3 * np.sqrt(shares.size)) / 2:
        return None
    share = float(np.median(shares))
    return share if share < SMALL_SHARE_OF_NOISE else None


def warn_about_scale(name: str, numbers: Mapping[str, Floats], log: Log) -> None:
    columns = [numbers[role] for role in ("mean", "mean_1", "mean_2") if role in numbers]
    if not columns:
        return
    means = np.concatenate(columns)
    means = means[~np.isnan(means)]
    probe = means[:: max(1, means.size // PROBED_GENES)]
    if "mean" in numbers and looks_like_ratios(probe):
        problem = (
            "like unlogged ratios (the means are all positive, and near 1). They are tested "
            "against 0, so an unchanged gene is called up"
        )
    elif "mean" in numbers and looks_like_signed_folds(probe):
        problem = (
            "like signed fold changes (no mean lies between −1 and 1). They are tested against 0, "
            "so an unchanged gene is called changed"
        )
    elif looks_unlogged(abs(means)):
        problem = f"unlogged (means reach {abs(means).max():,.6g})"
    else:
        return
    log.warn(
        f"{name} looks {problem}. Summarise logs, or give the matrix with --log2. If the scale is "
        "right, --no-log2 silences this.",
        grave=True,
    )
