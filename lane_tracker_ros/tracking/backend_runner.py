"""One back end from its start to its replacement, with the lanes that it reports."""

import math
from collections import deque
from collections.abc import Iterator
from typing import Any, cast

from lane_tracker_ros.estimation.ego_motion import EgoMotion
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.results import LaneSet, Sensor
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.timeline import GAP_S
from lane_tracker_ros.tracking.backends import make_backend
from lane_tracker_ros.tracking.backends.base import Estimate
from lane_tracker_ros.tracking.coasting import coasted
from lane_tracker_ros.tracking.reporting import Reporter


class _WatchedSettings:
    """Notes which groups a back end reads, so that a change to any other leaves its tracks alone."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.read: dict[str, Any] = {}

    def __getattr__(self, name: str) -> Any:
        return self.read.setdefault(name, getattr(self._settings, name))


class BackendRunner:
    """A blind frame is no evidence that a line has gone, so the back end never gets one."""

    def __init__(self, settings: Settings, ids: Iterator[int], ego_motion: EgoMotion, still: bool) -> None:
        self._settings, self._watched = settings, _WatchedSettings(settings)
        self._ego_motion, self._still = ego_motion, still
        self._backend = make_backend(cast(Settings, self._watched), ids)
        self._reporter = Reporter()
        self._given: float | None = None
        self._unanswered: deque[Sensor] = deque()
        self._seen = LaneSet(-math.inf, "camera", [])

    @property
    def needs_splines(self) -> bool:
        """Whether the back end reads the measurements' splines."""
        return self._backend.needs_splines

    def adopt(self, settings: Settings) -> bool:
        """Take new settings. False if the back end has read one that differs, and must be replaced."""
        suits = all(getattr(settings, name) == value for name, value in self._watched.read.items())
        if suits:
            self._settings = self._watched._settings = settings
        return suits

    def continues_to(self, stamp: float) -> bool:
        """Whether the last usable frame is recent enough to predict from."""
        return not self._still and (self._given is None or stamp - self._given <= GAP_S)

    def update(self, frame: Measurements) -> list[LaneSet]:
        """The results that a frame releases: its own, unless a smoother holds it back."""
        if not frame.view.usable and not self._still:
            return [*self.flush(), self._coast(frame)]
        earlier, self._given = self._given, frame.stamp
        motion = None if earlier is None else self._ego_motion.motion(earlier, frame.stamp)
        self._unanswered.append(Sensor.CAMERA | Sensor.ODOMETRY if motion else Sensor.CAMERA)
        estimate = self._backend.update(frame, 0.0 if earlier is None else frame.stamp - earlier, motion)
        if estimate is None:
            return self.flush() if self._still else []
        return [self._report(estimate)]

    def flush(self) -> list[LaneSet]:
        """The results that a smoother holds back."""
        return [self._report(estimate) for estimate in self._backend.flush()] if self._unanswered else []

    def _report(self, estimate: Estimate) -> LaneSet:
        frame, sensors = estimate.frame, self._unanswered.popleft()
        elapsed_s = frame.stamp - self._seen.stamp if self._seen.view else 0.0
        lanes = self._reporter.lanes(estimate, elapsed_s, self._settings.lanes, sensors, self._still)
        self._seen = LaneSet(frame.stamp, "camera", lanes, view=frame.view)
        return self._seen

    def _coast(self, frame: Measurements) -> LaneSet:
        blind_s, limits, lanes = frame.stamp - self._seen.stamp, self._settings.lanes, []
        if self._seen.lanes:
            motion = self._ego_motion.motion(self._seen.stamp, frame.stamp)
            # A frozen camera has already been believed for as long as it takes to notice one.
            limit_s = limits.timeout_s - self._settings.features.frozen_after_s
            if blind_s <= (max(limits.coast_s, limit_s) if motion else limit_s):
                lanes = coasted(self._seen.lanes, motion, blind_s)
        return LaneSet(frame.stamp, "camera", lanes, view=frame.view)
