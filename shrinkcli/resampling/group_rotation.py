"""The resampling scheme for two groups with unequal variances."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from shrinkcli.models.summary import Summary
from shrinkcli.models.welch import Groups
from shrinkcli.resampling.schemes import Block, Draws, Scheme
from shrinkcli.tables import Bools, Floats


class GroupRotation(Scheme, frozen=True):
    """Rotation for two groups, each with its own variance.

    Each resample first draws the ratio of the two variances from the gene's posterior. Divided by
    its share of the true variance, each group's sum of squares is chi-square under the null, as
    the effect's is. Given their total, the shares of those three follow a Dirichlet distribution.
    """

    groups: Groups  # with the parts on the scale of `effect_squares`
    effect_squares: Floats

    def draws(self, block: Block) -> Iterator[Draws]:
        df, squares = self.groups.df, self.groups.parts * self.groups.df
        rng = block.generator()
        for shape in block.batch_shapes(self.genes):
            share = self.groups.first_share(rng.standard_normal(shape))
            total = self.effect_squares + squares[0] / share + squares[1] / (1 - share)
            effect, first, second = (rng.chisquare(d, shape) for d in (1, *df))
            total /= effect + first + second
            variance = share * first / df[0] + (1 - share) * second / df[1]
            yield Draws(effect * total, variance * total)


def group_rotation(groups: Groups, summary: Summary, usable: Bools, count: int) -> GroupRotation:
    used = Groups(
        (groups.parts / summary.factor)[:, usable],
        groups.df[:, usable],
        groups.log_ratio[usable],
        groups.log_ratio_sd[usable],
    )
    description = (
        "rotation within each group, which assumes normal errors (groups with unequal variances "
        "are not exchangeable)"
    )
    effect = np.nan_to_num(summary.mean_square[usable])
    return GroupRotation("rotation", description, effect.size, count, None, False, used, effect)
