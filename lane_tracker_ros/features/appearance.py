"""What one frame says of a line's style and colour."""

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.layers import OFFSET_STEP_M, OFFSETS_M
from lane_tracker_ros.features.road import Road

STYLE_RANGE_M = 32.0
LONGEST_DOT_M = 0.9
ACROSS = np.arange(-2, 3)
BESIDE = np.array([-8, 8])


def describe(
    offsets: Array, belongs: Array, points: Table, straight: dict[str, Array], x: Array, road: Road
) -> Table:
    """Votes from 0 to 1 for `solid`, `dashed`, `double`, `dots`, `white` and `yellow`.

    `offsets` (lines, rows) follow each line through the rows of the straightened layers, which lie at `x`.
    """
    first = int(np.searchsorted(-x, -(road.origin_x_m + min(STYLE_RANGE_M, 0.7 * road.far_m))))
    first = min(first, len(x) - 8)
    columns = ((OFFSETS_M[0] - offsets[:, first:]) / OFFSET_STEP_M).round().clip(8, len(OFFSETS_M) - 9)
    at = (columns.astype(np.intp) + len(OFFSETS_M) * np.arange(first, len(x)))[None]
    contrast = straight["contrast"].take(at + ACROSS[:, None, None]).max(0)
    beside = straight["brightness"].take(at + BESIDE[:, None, None]).astype(np.int16)
    # A vehicle over a solid line is not a gap in it.
    usual = np.sort(beside.max(0), axis=1)[:, -beside.shape[2] // 4, None]
    clear = (beside.min(0) > 0) & (beside.max(0) > usual - 40)
    peak = np.sort(contrast, axis=1)[:, -3, None]
    painted = contrast > np.maximum(0.3 * peak, 8)
    metres = -np.gradient(x[first:])
    paint_m, seen_m = painted @ metres, (painted | clear) @ metres
    pieces = (painted[:, 1:] > painted[:, :-1]).sum(1) + painted[:, 0]

    weight = belongs * points["contrast"] * (points["x"] < x[first])
    total = weight.sum(1) + 1e-6
    trust = np.minimum(belongs.sum(1) / 2, 1)
    continuous = np.clip((paint_m / (seen_m + 1e-6) - 0.6) / 0.2, 0, 1)
    double = np.clip(weight @ (points["hollow"] > 0.35 * points["contrast"]) / total * 3 - 0.6, 0, 1)
    dots = paint_m < LONGEST_DOT_M * pieces
    yellow = np.clip(weight @ (points["yellowness"] / (points["contrast"] + 0.1)) / total * 4 - 1, 0, 1)
    sure = trust * np.minimum(seen_m / 12, 1)
    return {
        "solid": sure * continuous * (1 - double),
        "double": sure * continuous * double,
        "dashed": sure * (1 - continuous) * ~dots,
        "dots": sure * (1 - continuous) * dots,
        "white": trust * (1 - yellow),
        "yellow": trust * yellow,
    }
