"""All stages in one object, as the command line and the `pipeline` node run them."""

from collections import deque
from dataclasses import replace

from lane_tracker_ros.features.extractor import Extractor
from lane_tracker_ros.features.preprocessor import Preprocessor
from lane_tracker_ros.road.tracker import Tracker
from lane_tracker_ros.road.types import LaneSet
from lane_tracker_ros.sensors import CameraFrame
from lane_tracker_ros.settings import Settings

REMEMBERED_FILES = 256


class Pipeline:
    """Camera frames in, lanes out. With `independent`, each frame is an unrelated still from one camera."""

    def __init__(self, settings: Settings | None = None, independent: bool = False) -> None:
        settings = settings or Settings()
        self.preprocessor = Preprocessor(settings, independent)
        self.extractor = Extractor(settings)
        self.tracker = Tracker(settings, independent)
        self._files: deque[tuple[float, str]] = deque(maxlen=REMEMBERED_FILES)

    def configure(self, settings: Settings) -> None:
        """Change settings while running."""
        for stage in (self.preprocessor, self.extractor, self.tracker):
            stage.configure(settings)

    def process(self, frame: CameraFrame) -> LaneSet | None:
        """Track one frame. None for a stale stamp; a fixed-lag smoother answers for an earlier frame."""
        self._files.appendleft((frame.stamp, frame.file))
        features = self.preprocessor.process(frame)
        lanes = self.tracker.process(self.extractor.process(features, self.tracker.needs_splines))
        return self._named(lanes) if lanes else None

    def flush(self) -> list[LaneSet]:
        """The lanes that a smoother still holds back, at the end of the input."""
        return [self._named(lanes) for lanes in self.tracker.flush()]

    def _named(self, lanes: LaneSet) -> LaneSet:
        return replace(lanes, file=next((file for stamp, file in self._files if stamp == lanes.stamp), ""))
