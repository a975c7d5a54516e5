"""Keep a batch that is not in the design from making up the tail of a small design's null.

If a batch splits the samples as one of the relabellings does, that relabelling sees the batch as a
large effect in many genes. Under the observed labelling the same batch lies in the residuals, where
it causes no false calls. Yet among ten relabellings, that one would supply the whole pooled tail.
"""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats

MOST_LABELLINGS = 40  # among more than this, no single one can make up the tail
# Labellings are compared beyond the score that this share of rotations reaches, or, among few
# genes, that this many genes reach.
COMPARED_SHARE, LEAST_COMPARED_GENES = 0.002, 20
MOST_EXCESS = 2.0  # a tail may be this many times the usual one, and three standard errors more
# The weight that a tail loses is given the score that this share of rotations reaches. It thus
# stays in the pool, and p-values above this share do not change.
CAPPED_SHARE = 0.02


def compared_and_capped_shares(genes: int) -> tuple[float, float]:
    compared = max(COMPARED_SHARE, LEAST_COMPARED_GENES / genes)
    return compared, max(compared, CAPPED_SHARE)


def kept_shares(beyond: Floats, expected: float) -> Floats:
    """The share of its weight that each labelling's tail keeps.

    `beyond` is each labelling's weight beyond the compared score, in units of a fully weighted
    gene, with the observed labelling first. `expected` is that weight under normal errors.
    """
    usual = max(float(np.median(beyond[1:])), expected)
    limit = MOST_EXCESS * usual + 3 * np.sqrt(usual)
    # A batch's excess grows further out in the tail, so the share falls faster than in proportion.
    return np.concatenate([[1.0], (limit / np.maximum(beyond[1:], limit)) ** 4])
