"""Boundaries carried forward without a measurement."""

import math
from dataclasses import replace

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.view import View
from lane_tracker_ros.estimation.cubics import MIN_POINTS, POWERS, cubic_fitter, positions
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.results import Lane, Sensor, State
from lane_tracker_ros.tracking.image_points import image_points

IMAGE_STATIONS = 16
BINOMIALS = np.array([[math.comb(n, k) for n in range(4)] for k in range(4)])
# How fast the sigmas of offset, heading and the x^2 coefficient grow, per second.
DRIFT_WITH_ODOMETRY = np.array([0.08, 0.004, 0.0, 0.0])
DRIFT_WITHOUT = np.array([0.6, 0.03, 3e-4, 0.0])


def carried(lanes: list[Lane], motion: Motion | None, elapsed_s: float) -> list[Lane]:
    """The lanes after a motion, less what the vehicle has passed. Without one they only grow uncertain."""
    drift = np.diag((elapsed_s * (DRIFT_WITH_ODOMETRY if motion else DRIFT_WITHOUT)) ** 2)
    motion = motion or Motion(0.0, 0.0, 0.0)
    shift = BINOMIALS * motion.forward_m ** np.maximum(POWERS - POWERS[:, None], 0)
    kept = []
    for lane in lanes:
        x, y = motion.apply(*lane.points.T)
        ahead = (x >= 0) & np.logical_and.accumulate(np.diff(x, prepend=-math.inf) > 0)
        if ahead.sum() >= MIN_POINTS:
            x, y = x[ahead], y[ahead]
            lane = replace(
                lane,
                points=np.column_stack([x, y]),
                sigma_m=np.sqrt(lane.sigma_m[ahead] ** 2 + x[:, None] ** (2 * POWERS) @ drift.diagonal()),
                coefficients=cubic_fitter(x) @ y,
                covariance=shift @ lane.covariance @ shift.T + drift,
                age_s=lane.age_s + elapsed_s,
            )
            kept.append(lane)
    return kept


def coasted(lanes: list[Lane], motion: Motion | None, elapsed_s: float) -> list[Lane]:
    """The lanes that a camera saw before it went blind, marked as predictions."""
    sensors = Sensor.CAMERA | Sensor.ODOMETRY if motion else Sensor.CAMERA
    return [
        replace(lane, state=State.PREDICTED, sensors=sensors) for lane in carried(lanes, motion, elapsed_s)
    ]


def placed(lanes: list[Lane], view: View) -> list[Lane]:
    """Lanes that have been moved since they were reported, numbered and found in the image anew."""
    if not lanes:
        return []
    lanes = sorted(lanes, key=lambda lane: -lane.coefficients[0])
    far_m = [float(lane.points[-1, 0]) for lane in lanes]
    origin = view.camera.mount.x_m
    near_m = max(min(lane.points[0, 0] for lane in lanes) - origin, 0.1)
    x = origin + np.linspace(near_m**0.5, max(max(far_m) - origin, near_m + 1) ** 0.5, IMAGE_STATIONS) ** 2
    pixels = image_points(view, x, np.array([_y_at(lane, x) for lane in lanes]), far_m)
    numbers = positions([lane.coefficients[0] for lane in lanes])
    return [
        replace(lane, position=position, image_points=curve)
        for lane, position, curve in zip(lanes, numbers, pixels, strict=True)
    ]


def _y_at(lane: Lane, x: Array) -> Array:
    """Through the lane's points, and along its cubic between and beyond them."""
    known_x, known_y = lane.points.T
    rest = known_y - known_x[:, None] ** POWERS @ lane.coefficients
    return x[:, None] ** POWERS @ lane.coefficients + np.interp(x, known_x, rest)
