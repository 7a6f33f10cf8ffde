"""The camera's resting pitch and yaw, learned from the road while driving."""

import math
from collections import deque
from dataclasses import replace

import numpy as np

from lane_tracker_ros.camera.model import Mount
from lane_tracker_ros.camera.view import CalibrationState

SAMPLE_PERIOD_S = 0.2
SETTLED_SAMPLES = 20
RECENT_SAMPLES = 25
MEMORY_SAMPLES = 300
SETTLED_SPREAD_RAD = math.radians(1.0)
HEIGHT_STEP = 0.005
MOVED_RAD = np.radians([2.0, 4.0])


class SelfCalibration:
    """On average a vehicle is level and points along its lane, so the mean attitude to the road is the mount.

    Given angles are kept as they are. Either way, a lasting change of attitude means that the camera has
    moved: the state says so until new angles have settled.
    """

    def __init__(self, mount: Mount, angles_known: bool, restored: bool = False) -> None:
        """`restored` angles come from an earlier drive: they are trusted, and go on being refined."""
        self.mount = mount
        self.state = CalibrationState.CALIBRATED if angles_known or restored else CalibrationState.CALIBRATING
        self._fixed = angles_known
        remembered = [(mount.pitch_rad, mount.yaw_rad)] * (MEMORY_SAMPLES // 2 if restored else 0)
        self._samples = deque(remembered, MEMORY_SAMPLES)
        self._heights_m: deque[float] = deque(maxlen=MEMORY_SAMPLES)
        self._waited_s = math.inf

    @property
    def has_angles(self) -> bool:
        """Whether the mount's pitch and yaw are more than a guess."""
        return self._fixed or bool(self._samples)

    @property
    def has_height(self) -> bool:
        """Whether the height has been learned from a known lane width."""
        return len(self._heights_m) >= SETTLED_SAMPLES // 2

    def forget(self) -> None:
        """Drop what came from a wrong horizon."""
        self._samples.clear()
        self._heights_m.clear()

    def observe_width(self, measured_m: float, true_m: float) -> None:
        """Every distance on the ground is in proportion to the camera's height."""
        self._heights_m.append(self.mount.height_m * true_m / measured_m)
        height_m = float(np.median(self._heights_m))
        # Each new height means new grids and a small jump of every line.
        if abs(height_m / self.mount.height_m - 1) > HEIGHT_STEP:
            self.mount = replace(self.mount, height_m=height_m)

    def observe(self, pitch_rad: float, yaw_rad: float, elapsed_s: float) -> None:
        """Take in the camera's attitude to a road that was clearly seen."""
        self._waited_s += elapsed_s
        if self._waited_s < SAMPLE_PERIOD_S - 1e-6:
            return
        self._waited_s = 0.0
        self._samples.append((pitch_rad, yaw_rad))
        if self.state == CalibrationState.CALIBRATED and self._has_moved():
            self.state, self._fixed = CalibrationState.MOVED, False
            self._samples = deque(list(self._samples)[-3:], MEMORY_SAMPLES)
        if not self._fixed:
            self._settle()

    def _has_moved(self) -> bool:
        if len(self._samples) < RECENT_SAMPLES:
            return False
        away = np.array(self._samples)[-RECENT_SAMPLES:] - (self.mount.pitch_rad, self.mount.yaw_rad)
        return bool((np.abs((np.sign(away) * (np.abs(away) > MOVED_RAD)).mean(0)) > 0.9).any())

    def _settle(self) -> None:
        ordered = np.sort(np.array(self._samples), axis=0)
        # The mean of the middle values passes over lane changes and wrong fits.
        cut = (len(ordered) + 1) // 4
        middle = ordered[cut : len(ordered) - cut]
        pitch, yaw = middle.mean(0).tolist()
        self.mount = replace(self.mount, pitch_rad=pitch, yaw_rad=yaw)
        if len(ordered) >= SETTLED_SAMPLES and (middle[-1] - middle[0] < 2 * SETTLED_SPREAD_RAD).all():
            self.state = CalibrationState.CALIBRATED
