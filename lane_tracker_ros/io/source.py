"""What every kind of input offers."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path

from lane_tracker_ros.sensors import CameraFrame

ASSUMED_FPS = 30.0


class Source(ABC):
    """A recording, streamed in order. Each iteration starts at its beginning."""

    files: Sequence[Path]
    """Everything that is read, so that no output overwrites it."""
    count: int | None
    """How many items to expect, if known. A damaged input gives fewer."""
    fps: float
    """The nominal rate of camera frames."""
    fps_assumed: bool
    """Whether neither the input nor the caller stated the rate."""

    def __enter__(self) -> "Source":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @abstractmethod
    def __iter__(self) -> Iterator[CameraFrame]:
        """Damaged parts are skipped with a warning. If nothing at all is readable, that is an InputError."""

    def close(self) -> None:  # noqa: B027
        """Release what is held open."""
