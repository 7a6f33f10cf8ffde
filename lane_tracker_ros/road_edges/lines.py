"""Polynomial tracks, each in its own frame, under one Kalman filter.

Line 0 is the road: a curve through the vehicle that no radar sees. The others bend with it more often than
not, so a barrier that is seen far ahead tells the shape of one that is seen only nearby.
"""

import math

import numpy as np
from scipy.linalg import block_diag, pascal

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges import estimators
from lane_tracker_ros.road_edges.travel import Step

BEHIND_M, AHEAD_M = 10.0, 120.0
SHRINK_PER_S = 0.1
SCALE_M = 50.0
# Standard deviations by power of x, each as the metres that it moves a line at SCALE_M ahead.
ROAD_SIGMA = (0.0, 1.5, 2.0, 0.7, 0.1, 0.02)
ROAD_DRIFT = (0.0, 0.0, 0.025, 0.015, 0.004, 0.001)
"""In one metre of travel on a fast road; shared by all lines."""
OWN_DRIFT = (0.015, 0.03, 0.012, 0.005, 0.001, 0.0003)
PARALLEL_SIGMA = (10.0, 0.6, 0.3, 0.15, 0.05, 0.01)
PARALLEL_LENGTH_M = 20.0
BIRTH_FREEDOM = 2.0
FAST_MPS = 22.0
BEND_PER_M = 0.004
CLOTHOID_M = 100.0
WANDER_RAD, WANDER_PER_M = 0.015, 0.001
"""Of the vehicle's heading and curvature about the road's."""
CREEP_MPS = 1.0
SURPRISE_GAIN = 1.0
REMOTE_M = 10.0
LEAVING_RAD = 0.1
SHARED_GAIN = 0.5

Measurements = tuple[Array, Array, Array]
"""Rows over the joint state, residuals and variances."""


