"""Line hypotheses: the peaks of the boundary profile, each fitted to its own strokes."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.layers import OFFSET_STEP_M, OFFSETS_M
from lane_tracker_ros.features.road import Road

MIN_LOG_ODDS = -2.5
MAX_LINES = 10
PEAK_WINDOW = np.ones((1, 17), np.uint8)
REFERENCE_RANGE_M = 12.0
# How far one line may stray from the shared shape: in offset, in direction and in bend.
STRAY = np.array([0.08, 0.006, 8e-5])
STRAY_PER_OFFSET = np.array([0.015, 0.002, 2e-5])


def find_peaks(log_odds: Array) -> tuple[Array, Array]:
    """Offsets, left to right, at which a boundary may run, and their log odds."""
    highest = cv2.dilate(log_odds[None], PEAK_WINDOW)[0]
    inner = log_odds[1:-1]
    at = np.flatnonzero((inner >= highest[1:-1]) & (inner > log_odds[:-2]) & (inner > MIN_LOG_ODDS)) + 1
    at = np.sort(at[np.argsort(-log_odds[at], kind="stable")[:MAX_LINES]])
    before, peak, after = log_odds[at - 1], log_odds[at], log_odds[at + 1]
    shift = 0.5 * (before - after) / (before - 2 * peak + after)
    return OFFSETS_M[at] - OFFSET_STEP_M * shift, peak


def stray_basis(x: Array, road: Road) -> Array:
    """(n, 3) columns whose weights say how a line strays from the shared shape."""
    along = x - (road.origin_x_m + REFERENCE_RANGE_M)
    return np.array([along**0, along, along * along], float).T


def fit_lines(offsets: Array, points: Table, road: Road) -> tuple[Array, Array, Array]:
    """Each line's stray (lines, 3), its covariance, and how much each point belongs to it (lines, points)."""
    basis = stray_basis(points["x"], road)
    residual = points["y"] - road.y_at(points["x"], offsets[:, None])
    prior = (STRAY + STRAY_PER_OFFSET * np.abs(offsets)[:, None]) ** 2
    covariance, stray = prior[:, :, None] * np.eye(3), np.zeros_like(prior)
    prior_information = np.eye(3) / prior[:, :, None]
    pairs = (basis[:, :, None] * basis[:, None, :]).reshape(-1, 9)
    variance = points["sigma"].astype(float) ** 2
    for _ in range(3):
        spread = 3 * variance + np.minimum(covariance.reshape(-1, 9) @ pairs.T, 8 * variance)
        belongs = np.exp(-0.5 * (residual - stray @ basis.T) ** 2 / spread) * points["quality"]
        weight = belongs / variance
        covariance = np.linalg.inv(prior_information + (weight @ pairs).reshape(-1, 3, 3))
        stray = (covariance @ ((weight * residual) @ basis)[:, :, None])[:, :, 0]
    return stray, covariance, belongs


def line_y(lines: Table, x: Array, road: Road) -> Array:
    """y (lines, n) of every line of a `lines` table."""
    stray = np.array([lines["stray0"], lines["stray1"], lines["stray2"]]).T
    return road.y_at(x, lines["offset"][:, None]) + stray @ stray_basis(x, road).T
