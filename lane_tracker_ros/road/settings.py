"""Parameters of what is reported, whichever back end tracks."""

from dataclasses import dataclass

from lane_tracker_ros.parameters import parameter


@dataclass(frozen=True)
class LaneSettings:
    """Which tracks count as lane boundaries, and how far."""

    min_existence: float = parameter(0.5, "Existence at which a boundary is first reported", "", (0.01, 0.99))
    max_sigma_m: float = parameter(2.0, "A boundary ends where its lateral sigma passes this", "m", (0.1, 20))
