"""The layers of evidence with the road made straight."""

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.evidence import Evidence
from lane_tracker_ros.features.grid import COLUMNS, ROWS
from lane_tracker_ros.features.road import Road

OFFSET_STEP_M = 0.07
OFFSETS_M = (OFFSET_STEP_M * (143.5 - np.arange(288))).astype(np.float32)
"""The lateral offset of each column of a straightened layer, left to right."""
_ROW_STARTS = COLUMNS * np.arange(ROWS)[:, None]
_AFFINE = np.array([np.ones_like(OFFSETS_M), OFFSETS_M])


def pack_layers(evidence: Evidence) -> dict[str, Array]:
    """The built-in evidence that the extractor needs."""
    return {
        "brightness": evidence.brightness,
        "yellowness": evidence.yellowness,
        "contrast": evidence.contrast,
    }


def straighten(layers: dict[str, Array], grid: Table, road: Road) -> dict[str, Array]:
    """Resample every layer so that a column follows the road at one of `OFFSETS_M`. Unseen places are 0."""
    middle = road.y_at(grid["x"], 0.0)
    first = COLUMNS / 2 - (middle - grid["y"]) / grid["step"]
    first[grid["x"] > 1.2 * road.far_m] = -1e4
    columns = np.array([first, -road.spread(grid["x"]) / grid["step"]], np.float32).T @ _AFFINE
    # The first and last column of a layer are always 0.
    at = np.clip(columns, 0, COLUMNS - 1, out=columns).astype(np.intp)
    at += _ROW_STARTS
    return {name: layer.take(at, mode="wrap") for name, layer in layers.items()}
