"""IPDA on the control points of splines, with the intensity feature (Akbari et al. 2021, section 5)."""

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtri

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.catmull_rom import catmull_rom_basis
from lane_tracker_ros.estimation.kernels import add_to_diagonal, kron
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.estimation.pda import pda_update, update_existence
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.segments import control_stations_m
from lane_tracker_ros.features.splines import CONTROL_POINTS, spline_arrays
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.results import State
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.tracking.backends.base import Estimate, Track

N = CONTROL_POINTS
OBSERVATION = np.eye(N, 2 * N)[None]
BIRTH_LOG_ODDS = -1.0
MAX_LOG_RATIO = 4.0
MAX_EXISTENCE = 1 - 1e-6
CLUTTER_SPREAD = 3.0
"""Clutter runs along the road too: its shape varies this many times as much as a measurement's error."""
EVIDENCE_PERIOD_S = 0.15
"""Frames closer than this see the same gap or the same vehicle, so their misses are not independent."""
VELOCITY_MEMORY_S = 1.0
ODOMETRY_NOISE_SHARE = 0.4


@dataclass
class _Line:
    id: int
    mean: Array
    covariance: Array
    existence: float
    misfits: deque[float]
    confirmed: bool = False
    measured: bool = True
    age_s: float = 0.0


class IpdaBackend:
    """Each line is tracked on its own: the y of four control points at fixed x, and their velocities."""

    needs_splines = True

    def __init__(self, settings: Settings, ids: Iterator[int]) -> None:
        self._settings, self._ids = settings.ipda, ids
        self._gate = float(chdtri(N, 1 - self._settings.prob_gate))
        self._worst_fit = float(chdtri(N * self._settings.fit_window, self._settings.fit_tail))
        self._lines: list[_Line] = []
        self._stations = np.empty(0)

    def update(self, frame: Measurements, elapsed_s: float, motion: Motion | None) -> Estimate:
        """Advance every track to the frame's stamp and correct it."""
        road = Road.from_table(frame.road)
        self._predict(control_stations_m(road), road, elapsed_s, motion)
        controls, noise = spline_arrays(frame.splines)
        noise = noise + self._shared_noise(road, controls[:, 1])
        log_ratio = np.minimum(frame.splines["log_ratio"], MAX_LOG_RATIO)
        unused = self._correct(controls, noise, log_ratio, elapsed_s)
        for index in unused.nonzero()[0]:
            self._start(controls[index], noise[index], float(log_ratio[index]), road)
        self._merge_and_retire()
        return Estimate(frame, self._tracks(road))

    def flush(self) -> list[Estimate]:
        """Nothing is held back."""
        return []

    def _predict(self, stations: Array, road: Road, elapsed_s: float, motion: Motion | None) -> None:
        previous, self._stations = self._stations, stations
        if not self._lines:
            return
        resample = catmull_rom_basis(previous, stations + (motion.forward_m if motion else 0.0))
        # The velocity fades, or a line hidden for a second would sail off.
        transition = kron(np.array([[1, elapsed_s], [0, math.exp(-elapsed_s / VELOCITY_MEMORY_S)]]), resample)
        control = np.zeros(2 * N)
        if motion:
            control[:N] = motion.lateral_shift(stations)
        in_time = np.array([[elapsed_s**3 / 3, elapsed_s**2 / 2], [elapsed_s**2 / 2, elapsed_s]])
        noise = kron(in_time, self._modes(road) * (ODOMETRY_NOISE_SHARE**2 if motion else 1))
        for line in self._lines:
            line.mean = transition.dot(line.mean) + control
            line.covariance = transition.dot(line.covariance).dot(transition.T) + noise
            line.existence *= math.exp(-elapsed_s / self._settings.lifetime_s)
            line.age_s += elapsed_s

    def _modes(self, road: Road) -> Array:
        """Covariance of the control points' acceleration: shift, turn, bend and a little of their own."""
        ahead, settings = self._stations - road.origin_x_m, self._settings
        modes = np.array(
            [settings.shift_noise * ahead**0, settings.turn_noise * ahead, settings.bend_noise * ahead**2]
        )
        together = modes.T.dot(modes)
        return add_to_diagonal(together, 0.02 * together.diagonal())

    def _shared_noise(self, road: Road, lateral: Array) -> Array:
        """What the frame's errors of heading, bend and pitch add to each spline's own."""
        ahead = self._stations - road.origin_x_m
        turn = road.heading_sigma**2 + (road.convergence_sigma * lateral) ** 2
        levers = ahead * ahead[:, None]
        alike = add_to_diagonal(
            (road.bend_sigma * levers) ** 2, (0.03 + 0.002 * ahead + 6e-5 * ahead**2) ** 2
        )
        return turn[:, None, None] * levers + alike

    def _correct(self, controls: Array, noise: Array, log_ratio: Array, elapsed_s: float) -> Array:
        settings = self._settings
        log_shape_volume = 0.5 * (np.linalg.slogdet(noise)[1] - np.log(noise[:, 1, 1]))
        log_shape_volume += (N - 1) * math.log(CLUTTER_SPREAD * math.sqrt(2 * math.pi))
        log_ratios = log_ratio + math.log(settings.prob_detect / settings.clutter_per_m) + log_shape_volume
        missed = 1 - settings.prob_detect * settings.prob_gate
        lines = self._lines
        if not lines:
            return np.ones(len(controls), bool)
        # Established tracks come first in the list, so that a new one cannot live on their measurements.
        states = np.array([line.mean for line in lines]), np.array([line.covariance for line in lines])
        result = pda_update(
            *states, controls, OBSERVATION, noise, log_ratios, self._gate, missed, in_turn=True
        )
        detected, misfits = (
            result.weights.sum(1).tolist(),
            (result.weights * result.distances).sum(1).tolist(),
        )
        for index, line in enumerate(lines):
            line.mean, line.covariance = result.mean[index], result.covariance[index]
            line.measured = detected[index] > 0.5
            if line.measured:
                line.misfits.append(misfits[index])
            share = min(elapsed_s / EVIDENCE_PERIOD_S, 1.0) if line.confirmed and not line.measured else 1.0
            existence = update_existence(line.existence, float(result.evidence[index]), missed**share)
            line.existence = min(existence, MAX_EXISTENCE)
            line.confirmed |= line.existence > settings.confirm_existence
        return result.weights.sum(0) < 0.5

    def _start(self, controls: Array, noise: Array, log_ratio: float, road: Road) -> None:
        """One-point start (equations 32 and 33)."""
        settings = self._settings
        covariance = np.zeros((2 * N, 2 * N))
        covariance[:N, :N] = noise
        covariance[N:, N:] = self._modes(road) * (settings.max_speed_mps / 2 / settings.shift_noise) ** 2
        existence = 1 / (1 + math.exp(-log_ratio - BIRTH_LOG_ODDS))
        if existence > settings.end_existence:
            mean, misfits = np.append(controls, np.zeros(N)), deque[float](maxlen=settings.fit_window)
            confirmed = existence > settings.confirm_existence
            self._lines.append(_Line(next(self._ids), mean, covariance, existence, misfits, confirmed))

    def _merge_and_retire(self) -> None:
        kept: list[_Line] = []
        for line in sorted(self._lines, key=lambda line: (not line.confirmed, -line.age_s)):
            if line.existence < self._settings.end_existence or not self._fits(line):
                continue
            twin = next((other for other in kept if self._coincide(line, other)), None)
            if twin is None:
                kept.append(line)
            elif line.measured and not twin.measured and line.confirmed:
                # The older id lives on, at the place where the paint now is.
                twin.mean, twin.covariance, twin.measured = line.mean, line.covariance, True
                twin.existence = max(twin.existence, line.existence)
        self._lines = kept

    def _coincide(self, one: _Line, other: _Line) -> bool:
        gaps = (one.mean - other.mean)[: N - 1].tolist()
        return sum(map(abs, gaps)) < self._settings.merge_m * len(gaps)

    def _fits(self, line: _Line) -> bool:
        """Equations 49 to 51, over a window."""
        return len(line.misfits) < self._settings.fit_window or sum(line.misfits) <= self._worst_fit

    def _tracks(self, road: Road) -> list[Track]:
        basis = catmull_rom_basis(self._stations, road.stations_m())
        return [
            Track(
                line.id,
                basis.dot(line.mean[:N]),
                basis.dot(line.covariance[:N, :N]).dot(basis.T),
                line.existence,
                line.confirmed,
                State.MEASURED if line.measured else State.PREDICTED,
                line.age_s,
            )
            for line in self._lines
        ]
