"""Polynomial tracks, each in its own frame, under one Kalman filter.

Line 0 is the road: a curve through the vehicle that no radar sees. The others bend with it more often than
not, so a barrier that is seen far ahead tells the shape of one that is seen only nearby.
"""

import math

import numpy as np
from scipy.linalg import pascal

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges import estimators, road_model
from lane_tracker_ros.road_edges.travel import Step

BEHIND_M, AHEAD_M = 10.0, 120.0
SHRINK_PER_S = 0.1
CLOTHOID_M = 100.0
LEAVING_RAD = 0.1
"""A vehicle that heads off the road by more is taking another."""

Measurements = tuple[Array, Array, Array]
"""Rows over the joint state, residuals and variances."""


class Lines:
    """Frames are given in the vehicle's. Each slides along its line, to stay abreast of the vehicle."""

    def __init__(self, order: int) -> None:
        self.size = size = order + 1
        self.origin, self.heading = np.zeros(1, complex), np.zeros(1)
        self.start, self.end = np.zeros(1), np.zeros(1)
        self.coefficients = np.zeros((1, size))
        self.covariance = np.diag(road_model.ROAD_VARIANCE[: self.size])
        power = np.arange(size)
        self._binomials = pascal(size, "upper").astype(float)
        self._exponents = np.maximum(power - power[:, None], 0)
        self._collect = np.eye(2 * size - 1)[np.add.outer(power, power).ravel()]

    def __len__(self) -> int:
        return len(self.origin)

    @property
    def polynomials(self) -> Array:
        """The shape of each line in its frame."""
        return with_arc(self.coefficients)

    def variance_polynomials(self) -> Array:
        """For each line, the coefficients of the variance of y as a polynomial in x."""
        return self.blocks().reshape(len(self), -1) @ self._collect

    def blocks(self) -> Array:
        """Each line's own covariance."""
        index = np.arange(len(self))
        return self.covariance.reshape(len(self), self.size, len(self), self.size)[index, :, index]

    def places(self, x: Array) -> Array:
        """Points of every line, at x in its own frame, as x + iy in the vehicle's."""
        local = x + 1j * estimators.value(self.polynomials[:, None], x)
        return self.origin[:, None] + local * np.exp(1j * self.heading[:, None])

    def locate(self, places: Array) -> tuple[Array, Array]:
        """For each line but the road, and each place: x in the line's frame, and y less that of the line."""
        local = (places - self.origin[1:, None]) * np.exp(-1j * self.heading[1:, None])
        x = np.ascontiguousarray(local.real)
        return x, local.imag - estimators.value(self.polynomials[1:, None], x)

    def predict(self, step: Step) -> None:
        """Follow the vehicle, shrink (equation 27) and make room for a road that changes its shape."""
        motion = step.motion
        self.origin = (self.origin - complex(motion.forward_m, motion.left_m)) * np.exp(-1j * motion.turn_rad)
        self.heading = self.heading - motion.turn_rad
        self._slide(step.distance_m)
        if len(self) == 1 or abs(self.heading[0]) > LEAVING_RAD:
            self._follow_vehicle(step)
        shrink = (self.end - self.start) * (1 - math.exp(-SHRINK_PER_S * step.elapsed_s)) / 2
        self.start, self.end = np.maximum(self.start + shrink, -BEHIND_M), self.end - shrink
        # The road is defined to pass through the vehicle.
        self.origin[0] = 0
        self.covariance += road_model.drift(step, self._shapes(), self.origin.imag)
        self.covariance[0] = self.covariance[:, 0] = 0

    def seen(self, line: Array, x: Array, residual: Array, variance: Array) -> Measurements:
        """Returns as measurements of their lines (equation 9)."""
        rows = np.zeros((len(x), len(self), self.size))
        rows[np.arange(len(x)), line] = estimators.powers(x, self.size)
        return rows.reshape(len(x), self.coefficients.size), residual, variance

    def expected(self, step: Step) -> Measurements:
        """What is expected of any road: the vehicle follows it, and its edges run parallel to it."""
        residual, variance = road_model.expectation(step, self._shapes(), self.origin.imag)
        rows = np.eye(residual.size)
        rows.reshape(len(self), self.size, -1)[1:, :, : self.size] = -np.eye(self.size)
        return rows, residual.ravel(), variance.ravel()

    def correct(self, *measurements: Measurements) -> None:
        """One Kalman update of all lines."""
        stacked = map(np.concatenate, zip(*measurements, strict=True))
        change, self.covariance = estimators.correction(self.covariance, *stacked)
        self.coefficients = self.coefficients + change.reshape(self.coefficients.shape)

    def add(self, offset_m: float, heading: float, shape: Array) -> None:
        """A line beside a road of that heading and shape. It shares the road's errors, and has its own."""
        size, origin = self.size, 1j * offset_m * np.exp(1j * heading)
        shape = np.concatenate([[0, 0, shape[2] * road_model.concentric(shape[2], offset_m)], shape[3:]])
        self.origin, self.heading = np.append(self.origin, origin), np.append(self.heading, heading)
        self.start, self.end = np.append(self.start, 0.0), np.append(self.end, 0.0)
        index = np.r_[: self.coefficients.size, :size]
        self.coefficients = np.vstack([self.coefficients, shape])
        self.covariance = self.covariance[np.ix_(index, index)]
        self.covariance[-size:, -size:] += np.diag(road_model.BIRTH_VARIANCE[:size])

    def keep(self, which: Array) -> None:
        """Delete the lines that a mask leaves out."""
        self.origin, self.heading = self.origin[which], self.heading[which]
        self.start, self.end, self.coefficients = self.start[which], self.end[which], self.coefficients[which]
        states = np.repeat(which, self.size)
        self.covariance = self.covariance[np.ix_(states, states)]

    def _shapes(self) -> Array:
        """Coefficients with each frame's heading in place of the slope, so that lines can be compared."""
        shapes = self.coefficients.copy()
        shapes[:, 1] += self.heading
        return shapes

    def _follow_vehicle(self, step: Step) -> None:
        """Start the road afresh, as the arc that the vehicle drives."""
        self.heading[0] = self.coefficients[0] = 0
        self.coefficients[0, 2] = step.curvature_per_m / 2
        self.covariance[: self.size] = self.covariance[:, : self.size] = 0
        self.covariance[: self.size, : self.size] = np.diag(road_model.ROAD_VARIANCE[: self.size])

    def _slide(self, distance_m: float) -> None:
        """Move each frame onto its line, abreast of the vehicle and along the tangent."""
        along = -(self.origin * np.exp(-1j * self.heading)).real
        shift = self._binomials * along[:, None, None] ** self._exponents
        # A clothoid does not go on for ever.
        shift[:, 3:] *= math.exp(-distance_m / CLOTHOID_M)
        moved = (shift @ self.coefficients[:, :, None])[:, :, 0]
        self.origin = self.origin + (along + 1j * moved[:, 0]) * np.exp(1j * self.heading)
        self.heading = self.heading + np.arctan(moved[:, 1])
        moved[:, :2] = 0
        self.coefficients, self.start, self.end = moved, self.start - along, self.end - along
        joint = (np.eye(len(self))[:, None, :, None] * shift[:, :, None]).reshape(self.covariance.shape)
        self.covariance = joint @ self.covariance @ joint.T


def with_arc(coefficients: Array) -> Array:
    """Add the terms by which a circle exceeds its parabola: 3 m at 60 m ahead in a bend of radius 90 m."""
    full, bend = np.zeros((*coefficients.shape[:-1], 7)), coefficients[..., 2]
    full[..., 4], full[..., 6] = bend**3, 2 * bend**5
    full[..., : coefficients.shape[-1]] += coefficients
    return full
