"""The partitioned particle filter (Liu et al. 2011) for any number of lines. See docs/ppf.md."""

import math
import statistics
from collections.abc import Iterator

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.features.lines import STRAY, STRAY_PER_OFFSET
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.tracking.backends.base import Estimate, Track
from lane_tracker_ros.tracking.backends.ppf.filter import Observation, ParticleFilter, Posterior, Prior
from lane_tracker_ros.tracking.backends.ppf.likelihood import ExactLikelihood, LinearisedLikelihood
from lane_tracker_ros.tracking.backends.ppf.lines import Hypotheses, Line, survivors
from lane_tracker_ros.tracking.backends.ppf.model import BEND, OFFSET, SLOPE, Model
from lane_tracker_ros.tracking.backends.ppf.points import observation_space, unclaimed

BIRTH_ODDS = 0.37
BIRTH_VARIANCE = np.array([[0.1**2], [0], [0]])
LOST_EVERY_S = 4.0
DRIFT_MEMORY_S = 0.25
"""Without odometry, motion over a longer gap than this is more a steady drift than a random walk."""
ODOMETRY_NOISE_SHARE = 0.5
WIDTH_NOISE_SHARE = 0.3
"""Most of the walk is the vehicle's, so a line that follows its neighbours needs little of its own."""
SPREAD_SHARE = 0.55
"""Kernels are wider than their points' errors, so a seen line's particles spread more than it errs."""
SHARED_ERROR = 0.45
"""The share of a frame's own errors of heading, bend and pitch that the band adds to that spread."""


