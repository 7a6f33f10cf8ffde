"""Finds the road in a frame and follows it through the next: the grid to use, and the road's shape on it."""

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.camera.model import Camera, Mount
from lane_tracker_ros.camera.self_calibration import SelfCalibration
from lane_tracker_ros.camera.setup import Setup
from lane_tracker_ros.camera.vanishing_point import VanishingPointVotes
from lane_tracker_ros.features.evidence import Evidence, find_evidence
from lane_tracker_ros.features.grid import Grid
from lane_tracker_ros.features.road_shape import HEADING, TILT, Shape, fit_shape
from lane_tracker_ros.features.strokes import find_strokes
from lane_tracker_ros.features.types import CalibrationState

GRID_PITCH_RAD = math.radians(0.25)
GRID_YAW_RAD = math.radians(1.0)
CACHED_GRIDS = 16
# Each of tilt, heading, bend, twist and fan wanders about its resting value with this spread and memory.
SPREAD = np.array([math.radians(0.8), 0.035, 7e-4, 3e-6, 3e-5])
MEMORY_S = np.array([1.0, 3.0, 6.0, 2.0, 2.0])
CLEAR_SCORE = 25.0
SEARCH_PERIOD_S = 0.5


@dataclass(frozen=True)
class Sighting:
    """One frame as seen on one grid. The shape's tilt and heading are relative to that grid."""

    grid: Grid
    evidence: Evidence
    strokes: Table
    shape: Shape

    @property
    def attitude(self) -> Shape:
        """The shape with the camera's pitch for its tilt, and its heading measured from the lens axis."""
        return replace(self.shape, mean=self.shape.mean + _origin(self.grid.camera.mount))


class RoadFinder:
    """Follows the camera's attitude to the road, searches when it is lost, and feeds self-calibration."""

    def __init__(self, setup: Setup, max_range_m: float) -> None:
        self._setup, self._max_range_m = setup, max_range_m
        self.calibration = SelfCalibration(setup.camera.mount, setup.angles_known)
        self._votes = VanishingPointVotes(setup.camera)
        self._grid = lru_cache(CACHED_GRIDS)(self._make_grid)
        self._attitude: Shape | None = None
        self._unclear_s = 0.0

    def look(self, image: Array, elapsed_s: float | None) -> Sighting:
        """Sight the road, `elapsed_s` after the last frame; None if this frame does not follow from it."""
        if elapsed_s is None or self._attitude is None:
            sighting = self._search(image)
        else:
            sighting = self._sight(image, self._predict(self._attitude, elapsed_s), thorough=False)
            self._unclear_s = 0.0 if sighting.shape.score > CLEAR_SCORE else self._unclear_s + elapsed_s
            if self._unclear_s > SEARCH_PERIOD_S:
                self._unclear_s = 0.0
                sighting = max(sighting, self._search(image), key=_score)
        self._attitude = sighting.attitude
        if sighting.shape.score > CLEAR_SCORE:
            pitch, heading = self._attitude.mean[[TILT, HEADING]]
            self.calibration.observe(pitch, -heading, 1.0 if elapsed_s is None else elapsed_s)
        return sighting

    def _predict(self, attitude: Shape, elapsed_s: float) -> Shape:
        rest = _origin(self.calibration.mount) if self.calibration.has_angles else attitude.mean
        kept = np.exp(-elapsed_s / MEMORY_S)
        covariance = attitude.covariance * np.outer(kept, kept) + np.diag(SPREAD**2 * (1 - kept**2))
        return Shape(rest + kept * (attitude.mean - rest), covariance)

    def _search(self, image: Array) -> Sighting:
        starts = [self.calibration.mount] if self.calibration.has_angles else []
        found = [self._search_from(image, mount) for mount in starts]
        if self.calibration.state != CalibrationState.CALIBRATED or _score(found[0]) < CLEAR_SCORE:
            self._votes.add(image)
            rivals = [self._search_from(image, mount) for mount in self._votes.mounts(2)]
            # Angles that have held so far give way only to a clearly better fit.
            bar = max(1.3 * _score(found[0]), CLEAR_SCORE) if found else -math.inf
            found += [rival for rival in rivals if _score(rival) > bar]
        return max(found, key=_score) if found else self._search_from(image, self.calibration.mount)

    def _search_from(self, image: Array, mount: Mount) -> Sighting:
        prior = Shape(_origin(mount), np.diag(SPREAD**2))
        first = self._sight(image, prior, thorough=True, mount=mount)
        if abs(first.shape.mean[TILT]) < GRID_PITCH_RAD:
            return first
        level = replace(mount, pitch_rad=float(first.attitude.mean[TILT]))
        return self._sight(image, prior, thorough=True, mount=level)

    def _sight(self, image: Array, prior: Shape, thorough: bool, mount: Mount | None = None) -> Sighting:
        pitch, yaw = (mount.pitch_rad, mount.yaw_rad) if mount else (prior.mean[TILT], self._yaw(prior))
        grid = self._grid(round(pitch / GRID_PITCH_RAD), round(yaw / GRID_YAW_RAD))
        evidence = find_evidence(grid.warp(image), grid.seen)
        strokes = find_strokes(evidence, grid)
        camera = grid.camera
        prior = replace(prior, mean=prior.mean - _origin(camera.mount))
        shape = fit_shape(strokes, camera.mount.height_m, camera.intrinsics.fx, prior, thorough)
        return Sighting(grid, evidence, strokes, shape)

    def _yaw(self, prior: Shape) -> float:
        return self.calibration.mount.yaw_rad if self.calibration.has_angles else -float(prior.mean[HEADING])

    def _make_grid(self, pitch_steps: int, yaw_steps: int) -> Grid:
        angles = {"pitch_rad": pitch_steps * GRID_PITCH_RAD, "yaw_rad": yaw_steps * GRID_YAW_RAD}
        camera = Camera(self._setup.camera.intrinsics, replace(self.calibration.mount, **angles))
        return Grid(camera, self._setup.outline_px, self._max_range_m)


def _origin(mount: Mount) -> Array:
    return np.array([mount.pitch_rad, -mount.yaw_rad, 0.0, 0.0, 0.0])


def _score(sighting: Sighting) -> float:
    return sighting.shape.score
