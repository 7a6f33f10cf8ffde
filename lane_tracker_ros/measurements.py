"""What the preprocessor hands to the extractor, and the extractor to the back ends."""

from dataclasses import dataclass

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.camera.view import View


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
