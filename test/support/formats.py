"""How far the ego boundaries move when the same frames come in another pixel format."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lane_tracker_ros.camera.pixel_formats import decode_image
from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.sensors import CameraFrame
from lane_tracker_ros.settings import Settings
from support.encodings import encoded
from support.replay import replay

RANGES_M = np.array([5.0, 10.0, 20.0, 30.0])


def ego_boundaries(frames: Sequence[CameraFrame], encoding: str, settings: Settings) -> Array:
    """y (frames, left and right, RANGES_M) after a round trip through an encoding; NaN where not found."""
    results = replay((replace(frame, image=through(frame.image, encoding)) for frame in frames), settings)
    y = np.full((len(results), 2, len(RANGES_M)), np.nan)
    for row, result in zip(y, results, strict=True):
        for lane in result.lanes:
            if abs(lane.position) == 1:
                row[int(lane.position < 0)] = np.interp(
                    RANGES_M, lane.points[:, 0], lane.points[:, 1], right=np.nan
                )
    return y


def through(image: Array, encoding: str) -> Array:
    """After a round trip through an encoding."""
    rows = encoded(image, encoding)
    return decode_image(rows.tobytes(), image.shape[1], len(image), rows.shape[1], encoding)
