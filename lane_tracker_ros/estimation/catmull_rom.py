"""Catmull-Rom splines y(x) through unevenly spaced control points."""

import numpy as np

from lane_tracker_ros.arrays import Array


def catmull_rom_basis(knots: Array, x: Array) -> Array:
    """The matrix (n, knots) that takes control values to the spline at x; straight beyond the ends.

    Each tangent is that of the parabola through a knot and its neighbours, so parabolas are kept exactly.
    """
    values = np.eye(len(knots))
    tangents = np.gradient(values, knots, axis=0, edge_order=2)
    inside = np.clip(x, knots[0], knots[-1])
    left = np.minimum(np.searchsorted(knots, inside, "right") - 1, len(knots) - 2)
    width = (knots[left + 1] - knots[left])[:, None]
    t = (inside - knots[left])[:, None] / width
    rise = t * t * (3 - 2 * t)
    curve = (1 - rise) * values[left] + rise * values[left + 1]
    curve += width * t * (1 - t) * ((1 - t) * tangents[left] - t * tangents[left + 1])
    return curve + (x - inside)[:, None] * tangents[np.where(x < knots[0], 0, -1)]
