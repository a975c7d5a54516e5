"""Cleveland's (1979) robust locally weighted regression."""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats

ROBUST_PASSES = 3
SPACING = 0.01  # of the range, between the points at which a line is fitted


def lowess(x: Floats, y: Floats, span: float) -> tuple[Floats, Floats]:
    """Increasing points, and the curve at them. Between them it is linear."""
    order = np.argsort(x, kind="stable")
    x, y = x[order], y[order]
    points = [float(x[0])]
    while points[-1] < x[-1]:
        following, within = np.searchsorted(
            x, points[-1] + np.array([0, SPACING * np.ptp(x)]), "right"
        )
        points.append(float(x[max(following, within - 1)]))

    neighbours = min(max(int(span * x.size + 1e-7), 2), x.size)
    # Each point uses its nearest neighbours, which are a run of the sorted x. The run moves on by
    # one when the point is nearer to the x that would enter than to the one that would leave.
    starts = np.searchsorted((x[:-neighbours] + x[neighbours:]) / 2, points)
    windows = []
    for point, start in zip(points, starts.tolist(), strict=True):
        stop = max(start + neighbours, int(np.searchsorted(x, point, "right")))
        offset = x[start:stop] - point
        distance = np.abs(offset) / (max(-offset[0], offset[-1]) or 1)
        closeness = 1 - distance * distance * distance
        windows.append((slice(start, stop), offset, closeness * closeness * closeness))

    trust = np.ones(x.size)  # falls to 0 for a y that lies far from the last pass's curve
    for _ in range(ROBUST_PASSES + 1):
        curve = np.array([_height(offset, y[at], near * trust[at]) for at, offset, near in windows])
        residual = np.abs(y - np.interp(x, points, curve))
        limit = 6 * np.median(residual)
        if limit <= 1e-7 * residual.mean():
            break
        trust = np.maximum(1 - (residual / limit) ** 2, 0) ** 2
    return np.array(points), curve


def _height(offset: Floats, y: Floats, weight: Floats) -> float:
    """The value at offset 0 of the weighted least-squares line."""
    total = weight.sum()
    if total <= 0:
        return float(np.median(y))
    weighted = weight * offset
    centre, level = weighted.sum() / total, weight @ y / total
    spread = weighted @ offset / total - centre**2
    slope = (weighted @ y / total - centre * level) / spread if spread > 1e-10 else 0
    return float(level - slope * centre)
