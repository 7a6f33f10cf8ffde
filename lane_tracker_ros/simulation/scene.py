"""What a simulated drive consists of. A station is a distance along the road; offsets are to its left."""

import math
from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.results import Colour, Style

LANE_WIDTH_M = 3.6


@dataclass(frozen=True)
class Line:
    """A marking or a barrier from `start_m` to `end_m`. It moves aside by `shift_m` over `taper_m`."""

    id: int
    offset_m: float
    style: Style = Style.SOLID
    colour: Colour = Colour.WHITE
    start_m: float = -math.inf
    end_m: float = math.inf
    shift_m: float = 0.0
    taper_m: tuple[float, float] = (0.0, 1.0)

    def offset_at(self, stations: Array) -> Array:
        """Offsets of the line's centre, also where it does not exist."""
        if not self.shift_m:
            return np.full(np.shape(stations), self.offset_m)
        done = np.clip((stations - self.taper_m[0]) / (self.taper_m[1] - self.taper_m[0]), 0, 1)
        return self.offset_m + self.shift_m * done * done * (3 - 2 * done)

    def exists_at(self, stations: Array) -> Array:
        """Which stations lie between its start and its end."""
        return (stations >= self.start_m) & (stations <= self.end_m)


@dataclass(frozen=True)
class Manoeuvre:
    """The vehicle moves left by `shift_m`, at a steady rate between two soft ramps."""

    start_s: float
    duration_s: float
    shift_m: float


@dataclass(frozen=True)
class Hidden:
    """For a time, one line keeps only the share `paint` of its contrast: 0 is hidden, 0.2 is worn."""

    line_id: int
    start_s: float
    duration_s: float
    paint: float = 0.0


@dataclass(frozen=True)
class Blackout:
    """For a time, the camera sees one grey level and its own noise."""

    start_s: float
    duration_s: float
    grey: int = 8


@dataclass(frozen=True)
class Vehicle:
    """Another vehicle, `ahead_m` away at time 0. One that falls far behind comes round again in front."""

    offset_m: float
    ahead_m: float
    relative_speed_mps: float = 0.0
    size_m: tuple[float, float, float] = (4.4, 1.8, 1.45)
    bgr: tuple[int, int, int] = (130, 70, 40)


@dataclass(frozen=True)
class Radar:
    """A radar's mount, field and noise. `clutter` is the mean count of false returns in a scan."""

    name: str = "front"
    x_m: float = 2.5
    y_m: float = 0.0
    yaw_rad: float = 0.0
    field_of_view_rad: float = math.radians(100)
    max_range_m: float = 120.0
    rate_hz: float = 13.0
    first_stamp_s: float = 0.011
    range_sigma_m: float = 0.15
    azimuth_sigma_rad: float = math.radians(0.4)
    doppler_sigma_mps: float = 0.1
    prob_detect: float = 0.6
    prob_ghost: float = 0.03
    clutter: float = 20.0

    @property
    def mount(self) -> Array:
        """The 4x4 transform from the radar's frame to the vehicle's."""
        cos, sin = math.cos(self.yaw_rad), math.sin(self.yaw_rad)
        return np.array([[cos, -sin, 0, self.x_m], [sin, cos, 0, self.y_m], [0, 0, 1, 0.5], [0, 0, 0, 1]])


@dataclass(frozen=True)
class OdometryNoise:
    """Standard deviations. The scale error and the bias are drawn once for a drive."""

    rate_hz: float = 50.0
    speed_sigma_mps: float = 0.05
    speed_scale_sigma: float = 0.005
    yaw_rate_sigma_rps: float = 0.002
    yaw_rate_bias_sigma_rps: float = 0.0005


def dashcam(width: int = 640, height: int = 360) -> Camera:
    """An ideal 65 degree lens, 1.4 m above the road, that looks 2 degrees down."""
    return Camera(Intrinsics.from_field_of_view(width, height, 65.0), Mount(pitch_rad=math.radians(2)))


THREE_LANES = (
    Line(1, 1.5 * LANE_WIDTH_M, Style.SOLID, Colour.YELLOW),
    Line(2, 0.5 * LANE_WIDTH_M, Style.DASHED),
    Line(3, -0.5 * LANE_WIDTH_M, Style.DASHED),
    Line(4, -1.5 * LANE_WIDTH_M),
)
BARRIERS = (Line(101, 7.6), Line(102, -8.2))


@dataclass(frozen=True)
class Scenario:
    """A whole drive. The vehicle starts at station 0, near offset 0. docs/simulator.md lists the fields."""

    seed: int = 0
    duration_s: float = 20.0
    fps: float = 30.0
    speed_mps: float = 25.0
    camera: Camera = dashcam()

    curvature_per_m: float = 0.0
    curvature_swing_per_m: float = 1 / 600
    lines: tuple[Line, ...] = THREE_LANES
    barriers: tuple[Line, ...] = BARRIERS
    vehicles: tuple[Vehicle, ...] = ()

    wander_m: float = 0.12
    pitch_wobble_rad: float = math.radians(0.15)
    manoeuvres: tuple[Manoeuvre, ...] = ()
    hidden: tuple[Hidden, ...] = ()
    blackouts: tuple[Blackout, ...] = ()

    shadows: float = 0.0
    clutter: float = 0.0
    clutter_beyond_m: float = 0.0
    night: bool = False
    pixel_noise: float = 2.5
    radars: tuple[Radar, ...] = (Radar(),)
    odometry: OdometryNoise = OdometryNoise()

    def random(self, purpose: str, index: int = 0) -> np.random.Generator:
        """A stream of its own for each purpose, so that one changed field leaves all else as it was."""
        return np.random.default_rng([self.seed % 2**64, index % 2**64, *purpose.encode()])

    def paint_left(self, line: Line, stamp: float) -> float:
        """The share of a line's contrast that remains at a time."""
        return min((h.paint for h in self.hidden if h.line_id == line.id and _during(h, stamp)), default=1.0)

    def blackout_at(self, stamp: float) -> Blackout | None:
        """The blackout in force at a time, if any."""
        return next((blackout for blackout in self.blackouts if _during(blackout, stamp)), None)


def _during(event: Hidden | Blackout, stamp: float) -> bool:
    return event.start_s <= stamp < event.start_s + event.duration_s
