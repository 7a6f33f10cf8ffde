"""The first stage: a camera frame in, local evidence of boundaries and the camera's pose out."""

from dataclasses import replace
from pathlib import Path
from typing import cast

import cv2
import numpy as np
from scipy.special import expit

from lane_tracker_ros.calibration.attitude import Horizon
from lane_tracker_ros.calibration.rig import Rig
from lane_tracker_ros.calibration.saved_mount import SavedMount
from lane_tracker_ros.calibration.setup import given_lens, resolve
from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.errors import InputError
from lane_tracker_ros.core.measurements import COVER_SIZE, Bars, Cover
from lane_tracker_ros.core.timeline import Cadence, Timeline
from lane_tracker_ros.estimation.ego_motion import EgoMotion
from lane_tracker_ros.preprocessing import close_up
from lane_tracker_ros.preprocessing.bars import find_bars
from lane_tracker_ros.preprocessing.detector import Detector, Opinion
from lane_tracker_ros.preprocessing.features import Features
from lane_tracker_ros.preprocessing.horizon import horizon_of
from lane_tracker_ros.preprocessing.network import EvidenceNetwork
from lane_tracker_ros.preprocessing.network_input import Output, window_size
from lane_tracker_ros.preprocessing.painted_bars import BarFinder
from lane_tracker_ros.preprocessing.settings import FeatureSettings, PreprocessorSettings
from lane_tracker_ros.preprocessing.strokes import Ridges, find_strokes, in_image
from lane_tracker_ros.preprocessing.viewfinder import Viewfinder
from lane_tracker_ros.preprocessing.window import reduced
from lane_tracker_ros.sensors import CameraFrame, Odometry

SMALLEST_IMAGE_PX = 16