class PpfBackend:
    """Starts, merges and ends the lines that `ParticleFilter` follows."""

    needs_splines = False

    def __init__(self, settings: Settings, ids: Iterator[int]) -> None:
        self._settings, self._ids = settings.ppf, ids
        self._filter = ParticleFilter(self._settings)
        self._lines: list[Line] = []
        self._particles = np.empty((3, 0, self._settings.linear_particles), np.float32)
        self._states = np.empty((3, 0))
        self._model: Model | None = None

    def update(self, frame: Measurements, elapsed_s: float, motion: Motion | None) -> Estimate:
        """Advance every line to the frame's stamp and correct it."""
        model = Model.for_road(Road.from_table(frame.road), self._settings)
        found = Hypotheses.of(frame.lines, model)
        self._predict(model, elapsed_s, motion)
        self._start(found)
        if not self._lines:
            return Estimate(frame, [])
        odds, targets = self._share_out(found)
        prior = self._prior(model, targets, elapsed_s, motion)
        posterior = self._filter.step(self._particles, prior, self._observe(frame, model, found, odds))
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

    def _start(self, found: Hypotheses) -> None:
        existence = 1 / (1 + 1 / (BIRTH_ODDS * found.odds))
        new = found.gaps_m(self._states[OFFSET]).min(0, initial=math.inf) > self._settings.merge_m
        new &= existence > self._settings.end_existence
        if new.any():
            self._lines += map(Line, existence[new].tolist())
            born = np.repeat(found.states[:, new, None].astype(np.float32), self._particles.shape[2], axis=2)
            self._particles = np.concatenate([self._particles, born], axis=1)
            self._states = np.concatenate([self._states, found.states[:, new]], axis=1)

    def _prior(self, model: Model, targets: Array, elapsed_s: float, motion: Motion | None) -> Prior:
        settings, road, across_m = self._settings, model.road, model.across(self._states[OFFSET])
        born = np.array([line.id is None for line in self._lines])
        tolerance = (STRAY[:, None] + STRAY_PER_OFFSET[:, None] * np.abs(across_m)) ** 2
        tolerance[SLOPE] += road.heading_sigma**2 + (road.convergence_sigma * across_m) ** 2
        tolerance[BEND] += road.bend_sigma**2
        noise = np.array([[settings.shift_noise], [settings.turn_noise], [settings.bend_noise]]) ** 2
        # Odometry knows nothing of the bend ahead.
        noise[:BEND] *= ODOMETRY_NOISE_SHARE**2 if motion else 1 + elapsed_s / DRIFT_MEMORY_S
        walk = np.where(born, tolerance + BIRTH_VARIANCE, noise * elapsed_s)
        if settings.parallel and any(line.leads for line in self._lines):
            walk[OFFSET] *= [WIDTH_NOISE_SHARE**2 if line.follows else 1 for line in self._lines]
        lost = ~born * (1 - math.exp(-elapsed_s / LOST_EVERY_S))
        columns = walk, model.parallel(across_m), tolerance, targets, lost
        return Prior(*(values.astype(np.float32)[..., None] for values in columns))

    def _share_out(self, found: Hypotheses) -> tuple[Array, Array]:
        """Odds (lines, hypotheses), 0 where another line holds one, and the best offset within reach."""
        offsets = self._states[OFFSET]
        gaps = found.gaps_m(offsets)
        odds = unclaimed(gaps, self._claims_m()) * found.odds
        if not odds.size:
            return odds, offsets
        worth = odds * (gaps < self._settings.recovery_m)
        return odds, np.where(worth.any(1), found.states[OFFSET, worth.argmax(1)], offsets)

    def _claims_m(self) -> Array:
        """What lies this close to a confirmed line is its own, or a hidden neighbour would jump on to it."""
        return np.array([self._settings.merge_m * line.confirmed for line in self._lines])

    def _observe(self, frame: Measurements, model: Model, found: Hypotheses, odds: Array) -> Observation:
        settings, nodes = self._settings, self._settings.quadrature_nodes
        kernels = observation_space(
            frame.points, frame.lines, model, self._states, self._claims_m(), settings.recovery_m
        )
        points: ExactLikelihood | LinearisedLikelihood
        if nodes:
            points = ExactLikelihood(kernels, model, nodes)
        else:
            points = LinearisedLikelihood(kernels, model, self._states)
        return Observation(
            model,
            points,
            found.states[OFFSET, :, None].astype(np.float32),
            found.variance[:, None],
            odds[:, None] / settings.clutter_per_m,
        )

    def _judge(self, posterior: Posterior, found: Hypotheses, elapsed_s: float) -> None:
        sigmas = found.gaps_m(posterior.state[OFFSET]) / np.sqrt(found.variance)
        for line, row, evidence in zip(
            self._lines, sigmas.tolist(), posterior.evidence.tolist(), strict=True
        ):
            line.match(found, row)
            line.weigh(evidence, elapsed_s, self._settings)

    def _adopt(self, posterior: Posterior) -> None:
        """Lanes keep their widths, so an unseen line moves as the seen ones did, unless it already has."""
        steps = list(zip(self._lines, (posterior.state - self._states)[OFFSET].tolist(), strict=True))
        self._particles, self._states = posterior.particles, posterior.state
        led = [step for line, step in steps if line.leads]
        shared_m = statistics.median(led) if led and self._settings.parallel else 0.0
        behind = [line.follows and abs(step) < abs(shared_m) / 2 for line, step in steps]
        if any(behind):
            self._particles[OFFSET, behind] += shared_m
            self._states[OFFSET, behind] += shared_m

    def _merge_and_retire(self) -> list[int]:
        """Gives the rows of particles that live on."""
        rows = survivors(self._lines, self._states[OFFSET].tolist(), self._settings)
        self._lines, kept = [self._lines[index] for index in rows], list(rows.values())
        self._particles, self._states = self._particles.take(kept, 1), self._states.take(kept, 1)
        return kept

    def _tracks(self, model: Model, spreads: Array) -> list[Track]:
        road, x = model.road, model.road.stations_m()
        basis, across_m = model.basis(x), model.across(self._states[OFFSET])
        y = self._states.T @ basis + model.remainder(x, across_m[:, None])[0]
        turn = road.heading_sigma**2 + (road.convergence_sigma * across_m) ** 2
        levers = basis[SLOPE] * basis[SLOPE, :, None]
        shared = levers * (turn[:, None, None] + road.bend_sigma**2 * levers)
        shares = np.array([1 if line.follows else SPREAD_SHARE**2 for line in self._lines])
        covariances = basis.T @ (shares[:, None, None] * spreads) @ basis + SHARED_ERROR**2 * shared
        # The model's own error, which also keeps the matrix regular.
        covariances += np.diag((0.01 + 2e-5 * (x - road.origin_x_m) ** 2) ** 2)
        tracks = []
        for line, course, spread in zip(self._lines, y, covariances, strict=True):
            line.id = next(self._ids) if line.id is None else line.id
            band = spread + line.inferred_variance
            tracks.append(
                Track(line.id, course, band, line.existence, line.confirmed, line.state, line.age_s)
            )
        return tracks
