"""One frame of a coupled back end. The two differ in what the filter in time is given."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from functools import lru_cache
from typing import ClassVar

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.estimation.kernels import add_to_diagonal
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.tracking.backends.base import Estimate
from lane_tracker_ros.tracking.backends.coupled import hypotheses
from lane_tracker_ros.tracking.backends.coupled.along_road import AlongRoad, Clusters
from lane_tracker_ros.tracking.backends.coupled.births import Births
from lane_tracker_ros.tracking.backends.coupled.branches import Branch, Branches, hand_over
from lane_tracker_ros.tracking.backends.coupled.evidence import note_strain, read_signs, weigh_paint
from lane_tracker_ros.tracking.backends.coupled.in_time import InTime
from lane_tracker_ros.tracking.backends.coupled.lives import Life, advance, relate
from lane_tracker_ros.tracking.backends.coupled.model import Basis, Coupling, growth
from lane_tracker_ros.tracking.backends.coupled.output import Output
from lane_tracker_ros.tracking.backends.coupled.pieces import Pieces, find_pieces
from lane_tracker_ros.tracking.backends.coupled.settings import CoupledSettings, KernelSettings

ALONG_SHARED, ALONG_OWN = 0.08, 0.3
"""Of the prior's shared and own sigmas, what is left once the expected courses are taken out."""
PARALLEL_FREEDOM, LOOSE_M, MAX_FREEDOM = 0.04, 0.7, 8.0
"""The learned xi is an average over all lines: far too much for a parallel one, too little for the rest."""
SHARED_HEADING, SHARED_CONVERGENCE = 0.15, 0.5
"""The shares of the road's sigmas that are errors of the points, not of the shape fitted to them."""
CROSSED_M = 0.15
RANGE_STEP = 1.1
"""The range is rounded to powers of this, so that its matrices can be kept."""


class CoupledBackend(ABC):
    """Tracks all lines in one state, so that each one that is seen corrects the others."""

    needs_splines: ClassVar[bool] = False
    _smooths_along_the_road: ClassVar[bool] = False

    def __init__(
        self, settings: Settings, ids: Iterator[int], polynomial: bool = False, lag: int = 0
    ) -> None:
        self._kernel, self._settings = settings.kernel, settings.coupled
        self._polynomial, self._output = polynomial, Output(lag)
        self._lives: list[Life] = []
        self._branches = Branches()
        self._budding: Branch | None = None
        self._span_m = (3.0, 60.0)
        basis, self._along = _geometry(self._kernel, self._settings, polynomial, *self._span_m)
        self._in_time = InTime(self._kernel, basis, smoothing=lag > 0)
        self._births = Births(self._in_time, ids, self._coupling)

    def update(self, frame: Measurements, elapsed_s: float, motion: Motion | None) -> Estimate | None:
        """Advance every track to the frame's stamp and correct it."""
        road = Road.from_table(frame.road)
        self._predict(road, elapsed_s, motion)
        lives, in_time = self._lives, self._in_time
        if self._budding:
            self._births.from_branch(lives, self._budding)
        pairs, gaps = hypotheses.match(frame.lines, road, in_time)
        self._births.from_lines(lives, pairs, gaps, frame.lines, road)
        self._budding = None
        if lives:
            coupling, range_m = self._coupling(lives), in_time.basis.range_m
            if pairs:
                hypotheses.observe(
                    pairs, frame.lines, road, in_time, coupling, [life.loose_m for life in lives]
                )
            paint = self._follow_paint(frame.points, road, coupling, elapsed_s)
            self._uncross(lives)
            relate(lives, road.offset_of(range_m + road.origin_x_m, in_time.y), range_m, elapsed_s)
            advance(lives, read_signs(lives, pairs, paint, frame.lines), elapsed_s, self._settings)
            hand_over(lives, in_time.y)
        return self._output.add(frame, road, in_time, lives)

    def flush(self) -> list[Estimate]:
        """The estimates that the smoother still holds back."""
        return self._output.flush()

    @abstractmethod
    def _correct(
        self, pieces: Pieces, weights: Array, clusters: Clusters, road: Road, coupling: Coupling
    ) -> None:
        """Update the filter in time with what the pass along the road found. `weights` is H of the pieces."""

    def _frame_noise(self, lines: Array, range_m: Array, road: Road, coupling: Coupling) -> Array:
        """Errors of heading and pitch, which no number of points in one frame averages away, and noise."""
        turns = np.array([range_m, range_m * coupling.offsets_m.take(lines)])
        sigmas = [[SHARED_HEADING * road.heading_sigma], [SHARED_CONVERGENCE * road.convergence_sigma]]
        turns *= sigmas
        noise = turns.T.dot(turns)
        if coupling.independent:
            noise *= lines == lines[:, None]
        return add_to_diagonal(noise, (self._kernel.noise_m * growth(self._kernel, range_m)) ** 2)

    def _coupling(self, lives: list[Life]) -> Coupling:
        """A line that has left the parallel, to merge or split, is tied less to the others."""
        offsets = np.array([life.offset_m for life in lives])
        freedom = np.array(
            [min(PARALLEL_FREEDOM + (life.loose_m / LOOSE_M) ** 2, MAX_FREEDOM) for life in lives]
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

    def _uncross(self, lives: list[Life]) -> None:
        """Lines join but never cross. One that its momentum has carried over another is put back on it."""
        y = self._in_time.y
        courses = y.tolist()
        crossed = [
            (left, right, point)
            for left, one in enumerate(courses)
            for right, other in enumerate(courses)
            if one[0] - other[0] > CROSSED_M
            for point in range(len(one))
            if one[point] - other[point] < -CROSSED_M
        ]
        if crossed:
            pairs = [
                sorted(pair, key=lambda line: (lives[line].confirmed, -lives[line].loose_m))
                for *pair, _ in crossed
            ]
            (moved, firm), points = np.array(pairs).T, [point for *_, point in crossed]
            weights = np.eye(y.shape[1])[points]
            self._in_time.observe(moved, weights, y[firm, points], CROSSED_M**2 * np.eye(len(points)))

    def _follow_paint(self, points: Table, road: Road, coupling: Coupling, elapsed_s: float) -> list[float]:
        """Sort the points into lines and correct with them. Returns how much paint each line showed."""
        lives, pieces = self._lives, find_pieces(points, road, self._along.edges_m)
        if not len(pieces.y):
            return [0.0] * len(lives)
        weights = self._in_time.basis.at(pieces.range_m)
        residuals = pieces.y - self._in_time.y.dot(weights.T)
        clusters = self._along.cluster(
            pieces, residuals, coupling.matrix(ALONG_SHARED, ALONG_OWN), self._smooths_along_the_road
        )
        self._correct(pieces, weights, clusters, road, coupling)
        self._budding = self._branches.find(lives, clusters.claims, pieces, residuals, elapsed_s)
        note_strain(lives, clusters.claims, pieces, residuals, elapsed_s)
        return weigh_paint(lives, clusters.claims, pieces, residuals)


@lru_cache(32)
def _geometry(
    kernel: KernelSettings, settings: CoupledSettings, polynomial: bool, near_m: float, far_m: float
) -> tuple[Basis, AlongRoad]:
    return Basis(kernel, polynomial, near_m, far_m), AlongRoad(kernel, settings, polynomial, near_m, far_m)
