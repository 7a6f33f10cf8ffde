"""The coupled filter in time: every line's y at the index points, and how fast each changes."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.kalman import Gaussian, Step, correct, smoother_gain
from lane_tracker_ros.estimation.kernels import StateSpace, add_to_diagonal, kron, matern32
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.tracking.backends.coupled.model import Basis, Coupling
from lane_tracker_ros.tracking.backends.coupled.settings import KernelSettings

ODOMETRY_SHARES = 0.15, 0.5
"""Of the shared and own process noise, the sigmas left once odometry explains the vehicle's motion."""
CURVATURE_WALK = 4e-9
"""(1/m)^2 for each metre of new road that comes into view."""
NEW_ROAD_SHARE = 0.35
NUGGET = 1e-7
ROUGH_SHARE = 0.02
"""Of a line's own variance, what is independent from one index point to the next."""


class InTime:
    """The state holds all values, line by line, and then all their rates in the same order."""

    def __init__(self, kernel: KernelSettings, basis: Basis, smoothing: bool) -> None:
        self.state = Gaussian(np.empty(0), np.empty((0, 0)))
        self.basis, self.count = basis, 0
        self._model, self._discretise = _temporal(kernel.time_s)
        self._smoothing, self._with_odometry = smoothing, False
        self._cross, self._predicted = self.state.covariance, self.state

    @property
    def y(self) -> Array:
        """(lines, index points)."""
        return self.state.mean[: len(self.state.mean) // 2].reshape(self.count, len(self.basis.range_m))

    def keep(self, lines: list[int]) -> None:
        """Start a step, with only these lines."""
        self._cross = self.state.covariance
        if len(lines) < self.count:
            rows = np.arange(len(self.state.mean)).reshape(2, self.count, -1)[:, lines].ravel()
            self._cross, self.count = self._cross.take(rows, 0), len(lines)
            self.state = Gaussian(self.state.mean[rows], self._cross.take(rows, 1))
        self._predicted = self.state

    def predict(
        self, elapsed_s: float, motion: Motion | None, road: Road, basis: Basis, coupling: Coupling
    ) -> None:
        """Move on to the next frame. Each line relaxes toward the road's shape at its own offset."""
        x = basis.range_m + road.origin_x_m
        forward_m = motion.forward_m if motion else 0.0
        known_m, resample = _resampling(self.basis, basis, forward_m)
        known_x = known_m + (road.origin_x_m - forward_m)
        turned = motion.lateral_shift(known_x) if motion else np.zeros(len(x))
        offsets = road.offset_of(known_x[0], self.y.dot(resample[0]) + turned[0])[:, None]
        self.basis = basis

        transition, noise = self._discretise(round(elapsed_s, 4))
        if self._with_odometry != (motion is not None):
            # The rates hold the vehicle's own motion only while odometry does not.
            self._with_odometry, transition = motion is not None, transition * [1, 0]
            noise = noise + self._model.initial * [0, motion is None]
        # Road that was out of sight follows this frame's shape: extrapolation, repeated, is unstable.
        # The fan of a dip or a crest is how the road looks from here, and does not come nearer.
        known = road.y_at(known_x, 0.0) + offsets * road.spread(known_m + road.origin_x_m)
        shift = transition[:, :1, None] * (turned - known)
        shift[0] += road.y_at(x, offsets)
        noise = kron(
            noise, self._spatial(coupling.matrix(*(ODOMETRY_SHARES if motion else (1, 1))), coupling.own)
        )
        if motion:
            noise[: shift[0].size, : shift[0].size] += kron(coupling.together, _new_road(basis, motion))
        self._transform(kron(transition, kron(_identity(self.count), resample)), shift.ravel(), noise)

    def add(self, y: Array, like: Array, coupling: Array, own: Array) -> None:
        """New lines (n, index points). They err and move as the mixtures `like` (n, lines) of others do."""
        points, old, others = y.shape[1], self.count, like @ self.y
        self.count += len(y)
        matrix = kron(np.eye(2), kron(np.vstack([np.eye(old), like]), np.eye(points)))
        shift, born = np.zeros((2, self.count, points)), np.zeros((self.count * points,) * 2)
        shift[0, old:], born[old * points :, old * points :] = y - others, self._spatial(coupling, own)
        self._transform(matrix, shift.ravel(), kron(self._model.initial, born))

    def observe(self, lines: Array, weights: Array, measured: Array, noise: Array) -> None:
        """Correct with measurements, each of one of the `lines` through its row of `weights`."""
        observation = (_identity(self.count).take(lines, 0)[:, :, None] * weights[:, None]).reshape(
            len(lines), -1
        )
        size = observation.shape[1]
        seen = observation.dot(self.state.covariance[:size])
        innovation = measured - observation.dot(self.state.mean[:size])
        self.state = correct(self.state, seen, seen[:, :size].dot(observation.T) + noise, innovation)

    def step(self) -> Step:
        """This frame, for the smoother."""
        return Step(self._predicted, self.state, smoother_gain(self._cross, self._predicted.covariance))

    def _spatial(self, coupling: Array, own: Array) -> Array:
        rough = ROUGH_SHARE * own[:, None] * self.basis.gram.diagonal()
        return add_to_diagonal(kron(coupling, self.basis.gram), rough.ravel())

    def _transform(self, matrix: Array, shift: Array, noise: Array) -> None:
        covariance = matrix.dot(self.state.covariance).dot(matrix.T) + noise
        # Index points that all lie beyond the old range are read from one place, which would lose rank.
        covariance.flat[:: len(covariance) + 1] *= 1 + NUGGET
        self.state = Gaussian(matrix.dot(self.state.mean) + shift, 0.5 * (covariance + covariance.T))
        self._predicted = self.state
        if self._smoothing:
            self._cross = matrix @ self._cross


_identity = lru_cache(16)(np.eye)


@lru_cache(8)
def _resampling(old: Basis, new: Basis, forward_m: float) -> tuple[Array, Array]:
    """Where in the old range each new index point is read, and the weights that read it."""
    known_m = np.minimum(np.maximum(new.range_m + forward_m, old.range_m[0]), old.range_m[-1])
    return known_m, old.at(known_m)


@lru_cache(8)
def _temporal(time_s: float) -> tuple[StateSpace, Callable[[float], tuple[Array, Array]]]:
    model = matern32(1.0, time_s)
    return model, lru_cache(256)(model.discretise)


def _new_road(basis: Basis, motion: Motion) -> Array:
    """Paint is fixed, but the curvature of what was too far to see is new."""
    beyond = np.maximum(basis.range_m - NEW_ROAD_SHARE * basis.range_m[-1], 0) ** 2 / 2
    return beyond[:, None] * (beyond * (CURVATURE_WALK * abs(motion.forward_m)))