class Lines:
    """Frames are given in the vehicle's. Each slides along its line, to stay abreast of the vehicle."""

    def __init__(self, order: int) -> None:
        self.size = size = order + 1
        self.origin, self.heading = np.zeros(1, complex), np.zeros(1)
        self.start, self.end = np.zeros(1), np.zeros(1)
        self.coefficients = np.zeros((1, size))
        self.covariance = np.diag(self._variances(ROAD_SIGMA))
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

    def follow_vehicle(self, step: Step) -> None:
        """Start the road afresh, as the arc that the vehicle drives."""
        self.heading[0] = self.coefficients[0] = 0
        self.coefficients[0, 2] = step.curvature_per_m / 2
        self.covariance[: self.size] = self.covariance[:, : self.size] = 0
        self.covariance[: self.size, : self.size] = np.diag(self._variances(ROAD_SIGMA))

    def predict(self, step: Step) -> None:
        """Follow the vehicle, shrink (equation 27) and make room for a road that changes its shape."""
        motion = step.motion
        self.origin = (self.origin - complex(motion.forward_m, motion.left_m)) * np.exp(-1j * motion.turn_rad)
        self.heading = self.heading - motion.turn_rad
        self._slide(step.distance_m)
        if len(self) == 1 or abs(self.heading[0]) > LEAVING_RAD:
            self.follow_vehicle(step)
        shrink = (self.end - self.start) * (1 - math.exp(-SHRINK_PER_S * step.elapsed_s)) / 2
        self.start, self.end = np.maximum(self.start + shrink, -BEHIND_M), self.end - shrink
        length_m, agility = _length_m(step), self._agility(step)
        residual, variance = self._departures(step)
        surprise = (residual**2 / variance).sum(axis=1, keepdims=True)
        shared = self._variances(ROAD_DRIFT) * length_m * agility**2 * (1 + SHARED_GAIN * surprise[0])
        shared[:2] += step.place_variance, step.turn_variance
        own = self._variances(OWN_DRIFT) * length_m * agility * self._remoteness()
        own[:, 2:] *= 1 + np.minimum(SURPRISE_GAIN * surprise, 100)
        count = len(self)
        joint = self.covariance.reshape(count, self.size, count, self.size) + np.diag(shared)[:, None]
        self.covariance = joint.reshape(self.covariance.shape) + np.diag(own.ravel())
        # The road is defined to pass through the vehicle.
        self.origin[0] = self.covariance[0] = self.covariance[:, 0] = 0

    def seen(self, line: Array, x: Array, residual: Array, variance: Array) -> Measurements:
        """Returns as measurements of their lines (equation 9)."""
        rows = np.zeros((len(x), len(self), self.size))
        rows[np.arange(len(x)), line] = estimators.powers(x, self.size)
        return rows.reshape(len(x), self.coefficients.size), residual, variance

    def expected(self, step: Step) -> Measurements:
        """What is expected of any road: the vehicle follows it, and its edges run parallel to it.

        Both count once in PARALLEL_LENGTH_M. The second has heavy tails, so an exit can break away.
        """
        residual, variance = self._departures(step)
        variance[1:] *= 1 + (residual**2 / variance)[1:].sum(axis=1, keepdims=True) / 2
        variance *= PARALLEL_LENGTH_M / max(_length_m(step), 1e-6)
        rows = np.eye(residual.size)
        rows[self.size :, : self.size] = -np.tile(np.eye(self.size), (len(self) - 1, 1))
        return rows, residual.ravel(), variance.ravel()

    def correct(self, *measurements: Measurements) -> None:
        """One Kalman update of all lines."""
        stacked = map(np.concatenate, zip(*measurements, strict=True))
        change, self.covariance = estimators.correction(self.covariance, *stacked)
        self.coefficients = self.coefficients + change.reshape(self.coefficients.shape)

    def add(self, offset_m: float, heading: float, shape: Array) -> None:
        """A line beside a road of that heading and shape. It shares the road's errors, and has its own."""
        size, origin = self.size, 1j * offset_m * np.exp(1j * heading)
        shape = np.concatenate([[0, 0, shape[2] * self._concentric(np.array(offset_m))], shape[3:]])
        self.origin, self.heading = np.append(self.origin, origin), np.append(self.heading, heading)
        self.start, self.end = np.append(self.start, 0.0), np.append(self.end, 0.0)
        index = np.r_[: self.coefficients.size, :size]
        self.coefficients = np.vstack([self.coefficients, shape])
        self.covariance = self.covariance[np.ix_(index, index)]
        self.covariance[-size:, -size:] += np.diag(self._variances(PARALLEL_SIGMA) * BIRTH_FREEDOM**2)

    def keep(self, which: Array) -> None:
        """Delete the lines that a mask leaves out."""
        self.origin, self.heading = self.origin[which], self.heading[which]
        self.start, self.end, self.coefficients = self.start[which], self.end[which], self.coefficients[which]
        states = np.repeat(which, self.size)
        self.covariance = self.covariance[np.ix_(states, states)]

    def _departures(self, step: Step) -> tuple[Array, Array]:
        """By coefficient, the vehicle's arc less the road and the road less each line, with usual variances."""
        shape = self.coefficients.copy()
        shape[:, 1] += self.heading
        residual = shape[0] - shape
        residual[:, 2] += shape[0, 2] * (self._concentric(self.origin.imag) - 1)
        residual[0, 1:3] = -shape[0, 1], step.curvature_per_m / 2 - shape[0, 2]
        variance = self._variances(PARALLEL_SIGMA) * self._agility(step) * self._remoteness()
        speed = max(abs(step.speed_mps), CREEP_MPS)
        wander = WANDER_PER_M * max(FAST_MPS / speed, 1) + step.yaw_rate_sigma_rps / speed
        variance[0, 1:3] = WANDER_RAD**2, (wander / 2) ** 2
        variance[:, 0] = variance[0, 3:] = np.inf
        return residual, variance

    def _remoteness(self) -> Array:
        """The farther aside a line is, the less it has to do with this road."""
        return 1 + (self.origin.imag[:, None] / REMOTE_M) ** 2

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
        joint = block_diag(*shift)
        self.covariance = joint @ self.covariance @ joint.T

    def _agility(self, step: Step) -> float:
        """Slow roads and tight bends change their shape sooner."""
        slow = (FAST_MPS / min(max(abs(step.speed_mps), FAST_MPS / 2), FAST_MPS)) ** 2
        return max(slow, min(abs(step.curvature_per_m) / BEND_PER_M, 4.0))

    def _concentric(self, offset_m: Array) -> Array:
        """The curvature of a parallel line over that of the road."""
        return 1 / np.maximum(1 - 2 * self.coefficients[0, 2] * offset_m, 0.5)

    def _variances(self, sigma_m: tuple[float, ...]) -> Array:
        return (np.array(sigma_m[: self.size]) / SCALE_M ** np.arange(self.size)) ** 2


def with_arc(coefficients: Array) -> Array:
    """Add the terms by which a circle exceeds its parabola: 3 m at 60 m ahead in a bend of radius 90 m."""
    full, bend = np.zeros((*coefficients.shape[:-1], 7)), coefficients[..., 2]
    full[..., 4], full[..., 6] = bend**3, 2 * bend**5
    full[..., : coefficients.shape[-1]] += coefficients
    return full


def _length_m(step: Step) -> float:
    # At a standstill the same errors come in every scan, and must not average away.
    return max(step.distance_m, CREEP_MPS * step.elapsed_s)
