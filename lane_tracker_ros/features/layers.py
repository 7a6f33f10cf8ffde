"""The layers of evidence with the road made straight."""

from typing import NamedTuple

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


class Courses(NamedTuple):
    """For each row of the grid: the column of offset 0, the columns to a metre, and whether it is road."""

    middle: Array
    columns_per_m: Array
    followed: Array


def courses_on(grid: Table, road: Road) -> Courses:
    """How the lines of a road run across a grid."""
    middle = COLUMNS / 2 - (road.y_at(grid["x"], 0.0) - grid["y"]) / grid["step"]
    return Courses(middle, -road.spread(grid["x"]) / grid["step"], grid["x"] <= 1.2 * road.far_m)


def pack_layers(evidence: Evidence) -> dict[str, Array]:
    """The built-in evidence that the scorer needs."""
    return {
        "brightness": evidence.brightness,
        "yellowness": evidence.yellowness,
        "contrast": evidence.contrast,
    }


def straighten(layers: dict[str, Array], courses: Courses) -> dict[str, Array]:
    """Resample every layer so that a column follows the road at one of `OFFSETS_M`. Unseen places are 0."""
    middle = np.where(courses.followed, courses.middle, -1e4)
    columns = np.array([middle, courses.columns_per_m], np.float32).T @ _AFFINE
    # The first and last column of a layer are always 0.
    at = np.clip(columns, 0, COLUMNS - 1, out=columns).astype(np.intp)
    at += _ROW_STARTS
    return {name: layer.take(at, mode="wrap") for name, layer in layers.items()}
