"""One frame of a coupled back end. The two differ in what the filter in time is given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import ClassVar

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.types import Measurements
from lane_tracker_ros.road.motion import Motion
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.trackers.base import Estimate
from lane_tracker_ros.trackers.coupled import hypotheses
from lane_tracker_ros.trackers.coupled.along_road import AlongRoad, Clusters
from lane_tracker_ros.trackers.coupled.in_time import InTime
from lane_tracker_ros.trackers.coupled.lives import MAX_EXISTENCE, Life, advance, end_twins
from lane_tracker_ros.trackers.coupled.model import Basis, Coupling, growth
from lane_tracker_ros.trackers.coupled.output import Output
from lane_tracker_ros.trackers.coupled.pieces import Pieces, find_pieces
from lane_tracker_ros.trackers.coupled.settings import CoupledSettings, KernelSettings

MAX_TRACKS = 10
BIRTH_LOG_ODDS = -1.0
BIRTH_GAP_M = 0.6
BIRTH_FREEDOM = 4.0
LINE_LOG_ODDS = 1.0
"""Added to a hypothesis' odds of being a boundary, for those of being a stripe at all."""
ALONG_SHARE = 0.15
"""Of the sigma that lines share, what is left once their expected courses are taken out."""
PAINT_RATIO = 6.0
PARALLEL_M, ASTRAY_M = 0.25, 0.15
MAX_FREEDOM = 100.0
TWIN_M = 0.4
RANGE_STEP = 1.15
SHARED_HEADING, SHARED_CONVERGENCE = 0.15, 0.5


