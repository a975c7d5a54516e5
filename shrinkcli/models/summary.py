"""What fitting a design gives: each gene's effect and error variance."""

from __future__ import annotations

from typing import Literal

import numpy as np
from msgspec import Struct
from msgspec.structs import replace

from shrinkcli.tables import Bools, Floats, among_all

# "table" is a summary that the user gave; the others name the model that was fitted.
Kind = Literal["table", "linear", "welch", "mixed"]


class Summary(Struct, frozen=True):
    """Each gene's effect and error variance. NaN marks what cannot be estimated."""

    mean: Floats | None  # None for a test on several df
    mean_square: Floats  # of the effect, on the scale of `variance`
    df_effect: Floats
    variance: Floats  # of one observation, if `per_observation`
    df: Floats
    factor: Floats  # the variance of `mean` ÷ `variance`
    kind: Kind = "linear"
    per_observation: bool = True
    average: Floats | None = None
    # Welch's and the mixed model correct `variance` and `df` before they are shrunk and tested.
    # These are the two before that correction, as other programs give them and the output shows.
    textbook: tuple[Floats, Floats] | None = None
    components: dict[str, Floats] = {}  # a mixed model's variances, by their output column
    # Of an F-test: each level's or coefficient's effect, by the name of its output column.
    effects: dict[str, Floats] = {}
    # In a test between subjects, the log of the mean square within them. It foretells `variance`,
    # and no relabelling of subjects changes it, so a permutation test's prior can follow it.
    log_within: Floats | None = None
    within_df: float = 0.0  # of that mean square, in the median gene
    unconverged: int = 0  # genes whose REML fit reached its limit of steps

    @property
    def has_approximate_df(self) -> bool:
        """Whether the df are Satterthwaite's, which rest on an estimated ratio of variances."""
        return self.textbook is not None

    def average_error(self) -> Floats:
        """Roughly the squared error of `average` as a measure of the gene's level of expression.

        The average of the samples also holds a share of the gene's effect and of its noise.
        """
        if not self.per_observation:
            return self.mean_square / 2
        return self.mean_square * self.df_effect / (self.df + self.df_effect + 1)

    def among(self, kept: Bools) -> Summary:
        """The summary of the kept genes, spread over all genes: the others get empty rows."""

        def spread(values: Floats, otherwise: float = np.nan) -> Floats:
            return among_all(np.asarray(values, np.float64), kept, otherwise)

        return replace(
            self,
            mean=None if self.mean is None else spread(self.mean),
            mean_square=spread(self.mean_square),
            df_effect=spread(self.df_effect, self.df_effect[0]),
            variance=spread(self.variance),
            df=spread(self.df, 0),
            factor=spread(self.factor, np.median(self.factor)),
            average=None if self.average is None else spread(self.average),
            log_within=None if self.log_within is None else spread(self.log_within),
            components={name: spread(values) for name, values in self.components.items()},
            effects={name: spread(values) for name, values in self.effects.items()},
            textbook=self.textbook and (spread(self.textbook[0]), spread(self.textbook[1], 0)),
        )
