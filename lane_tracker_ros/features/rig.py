"""The camera on this vehicle: what was given about it, what has been learned, and what is kept on disk."""

import math
from dataclasses import replace
from pathlib import Path

from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.camera.saved_mount import SavedMount
from lane_tracker_ros.camera.self_calibration import SAMPLE_PERIOD_S, SelfCalibration
from lane_tracker_ros.camera.setup import Setup, given_lens, resolve
from lane_tracker_ros.camera.view import CalibrationState, View
from lane_tracker_ros.extraction.extractor import Extractor
from lane_tracker_ros.features.road_finder import GRID_YAW_RAD, RoadFinder, Sighting
from lane_tracker_ros.features.road_shape import TILT
from lane_tracker_ros.measurements import Features
from lane_tracker_ros.sensors import CameraFrame
from lane_tracker_ros.settings import Settings

SURE_LOG_ODDS = 1.0
MAX_RESCALE = 1.9
"""A lane that seems twice as wide as it should is more likely two lanes."""


class Rig:
    """Starts afresh when the image's size, or what the source says of the camera, changes."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        given_lens(settings.camera)  # An unusable file is refused now, not at the first frame.
        file = settings.self_calibration.file
        self._saved = SavedMount(Path(file).expanduser()) if file else None
        self._source: object = None
        self._unmeasured_s = math.inf
        self._setup: Setup
        self._calibration: SelfCalibration
        self._finder: RoadFinder

    def suits(self, settings: Settings) -> bool:
        """Whether other settings say the same of the camera."""
        old, new = (
            (each.camera, each.mount, each.self_calibration, each.features.max_range_m)
            for each in (self._settings, settings)
        )
        return old == new

    def finder_for(self, frame: CameraFrame) -> RoadFinder:
        """The road finder for frames like this one."""
        source = frame.image.shape[:2], frame.intrinsics, frame.mount
        if source != self._source:
            setup = resolve(frame, self._settings.camera, self._settings.mount)
            mount, restored = setup.camera.mount, False
            if self._saved and self._saved.has_angles and not setup.angles_known:
                mount, restored = self._saved.restore(mount, setup.height_assumed), True
                setup = replace(setup, height_assumed=setup.height_assumed and not self._saved.has_height)
            self._setup, self._calibration = setup, SelfCalibration(mount, setup.angles_known, restored)
            self._finder = RoadFinder(setup, self._calibration, self._settings.features.max_range_m)
            self._source = source
        return self._finder

    def view(self, sighting: Sighting, usable: bool) -> tuple[View, float]:
        """A frame's geometry, and the small turn from its grid, which is cached at coarse steps of yaw."""
        calibration, camera = self._calibration, sighting.grid.camera
        turn = min(max(calibration.mount.yaw_rad - camera.mount.yaw_rad, -GRID_YAW_RAD), GRID_YAW_RAD)
        mount = camera.mount.tilted(float(sighting.shape.mean[TILT]))
        camera = Camera(camera.intrinsics, replace(mount, yaw_rad=mount.yaw_rad + turn))
        assumed = self._setup.lens_assumed, self._setup.height_assumed and not calibration.has_height
        return View(
            camera, calibration.mount, calibration.state, *assumed, self._setup.outline_px, usable
        ), turn

    def learn(self, features: Features, elapsed_s: float) -> None:
        """Take the scale from a known lane width, and save the calibration, where the settings ask for it."""
        self._unmeasured_s += elapsed_s
        true_m = self._settings.self_calibration.lane_width_m
        if true_m and self._unmeasured_s >= SAMPLE_PERIOD_S and self._calibration.has_angles:
            self._unmeasured_s = 0.0
            measured_m = self._lane_width_m(features)
            if true_m / MAX_RESCALE < measured_m < true_m * MAX_RESCALE:
                self._calibration.observe_width(measured_m, true_m)
        if self._saved and self._calibration.state == CalibrationState.CALIBRATED:
            self._saved.keep(self._calibration.mount, not features.view.height_assumed, elapsed_s)

    def _lane_width_m(self, features: Features) -> float:
        # Nothing flows back from later stages, so that nodes and the command line give the same lanes.
        lines = Extractor().process(features, splines=False).lines
        sure = (lines["log_odds"] > SURE_LOG_ODDS) & (lines["visible"] > 0.5)
        offsets = (lines["offset"] + lines["stray0"])[sure]
        return float(offsets[offsets > 0].min(initial=math.inf) - offsets[offsets < 0].max(initial=-math.inf))
