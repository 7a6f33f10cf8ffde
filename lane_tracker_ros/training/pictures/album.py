"""Real pictures, as `collect` leaves them. The generator does without any that are missing."""

from functools import cache
from pathlib import Path

import cv2

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.errors import InputError
from lane_tracker_ros.training.pictures.chance import Chance

SHELVES = "cars", "lorries", "people", "scenery", "streets"
"""Three of cut-outs; what lies above a dashcam's horizon, and below it."""


class Album:
    """A folder with a folder for each shelf."""

    def __init__(self, folder: Path | None = None) -> None:
        self._files = {shelf: sorted((folder / shelf).iterdir()) if folder else [] for shelf in SHELVES}

    def has(self, shelf: str) -> bool:
        """Whether there is anything to pick."""
        return bool(self._files[shelf])

    def pick(self, shelf: str, chance: Chance) -> Array:
        """BGR, or BGRA for a cut-out. It must not be written to."""
        return _read(chance.choice(self._files[shelf]))


@cache
def _read(path: Path) -> Array:
    if (picture := cv2.imread(str(path), cv2.IMREAD_UNCHANGED)) is None:
        raise InputError(f"{path}: this is no picture")
    return picture
