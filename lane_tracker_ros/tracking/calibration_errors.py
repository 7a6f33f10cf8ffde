"""What the errors of the camera's yaw, roll, height and focal length do to lines on the ground.

They are the same in every frame, so no line's filter sees them, and they are added to what is reported.
"""

import math
from dataclasses import replace

import numpy as np
from scipy.special import ndtri

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.estimation.cubics import POWERS
from lane_tracker_ros.extraction.measurements import Measurements
from lane_tracker_ros.results import Lane


class CalibrationErrors:
    """Four independent errors of one sigma each, on a road of full size."""

    def __init__(self, frame: Measurements, lanes: list[Lane], scale: float) -> None:
        mount, covariance = frame.view.camera.mount, frame.witness.covariance
        self._x_m, self._y_m, self._height_m = (
            each / scale for each in (mount.x_m, mount.y_m, mount.height_m)
        )
        self._tilt = math.sin(mount.pitch_rad) ** 2
        self._root = np.linalg.cholesky(covariance + 1e-14 * np.eye(4))
        # A bend's offset goes with the inverse square of the focal length, so a lens that is wider than
        # assumed errs far more than one that is narrower. The 95 % band must reach all but 5 % on that side.
        doubled = 2 * math.sqrt(covariance[3, 3]) + 1e-9
        self._root[3] *= max(math.expm1(ndtri(0.95) * doubled) / (ndtri(0.975) * doubled), 1.0)
        coefficients = np.reshape([lane.coefficients for lane in lanes], (-1, len(POWERS)))
        self._cubics = _FITTER @ self.at(_FIT_AT, coefficients.dot(_VALUES.T), coefficients.dot(_SLOPES.T))
        self._indices = {lane.position: index for index, lane in enumerate(lanes)}
        self.lanes = self._widened(lanes) if lanes else []
        """With these errors in their bands and their covariances."""

    def at(self, x: Array, y: Array, slope: Array) -> Array:
        """(..., 4): how each error moves a line sideways at these points."""
        ahead, aside = x - self._x_m, y - self._y_m
        along = ahead * slope
        focal = along * (2 * self._tilt - 1) - aside * self._tilt
        effects = (
            ahead + aside * slope,
            self._height_m + aside * (aside - along) / self._height_m,
            aside - along,
            focal,
        )
        return np.stack(effects, -1).dot(self._root)

    def of_cubic(self, lane: Lane) -> Array:
        """(4, 4): how each error moves the coefficients of one of the lanes."""
        return self._cubics[self._indices[lane.position]]

    def _widened(self, lanes: list[Lane]) -> list[Lane]:
        (x, y), cubics = np.concatenate([lane.points for lane in lanes]).T, self._cubics
        ends = np.cumsum([len(lane.points) for lane in lanes])
        after = np.arange(1, ends[-1] + 1)
        after[ends - 1] -= 2
        errors = self.at(x, y, (y[after] - y) / (x[after] - x))
        sigmas_m = np.sqrt(np.concatenate([lane.sigma_m for lane in lanes]) ** 2 + (errors * errors).sum(1))
        return [
            replace(lane, sigma_m=sigmas_m[end - len(lane.points) : end], covariance=lane.covariance + added)
            for lane, end, added in zip(lanes, ends.tolist(), cubics @ cubics.transpose(0, 2, 1), strict=True)
        ]


_FIT_AT = np.array([0.0, 3.0, 9.0, 18.0])
_VALUES, _SLOPES = _FIT_AT[:, None] ** POWERS, POWERS * _FIT_AT[:, None] ** np.maximum(POWERS - 1, 0)
_FITTER = np.linalg.inv(_VALUES)
