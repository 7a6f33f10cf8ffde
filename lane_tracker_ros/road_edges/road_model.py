"""How roads and their edges behave: the process noise of the lines, and what ties them together.

`shapes` has a row of coefficients for each line, with its heading as the slope. Row 0 is the road.
"""

from typing import Any

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges.travel import Step

SCALE_M = 50.0


def _variances(*sigma_m: float) -> Array:
    """Of coefficients, from the metres by which each moves a line at SCALE_M ahead."""
    return (np.array(sigma_m) / SCALE_M ** np.arange(len(sigma_m))) ** 2


ROAD_VARIANCE = _variances(0.0, 1.5, 2.0, 0.7, 0.1, 0.02)
BIRTH_VARIANCE = _variances(20.0, 1.2, 0.6, 0.3, 0.1, 0.02)
PARALLEL_VARIANCE = _variances(np.inf, 0.4, 0.2, 0.1, 0.05, 0.01)
# For each metre of a fast road: what all lines share, what each edge adds, and what the road adds.
SHARED_DRIFT = _variances(0.0, 0.0, 0.025, 0.015, 0.008, 0.001)
EDGE_DRIFT = _variances(0.015, 0.04, 0.025, 0.012, 0.001, 0.0003)
ROAD_DRIFT = _variances(0.0, 0.16, 0.05, 0.024, 0.001, 0.0003)
EXPECTATION_M = 6.0
"""The expectations count as one measurement in this distance."""
WANDER_RAD, WANDER_PER_M = 0.015, 0.001
"""Of the vehicle's heading and curvature about the road's."""
FAST_MPS, CREEP_MPS = 22.0, 1.0
BEND_PER_M = 0.004
REMOTE_M = 8.0
"""An edge this far aside has half as much to do with the road."""


def drift(step: Step, shapes: Array, offset_m: Array) -> Array:
    """The joint process noise of one step, with that of the vehicle's pose.

    It grows for a line that is not parallel, and for all when the vehicle turns where the road was not
    thought to: the clothoid of an exit is a hundred times as sharp as that of the motorway it leaves.
    """
    (count, size), agility = shapes.shape, _agility(step)
    residual, variance = _departures(step, shapes, offset_m)
    surprise = residual**2 / variance
    turning = surprise[0, 2] ** 2
    shared = SHARED_DRIFT[:size] * (_length_m(step) * agility**2 * (1 + min(turning, 100)))
    shared[:2] += step.place_variance, step.turn_variance
    own = EDGE_DRIFT[:size] * _remoteness(offset_m)
    own[0] = ROAD_DRIFT[:size]
    own[:, 2:] *= 1 + np.minimum(surprise.sum(axis=1, keepdims=True) + 3 * turning, 400)
    joint = np.ones((count, 1, count, 1)) * np.diag(shared)[:, None]
    return joint.reshape(own.size, own.size) + np.diag(own.ravel() * (_length_m(step) * agility))


def expectation(step: Step, shapes: Array, offset_m: Array) -> tuple[Array, Array]:
    """Residual and variance of each coefficient. Those of edges have heavy tails, so one can break away."""
    residual, variance = _departures(step, shapes, offset_m)
    variance[1:] *= 1 + (residual**2 / variance)[1:].sum(axis=1, keepdims=True) / 2
    return residual, variance * (EXPECTATION_M / max(_length_m(step), 1e-6))


def concentric(bend: float, offset_m: Any) -> Any:
    """The curvature of a parallel line over that of a road whose coefficient of x^2 is `bend`."""
    return 1 / np.maximum(1 - 2 * bend * offset_m, 0.5)


def _departures(step: Step, shapes: Array, offset_m: Array) -> tuple[Array, Array]:
    """The vehicle's arc less the road, and the road less each edge, with their usual variances."""
    _, heading, bend = shapes[0, :3].tolist()
    residual = shapes[0] - shapes
    residual[:, 2] += bend * (concentric(bend, offset_m) - 1)
    residual[0, 1:3] = -heading, step.curvature_per_m / 2 - bend
    variance = PARALLEL_VARIANCE[: shapes.shape[1]] * _agility(step) * _remoteness(offset_m)
    speed = max(abs(step.speed_mps), CREEP_MPS)
    wander = WANDER_PER_M * max(FAST_MPS / 2 / speed, 1) + step.yaw_rate_sigma_rps / speed
    variance[0, 1:3], variance[0, 3:] = (WANDER_RAD**2, (wander / 2) ** 2), np.inf
    return residual, variance


def _agility(step: Step) -> float:
    """Slow roads and tight bends change their shape sooner."""
    slow = (FAST_MPS / min(max(abs(step.speed_mps), FAST_MPS / 2), FAST_MPS)) ** 2
    return max(slow, min(abs(step.curvature_per_m) / BEND_PER_M, 4.0))


def _remoteness(offset_m: Array) -> Array:
    return 1 + (offset_m[:, None] / REMOTE_M) ** 2


def _length_m(step: Step) -> float:
    # At a standstill the same errors come in every scan, and must not average away.
    return max(step.distance_m, CREEP_MPS * step.elapsed_s)
