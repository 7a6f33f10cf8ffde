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
from lane_tracker_ros.camera.view import CalibrationState
from lane_tracker_ros.estimation.kernels import add_to_diagonal
from lane_tracker_ros.features.detector import with_mask
from lane_tracker_ros.features.evidence import Evidence, find_evidence, seam_evidence
from lane_tracker_ros.features.grid import Grid
from lane_tracker_ros.features.open_ground import OpenGround
from lane_tracker_ros.features.road_shape import (
    ACQUIRE,
    BEND,
    FOLLOW,
    HEADING,
    RECOVER,
    TILT,
    Effort,
    Shape,
    bend_spread,
    fit_shape,
    is_scarce,
)
from lane_tracker_ros.features.strokes import find_strokes

GRID_PITCH_RAD = math.radians(0.25)
GRID_YAW_RAD = math.radians(1.0)
CACHED_GRIDS = 16
# Each of tilt, heading, bend, twist and fan wanders about its resting value with this spread and memory.
SPREAD = np.array([math.radians(0.8), 0.035, 7e-4, 3e-6, 3e-5])
MEMORY_S = np.array([1.0, 3.0, 6.0, 2.0, 2.0])
CLEAR_SCORE = 18.0
SEARCH_PERIOD_S = 0.5
VOTE_PERIOD_S = 3.0
BETTER = 1.3


@dataclass(frozen=True)
class Sighting:
    """One frame as seen on one grid. The shape's tilt and heading are relative to that grid."""

    grid: Grid
    evidence: Evidence
    strokes: Table
    shape: Shape
    afresh: bool = False
    """With no frame before it, vehicles and the bonnet were taken for road."""

    @property
    def attitude(self) -> Shape:
        """The shape with the camera's pitch for its tilt, and its heading measured from the lens axis."""
        return Shape(self.shape.mean + _origin(self.grid.camera.mount), self.shape.covariance)


@dataclass(frozen=True)
class Picture:
    """An image, and another detector's mask of it, which may replace the built-in evidence."""

    image: Array
    mask: Array | None = None
    mask_alone: bool = False


