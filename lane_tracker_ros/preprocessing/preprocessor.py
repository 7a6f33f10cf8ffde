"""The first stage: a camera frame in, marking evidence and the road's shape out.

The one layer is the `contrast` of `features.evidence.Evidence`, with the road made straight.

Tables, in the vehicle frame:
- `grid`: for each row of the grid `x`, the `y` of its middle, and the `step` to the right per column.
- `strokes`: `x`, `y`, `slope`, `slope_sigma`, `rows`, `salience`, `contrast`, `yellowness`, and `open`,
  which is 1 on the ground and near 0 on what hides it.
- `profile`: for each lateral offset, as in `features.scoring.Scores`.
- `road`: one row, read by `features.road.Road`.
"""

from pathlib import Path

import numpy as np

from lane_tracker_ros.arrays import Array, Table, table
from lane_tracker_ros.camera.liveness import Liveness
from lane_tracker_ros.camera.view import View
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.features.detector import Detector
from lane_tracker_ros.features.grid import tilt
from lane_tracker_ros.features.profile import WEIGHTS, load_weights
from lane_tracker_ros.features.rig import Rig
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.road_finder import Picture, Sighting
from lane_tracker_ros.features.road_shape import BEND, FAN, HEADING, TILT, TWIST
from lane_tracker_ros.features.scoring import Scores, score_road
from lane_tracker_ros.measurements import Features
from lane_tracker_ros.sensors import CameraFrame
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.timeline import Timeline

SMALLEST_IMAGE_PX = 16
MAX_TURN = 0.45
"""Beyond this slope a bend is no longer a polynomial in x."""


class Preprocessor:
    """Turns frames into features. With `independent`, each frame is an unrelated still from one camera."""

    def __init__(self, settings: Settings, independent: bool = False) -> None:
        self._independent = independent
        self._timeline, self._liveness = Timeline(), Liveness()
        self._settings = settings
        self._rig = Rig(settings)
        self._detector = Detector(settings.detector)
        self._weights = load_weights(Path(settings.features.scorer_file or WEIGHTS))

    def configure(self, settings: Settings) -> None:
        """Change settings while running. New facts about the camera start its calibration afresh."""
        detector = (
            self._detector if settings.detector == self._settings.detector else Detector(settings.detector)
        )
        file, weights = settings.features.scorer_file, self._weights
        if file != self._settings.features.scorer_file:
            weights = load_weights(Path(file or WEIGHTS))
        if not self._rig.suits(settings):
            self._rig = Rig(settings)
        self._settings, self._detector, self._weights = settings, detector, weights

    def process(self, frame: CameraFrame) -> Features:
        """Find the evidence in one frame."""
        _check(frame.image)
        finder = self._rig.finder_for(frame)
        elapsed_s = 1e-3 if self._timeline.is_stale(frame.stamp) else self._timeline.advance(frame.stamp)
        elapsed_s = None if self._independent else elapsed_s
        usable = self._liveness.usable(frame.image, elapsed_s, self._settings.features.frozen_after_s)
        picture = Picture(frame.image, self._detector.mask(frame), self._detector.alone)
        sighting = finder.look(picture, elapsed_s) if usable else finder.coast(picture, elapsed_s)

        view, tables, scores = self._describe(sighting, picture, usable)
        if sighting.afresh and picture.mask is None:
            finder.keep_to(scores.ground)
            view, tables, scores = self._describe(finder.look_again(picture, sighting), picture, usable)
        finder.keep_to(scores.ground if usable else None)
        features = Features(frame.stamp, view, {"contrast": scores.contrast}, tables)
        self._rig.learn(features, 1.0 if elapsed_s is None else elapsed_s)
        return features

    def _describe(
        self, sighting: Sighting, picture: Picture, usable: bool
    ) -> tuple[View, dict[str, Table], Scores]:
        view, turn = self._rig.view(sighting, usable)
        grid, road = _grid_table(sighting, turn), _road_table(sighting, turn)
        scores = score_road(sighting.evidence, picture.mask_alone, grid, Road.from_table(road), self._weights)
        strokes = _stroke_table(sighting, turn) | table(open=scores.ground.weights(sighting.strokes))
        return view, {"grid": grid, "strokes": strokes, "road": road, "profile": scores.profile}, scores


def _check(image: Array) -> None:
    if image.dtype != np.uint8 or image.shape[2:] not in ((), (3,)) or image.ndim < 2:
        raise InputError(f"an image must be 8-bit BGR or grey, not {image.dtype} of shape {image.shape}")
    if min(image.shape[:2]) < SMALLEST_IMAGE_PX:
        raise InputError(f"an image of {image.shape[1]}x{image.shape[0]} is too small to show a road")


def _grid_table(sighting: Sighting, turn: float) -> Table:
    grid, mount = sighting.grid, sighting.grid.camera.mount
    ahead, scale = tilt(grid.range_m, mount.height_m, sighting.shape.mean[TILT])
    return table(x=mount.x_m + ahead, y=mount.y_m + turn * ahead, step=grid.step_m * scale)


def _stroke_table(sighting: Sighting, turn: float) -> Table:
    strokes, mount, angle = sighting.strokes, sighting.grid.camera.mount, sighting.shape.mean[TILT]
    ahead, scale = tilt(strokes["x"], mount.height_m, angle)
    intercept = strokes["y"] - strokes["slope"] * strokes["x"]
    return table(
        x=mount.x_m + ahead,
        y=mount.y_m + strokes["y"] * scale + turn * ahead,
        slope=strokes["slope"] - intercept * angle / mount.height_m + turn,
        **{name: strokes[name] for name in ("slope_sigma", "rows", "salience", "contrast", "yellowness")},
    )


def _road_table(sighting: Sighting, turn: float) -> Table:
    shape, mount, ranges = sighting.shape, sighting.grid.camera.mount, sighting.grid.range_m
    sigma = np.sqrt(np.abs(shape.covariance.diagonal()))
    (far, near), _ = tilt(ranges[[0, -1]], mount.height_m, shape.mean[TILT])
    turned_away = MAX_TURN / (2 * abs(shape.mean[BEND]) + 1e-9)
    return Road(
        origin_x_m=mount.x_m,
        origin_y_m=mount.y_m,
        heading=shape.mean[HEADING] + turn,
        bend=shape.mean[BEND],
        twist=shape.mean[TWIST],
        fan=shape.mean[FAN],
        heading_sigma=sigma[HEADING],
        bend_sigma=sigma[BEND],
        convergence_sigma=sigma[TILT] / mount.height_m,
        near_m=mount.x_m + min(near, ranges[0] / 3),
        far_m=mount.x_m + min(max(min(far, turned_away), ranges[0] / 2.5), ranges[0]),
        score=shape.score,
    ).to_table()
