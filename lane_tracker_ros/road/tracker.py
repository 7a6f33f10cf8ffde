"""The third stage: measurements in, lanes out, through the back end that the settings name."""

import itertools

from lane_tracker_ros.features.types import Measurements
from lane_tracker_ros.road.reporting import Reporter
from lane_tracker_ros.road.types import EgoLane, LaneSet, Sensor
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.timeline import Timeline
from lane_tracker_ros.trackers import make_backend
from lane_tracker_ros.trackers.base import Estimate


class Tracker:
    """Keeps time and ids for a back end. With `independent`, every frame starts afresh."""

    def __init__(self, settings: Settings, independent: bool = False) -> None:
        self._settings, self._independent = settings, independent
        self._ids = itertools.count(1)
        self._timeline = Timeline()
        self._restart()

    @property
    def needs_splines(self) -> bool:
        """Whether the back end reads the measurements' splines."""
        return self._backend.needs_splines

    def configure(self, settings: Settings) -> None:
        """Change settings while running. A change to the back end restarts its tracks, with new ids."""
        old, self._settings = self._settings, settings
        if (settings.backend, settings.ipda) != (old.backend, old.ipda):
            self._timeline = Timeline()
            self._restart()

    def process(self, frame: Measurements) -> LaneSet | None:
        """Track one frame. None if its stamp is stale, or while a smoother fills."""
        if not self._independent and self._timeline.is_stale(frame.stamp):
            return None
        elapsed_s = None if self._independent else self._timeline.advance(frame.stamp)
        if elapsed_s is None:
            self._restart()
        estimate = self._backend.update(frame, elapsed_s or 0.0, None)
        if estimate is None and self._independent:
            estimate = self._backend.flush()[-1]
        return self._report(estimate) if estimate else None

    def flush(self) -> list[LaneSet]:
        """The lanes that a smoother still holds back, at the end of the input."""
        return [self._report(estimate) for estimate in self._backend.flush()]

    def _restart(self) -> None:
        self._backend = make_backend(self._settings, self._ids)
        self._reporter, self._reported = Reporter(), Timeline()

    def _report(self, estimate: Estimate) -> LaneSet:
        frame = estimate.frame
        elapsed_s = self._reported.advance(frame.stamp) or 0.0
        lanes = self._reporter.lanes(
            estimate, elapsed_s, self._settings.lanes, Sensor.CAMERA, self._independent
        )
        return LaneSet(frame.stamp, "camera", lanes, EgoLane(), frame.view)