class RoadFinder:
    """Follows the camera's attitude to the road, searches when it is lost, and feeds self-calibration."""

    def __init__(self, setup: Setup, calibration: SelfCalibration, max_range_m: float) -> None:
        self._setup, self._calibration, self._max_range_m = setup, calibration, max_range_m
        self._votes = VanishingPointVotes(setup.camera)
        self._grid = lru_cache(CACHED_GRIDS)(self._make_grid)
        self._attitude: Shape | None = None
        self._ground: OpenGround | None = None
        self._unclear_s = self._unsearched_s = self._unvoted_s = 0.0

    def look(self, picture: Picture, elapsed_s: float | None) -> Sighting:
        """Sight the road, `elapsed_s` after the last frame; None if this frame does not follow from it."""
        if elapsed_s is None or self._attitude is None:
            self._ground = None
            sighting = replace(self._search(picture, ACQUIRE, None, vote=not self._calibrated), afresh=True)
        else:
            sighting = self._follow(picture, self._predict(self._attitude, elapsed_s), elapsed_s)
        self._attitude = sighting.attitude
        if sighting.shape.score > CLEAR_SCORE:
            pitch, heading = self._attitude.mean[[TILT, HEADING]].tolist()
            self._calibration.observe(pitch, -heading, 1.0 if elapsed_s is None else elapsed_s)
        return sighting

    def keep_to(self, ground: OpenGround | None) -> None:
        """Say where the latest frame showed ground. Strokes elsewhere count for little in the next look."""
        self._ground = ground

    def look_again(self, picture: Picture, first: Sighting) -> Sighting:
        """Fit the shape of a sighting that was made afresh once more, after `keep_to`."""
        prior = Shape(_origin(self._calibration.mount), np.diag(SPREAD**2))
        if not self._calibration.has_angles:
            prior = replace(prior, mean=_origin(first.grid.camera.mount))
        second = self._sight(picture, prior, ACQUIRE, first.grid.camera.mount)
        self._attitude = second.attitude
        return replace(second, shape=replace(second.shape, score=first.shape.score))

    def coast(self, picture: Picture, elapsed_s: float | None) -> Sighting:
        """What is expected of a frame that cannot be believed. Nothing is learned from it."""
        expected = Shape(_origin(self._calibration.mount), np.diag(SPREAD**2))
        if self._attitude is not None and elapsed_s is not None:
            expected = self._attitude = self._predict(self._attitude, elapsed_s)
        sighting = self._sight(picture, expected, FOLLOW)
        return replace(
            sighting, shape=replace(expected, mean=expected.mean - _origin(sighting.grid.camera.mount))
        )

    @property
    def _calibrated(self) -> bool:
        return self._calibration.state == CalibrationState.CALIBRATED

    def _follow(self, picture: Picture, prior: Shape, elapsed_s: float) -> Sighting:
        sighting = self._sight(picture, prior, FOLLOW)
        self._unclear_s = 0.0 if _score(sighting) > CLEAR_SCORE else self._unclear_s + elapsed_s
        self._unsearched_s += elapsed_s
        self._unvoted_s += elapsed_s
        # A wrong horizon can line up some clutter, so until calibration settles a fair score proves little.
        doubtful = self._unclear_s > VOTE_PERIOD_S or (
            not self._calibrated and _score(sighting) < 2 * CLEAR_SCORE
        )
        vote = doubtful and self._unvoted_s > VOTE_PERIOD_S / (1 if self._calibrated else 4)
        if vote or min(self._unclear_s, self._unsearched_s) > SEARCH_PERIOD_S:
            return self._search(picture, RECOVER, sighting, vote)
        return sighting

    def _predict(self, attitude: Shape, elapsed_s: float) -> Shape:
        rest = _origin(self._calibration.mount) if self._calibration.has_angles else attitude.mean
        kept = np.exp(-elapsed_s / MEMORY_S)
        covariance = attitude.covariance * kept * kept[:, None]
        add_to_diagonal(covariance, (SPREAD + bend_spread(attitude.mean[BEND])) ** 2 * (1 - kept**2))
        return Shape(rest + kept * (attitude.mean - rest), covariance)

    def _search(self, picture: Picture, effort: Effort, followed: Sighting | None, vote: bool) -> Sighting:
        self._unsearched_s = 0.0
        best = self._search_from(picture, self._calibration.mount, effort)
        if followed and _score(best) < BETTER * _score(followed):
            best = followed
        if not vote and (followed or _score(best) > CLEAR_SCORE):
            return best
        self._unvoted_s = 0.0
        self._votes.add(picture.image)
        rivals = [self._search_from(picture, mount, effort) for mount in self._votes.mounts(2)]
        rival = max(rivals, key=_score, default=best)
        # Angles that have held so far give way only to a clearly better fit.
        bar = max(BETTER * _score(best), CLEAR_SCORE) if self._calibration.has_angles else 0.8 * _score(best)
        if _score(rival) <= bar:
            return best
        if followed and not self._calibrated:
            self._calibration.forget()
        return rival

    def _search_from(self, picture: Picture, mount: Mount, effort: Effort) -> Sighting:
        prior = Shape(_origin(mount), np.diag(SPREAD**2))
        first = self._sight(picture, prior, effort, mount)
        if effort is not ACQUIRE or abs(first.shape.mean[TILT]) < GRID_PITCH_RAD:
            return first
        return self._sight(picture, prior, effort, replace(mount, pitch_rad=float(first.attitude.mean[TILT])))

    def _sight(self, picture: Picture, prior: Shape, effort: Effort, mount: Mount | None = None) -> Sighting:
        pitch, yaw = (mount.pitch_rad, mount.yaw_rad) if mount else (prior.mean[TILT], self._yaw(prior))
        grid = self._grid(
            round(pitch / GRID_PITCH_RAD), round(yaw / GRID_YAW_RAD), self._calibration.mount.height_m
        )
        evidence = find_evidence(grid.warp(picture.image), grid.seen)
        if picture.mask is not None:
            evidence = with_mask(evidence, grid.warp(picture.mask) & grid.seen, picture.mask_alone)
        strokes = find_strokes(evidence, grid)
        camera = grid.camera
        prior = Shape(prior.mean - _origin(camera.mount), prior.covariance)
        guides = strokes
        if is_scarce(strokes) and not picture.mask_alone:
            seams = find_strokes(seam_evidence(evidence, grid.seen), grid)
            guides = {name: np.concatenate([strokes[name], seams[name]]) for name in strokes}
        if self._ground:
            guides = guides | {"open": self._ground.weights(guides)}
        shape = fit_shape(guides, camera.mount.height_m, camera.intrinsics.fx, prior, effort)
        return Sighting(grid, evidence, strokes, shape)

    def _yaw(self, prior: Shape) -> float:
        return (
            self._calibration.mount.yaw_rad if self._calibration.has_angles else -float(prior.mean[HEADING])
        )

    def _make_grid(self, pitch_steps: int, yaw_steps: int, height_m: float) -> Grid:
        angles = {"pitch_rad": pitch_steps * GRID_PITCH_RAD, "yaw_rad": yaw_steps * GRID_YAW_RAD}
        camera = Camera(
            self._setup.camera.intrinsics, replace(self._calibration.mount, height_m=height_m, **angles)
        )
        return Grid(camera, self._setup.outline_px, self._max_range_m)


def _origin(mount: Mount) -> Array:
    return np.array([mount.pitch_rad, -mount.yaw_rad, 0.0, 0.0, 0.0])


def _score(sighting: Sighting) -> float:
    return sighting.shape.score
