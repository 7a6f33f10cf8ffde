"""The straightened road summed up in a few bands of range: what the boundary scorer looks at."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.evidence import ZERO
from lane_tracker_ros.features.grid import ROWS
from lane_tracker_ros.features.layers import OFFSETS_M

BANDS = 12
CUES = 9
BAND_ROWS = ROWS // BANDS
_ROOT = np.minimum(np.sqrt(np.arange(256)) * 28, 255).astype(np.uint8)
_DISTANCE = np.abs(OFFSETS_M) / 5 - 1


def band_cues(straight: dict[str, Array]) -> Array:
    """Cues (CUES, BANDS, offsets), each of about unit size and the same under a mirror."""
    brightness, contrast = straight["brightness"], cv2.LUT(straight["contrast"], _ROOT)
    seen = np.minimum(brightness, 1)
    count = _sum(seen)
    per_row = 1 / np.maximum(count, 1)
    light = (_sum(brightness) - ZERO * count) * per_row
    yellow = (_sum(straight["yellowness"]) - ZERO * count) * per_row
    # Paint and kerbs run along the columns; vehicles, posts and foliage cut across them.
    change = np.zeros_like(brightness)
    change[1:] = cv2.absdiff(brightness[1:], brightness[:-1]) * (seen[1:] & seen[:-1])

    cues = np.empty((CUES, BANDS, len(OFFSETS_M)), np.float32)
    cues[0] = count / BAND_ROWS
    cues[1] = light / 32
    cues[2] = yellow / 16
    cues[3] = _detail(light)
    cues[4] = _detail(2 * yellow)
    cues[5] = _sum(contrast) * per_row / 48
    cues[6] = contrast.reshape(BANDS, BAND_ROWS, -1).max(1) * np.float32(1 / 80)
    cues[7] = np.sqrt(_sum(change) * per_row) - 1
    cues[8] = _DISTANCE
    return cues


def _sum(layer: Array) -> Array:
    return layer.reshape(BANDS, BAND_ROWS, -1).sum(1, dtype=np.uint16).astype(np.float32)


def _detail(image: Array) -> Array:
    """What is narrower than about half a metre, with large values pressed together."""
    detail = image - cv2.blur(image, (9, 1))
    return detail / np.sqrt(2 * np.abs(detail) + 2)
