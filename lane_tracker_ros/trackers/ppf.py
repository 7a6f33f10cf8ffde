"""The partitioned particle filter (Liu et al. 2011) for any number of lines. See docs/ppf.md."""

import math
import statistics
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.lines import STRAY, STRAY_PER_OFFSET, stray_basis, strays_of
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.types import Measurements
from lane_tracker_ros.road.motion import Motion
from lane_tracker_ros.road.types import State
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.trackers.base import Estimate, Track
from lane_tracker_ros.trackers.ppf_filter import Observation, ParticleFilter, Posterior, Prior
from lane_tracker_ros.trackers.ppf_likelihood import observation_spaces
from lane_tracker_ros.trackers.ppf_model import BEND, OFFSET, SLOPE, Model

BIRTH_LOG_ODDS = -1.0
MAX_LOG_ODDS = 4.0
MAX_EXISTENCE = 1 - 1e-6
EVIDENCE_PERIOD_S = 0.15
"""Frames closer than this see the same gap or the same vehicle, so their misses are not independent."""
LOST_EVERY_S = 4.0
ODOMETRY_NOISE_SHARE = 0.5
WIDTH_NOISE_SHARE = 0.3
"""Most of the walk is the vehicle's, so a line that follows its neighbours needs little of its own."""
SHARED_ERROR = 0.7
"""The share of a frame's own errors of heading, bend and pitch that filtering does not average away."""


@dataclass
class _Line:
    existence: float
    id: int | None = None
    """Given once the line has outlived its first frame."""
    confirmed: bool = False
    state: State = State.PREDICTED
    inferred_variance: float = 0.0
    age_s: float = 0.0

    @property
    def leads(self) -> bool:
        """Whether lines that are not seen may follow this one."""
        return self.state == State.MEASURED and self.confirmed and self.id is not None


@dataclass(frozen=True)
class _Hypotheses:
    states: Array
    variance: Array
    odds: Array
    visible: Array

    @classmethod
    def of(cls, frame: Measurements, model: Model) -> "_Hypotheses":
        lines = frame.lines
        states, strays = model.parallel(lines["offset"].astype(float)), strays_of(lines)
        states[OFFSET] += strays @ stray_basis(np.array([model.middle_m]), model.road)[0]
        states[SLOPE:] += strays.T[SLOPE:]
        odds = np.exp(np.minimum(lines["log_odds"], MAX_LOG_ODDS))
        return cls(states, lines["sigma"] ** 2 + np.float32(STRAY[OFFSET] ** 2), odds, lines["visible"] > 0.5)


