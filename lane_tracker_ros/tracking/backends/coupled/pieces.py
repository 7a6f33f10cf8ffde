"""Marking points gathered into pieces, so that a line gives one measurement in each section of the road."""

from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.road import Road

MIN_LOG_RATIO = -2.8
MAX_RATIO = 60.0
GAP_M = 0.3
SHARED_VARIANCE = 0.2
"""The share of a point's variance that its neighbours on the same stripe have too."""


class Pieces(NamedTuple):
    """Sorted by section, then from right to left."""

    section: Array
    range_m: Array
    y: Array
    offset_m: Array
    variance: Array
    ratio: Array
    """Likelihood of being part of a boundary over that of being clutter."""


def find_pieces(points: Table, road: Road, edges_m: Array) -> Pieces:
    """Join the points of a section that lie side by side. `edges_m` are the ranges between sections."""
    (kept,) = (points["log_ratio"] > MIN_LOG_RATIO).nonzero()
    columns = np.array([points[name] for name in ("x", "y", "sigma", "quality", "log_ratio", "line")], float)
    x, y, sigma, quality, log_ratio, line = columns.take(kept, 1)
    if not len(kept):
        return Pieces(kept, x, x, x, x, x)
    offset, section = road.offset_of(x, y), edges_m.searchsorted(x - road.origin_x_m)
    place = offset + 1000.0 * section
    order = place.argsort()
    place, line = place[order], line[order]
    apart = (place[1:] - place[:-1] > GAP_M) | (line[1:] != line[:-1])
    (starts,) = np.concatenate([[True], apart]).nonzero()

    weight = quality / (sigma * sigma)
    terms = np.array([weight, weight * x, weight * offset, quality, np.exp(log_ratio)])
    total, x, offset, quality, ratio = np.add.reduceat(terms.take(order, 1), starts, 1)
    x, offset = x / total, offset / total
    variance = (1 + SHARED_VARIANCE * quality) / total
    range_m, ratio = x - road.origin_x_m, np.minimum(ratio, MAX_RATIO)
    return Pieces(section[order[starts]], range_m, road.y_at(x, offset), offset, variance, ratio)
