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
from lane_tracker_ros.trackers.coupled.branches import Branch, Branches
from lane_tracker_ros.trackers.coupled.in_time import InTime
from lane_tracker_ros.trackers.coupled.lives import MAX_EXISTENCE, Life, Sign, advance, relate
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
ALONG_SHARE = 0.08
"""Of the sigma that lines share, what is left once their expected courses are taken out."""
ALONG_OWN = 0.4
PAINT_RATIO = 6.0
ASTRAY_M = 0.7
PARALLEL_FREEDOM = 0.04
MAX_FREEDOM = 3.0
BRANCH_EXISTENCE = 0.25
BRANCH_GAP_M = 0.4
RANGE_STEP = 1.1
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
        self._branches = Branches()
        self._budding: list[Branch] = []
        self._span_m = (3.0, 60.0)
        basis, self._along = _geometry(self._kernel, self._settings, polynomial, *self._span_m)
        self._in_time = InTime(self._kernel, basis, smoothing=lag > 0)

    def update(self, frame: Measurements, elapsed_s: float, motion: Motion | None) -> Estimate | None:
        """Advance every track to the frame's stamp and correct it."""
        road = Road.from_table(frame.road)
        self._predict(road, elapsed_s, motion)
        self._start_branches()
        pairs = self._match_and_start(frame.lines, road)
        if self._lives:
            coupling = self._coupling(self._lives)
            if pairs:
                astray_m = np.array([life.astray_m for life in self._lives])
                hypotheses.observe(pairs, frame.lines, road, self._in_time, coupling, astray_m)
            paint = self._follow_paint(frame.points, road, coupling, elapsed_s)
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
        freedom = np.array(
            [scale * min(PARALLEL_FREEDOM + (life.astray_m / ASTRAY_M) ** 2, MAX_FREEDOM) for life in lives]
        )
        return Coupling(self._kernel, offsets, freedom, self._settings.independent)

    def _predict(self, road: Road, elapsed_s: float, motion: Motion | None) -> None:
        kept = [index for index, life in enumerate(self._lives) if not life.ended]
        self._lives = [self._lives[index] for index in kept]
        self._in_time.keep(kept)
        span_m = max(road.near_m - road.origin_x_m, 0.5), max(road.far_m - road.origin_x_m, 2.0)
        if not kept or not 1 / RANGE_STEP**3 < span_m[1] / self._span_m[1] < 1.03:
            near_m, far_m = (RANGE_STEP ** math.ceil(math.log(end, RANGE_STEP)) for end in span_m)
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
        self._in_time.add(y, like, coupling.matrix(1.0 if alone else ALONG_SHARE, ALONG_OWN), coupling.own)
        return pairs

    def _start_branches(self) -> None:
        budding, self._budding = self._budding, []
        for stem, start_m, slope in budding:
            if not stem.ended and len(self._lives) < MAX_TRACKS:
                like = np.array([[life is stem for life in self._lives]], float)
                away = slope * np.maximum(self._in_time.basis.range_m - start_m, 0)
                life = Life(
                    next(self._ids), BRANCH_EXISTENCE, stem.offset_m, astray_m=abs(away[-1]), stem=stem
                )
                self._lives.append(life)
                own = self._coupling([life]).own
                self._in_time.add(like @ self._in_time.y + away, like, np.diag(0.1 * own), own)

    def _follow_paint(self, points: Table, road: Road, coupling: Coupling, elapsed_s: float) -> list[float]:
        """Sort the points into lines and correct with them. Returns how much paint each line showed."""
        lives, pieces = self._lives, find_pieces(points, road, self._along.edges_m)
        paint = [0.0] * len(lives)
        if not len(pieces.y):
            return paint
        weights = self._in_time.basis.at(pieces.range_m)
        residuals = pieces.y - self._in_time.y @ weights.T
        clusters = self._along.cluster(
            pieces, residuals, coupling.matrix(ALONG_SHARE, ALONG_OWN), self._smooths_along_the_road
        )
        ratios, claimed = pieces.ratio.tolist(), set()
        stems = [
            next((i for i, other in enumerate(lives) if other is life.stem), -1) if life.stem else -1
            for life in lives
        ]
        for (line, piece), probability in clusters.claims.items():
            if probability > 0.3:
                claimed.add(piece)
            if stems[line] < 0:
                paint[line] += probability * min(ratios[piece], PAINT_RATIO / 2) / PAINT_RATIO
            elif abs(residuals[stems[line], piece]) > BRANCH_GAP_M:
                # Only paint that is clear of the stem speaks for a branch. It lies on no hypothesis.
                paint[line] += probability * min(ratios[piece], 0.6)
        self._budding = self._branches.find(lives, pieces, residuals, claimed, elapsed_s)
        self._correct(pieces, weights, clusters, road, coupling)
        return paint

    def _judge(
        self, pairs: dict[int, int], paint: list[float], lines: Table, road: Road, elapsed_s: float
    ) -> None:
        range_m = self._in_time.basis.range_m
        relate(self._lives, road.offset_of(range_m + road.origin_x_m, self._in_time.y), range_m, elapsed_s)
        odds, visible, sigma = (lines[name].tolist() for name in ("log_odds", "visible", "sigma"))
        signs = []
        for index, life in enumerate(self._lives):
            row = None if life.stem and not life.confirmed else pairs.get(index)
            ratio = 0.0 if row is None else math.exp(min(odds[row], 3.0) + LINE_LOG_ODDS)
            painted = paint[index] > 0.4 or (row is not None and visible[row] > 0.5)
            if painted:
                life.guess_sigma_m = 0.0
            elif row is not None and not life.age_s:
                life.guess_sigma_m = sigma[row]
            signs.append(Sign(ratio + 4 * paint[index] ** 2, painted))
        advance(self._lives, signs, elapsed_s, self._settings)


@lru_cache(32)
def _geometry(
    kernel: KernelSettings, settings: CoupledSettings, polynomial: bool, near_m: float, far_m: float
) -> tuple[Basis, AlongRoad]:
    return Basis(kernel, polynomial, near_m, far_m), AlongRoad(kernel, settings, polynomial, near_m, far_m)
