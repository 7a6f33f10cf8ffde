"""The statistical Hough transform: kernels of position, direction and colour (Liu et al. 2011, section III).

Kernels of y and direction have a peak of 1, so a point adds at most its weight, however far away it is.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.lines import DOUBLE_HALF_WIDTH_M
from lane_tracker_ros.trackers.ppf_model import BEND, OFFSET, SLOPE, Model

POINTS_PER_FIELD = 16
GATE_PER_M = 0.02
ANGLE_SIGMA_RAD = 0.03
RANGE_SIGMA_SHARE = 0.005
# Mean and sigma of paint's contrast, and of the yellowness of white and of yellow paint.
CONTRAST, WHITE, YELLOW = (0.3, 0.2), (0.0, 0.1), (0.25, 0.2)
MIN_EXPONENT = -30.0
"""Far below this, float32 products turn subnormal, which is many times slower."""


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


def observation_spaces(
    points: Table, lines: Table, model: Model, states: Array, across_m: Array, gate_m: float
) -> tuple[Kernels, Kernels]:
    """Q_near and Q_far: the strongest points on each side of the border around each line's state."""
    x = points["x"]
    extra_y, extra_slope = model.remainder(x, across_m)
    # The two stripes of a double line must make one mode between them.
    double = np.append(lines["double"], 0)[points["line"].astype(np.intp)]
    columns = np.empty((len(Kernels._fields), len(across_m), len(x)), np.float32)
    every = Kernels(*columns)
    every.x[:], every.y[:] = x, points["y"] - extra_y
    every.angle[:] = np.arctan(points["slope"] - extra_slope)
    every.x_variance[:] = (RANGE_SIGMA_SHARE * (x - model.road.origin_x_m)) ** 2 + points["sigma"] ** 2
    every.y_variance[:] = points["sigma"] ** 2 + double * DOUBLE_HALF_WIDTH_M**2
    every.angle_variance[:] = points["slope_sigma"] ** 2 + ANGLE_SIGMA_RAD**2
    gated = np.abs(every.y - states.T @ model.basis(x)) < gate_m + GATE_PER_M * np.abs(x - model.middle_m)
    every.weight[:] = gated * (colour_kernel(points) * expit(points["log_ratio"]))
    near = x < model.border_m
    return _strongest(columns.compress(near, 2)), _strongest(columns.compress(~near, 2))


def _strongest(columns: Array) -> Kernels:
    fields, lines, points = columns.shape
    best = (-columns[-1]).argsort(axis=1)[:, :POINTS_PER_FIELD] + points * np.arange(lines)[:, None]
    return Kernels(*columns.reshape(fields, -1).take(best[:, :, None], axis=1))


def linear_density(states: Array, kernels: Kernels, middle_m: float) -> Array:
    """Equations 4, 5 and 19 for states (3, lines, particles), in closed form."""
    slope = states[SLOPE, :, None]
    askew = np.arctan(slope) - kernels.angle
    miss = states[OFFSET, :, None] + slope * (kernels.x - middle_m) - kernels.y
    share = 1 / (1 + slope * slope * (kernels.x_variance / kernels.y_variance))
    exponent = miss * miss * share * (-0.5 / kernels.y_variance) - askew * askew * (
        0.5 / kernels.angle_variance
    )
    return _vote(kernels, np.sqrt(share) * _bounded_exp(exponent))


def parabolic_density(states: Array, kernels: Kernels, middle_m: float, border_m: float, nodes: int) -> Array:
    """Equations 12 to 14 and 23, by Gauss-Hermite quadrature along x.

    The nodes are placed where the curve's tangent passes through a point's kernel, not on the kernel of x
    alone, whose nodes a slanted curve would slip between. The direction hardly changes from node to node,
    so its kernel is taken once, at their centre.
    """
    bend, past = states[BEND, :, None], kernels.x - border_m
    basis = np.concatenate([np.ones_like(past), kernels.x - middle_m, past * past], axis=2)
    miss = basis @ states.swapaxes(0, 1) - kernels.y
    tangent = states[SLOPE, :, None] + bend * (2 * past)
    lean = tangent * (kernels.x_variance / kernels.y_variance)
    share = 1 / (1 + tangent * lean)
    narrowing = np.sqrt(share)
    centre, width = -miss * lean * share, narrowing * np.sqrt(kernels.x_variance)
    askew = np.arctan(tangent + 2 * bend * centre) - kernels.angle
    direction = askew * askew * (-0.5 / kernels.angle_variance)
    along, across = 0.5 / kernels.x_variance, 0.5 / kernels.y_variance
    total = np.zeros_like(miss)
    for node, weight in _gauss_hermite(nodes):
        step = centre + node * width
        aside = miss + step * (tangent + bend * step)
        total += weight * _bounded_exp(direction - step * step * along - aside * aside * across)
    return _vote(kernels, narrowing * total)


@lru_cache
def _gauss_hermite(count: int) -> list[tuple[float, float]]:
    """Nodes, and weights that are divided by the standard normal curve which the rule assumes."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(count)
    return list(zip(nodes.tolist(), (weights / weights.sum() * np.exp(nodes**2 / 2)).tolist(), strict=True))


def _bounded_exp(exponent: Array) -> Array:
    return np.exp(np.maximum(exponent, MIN_EXPONENT, out=exponent), out=exponent)


def _vote(kernels: Kernels, values: Array) -> Array:
    return (kernels.weight.swapaxes(1, 2) @ values)[:, 0]
