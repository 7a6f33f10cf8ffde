"""From the stacked state to tracks, at once or after a fixed-lag smoother."""

from collections import deque
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.estimation.kalman import Gaussian, Step, smooth
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.types import Measurements
from lane_tracker_ros.trackers.base import Estimate, Track
from lane_tracker_ros.trackers.coupled.in_time import InTime
from lane_tracker_ros.trackers.coupled.lives import Life
from lane_tracker_ros.trackers.coupled.model import Basis

LASTING_M = np.array([0.015, 5e-4, 2e-5])
"""Errors that last from frame to frame, so that no filter removes them: sigmas of offset, heading and bend."""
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
    y = state.mean[:size].reshape(count, points) @ weights.T
    blocks = state.covariance[:size, :size].reshape(count, points, count, points)[lines, :, lines]
    lasting = range_m[:, None] ** (0, 1, 2) * LASTING_M
    guessed = [
        life.guess_sigma_m**2 + min(UNSEEN_MPS * life.unseen_s, MAX_UNSEEN_M) ** 2 for life in held.lives
    ]
    covariances = weights @ blocks @ weights.T + lasting @ lasting.T + np.array(guessed)[:, None, None]
    tracks = [
        Track(life.id, y[line], covariances[line], life.existence, life.confirmed, life.state, life.age_s)
        for line, life in enumerate(held.lives)
        if not life.ended
    ]
    return Estimate(held.frame, tracks)
