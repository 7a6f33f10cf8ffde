"""Parameters of what is reported, whichever back end tracks."""

from dataclasses import dataclass
from typing import Protocol

from lane_tracker_ros.core.measurements import FULL_WIDTH_M
from lane_tracker_ros.core.parameters import parameter
from lane_tracker_ros.preprocessing.settings import FeatureSettings

NARROWEST_LANE_M = 2.2


@dataclass(frozen=True)
class LaneSettings:
    """Which tracks count as lane boundaries, and how far."""

    typical_width_m: float = parameter(
        FULL_WIDTH_M, "The size of the road: all default lengths and speeds follow it", "m", (0.05, 10)
    )
    road_edges: bool = parameter(True, "Report kerbs and verges that bound a lane where there is no paint")
    min_existence: float = parameter(0.3, "Existence at which a line is first reported", "", (0.01, 0.99))
    max_sigma_m: float = parameter(2.0, "A boundary ends where its own sigma passes this", "m", (0.1, 20))
    timeout_s: float = parameter(0.45, "Lanes expire this long after the camera fails", "s", (0.05, 10))
    coast_s: float = parameter(1.2, "Odometry carries lanes this long while the camera is blind", "s", (0, 2))


@dataclass(frozen=True)
class EgoLaneSettings:
    """When the vehicle's own lane counts as valid."""

    min_width_m: float = parameter(2.2, "Narrowest plausible lane", "m", (0.05, 10))
    max_width_m: float = parameter(6.5, "Widest plausible lane", "m", (0.1, 20))
    max_sigma_m: float = parameter(0.4, "Largest sigma of a boundary beside the vehicle", "m", (0.01, 5))
    one_line_m: float = parameter(0.0, "With one boundary, keep this far from it; 0 needs two", "m", (0, 10))


@dataclass(frozen=True)
class DepartureSettings:
    """The lane departure warning."""

    vehicle_width_m: float = parameter(1.8, "Across the outer edges of the tyres", "m", (0, 4))
    warn_s: float = parameter(1.2, "Time to line crossing at which a warning starts", "s", (0, 5))
    hysteresis_s: float = parameter(0.7, "It ends once that time stays this much longer", "s", (0, 5))
    min_speed_mps: float = parameter(8.0, "No warning below this speed", "m/s", (0, 60))
    needs_speed: bool = parameter(False, "No warning while odometry does not give the speed")
    indicator_hold_s: float = parameter(2.0, "An indicator mutes its side this much longer", "s", (0, 30))


@dataclass(frozen=True)
class FusionSettings:
    """What the radar's road edges do to the camera's lanes."""

    steady_curvature: bool = parameter(True, "Bend lanes toward road edges that run parallel to them")
    drop_beyond_edges: bool = parameter(True, "Lower the existence of a lane beyond a road edge")


class TrackerSettings(Protocol):
    """What this stage reads of `Settings`, besides the groups that the registry of back ends names."""

    @property
    def backend(self) -> str: ...
    @property
    def scale(self) -> float: ...
    @property
    def features(self) -> FeatureSettings: ...
    @property
    def lanes(self) -> LaneSettings: ...
    @property
    def ego_lane(self) -> EgoLaneSettings: ...
    @property
    def departure(self) -> DepartureSettings: ...
    @property
    def fusion(self) -> FusionSettings: ...
