"""From the stacked state to tracks, at once or after a fixed-lag smoother."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.estimation.kalman import Gaussian, Step, smooth
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.tracking.backends.base import Estimate, Track
from lane_tracker_ros.tracking.backends.coupled.in_time import InTime
from lane_tracker_ros.tracking.backends.coupled.lives import Life
from lane_tracker_ros.tracking.backends.coupled.model import Basis

LASTING_M, LASTING_RAD, LASTING_BEND_PER_M, LASTING_FAN_PER_M2 = 0.01, 4e-4, 2.5e-5, 5e-6
DOUBT_RAD_PER_M, MAX_DOUBT_M = 0.015, 1.5
UNSEEN_MPS, MAX_UNSEEN_M = 0.1, 0.1


class _Held(NamedTuple):
    frame: Measurements
    road: Road
    basis: Basis
    lives: list[Life]


class Output:
    """Holds each frame back until `lag` later ones have revised it."""

    def __init__(self, lag: int) -> None:
        self._lag = lag
        self._held: deque[_Held] = deque()
        self._steps: list[Step] = []

    def add(self, frame: Measurements, road: Road, in_time: InTime, lives: list[Life]) -> Estimate | None:
        """The estimate that is now due, if any."""
        if not self._lag:
            return _estimate(_Held(frame, road, in_time.basis, lives), in_time.state)
        self._held.append(_Held(frame, road, in_time.basis, [replace(life) for life in lives]))
        self._steps.append(in_time.step())
        if len(self._held) <= self._lag:
            return None
        state = smooth(self._steps)[0]
        del self._steps[0]
        return _estimate(self._held.popleft(), state)

    def flush(self) -> list[Estimate]:
        """All that is held, smoothed with what there is."""
        held, steps, self._held, self._steps = self._held, self._steps, deque(), []
        return list(map(_estimate, held, smooth(steps))) if steps else []


def _estimate(held: _Held, state: Gaussian) -> Estimate:
    count, points = len(held.lives), len(held.basis.range_m)
    range_m, lines = held.road.stations_m() - held.road.origin_x_m, np.arange(count)
    weights, size = held.basis.at(range_m), count * points
    y = state.mean[:size].reshape(count, points).dot(weights.T)
    blocks = state.covariance[:size, :size].reshape(count, points, count, points)[lines, :, lines]
    powers = np.array([range_m**0, range_m, range_m * range_m]).T
    doubt_m = min(max((life.astray_m for life in held.lives if life.confirmed), default=0.0), MAX_DOUBT_M)
    lasting = np.array([_lasting_variances(life, doubt_m) for life in held.lives]).reshape(count, 1, 3)
    covariances = weights @ blocks @ weights.T + (powers * lasting) @ powers.T
    tracks = [
        Track(
            life.id,
            y[line],
            covariances[line],
            life.existence,
            life.confirmed,
            life.state,
            life.age_s,
            life.forked,
        )
        for line, life in enumerate(held.lives)
        if not life.ended
    ]
    return Estimate(held.frame, tracks)


def _lasting_variances(life: Life, doubt_m: float) -> tuple[float, float, float]:
    """Errors of offset, heading and bend that last from frame to frame, so that no filter removes them.

    Pitch is found by taking the lines to be parallel, so it is in doubt while one of them is astray.
    """
    unseen_m = min(UNSEEN_MPS * life.unseen_s, MAX_UNSEEN_M)
    return (
        LASTING_M**2 + life.guess_sigma_m**2 + unseen_m**2,
        LASTING_RAD**2 + (DOUBT_RAD_PER_M * doubt_m) ** 2,
        LASTING_BEND_PER_M**2 + (LASTING_FAN_PER_M2 * life.offset_m) ** 2,
    )
