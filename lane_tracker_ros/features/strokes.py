"""Strokes: short pieces of ridge, each with a place, a direction and a strength."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.evidence import LEVELS, SALIENCE_LEVELS, Evidence
from lane_tracker_ros.features.grid import COLUMNS, ROWS, Grid

BAND_ROWS = 6
BANDS = ROWS // BAND_ROWS
MIN_SALIENCE = 1.15
MAX_STROKES = 300
PEAK_WINDOW = np.ones((1, 9), np.uint8)
UNDER = np.arange(-4, 5)
ACROSS = np.array([-7, -2, 0, 2, 7])


def find_strokes(evidence: Evidence, grid: Grid) -> Table:
    """Fit a straight piece to the ridge's crest, for each connected ridge in each band of rows.

    Distances are from the camera, on the grid's own assumption of pitch.
    """
    at, stroke, ridge_rows = _crests(evidence.salience)
    height = evidence.salience.take(at) / SALIENCE_LEVELS
    count, total = np.bincount(stroke), np.bincount(stroke, height)
    share = height / total[stroke]

    def mean(values: Array) -> Array:
        return np.bincount(stroke, values * share)

    row = at // COLUMNS
    # The centre of mass, not the highest sample, finds the middle of wide and double lines.
    under = evidence.stroke_contrast.take(at + UNDER[:, None], mode="clip").astype(np.float32)
    mass = under * under
    column = at - row * COLUMNS + UNDER.astype(np.float32) @ mass / (mass.sum(0) + 1e-6)
    ahead, left = grid.range_m[row], grid.step_m[row] * ((COLUMNS - 1) / 2 - column)
    x, y = mean(ahead), mean(left)
    dx, dy = ahead - x[stroke], left - y[stroke]
    spread = mean(dx * dx) + 1e-6
    slope = mean(dx * dy) / spread
    middle_row = (mean(row) + 0.5).astype(np.intp)
    scatter_m = np.sqrt(np.maximum(mean(dy * dy) - slope * slope * spread, 0)) + 0.5 * grid.step_m[middle_row]
    middle_column = mean(column) + 0.5
    yellow = evidence.yellowness.take(
        middle_row * COLUMNS + middle_column.astype(np.intp) + ACROSS[:, None], mode="clip"
    ).astype(np.float32)
    strokes = {
        "x": x,
        "y": y,
        "row": middle_row,
        "column": middle_column,
        "slope": slope,
        "slope_sigma": np.minimum(np.hypot(scatter_m / np.sqrt(spread * count), 0.012), 1.0),
        "rows": count,
        "ridge_rows": mean(ridge_rows),
        "salience": total / count,
        "contrast": mean(under.max(0)) / LEVELS,
        "yellowness": (yellow[1:-1].max(0) - np.maximum(yellow[0], yellow[-1])) / LEVELS,
    }
    keep = np.argsort(-total)[:MAX_STROKES]
    return dict(zip(strokes, np.array(list(strokes.values()), np.float32).take(keep, 1), strict=True))


def _crests(salience: Array) -> tuple[Array, Array, Array]:
    """Flat indices of the highest pixels across ridges, the stroke of each, and its whole ridge's length."""
    ridges = cv2.threshold(salience, MIN_SALIENCE * SALIENCE_LEVELS, 255, cv2.THRESH_TOZERO)[1]
    line, highest = ridges.ravel(), cv2.dilate(ridges, PEAK_WINDOW).ravel()
    at = np.flatnonzero((line[1:] == highest[1:]) & (line[1:] > line[:-1])) + 1
    count, labels = cv2.connectedComponents(ridges, ltype=cv2.CV_16U)
    ridge = labels.take(at).astype(np.intp)
    key = ridge * BANDS + at // (BAND_ROWS * COLUMNS)
    used = np.zeros(count * BANDS, bool)
    used[key] = True
    return at, np.searchsorted(np.flatnonzero(used), key), np.bincount(ridge)[ridge]
