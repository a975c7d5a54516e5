"""Samples that repeat another: exactly, with a little noise or rounding, or on another scale."""

from __future__ import annotations

import numpy as np
from msgspec import Struct

from shrinkcli.design.model import Design
from shrinkcli.models.weighted import row_dot
from shrinkcli.tables import Bools, Floats, chunks

LEAST_GENES = 20
MOST_PRODUCTS = 1e9  # genes × samples², which bounds the work among thousands of samples
EXACT = 1e-12  # of a sample's variance over the genes
NEAR = 0.04  # of the squared distance between replicates


class Copy(Struct, frozen=True):
    sample: int
    original: int  # the earlier column
    exact: bool  # but for a shift or a change of scale


def find_copies(probe: Floats, design: Design) -> list[Copy]:
    """`probe` is some of the genes, without gaps."""
    samples = probe.shape[1]
    probe = probe[np.ptp(probe, axis=1) > 0]
    if len(probe) < LEAST_GENES:
        return []
    probe = probe[:: max(len(probe) // max(int(MOST_PRODUCTS / samples**2), 100), 1)]
    probe = probe / np.abs(probe).max()
    # Genes count about equally, or the few most variable would decide.
    spread = probe.var(axis=1)
    weight = 1 / (spread + np.median(spread))
    weight /= weight.sum()
    centred = (probe - weight @ probe) * np.sqrt(weight)[:, None]
    variance = row_dot(centred.T, centred.T)
    standard = centred / np.sqrt(np.where(variance > 0, variance, np.inf))

    basis = design.basis()
    residual = centred - (centred @ basis) @ basis.T
    between_replicates = 2 * (residual**2).sum() / (samples - basis.shape[1])
    copies = []
    for some in chunks(samples, samples):
        correlation = np.clip(standard[:, some].T @ standard, 0, 1)
        for sample, row in zip(range(samples)[some], 1 - correlation**2, strict=True):
            # What a straight line through the two samples' values leaves unexplained.
            distance = row * np.maximum(variance, variance[sample])
            # One wild sample inflates the residuals, and unlike groups inflate the distances.
            usual = min(between_replicates, np.median(np.delete(distance, sample)))
            exact = row[:sample] < EXACT
            near = (distance[:sample] < NEAR * usual) & ~_same_subject(design, sample)[:sample]
            if exact.any() or near.any():
                original = exact.argmax() if exact.any() else near.argmax()
                copies.append(Copy(sample, int(original), bool(exact.any())))
    return copies


def _same_subject(design: Design, sample: int) -> Bools:
    """The samples that the model already expects to resemble this one."""
    same = np.zeros(design.samples.size, dtype=bool)
    for codes in design.random.values():
        same |= codes == codes[sample]
    return same
