"""Where the network puts the horizon."""

import math
from dataclasses import replace

import numpy as np
from scipy.special import expit

from lane_tracker_ros.calibration.attitude import Horizon
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.strokes import Ridges
from lane_tracker_ros.preprocessing.window import Window

HORIZON_SIGMA_CELLS = 1.0
GUESS_PER_RAD = 1.5
"""Times the square of the angle from the last sure stroke up to the horizon: the sigma of guessing it."""
SURE_LOG_ODDS = 1.0
MIN_STROKES = 8


def horizon_of(strokes: Ridges, window: Window, camera: Camera) -> Horizon | None:
    """The line through the rows at which the network puts the horizon above each stroke."""
    weights = strokes.length * expit(strokes.log_odds) ** 2
    if (total := float(weights.sum())) < MIN_STROKES:
        return None
    column, row = (float(weights.dot(getattr(strokes, name))) / total for name in ("column", "horizon"))
    aside = strokes.column - column
    moments = weights * aside
    slope = moments.dot(strokes.horizon) / (moments.dot(aside) + total)
    sure = strokes.log_odds >= min(strokes.log_odds.max(), SURE_LOG_ODDS)
    unseen = float((strokes.row - strokes.horizon)[sure].min())
    cells = np.array([[column, row, 1], [column + 1, row + slope, 1], [column, row + 1, 1]])
    mount = camera.mount
    rays = camera.intrinsics.to_rays(cells.dot(window.from_cells.T)).dot(mount.optical_from_vehicle)
    # Each ray where it is one unit ahead of the camera.
    cos, sin = math.cos(mount.yaw_rad), math.sin(mount.yaw_rad)
    centre, beside, below = (rays / rays.dot((cos, sin, 0.0))[:, None]).tolist()
    pitch, lower = math.atan(centre[2]), math.atan(below[2])
    roll = math.atan2(beside[2] - centre[2], math.dist(beside[:2], centre[:2]))
    # The network shows only about half of the roll that is left in its window.
    roll = 2 * roll + math.remainder(mount.roll_rad - window.turn_rad, math.tau)
    seen = replace(mount, pitch_rad=mount.pitch_rad + pitch, roll_rad=mount.roll_rad + roll)
    cell_rad = abs(pitch - lower)
    guess_rad, column_rad = GUESS_PER_RAD * (unseen * cell_rad) ** 2, math.dist(beside, centre)
    apart_rad = column_rad * _spread_abreast(aside, strokes.row, weights / total)
    return Horizon(
        Camera(camera.intrinsics, seen), HORIZON_SIGMA_CELLS * cell_rad, guess_rad, guess_rad / apart_rad
    )


def _spread_abreast(aside: Array, rows: Array, shares: Array) -> float:
    """The standard deviation of the strokes' columns that their rows do not explain."""
    down = rows - shares.dot(rows)
    rest = aside - down * shares.dot(aside * down) / (shares.dot(down * down) + 1e-9)
    return math.sqrt(shares.dot(rest * rest) + 1e-9)