class CoupledBackend(ABC):
    """Tracks all lines in one state, so that each one that is seen corrects the others."""

    needs_splines: ClassVar[bool] = False
    _smooths_along_the_road: ClassVar[bool] = False

    def __init__(
        self, settings: Settings, ids: Iterator[int], polynomial: bool = False, lag: int = 0
    ) -> None:
        self._kernel, self._settings, self._ids = settings.kernel, settings.coupled, ids
        self._polynomial, self._output = polynomial, Output(lag)
        self._lives: list[Life] = []
        self._span_m = (3.0, 60.0)
        basis, self._along = _geometry(self._kernel, self._settings, polynomial, *self._span_m)
        self._in_time = InTime(self._kernel, basis, smoothing=lag > 0)

    def update(self, frame: Measurements, elapsed_s: float, motion: Motion | None) -> Estimate | None:
        """Advance every track to the frame's stamp and correct it."""
        road = Road.from_table(frame.road)
        self._predict(road, elapsed_s, motion)
        pairs = self._match_and_start(frame.lines, road)
        if self._lives:
            coupling = self._coupling(self._lives)
            if pairs:
                astray_m = np.array([life.astray_m for life in self._lives])
                hypotheses.observe(pairs, frame.lines, road, self._in_time, coupling, astray_m)
            paint = self._follow_paint(frame.points, road, coupling)
            self._judge(pairs, paint, frame.lines, road, elapsed_s)
        return self._output.add(frame, road, self._in_time, self._lives)

    def flush(self) -> list[Estimate]:
        """The estimates that the smoother still holds back."""
        return self._output.flush()

    @abstractmethod
    def _correct(
        self, pieces: Pieces, weights: Array, clusters: Clusters, road: Road, coupling: Coupling
    ) -> None:
        """Update the filter in time with what the pass along the road found. `weights` is H of the pieces."""

    def _frame_noise(self, lines: Array, range_m: Array, road: Road, coupling: Coupling) -> Array:
        """Errors of heading and pitch, which no number of points in one frame averages away; and roughness."""
        offsets = np.array([life.offset_m for life in self._lives])
        turns = (SHARED_CONVERGENCE * road.convergence_sigma) ** 2 * offsets * offsets[:, None]
        turns = (turns + (SHARED_HEADING * road.heading_sigma) ** 2) * coupling.together
        noise = turns.take(lines, 0).take(lines, 1) * range_m * range_m[:, None]
        noise.flat[:: len(noise) + 1] += (self._kernel.noise_m * growth(self._kernel, range_m)) ** 2
        return noise

    def _coupling(self, lives: list[Life], scale: float = 1.0) -> Coupling:
        """A line that has left the parallel, to merge or split, is tied less to the others."""
        offsets = np.array([life.offset_m for life in lives])
        freedom = np.array([scale * min(1 + (life.astray_m / ASTRAY_M) ** 2, MAX_FREEDOM) for life in lives])
        return Coupling(self._kernel, offsets, freedom, self._settings.independent)

    def _predict(self, road: Road, elapsed_s: float, motion: Motion | None) -> None:
        kept = [index for index, life in enumerate(self._lives) if not life.ended]
        self._lives = [self._lives[index] for index in kept]
        self._in_time.keep(kept)
        span_m = max(road.near_m - road.origin_x_m, 0.5), max(road.far_m - road.origin_x_m, 2.0)
        if not kept or not 1 / RANGE_STEP**2 < span_m[1] / self._span_m[1] < RANGE_STEP:
            near_m, far_m = (RANGE_STEP ** round(math.log(end, RANGE_STEP)) for end in span_m)
            self._span_m = min(near_m, far_m / 2), far_m
        basis, self._along = _geometry(self._kernel, self._settings, self._polynomial, *self._span_m)
        if kept:
            self._in_time.predict(elapsed_s, motion, road, basis, self._coupling(self._lives))
        self._in_time.basis = basis
        for life in self._lives:
            life.age_s += elapsed_s

    def _match_and_start(self, lines: Table, road: Road) -> dict[int, int]:
        pairs, gaps = hypotheses.match(lines, road, self._in_time)
        odds, old = lines["log_odds"].tolist(), len(self._lives)
        rows = [
            row
            for row, gap in enumerate(gaps)
            if odds[row] > BIRTH_LOG_ODDS and gap > BIRTH_GAP_M and row not in pairs.values()
        ]
        rows = sorted(sorted(rows, key=lambda row: -odds[row])[: MAX_TRACKS - old])
        if not rows:
            return pairs
        for row in rows:
            pairs[len(self._lives)] = row
            existence = min(1 / (1 + math.exp(-odds[row] - LINE_LOG_ODDS)), MAX_EXISTENCE)
            self._lives.append(Life(next(self._ids), existence, float(lines["offset"][row])))
        coupling = self._coupling(self._lives[old:], BIRTH_FREEDOM)
        trust = np.array([1 / (0.01 + life.astray_m) for life in self._lives[:old]])
        alone = self._settings.independent or not old
        like = np.tile(trust * (0 if alone else 1 / trust.sum()), (len(rows), 1))
        y = road.y_at(self._in_time.basis.range_m + road.origin_x_m, lines["offset"][rows, None])
        self._in_time.add(y, like, coupling.matrix(1.0 if alone else ALONG_SHARE), coupling.own)
        return pairs

    def _follow_paint(self, points: Table, road: Road, coupling: Coupling) -> list[float]:
        """Sort the points into lines and correct with them. Returns how much paint each line showed."""
        paint, pieces = [0.0] * len(self._lives), find_pieces(points, road, self._along.edges_m)
        if not len(pieces.y):
            return paint
        weights = self._in_time.basis.at(pieces.range_m)
        residuals = pieces.y - self._in_time.y @ weights.T
        clusters = self._along.cluster(
            pieces, residuals, coupling.matrix(ALONG_SHARE), self._smooths_along_the_road
        )
        ratios = pieces.ratio.tolist()
        for (line, piece), probability in clusters.claims.items():
            paint[line] += probability * min(ratios[piece], PAINT_RATIO / 2) / PAINT_RATIO
        self._correct(pieces, weights, clusters, road, coupling)
        return paint

    def _judge(
        self, pairs: dict[int, int], paint: list[float], lines: Table, road: Road, elapsed_s: float
    ) -> None:
        offsets = road.offset_of(self._in_time.basis.range_m + road.origin_x_m, self._in_time.y)
        shapes = offsets - offsets[:, :1]
        middle = np.sort(np.vstack([shapes, np.zeros(shapes.shape[1])]), 0)
        middle = (middle[len(middle) // 2] + middle[(len(middle) - 1) // 2]) / 2
        astray = (np.abs(shapes - middle) - PARALLEL_M * self._in_time.basis.range_m / 50).max(1).tolist()
        odds, visible, sigma = (lines[name].tolist() for name in ("log_odds", "visible", "sigma"))
        evidence, seen = [], []
        for index, (life, offset) in enumerate(zip(self._lives, offsets[:, 0].tolist(), strict=True)):
            life.offset_m, life.astray_m, row = offset, max(astray[index], 0.0), pairs.get(index)
            ratio = 0.0 if row is None else math.exp(min(odds[row], 3.0) + LINE_LOG_ODDS)
            shows = paint[index] > 0.4 or (row is not None and visible[row] > 0.5)
            if shows:
                life.guess_sigma_m = 0.0
            elif row is not None and not life.age_s:
                life.guess_sigma_m = sigma[row]
            evidence.append(ratio + 4 * paint[index] ** 2)
            seen.append(shows)
        advance(self._lives, evidence, seen, elapsed_s, self._settings)
        apart = np.abs(offsets[:, None, :-1] - offsets[:, :-1]).max(2)
        end_twins(self._lives, np.argwhere(apart < TWIN_M).tolist())


@lru_cache(32)
def _geometry(
    kernel: KernelSettings, settings: CoupledSettings, polynomial: bool, near_m: float, far_m: float
) -> tuple[Basis, AlongRoad]:
    return Basis(kernel, polynomial, near_m, far_m), AlongRoad(kernel, settings, polynomial, near_m, far_m)
