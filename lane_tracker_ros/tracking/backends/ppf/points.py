"""The observation space of the particle filter: marking points as kernels (Liu et al. 2011, section II)."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.lines import DOUBLE_HALF_WIDTH_M
from lane_tracker_ros.tracking.backends.ppf.model import SLOPE, Model

POINTS_PER_FIELD = 16
NEAR, FAR = slice(POINTS_PER_FIELD), slice(POINTS_PER_FIELD, None)
GATE_PER_M = 0.02
ANGLE_SIGMA_RAD = 0.03
RANGE_SIGMA_SHARE = 0.005
# Mean and sigma of paint's contrast, and of the yellowness of white and of yellow paint.
CONTRAST, WHITE, YELLOW = (0.3, 0.2), (0.0, 0.1), (0.25, 0.2)


class Kernels(NamedTuple):
    """The points that each line may meet, as columns (lines, points, 1) that broadcast over particles."""

    x: Array
    y: Array
    angle: Array
    x_variance: Array
    y_variance: Array
    angle_variance: Array
    weight: Array


def colour_kernel(points: Table) -> Array:
    """K_c of equation 19, for white or yellow paint. Nothing is too bright to be paint."""
    dim = np.minimum(points["contrast"] - CONTRAST[0], 0) / CONTRAST[1]
    white, yellow = (((points["yellowness"] - mean) / sigma) ** 2 for mean, sigma in (WHITE, YELLOW))
    return np.exp(-0.5 * (dim * dim + np.minimum(white, yellow)))


def unclaimed(gaps_m: Array, claims_m: Array) -> Array:
    """Which of some (lines, n) things a line may use: those within its claim, and those within nobody's."""
    held = gaps_m < claims_m[:, None]
    return held | ~held.any(0)


def observation_space(
    points: Table, lines: Table, model: Model, states: Array, claims_m: Array, gate_m: float
) -> Kernels:
    """The strongest points around each line's state: POINTS_PER_FIELD of Q_near, then as many of Q_far."""
    x, variance = points["x"], points["sigma"] ** 2
    # The remainder depends on the offset only in the near field, and so weakly that y will do for it.
    extra_y, extra_slope = model.remainder(x, points["y"])
    # The two stripes of a double line must make one mode between them.
    double = np.append(lines["double"], 0)[points["line"].astype(np.intp)]
    every = Kernels(
        x,
        points["y"] - extra_y,
        np.arctan(points["slope"] - extra_slope),
        variance + (RANGE_SIGMA_SHARE * (x - model.road.origin_x_m)) ** 2,
        variance + double * DOUBLE_HALF_WIDTH_M**2,
        points["slope_sigma"] ** 2 + ANGLE_SIGMA_RAD**2,
        colour_kernel(points) * expit(points["log_ratio"]),
    )
    # Weightless points fill the places that are left over.
    columns = np.ones((len(every), POINTS_PER_FIELD + len(x)), np.float32)
    columns[:, POINTS_PER_FIELD:], columns[-1, :POINTS_PER_FIELD] = every, 0
    basis = model.basis(x)
    gaps_m = np.abs(every.y - states.T @ basis)
    gated = (gaps_m < gate_m + GATE_PER_M * np.abs(basis[SLOPE])) & unclaimed(gaps_m, claims_m)
    rank = np.zeros((len(gated), 2, columns.shape[1]), np.float32)
    near = x < model.border_m
    rank[:, :, POINTS_PER_FIELD:] = np.where(gated[:, None] & np.array([near, ~near]), -every.weight, 1)
    best = rank.argpartition(POINTS_PER_FIELD - 1)[:, :, :POINTS_PER_FIELD]
    return Kernels(*columns.take(best.reshape(len(gated), -1, 1), axis=1))
