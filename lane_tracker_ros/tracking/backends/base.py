"""The protocol that every back end follows."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, Protocol

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.results import State

if TYPE_CHECKING:
    from lane_tracker_ros.settings import Settings


@dataclass(frozen=True)
class Track:
    """One line, at the `Road.stations_m` of the frame that it describes."""

    id: int
    y: Array
    covariance: Array
    existence: float
    """That a stripe is there. Whether it bounds a lane is judged outside the back ends."""
    confirmed: bool
    state: State
    age_s: float
    forked: bool = False
    """Whether its paint was followed out of another track's, as where a lane splits off."""


@dataclass(frozen=True)
class Estimate:
    """Every live track, tentative ones too, at one frame: the latest, or an earlier one for a smoother."""

    frame: Measurements
    tracks: list[Track]


class Backend(Protocol):
    """Tracks lines from frame to frame. After a loop or a long gap it is replaced by a new one."""

    needs_splines: ClassVar[bool]

    def __init__(self, settings: "Settings", ids: Iterator[int]) -> None:
        """Start with no tracks. Each new track takes the next of `ids`."""

    def update(self, frame: Measurements, elapsed_s: float, motion: Motion | None) -> Estimate | None:
        """Advance to a frame; `motion` is None without odometry. A smoother gives None while it fills.

        The first frame has `elapsed_s` 0, and must already give the lines in it as tracks: stills rely on it.
        """

    def flush(self) -> list[Estimate]:
        """The estimates that a smoother still holds back."""