class Preprocessor:
    """Turns frames into features. With `independent`, each frame is an unrelated still from one camera."""

    def __init__(self, settings: PreprocessorSettings, independent: bool = False) -> None:
        self._settings, self._independent = settings, independent
        self._timeline, self._key_frames, self._odometry = Timeline(), Cadence(), EgoMotion()
        self._saved, self._source = _saved_mount(settings), cast(object, None)
        self._rig: Rig
        self._network, self._close_network = self._networks(settings.features)
        self._detector = Detector(settings.detector, settings.features.execution_provider)
        self._finder: Viewfinder
        self._bar_finder: BarFinder | None = None
        self._horizon: Horizon | None = None
        """It stands from one key frame to the next. The strokes show the quick changes of pitch."""

    def configure(self, settings: PreprocessorSettings) -> None:
        """Change settings while running. New facts about the camera start its calibration afresh."""
        detector = self._detector
        if (settings.detector, settings.features) != (self._settings.detector, self._settings.features):
            detector = Detector(settings.detector, settings.features.execution_provider)
        if _camera_facts(settings) != _camera_facts(self._settings):
            self._saved, self._source = _saved_mount(settings), None
        if settings.features != self._settings.features:
            self._network, self._close_network = self._networks(settings.features)
        self._settings, self._detector = settings, detector

    def add_odometry(self, odometry: Odometry) -> None:
        """Take the vehicle's motion, to check the camera's against and to find its height and lens."""
        self._odometry.add(odometry)

    def process(self, frame: CameraFrame) -> Features:
        """Find the evidence in one frame."""
        _check(frame)
        another_camera = self._adopt(frame)
        rig = self._rig
        stale, features = self._timeline.is_stale(frame.stamp), self._settings.features
        elapsed_s = 1e-3 if stale else self._timeline.advance(frame.stamp)
        elapsed_s = None if self._independent or another_camera else elapsed_s
        key = self._key_frames.is_due(elapsed_s if rig.usable else None, features.key_frame_s) or stale
        opinion, upsets = self._detector.opinion(frame), rig.calibrator.upsets
        coarse = reduced(frame, self._network.size)
        if another_camera or self._independent or not stale:
            rig.sense(frame.stamp, coarse.image, elapsed_s, key, features.frozen_after_s, self._independent)
        usable, afresh = rig.usable, elapsed_s is None or rig.calibrator.upsets != upsets
        key |= afresh
        maps, strokes = self._look(frame, coarse, opinion, afresh)
        if key or not self._horizon:
            self._horizon = horizon_of(strokes, self._finder.window, rig.camera) if usable else None
        strokes = strokes if usable else strokes[np.arange(0)]
        if self._close_network and len(strokes.row) and not (opinion and opinion.alone):
            strokes = (
                self._finder.look_closer(self._close_network, strokes, frame, opinion)
                if key
                else close_up.doubted(strokes)
            )
        found = in_image(strokes, self._finder.window.from_cells)
        rig.learn(found, self._horizon, None if afresh else elapsed_s, key)
        hidden, off_road = (_cover_map(maps[output]) for output in (Output.HIDDEN, Output.OFF_ROAD))
        hidden = np.maximum(hidden, rig.covered(self._finder.from_cells))
        cover = Cover(self._finder.from_cells, hidden, off_road, float(expit(maps[Output.ROAD].mean())))
        bars = self._bars(frame, maps, cover) if usable and key else Bars()
        return Features(
            frame.stamp,
            rig.view(),
            found,
            rig.calibrator.relief,
            cover,
            rig.witness(),
            key,
            bars,
            self._network.file.likelihood,
        )

    def _bars(self, frame: CameraFrame, maps: Array, cover: Cover) -> Bars:
        """Those that the network marks, and those that plain brightness shows and no boundary explains."""
        camera = self._rig.calibrator.surface.camera
        if not (self._bar_finder and self._bar_finder.suits(camera)):
            self._bar_finder = BarFinder(camera, self._settings.scale, frame.reduction)
        taken = replace(cover, hidden=np.maximum(cover.hidden, _cover_map(maps[Output.MARKING].clip(-12))))
        return find_bars(maps, self._finder.window.from_cells) + self._bar_finder.find(frame.image, taken)

    def _adopt(self, frame: CameraFrame) -> bool:
        """Start afresh if the image's size, or what the source says of the camera, has changed."""
        source, settings = (frame.size_px, frame.reduction, frame.intrinsics, frame.mount), self._settings
        if source == self._source:
            return False
        setup, width_m = (
            resolve(frame, settings.camera, settings.mount),
            settings.self_calibration.lane_width_m,
        )
        self._rig, self._source = Rig(setup, settings.scale, width_m, self._saved, self._odometry), source
        self._bar_finder = None
        return True

    def _networks(self, features: FeatureSettings) -> tuple[EvidenceNetwork, EvidenceNetwork | None]:
        """For the window and the close-up. No other frame evens out a still's errors, so it is seen twice."""
        options = self._independent, features
        closer = EvidenceNetwork(close_up.SIZE, *options) if features.close_up else None
        return EvidenceNetwork(window_size(features.window_px), *options), closer

    def _look(
        self, frame: CameraFrame, coarse: CameraFrame, opinion: Opinion | None, afresh: bool
    ) -> tuple[Array, Ridges]:
        """Run the network. With no frame before, look once more if the horizon is not where expected."""
        rig, network = self._rig, self._network
        expected = rig.calibrator.surface.camera
        # In the whole picture of a low camera, the road is too flat a strip for the network to find.
        known = rig.calibrator.knows_pitch or rig.is_low
        if afresh or not self._finder.suits(network, expected, rig, known):
            self._finder = Viewfinder(network, expected, rig, known, coarse.reduction)
        while True:
            maps = self._finder.look(frame, coarse, opinion)
            strokes = find_strokes(maps)
            if afresh:
                horizon = horizon_of(strokes, self._finder.window, rig.camera)
                better = Viewfinder(
                    network, horizon.camera if horizon else expected, rig, bool(horizon), coarse.reduction
                )
            if not afresh or self._finder.resembles(better):
                return maps, strokes
            self._finder, afresh = better, False


def _camera_facts(settings: PreprocessorSettings) -> tuple[object, ...]:
    return settings.camera, settings.mount, settings.self_calibration, settings.scale


def _saved_mount(settings: PreprocessorSettings) -> SavedMount | None:
    """An unusable file, of the lens too, is refused now and not at the first frame."""
    given_lens(settings.camera)
    return SavedMount(Path(file).expanduser()) if (file := settings.self_calibration.file) else None


def _cover_map(log_odds: Array) -> Array:
    return (expit(cv2.resize(log_odds, COVER_SIZE)) * 255).astype(np.uint8)


def _check(frame: CameraFrame) -> None:
    image = frame.image
    if not isinstance(frame.reduction, int) or frame.reduction < 1:
        raise InputError(f"a frame's reduction must be a whole number from 1, not {frame.reduction!r:.20}")
    if image.dtype != np.uint8 or image.shape[2:] not in ((), (3,)) or image.ndim < 2:
        raise InputError(f"an image must be 8-bit BGR or grey, not {image.dtype} of shape {image.shape}")
    if min(image.shape[:2]) < SMALLEST_IMAGE_PX:
        raise InputError(f"an image of {image.shape[1]}x{image.shape[0]} is too small to show a road")
