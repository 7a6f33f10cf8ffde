"""Canny and probabilistic Hough segments in three partitions (Akbari et al. 2021, sections 3 and 4.1)."""

import math

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array, Table, select
from lane_tracker_ros.features.layers import OFFSET_STEP_M, OFFSETS_M
from lane_tracker_ros.features.road import Road

PARTITION_EDGES = np.array([7, 3, 1, 0]) / 7
"""Share of the road's height in the image above each control point: partitions of 4/7, 2/7 and 1/7."""
CANNY_THRESHOLDS = (14, 30)
HOUGH_ANGLE_RAD = math.radians(4)
HOUGH_VOTES = 6
MAX_ASKEW = 0.04
MAX_SEGMENTS = 60


def control_stations_m(road: Road) -> Array:
    """x of the four control points, near to far. Image rows are even in 1 / range."""
    near, far = 1 / (road.near_m - road.origin_x_m), 1 / (road.far_m - road.origin_x_m)
    return road.origin_x_m + 1 / (far + PARTITION_EDGES * (near - far))


def find_segments(contrast: Array, x: Array, road: Road) -> Table:
    """Segments that point at the road's vanishing point, from a straightened contrast layer with rows at x.

    Columns: `partition`, the ends `x0`, `x1` with their offsets `u0`, `u1`, and `intensity`, which is the
    number of edge pixels on the segment once it is extended across its partition.
    """
    edges = cv2.Canny(cv2.GaussianBlur(contrast, (3, 3), 0), *CANNY_THRESHOLDS)
    limits = np.searchsorted(-x, -control_stations_m(road))
    found = [np.empty((0, 6))]
    for partition, (bottom, top) in enumerate(zip(limits[:-1], limits[1:], strict=True)):
        tile = edges[top:bottom]
        ends = cv2.HoughLinesP(tile, 1, HOUGH_ANGLE_RAD, HOUGH_VOTES, None, 5, 3) if len(tile) > 5 else None
        if ends is not None:
            ends = ends.reshape(-1, 4)
            ends = ends[ends[:, 1] != ends[:, 3]]
            found.append(
                np.column_stack([ends + (0, top, 0, top), np.full(len(ends), partition), _count(tile, ends)])
            )
    column0, row0, column1, row1, partitions, intensity = np.vstack(found).T
    segments = {
        "partition": partitions,
        "x0": x[row0.astype(int)],
        "x1": x[row1.astype(int)],
        "u0": OFFSETS_M[column0.astype(int)],
        "u1": OFFSETS_M[column1.astype(int)],
        "intensity": intensity,
    }
    # On the straightened road, a line through the vanishing point keeps its offset.
    drift = np.abs(segments["u1"] - segments["u0"])
    aimed = np.flatnonzero(drift < 1.5 * OFFSET_STEP_M + MAX_ASKEW * np.abs(segments["x1"] - segments["x0"]))
    return select(segments, aimed[np.argsort(-intensity[aimed], kind="stable")[:MAX_SEGMENTS]])


def _count(tile: Array, ends: Array) -> Array:
    column0, row0, column1, row1 = ends.T[:, :, None]
    rows = np.arange(len(tile))
    columns = (column0 + (rows - row0) * (column1 - column0) / (row1 - row0)).round().astype(np.intp)
    near_an_edge = cv2.dilate(tile, np.ones((1, 3), np.uint8))
    return np.count_nonzero(near_an_edge[rows, columns.clip(0, tile.shape[1] - 1)], axis=1)


def intensity_log_ratio(
    intensity: Array, clutter_scale: float, target_scale: float, threshold: float
) -> Array:
    """Equation 7 in logarithms: Rayleigh densities of a marking and of clutter, both cut at a threshold."""
    sharpness = 0.5 * (clutter_scale**-2 - target_scale**-2)
    return 2 * math.log(clutter_scale / target_scale) + sharpness * (intensity**2 - threshold**2)
