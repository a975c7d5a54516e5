"""Natural cubic splines, with the basis of R's `ns`, so that coefficients agree with limma's."""

from __future__ import annotations

import numpy as np

from shrinkcli.tables import Floats

DEGREE = 3


def natural_spline(x: Floats, knots: Floats, lower: float, upper: float) -> Floats:
    """Samples × (knots + 1) curves. Each is 0 at `lower`, and straight beyond the two bounds."""
    from scipy.interpolate import BSpline

    all_knots = np.concatenate([[lower] * (DEGREE + 1), np.sort(knots), [upper] * (DEGREE + 1)])
    # The first B-spline is left out, since the model's intercept takes its place.
    curves = BSpline(all_knots, np.eye(all_knots.size - DEGREE - 1)[:, 1:], DEGREE)
    inside = np.clip(x, lower, upper)
    values = curves(inside) + (x - inside)[:, None] * curves(inside, nu=1)
    # Keep the combinations of B-splines whose second derivative is 0 at both bounds.
    curvature = curves([lower, upper], nu=2)
    without_curvature = np.linalg.qr(curvature.T, mode="complete")[0][:, 2:]
    return np.asarray(values @ without_curvature)
