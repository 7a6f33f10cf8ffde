"""Cubics through tracked points, and the numbering of boundaries."""

import numpy as np
from scipy.linalg.lapack import dgesv

from lane_tracker_ros.arrays import Array

CUBIC_SCALE_M = 30.0
POWERS = np.arange(4)
MIN_POINTS = 4
"""A boundary with fewer does not fix its cubic."""
RIDGE = np.diag([0, 1e-12, 1e-10, 1e-10])
"""It only matters for fewer than four points."""
UNSCALE = CUBIC_SCALE_M ** -POWERS[:, None]


def cubic_fitter(x: Array) -> Array:
    """The matrix (4, n) that takes y at x to the coefficients of a cubic that is truest near the vehicle."""
    scaled = np.asarray(x, float) / CUBIC_SCALE_M
    square = scaled * scaled
    design = np.array([scaled**0, scaled, square, square * scaled])
    weighted = design / (1 + np.abs(x) / 10) ** 2
    return dgesv(weighted.dot(design.T) + RIDGE, weighted)[2] * UNSCALE


def positions(offsets_m: list[float]) -> list[int]:
    """Positions of boundaries given left to right by their y beside the vehicle: +1 and -1 are nearest."""
    left = sum(1 for offset in offsets_m if offset > 0)
    return [left - index if index < left else left - index - 1 for index in range(len(offsets_m))]
