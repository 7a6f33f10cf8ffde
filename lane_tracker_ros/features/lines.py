"""Line hypotheses: the peaks of the boundary profile, each fitted to its own strokes."""

import cv2
import numpy as np
from scipy.special import expit

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.profile import CELLS_M, STYLES
from lane_tracker_ros.features.road import Road

MIN_LOG_ODDS = -2.5
MAX_LINES = 10
PEAK_WINDOW = np.ones((1, 11), np.uint8)
AROUND = np.array([[-1], [0], [1]])
SAME_LINE_M = 0.6
YELLOW_LOG_PRIOR = -1.0
"""Yellow is rarer on real roads than on those that the scorer was trained on."""
DOUBLE_HALF_WIDTH_M = 0.15
REFERENCE_RANGE_M = 12.0
# How far one line may stray from the shared shape: in offset, in direction and in bend.
STRAY = np.array([0.04, 0.004, 5e-5])
STRAY_PER_OFFSET = np.array([0.0, 0.0015, 1.5e-5])


def find_lines(profile: Table) -> Table:
    """The profile's peaks, left to right: `offset`, its `sigma`, `log_odds`, and probabilities of looks.

    `hidden` is the share of a line's length where something stands in front of the ground.
    """
    log_odds = profile["log_odds"]
    at = np.flatnonzero((log_odds >= cv2.dilate(log_odds[None], PEAK_WINDOW)[0]) & (log_odds > MIN_LOG_ODDS))
    at = np.sort(at[np.argsort(-log_odds[at], kind="stable")[:MAX_LINES]])
    around = at + AROUND
    offset = (CELLS_M + profile["shift"]).take(around, mode="clip").sum(0) / len(AROUND)
    apart = np.append(True, offset[:-1] - offset[1:] > SAME_LINE_M)[: len(at)]
    at, offset = at[apart], offset[apart]
    styles = np.exp(np.array([profile[name][at] for name in STYLES], float).clip(-30, 30))
    visible, yellow = expit(profile["visible"][at]), expit(profile["yellow"][at] + YELLOW_LOG_PRIOR)
    return {
        "offset": offset,
        "sigma": np.sqrt(2) * np.exp(profile["log_scale"][at].clip(-3.5, 1)),
        "log_odds": log_odds[at],
        "hidden": profile["hidden"][at],
        "visible": visible,
        "white": visible * (1 - yellow),
        "yellow": visible * yellow,
        **dict(zip(STYLES, visible * styles / styles.sum(0), strict=True)),
    }


def stray_basis(x: Array, road: Road) -> Array:
    """(n, 3) columns whose weights say how a line strays from the shared shape."""
    along = x - (road.origin_x_m + REFERENCE_RANGE_M)
    return np.array([along**0, along, along * along], float).T


def fit_lines(lines: Table, points: Table, road: Road) -> tuple[Array, Array, Array]:
    """Each line's stray (lines, 3), its covariance, and how much each point belongs to it (lines, points)."""
    offsets, basis = lines["offset"], stray_basis(points["x"], road)
    residual = points["y"] - road.y_at(points["x"], offsets[:, None])
    prior = (STRAY + STRAY_PER_OFFSET * np.abs(offsets)[:, None]) ** 2
    prior[:, 0] += lines["sigma"] ** 2
    covariance, stray = prior[:, :, None] * np.eye(3), np.zeros_like(prior)
    prior_information = np.eye(3) / prior[:, :, None]
    pairs = (basis[:, :, None] * basis[:, None, :]).reshape(-1, 9)
    variance = points["sigma"].astype(float) ** 2 + lines["double"][:, None] * DOUBLE_HALF_WIDTH_M**2
    for _ in range(2):
        spread = 3 * variance + np.minimum(covariance.reshape(-1, 9) @ pairs.T, 8 * variance)
        belongs = np.exp(-0.5 * (residual - stray @ basis.T) ** 2 / spread) * points["quality"]
        weight = belongs * lines["visible"][:, None] / variance
        covariance = np.linalg.inv(prior_information + (weight @ pairs).reshape(-1, 3, 3))
        stray = (covariance @ ((weight * residual) @ basis)[:, :, None])[:, :, 0]
    return stray, covariance, belongs


def line_y(lines: Table, x: Array, road: Road) -> Array:
    """y (lines, n) of every line of a `lines` table."""
    return road.y_at(x, lines["offset"][:, None]) + strays_of(lines) @ stray_basis(x, road).T


def strays_of(lines: Table) -> Array:
    """(lines, 3) weights of `stray_basis`."""
    return np.array([lines["stray0"], lines["stray1"], lines["stray2"]]).T
