"""What the preprocessor hands to the extractor, and the extractor to the tracker."""

from dataclasses import dataclass

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.camera.view import View

FULL_WIDTH_M = 3.5
"""The lane for which every default length and speed is stated."""
LOOKS = "edge", "yellow", "dashed", "double", "dots"
"""Columns with the probability of each appearance. What is neither edge nor yellow is white paint."""
CELLS = 128, 40
"""Columns and rows of the network's output."""
CELL_MAP = tuple(f"cell{index}" for index in range(6))
"""The columns of `geometry` that hold the affine map (2, 3) from those cells to pixels."""
COVER_SIZE = 64, 20
"""Columns and rows of the maps of what covers the road."""
RESOLVED_CELLS = 3.0
"""Where a lane looks narrower than this, the network seldom tells its boundaries apart."""


@dataclass(frozen=True)
class Features:
    """Local evidence of one frame, in the image. `preprocessing/preprocessor.py` lists the content."""

    stamp: float
    view: View
    layers: dict[str, Array]
    tables: dict[str, Table]


@dataclass(frozen=True)
class Measurements:
    """Pieces of curve on the ground, in the vehicle frame. `extraction/extractor.py` lists the columns."""

    stamp: float
    view: View
    pieces: Table
    geometry: Table
    cover: Table

    @property
    def is_key(self) -> bool:
        """Whether it is a key frame. Recordings that do not say so hold no other kind."""
        return "key" not in self.geometry or bool(self.geometry["key"][0])
