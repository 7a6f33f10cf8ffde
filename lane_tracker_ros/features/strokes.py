"""Strokes: short pieces of ridge, each with a place, a direction and a strength."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.evidence import Evidence
from lane_tracker_ros.features.grid import COLUMNS, ROWS, Grid

BAND_ROWS = 6
BANDS = ROWS // BAND_ROWS
MIN_SALIENCE = 1.1
MAX_STROKES = 400
PEAK_WINDOW = np.ones((1, 11), np.uint8)
ACROSS = np.array([-10, -3, 0, 3, 10])


def find_strokes(evidence: Evidence, grid: Grid) -> Table:
    """Fit a straight piece to the ridge's crest, for each connected ridge in each band of rows.

    Distances are from the camera, on the grid's own assumption of pitch.
    """
    salience = evidence.salience
    ridges = cv2.compare(salience, MIN_SALIENCE, cv2.CMP_GT)  # type: ignore[call-overload]
    crests = cv2.bitwise_and(ridges, cv2.compare(salience, cv2.dilate(salience, PEAK_WINDOW), cv2.CMP_GE))
    at = np.flatnonzero(crests.view(np.int8) < 0)
    row, column = np.divmod(at, COLUMNS)
    labels = cv2.connectedComponents(ridges, ltype=cv2.CV_16U)[1]
    _, stroke = np.unique(labels.ravel()[at].astype(np.int32) * BANDS + row // BAND_ROWS, return_inverse=True)
    count = np.bincount(stroke)
    height = salience.ravel()[at]
    total = np.bincount(stroke, height)

    def mean(values: Array) -> Array:
        return np.bincount(stroke, values * height) / total

    centre = column + _peak_shift(evidence.contrast.ravel(), at)
    ahead, left = grid.range_m[row], grid.step_m[row] * ((COLUMNS - 1) / 2 - centre)
    x, y = mean(ahead), mean(left)
    dx, dy = ahead - x[stroke], left - y[stroke]
    spread = mean(dx * dx) + 1e-6
    slope = mean(dx * dy) / spread
    mean_row, mean_column = mean(row), mean(centre)
    step = grid.step_m[mean_row.round().astype(int)]
    scatter = np.sqrt(np.maximum(mean(dy * dy) - slope**2 * spread, 0)) / step
    strokes = {
        "x": x,
        "y": y,
        "slope": slope,
        "slope_sigma": np.minimum(np.hypot(step * (0.7 + scatter) / np.sqrt(spread * count), 0.012), 1.0),
        "row": mean_row,
        "column": mean_column,
        "rows": count.astype(float),
        "scatter": scatter,
        "salience": total / count,
        "contrast": mean(evidence.contrast.ravel()[at]),
    }
    keep = np.argsort(-total, kind="stable")[:MAX_STROKES]
    return {name: values[keep] for name, values in strokes.items()}


def _peak_shift(contrast: Array, at: Array) -> Array:
    """Columns from a crest's highest sample to its centre of mass."""
    offsets = np.arange(-3, 4)
    mass = np.maximum(contrast.take(at[:, None] + offsets, mode="clip"), 0) ** 2
    return mass @ offsets / (mass.sum(1) + 1e-9)


def yellowness_of(strokes: Table, evidence: Evidence) -> Array:
    """How much yellower than its sides each stroke is."""
    at = (strokes["row"].round() * COLUMNS + strokes["column"].round()).astype(np.intp)
    yellow = evidence.yellowness.take(at + ACROSS[:, None], mode="clip")
    return yellow[1:-1].max(0) - np.maximum(yellow[0], yellow[-1])
