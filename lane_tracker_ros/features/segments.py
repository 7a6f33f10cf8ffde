"""Canny and probabilistic Hough segments in three partitions (Akbari et al. 2021, sections 3 and 4.1)."""

import math

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.layers import OFFSET_STEP_M, OFFSETS_M
from lane_tracker_ros.features.road import Road

PARTITION_EDGES = np.array([7, 3, 1, 0]) / 7
"""Share of the road's height in the image above each control point: partitions of 4/7, 2/7 and 1/7."""
CANNY_THRESHOLDS = (14, 30)
HOUGH_ANGLE_RAD = math.radians(4)
HOUGH_VOTES = 6
MAX_ASKEW = 0.04
MAX_SEGMENTS = 60
_BESIDE = np.ones((1, 3), np.uint8)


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
    found = [np.empty((0, 7), np.int32)]
    for partition, (bottom, top) in enumerate(zip(limits[:-1], limits[1:], strict=True)):
        tile = edges[top:bottom]
        ends = cv2.HoughLinesP(tile, 1, HOUGH_ANGLE_RAD, HOUGH_VOTES, None, 5, 3) if len(tile) > 5 else None
        if ends is not None:
            rows = np.zeros((len(ends), 7), np.int32)
            rows[:, :4] = ends.reshape(-1, 4)
            found.append(rows + np.array([0, top, 0, top, partition, top, bottom], np.int32))
    column0, row0, column1, row1 = (every := np.concatenate(found).T)[:4]
    # On the straightened road, a line through the vanishing point keeps its offset.
    allowed_m = 1.5 * OFFSET_STEP_M + MAX_ASKEW * np.abs(x[row1] - x[row0])
    aimed = every[:, (np.abs(column1 - column0) * OFFSET_STEP_M < allowed_m) & (row0 != row1)]
    intensity = _count(edges, aimed)
    order = np.argsort(-intensity, kind="stable")[:MAX_SEGMENTS]
    column0, row0, column1, row1, partitions = aimed[:5, order]
    ends_m = {"x0": x[row0], "x1": x[row1], "u0": OFFSETS_M[column0], "u1": OFFSETS_M[column1]}
    return {"partition": partitions, **ends_m, "intensity": intensity[order].astype(float)}


def _count(edges: Array, segments: Array) -> Array:
    """Edge pixels within one column of each segment, from the top of its partition to the bottom."""
    column0, row0, column1, row1, _, top, bottom = segments[:, :, None]
    rows = top + np.arange((bottom - top).max(initial=0))
    columns = (column0 + 0.5 + (rows - row0) * ((column1 - column0) / (row1 - row0))).astype(np.intp)
    near_an_edge = cv2.dilate(edges, _BESIDE).take(rows * edges.shape[1] + columns, mode="clip")
    return ((near_an_edge > 0) & (rows < bottom)).sum(1)


def intensity_log_ratio(
    intensity: Array, clutter_scale: float, target_scale: float, threshold: float
) -> Array:
    """Equation 7 in logarithms: Rayleigh densities of a marking and of clutter, both cut at a threshold."""
    sharpness = 0.5 * (clutter_scale**-2 - target_scale**-2)
    return 2 * math.log(clutter_scale / target_scale) + sharpness * (intensity**2 - threshold**2)
