"""What the preprocessor hands to the extractor, and the extractor to the back ends."""

from dataclasses import dataclass
from enum import IntEnum

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.camera.model import Camera, Mount


class CalibrationState(IntEnum):
    """How far the mount's angles can be trusted."""

    CALIBRATING = 0
    CALIBRATED = 1
    MOVED = 2


@dataclass(frozen=True)
class View:
    """The geometry that one frame was measured with."""

    camera: Camera
    """With the pitch of this very frame."""
    resting_mount: Mount
    """The long-term mount, without the pitching of the vehicle."""
    calibration: CalibrationState
    lens_assumed: bool
    height_assumed: bool
    outline_px: Array
    """Polygon (n, 2), float32, of the part of the image that can show road."""
    usable: bool = True
    """False while the camera is blinded or frozen."""


@dataclass(frozen=True)
class Features:
    """Marking evidence of one frame.

    `layers` are 8-bit bird's-eye images. `tables` describe their grid, the marking points, the shape of the
    road and what runs along it; `features/preprocessor.py` lists them.
    """

    stamp: float
    view: View
    layers: dict[str, Array]
    tables: dict[str, Table]


@dataclass(frozen=True)
class Measurements:
    """What every back end is given for one frame, on the ground, in the vehicle frame.

    `features/extractor.py` lists the columns of each table.
    """

    stamp: float
    view: View
    road: Table
    points: Table
    lines: Table
    splines: Table
