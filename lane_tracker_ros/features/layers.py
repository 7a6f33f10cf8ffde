"""The evidence as small 8-bit images, and those images with the road made straight."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.evidence import Evidence
from lane_tracker_ros.features.grid import COLUMNS, ROWS
from lane_tracker_ros.features.road import Road

NAMES = ("brightness", "yellowness", "contrast")
BRIGHTNESS_LEVELS = 56.0
YELLOWNESS_LEVELS = 128.0
CONTRAST_LEVELS = 256.0
ZERO = 128
OFFSET_STEP_M = 0.07
OFFSETS_M = (OFFSET_STEP_M * (143.5 - np.arange(288))).astype(np.float32)
"""The lateral offset of each column of a straightened layer, left to right."""
_ROW_MAP = np.repeat(np.arange(ROWS, dtype=np.float32)[:, None], len(OFFSETS_M), 1)


def pack_layers(evidence: Evidence, seen: Array) -> dict[str, Array]:
    """Halve the columns and round to bytes."""

    def pack(image: Array, levels: float, zero: int) -> Array:
        half = cv2.resize(image, (COLUMNS // 2, ROWS))
        return cv2.addWeighted(half, levels, half, 0, zero, dtype=cv2.CV_8U)

    inside = np.ascontiguousarray(seen[:, ::2])
    return {
        "brightness": np.maximum(pack(evidence.brightness, BRIGHTNESS_LEVELS, ZERO), 1) & inside,
        "yellowness": pack(evidence.yellowness, YELLOWNESS_LEVELS, ZERO) & inside,
        "contrast": pack(evidence.contrast, CONTRAST_LEVELS, 0) & inside,
    }


def straighten(layers: dict[str, Array], grid: Table, road: Road) -> dict[str, Array]:
    """Resample every layer so that a column follows the road at one of `OFFSETS_M`. Unseen places are 0."""
    middle = road.y_at(grid["x"], 0.0)
    first = (COLUMNS // 2 - 1) / 2 - (middle - grid["y"]) / grid["step"]
    first[grid["x"] > 1.2 * road.far_m] = -1e4
    columns = first[:, None] - ((road.y_at(grid["x"], 1.0) - middle) / grid["step"])[:, None] * OFFSETS_M
    nearest = columns.clip(-1, COLUMNS // 2).astype(np.float32)
    maps = cv2.convertMaps(nearest, _ROW_MAP, cv2.CV_16SC2, nninterpolation=True)[0]
    return {name: cv2.remap(layer, maps, None, cv2.INTER_NEAREST) for name, layer in layers.items()}  # type: ignore[call-overload]