class PpfBackend:
    """Starts, merges and ends the lines that `ParticleFilter` follows."""

    needs_splines = False

    def __init__(self, settings: Settings, ids: Iterator[int]) -> None:
        self._settings, self._ids = settings.ppf, ids
        self._filter = ParticleFilter(self._settings)
        self._lines: list[_Line] = []
        self._particles = np.empty((3, 0, self._settings.linear_particles), np.float32)
        self._states = np.empty((3, 0))
        self._model: Model | None = None

    def update(self, frame: Measurements, elapsed_s: float, motion: Motion | None) -> Estimate:
        """Advance every line to the frame's stamp and correct it."""
        model = Model.for_road(Road.from_table(frame.road), self._settings)
        found = _Hypotheses.of(frame, model)
        self._predict(model, elapsed_s, motion)
        self._start(found)
        if not self._lines:
            return Estimate(frame, [])
        across_m = model.across(self._states[OFFSET])
        prior = self._prior(model, across_m, found, elapsed_s, motion)
        posterior = self._filter.step(self._particles, prior, self._observe(frame, model, across_m, found))
        self._judge(posterior, found, elapsed_s)
        self._adopt(posterior)
        kept = self._merge_and_retire()
        return Estimate(frame, self._tracks(model, posterior.covariance[kept]))

    def flush(self) -> list[Estimate]:
        """Nothing is held back."""
        return []

    def _predict(self, model: Model, elapsed_s: float, motion: Motion | None) -> None:
        earlier, self._model = self._model or model, model
        both = np.concatenate([self._particles, self._states[:, :, None].astype(np.float32)], axis=2)
        both = earlier.carry(both, earlier.across(self._states[OFFSET]), model, motion)
        self._particles, self._states = both[:, :, :-1], both[:, :, -1].astype(float)
        for line in self._lines:
            line.existence *= math.exp(-elapsed_s / self._settings.lifetime_s)
            line.age_s += elapsed_s

    def _start(self, found: _Hypotheses) -> None:
        gaps = np.abs(found.states[OFFSET] - self._states[OFFSET, :, None])
        existence = 1 / (1 + math.exp(-BIRTH_LOG_ODDS) / found.odds)
        new = gaps.min(0, initial=math.inf) > self._settings.merge_m
        new &= existence > self._settings.end_existence
        if new.any():
            self._lines += map(_Line, existence[new].tolist())
            born = np.repeat(found.states[:, new, None].astype(np.float32), self._particles.shape[2], axis=2)
            self._particles = np.concatenate([self._particles, born], axis=1)
            self._states = np.concatenate([self._states, found.states[:, new]], axis=1)

    def _prior(
        self, model: Model, across_m: Array, found: _Hypotheses, elapsed_s: float, motion: Motion | None
    ) -> Prior:
        settings, road = self._settings, model.road
        born = np.array([line.id is None for line in self._lines])
        tolerance = (STRAY[:, None] + STRAY_PER_OFFSET[:, None] * np.abs(across_m)) ** 2
        tolerance[SLOPE] += road.heading_sigma**2 + (road.convergence_sigma * across_m) ** 2
        tolerance[BEND] += road.bend_sigma**2
        noise = np.array([[settings.shift_noise], [settings.turn_noise], [settings.bend_noise]]) ** 2
        # Odometry knows nothing of the bend ahead. Without it, a steady drift outruns a walk in a long gap.
        noise[:BEND] *= ODOMETRY_NOISE_SHARE**2 if motion else 1 + 4 * elapsed_s
        walk = np.where(born, tolerance + [[0.01], [0], [0]], noise * elapsed_s)
        if settings.parallel and any(line.leads for line in self._lines):
            walk[OFFSET, [line.state != State.MEASURED for line in self._lines] & ~born] *= (
                WIDTH_NOISE_SHARE**2
            )
        lost = ~born * (1 - math.exp(-elapsed_s / LOST_EVERY_S))
        columns = walk, model.parallel(across_m), tolerance, self._targets(found), lost
        return Prior(*(values.astype(np.float32)[..., None] for values in columns))

    def _targets(self, found: _Hypotheses) -> Array:
        """The best hypothesis within reach of each line, or else its own offset."""
        offsets = self._states[OFFSET]
        gaps = np.abs(found.states[OFFSET] - offsets[:, None])
        worth = (gaps < self._settings.recovery_m) * self._free(gaps) * found.odds
        best = np.column_stack([np.zeros(len(offsets)), worth]).argmax(1)
        return np.where(best > 0, np.append(0, found.states[OFFSET])[best], offsets)

    def _free(self, gaps: Array) -> Array:
        """(lines, hypotheses) that no other, confirmed line is sitting on."""
        held = (gaps < self._settings.merge_m) & np.array([[line.confirmed] for line in self._lines])
        return held | ~held.any(0)

    def _observe(self, frame: Measurements, model: Model, across_m: Array, found: _Hypotheses) -> Observation:
        settings = self._settings
        near, far = observation_spaces(
            frame.points, frame.lines, model, self._states, across_m, settings.recovery_m
        )
        odds = self._free(np.abs(found.states[OFFSET] - self._states[OFFSET, :, None])) * found.odds
        offset = found.states[OFFSET, :, None].astype(np.float32)
        return Observation(
            model, near, far, offset, found.variance[:, None], odds[:, None] / settings.clutter_per_m
        )

    def _judge(self, posterior: Posterior, found: _Hypotheses, elapsed_s: float) -> None:
        """Each line's state, and its existence by Bayes' rule."""
        gaps = np.abs(found.states[OFFSET] - posterior.state[OFFSET, :, None]) / np.sqrt(found.variance)
        for line, row, evidence in zip(self._lines, gaps.tolist(), posterior.evidence.tolist(), strict=True):
            line.state = State.PREDICTED
            if min(row, default=math.inf) < 4:
                nearest = row.index(min(row))
                line.state = State.MEASURED if found.visible[nearest] else State.INFERRED
                line.inferred_variance = 0.0 if found.visible[nearest] else float(found.variance[nearest])
            if line.confirmed and evidence < 1:
                evidence **= min(elapsed_s / EVIDENCE_PERIOD_S, 1.0)
            if line.id is not None:
                support = line.existence * evidence
                line.existence = min(support / (support + 1 - line.existence), MAX_EXISTENCE)
            line.confirmed |= line.existence > self._settings.confirm_existence

    def _adopt(self, posterior: Posterior) -> None:
        """Lanes keep their widths, so a line that was not seen moves as the seen ones did."""
        moved = (posterior.state[OFFSET] - self._states[OFFSET]).tolist()
        self._particles, self._states = posterior.particles, posterior.state
        unseen = [line.state != State.MEASURED for line in self._lines]
        steps = [step for step, line in zip(moved, self._lines, strict=True) if line.leads]
        if self._settings.parallel and steps and any(unseen):
            self._particles[OFFSET, unseen] += statistics.median(steps)
            self._states[OFFSET, unseen] += statistics.median(steps)

    def _merge_and_retire(self) -> list[int]:
        """Gives the rows of particles that live on."""
        lines, offsets = self._lines, self._states[OFFSET].tolist()
        rows: dict[int, int] = {}
        for index in sorted(range(len(lines)), key=lambda at: (not lines[at].confirmed, -lines[at].age_s)):
            line = lines[index]
            if line.existence < self._settings.end_existence:
                continue
            close = (
                at for at, row in rows.items() if abs(offsets[row] - offsets[index]) < self._settings.merge_m
            )
            twin = next(close, None)
            if twin is None:
                rows[index] = index
            elif line.confirmed and lines[twin].state == State.PREDICTED != line.state:
                # The older id lives on, at the place where the paint now is.
                rows[twin], lines[twin].state = index, line.state
                lines[twin].existence = max(lines[twin].existence, line.existence)
        self._lines, kept = [lines[index] for index in rows], list(rows.values())
        self._particles, self._states = self._particles[:, kept], self._states[:, kept]
        return kept

    def _tracks(self, model: Model, covariances: Array) -> list[Track]:
        road, x = model.road, model.road.stations_m()
        basis, across_m, ahead = model.basis(x), model.across(self._states[OFFSET]), x - road.origin_x_m
        y = self._states.T @ basis + model.remainder(x, across_m)[0]
        lever = x - model.middle_m
        turn = road.heading_sigma**2 + (road.convergence_sigma * across_m) ** 2
        shared = turn[:, None, None] * np.outer(lever, lever) + road.bend_sigma**2 * np.outer(
            lever**2, lever**2
        )
        covariances = basis.T @ covariances @ basis + SHARED_ERROR**2 * shared
        covariances += np.diag((0.01 + 3e-5 * ahead**2) ** 2)
        tracks = []
        for line, course, covariance in zip(self._lines, y, covariances, strict=True):
            line.id = next(self._ids) if line.id is None else line.id
            covariance += line.inferred_variance
            tracks.append(
                Track(line.id, course, covariance, line.existence, line.confirmed, line.state, line.age_s)
            )
        return tracks
