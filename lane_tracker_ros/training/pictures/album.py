"""Real pictures, as `collect` leaves them. The generator does without any that are missing."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.errors import InputError
from lane_tracker_ros.training.pictures.chance import Chance

SHELVES = "cars", "lorries", "people", "scenery", "streets"
"""Three of cut-outs; what lies above a dashcam's horizon, and below it."""
ROAD_SHELVES = "town", "country"
ROAD_SIZE, ROAD_HORIZON = (1024, 352), 96


class RealRoad(NamedTuple):
    """A picture of ROAD_SIZE with its horizon in the row ROAD_HORIZON, and its labels."""

    picture: Array
    maps: Array
    """From 0 to 255: road, that an unlabelled line may pass, and paint."""
    lines: Array
    """(lines, points, 2): the ego pair of a country road, and none in town."""
    kerbs: Array
    """Likewise, the feet of those that lead into the distance."""

    def write(self, path: Path) -> None:
        """For `Album.road`."""
        picture, maps = cv2.imencode(".jpg", self.picture)[1], cv2.imencode(".png", self.maps)[1]
        np.savez(path, picture=picture, maps=maps, lines=self.lines, kerbs=self.kerbs)


class Album:
    """A folder with a folder for each shelf."""

    def __init__(self, folder: Path | None = None) -> None:
        shelves = *SHELVES, *ROAD_SHELVES
        self._files = {shelf: sorted((folder / shelf).iterdir()) if folder else [] for shelf in shelves}

    def has(self, shelf: str) -> bool:
        """Whether there is anything to pick."""
        return bool(self._files[shelf])

    def pick(self, shelf: str, chance: Chance) -> Array:
        """BGR, or BGRA for a cut-out. It must not be written to."""
        return _read(chance.choice(self._files[shelf]))

    def road(self, shelf: str, chance: Chance) -> RealRoad:
        """From one of the `ROAD_SHELVES`."""
        with np.load(chance.choice(self._files[shelf])) as stored:
            picture, maps = (cv2.imdecode(stored[name], cv2.IMREAD_COLOR) for name in ("picture", "maps"))
            return RealRoad(np.asarray(picture), np.asarray(maps), stored["lines"], stored["kerbs"])


def read_picture(path: Path) -> Array:
    """With as many channels as it has."""
    if (picture := cv2.imread(str(path), cv2.IMREAD_UNCHANGED)) is None:
        raise InputError(f"{path}: this is no picture")
    return picture


_read = cache(read_picture)
