"""The first stage: a camera frame in, marking evidence and the road's shape out.

Layers, on the grid: `brightness`, `yellowness` and `contrast`, as in `features.evidence.Evidence`, and
another detector's mask if there is one.

Tables, in the vehicle frame:
- `grid`: for each row of the layers `x`, the `y` of its middle, and the `step` to the right per column.
- `strokes`: `x`, `y`, `slope`, `slope_sigma`, `rows`, `salience`, `contrast`, `yellowness`.
- `road`: one row, read by `features.road.Road`.
"""

import numpy as np

from lane_tracker_ros.arrays import Array, Table, table
from lane_tracker_ros.camera.liveness import Liveness
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.features.detector import LAYER, SOLE_LAYER, Detector
from lane_tracker_ros.features.grid import tilt
from lane_tracker_ros.features.layers import pack_layers
from lane_tracker_ros.features.rig import Rig
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.road_finder import Picture, Sighting
from lane_tracker_ros.features.road_shape import BEND, FAN, HEADING, TILT, TWIST
from lane_tracker_ros.features.types import Features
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

    def configure(self, settings: Settings) -> None:
        """Change settings while running. New facts about the camera start its calibration afresh."""
        detector = (
            self._detector if settings.detector == self._settings.detector else Detector(settings.detector)
        )
        if not self._rig.suits(settings):
            self._rig = Rig(settings)
        self._settings, self._detector = settings, detector

    def process(self, frame: CameraFrame) -> Features:
        """Find the evidence in one frame."""
        _check(frame.image)
        finder = self._rig.finder_for(frame)
        elapsed_s = 1e-3 if self._timeline.is_stale(frame.stamp) else self._timeline.advance(frame.stamp)
        elapsed_s = None if self._independent else elapsed_s
        usable = self._liveness.usable(frame.image, elapsed_s, self._settings.features.frozen_after_s)
        picture = Picture(frame.image, self._detector.mask(frame), self._detector.alone)
        sighting = finder.look(picture, elapsed_s) if usable else finder.coast(picture, elapsed_s)

        view, turn = self._rig.view(sighting, usable)
        layers = pack_layers(sighting.evidence)
        if sighting.evidence.mask is not None:
            layers[SOLE_LAYER if picture.mask_alone else LAYER] = sighting.evidence.mask
        tables = {
            "grid": _grid_table(sighting, turn),
            "strokes": _stroke_table(sighting, turn),
            "road": _road_table(sighting, turn),
        }
        features = Features(frame.stamp, view, layers, tables)
        self._rig.learn(features, 1.0 if elapsed_s is None else elapsed_s)
        return features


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
