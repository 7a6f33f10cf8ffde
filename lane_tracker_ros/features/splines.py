"""MAP clustering of Hough segments into control points (Akbari et al. 2021, Algorithms 1 and 2)."""

import math

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.estimation.catmull_rom import catmull_rom_basis
from lane_tracker_ros.estimation.pda import pda_update
from lane_tracker_ros.features.lines import MIN_LOG_ODDS, STRAY, stray_basis, strays_of
from lane_tracker_ros.features.profile import CELLS_M
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.segments import HOUGH_VOTES, control_stations_m, intensity_log_ratio

CONTROL_POINTS = 4
CLUTTER_PIXELS, MARKING_PIXELS = 9.0, 22.0
MAX_LOG_RATIO = 3.0
SEGMENT_GATE = 11.8  # Chi-squared, two values, 99.7 %.
SEGMENT_MISSED = 0.3
SEGMENT_CLUTTER_PER_M2 = 1.0
SIMILAR_M = 0.5
MAX_SEGMENT_SEEDS = 2
PARTITION_SEGMENTS = 12
LOOSE = np.diag((3 * STRAY) ** 2)[None]
COLUMNS = (*(f"y{i}" for i in range(4)), *(f"c{i}{j}" for i, j in np.ndindex(4, 4)), "intensity", "log_ratio")


def find_splines(segments: Table, lines: Table, strays: Array, profile: Array, road: Road) -> Table:
    """Control points `y0` to `y3` at `control_stations_m`, their covariance `c00` to `c33`, and `log_ratio`.

    Every line hypothesis seeds a curve (`strays` holds their covariances), so that dots, which give no
    segment, are not lost. So does each strong segment that none of them explains.
    """
    stations = control_stations_m(road)
    to_controls = stray_basis(stations, road)
    ends = np.column_stack([segments["u0"], segments["u1"]])
    along = np.column_stack([segments["x0"], segments["x1"]]).astype(float)
    observation = catmull_rom_basis(stations, along.ravel()).reshape(-1, 2, CONTROL_POINTS)
    # An edge lies half a paint width to one side of the line's middle, at both its ends.
    noise = 0.12**2 + np.eye(2) * (0.06 + 0.004 * (along[:, :, None] - road.origin_x_m)) ** 2
    log_ratio = _bounded_ratio(segments["intensity"]) + math.log(
        (1 - SEGMENT_MISSED) / SEGMENT_CLUTTER_PER_M2
    )

    offsets, covariance, log_odds = _seeds(segments, lines, strays, profile, to_controls)
    intensity = np.zeros(len(offsets))
    for partition in range(CONTROL_POINTS - 1):
        here = np.flatnonzero(segments["partition"] == partition)[:PARTITION_SEGMENTS]
        if len(here):
            model = observation[here], noise[here], log_ratio[here], SEGMENT_GATE, SEGMENT_MISSED
            result = pda_update(offsets, covariance, ends[here], *model)
            offsets, covariance = result.mean, result.covariance
            intensity += result.weights @ segments["intensity"][here]

    # The profile has seen the same edges, so the two ratios are not independent and are not simply added.
    log_ratio = log_odds + 0.3 * _bounded_ratio(intensity)
    similar = np.abs(offsets[:, None] - offsets)[..., :-1].max(2) < SIMILAR_M
    distinct = ~(similar & (log_ratio > log_ratio[:, None])).any(1)
    rows = np.column_stack([road.y_at(stations, offsets), covariance.reshape(-1, 16), intensity, log_ratio])
    return dict(zip(COLUMNS, rows[distinct].T.astype(np.float32), strict=True))


def spline_arrays(splines: Table) -> tuple[Array, Array]:
    """Control points (m, 4) and their covariances (m, 4, 4)."""
    rows = np.array([splines[name] for name in COLUMNS[:-2]], float).T
    return rows[:, :CONTROL_POINTS], rows[:, CONTROL_POINTS:].reshape(-1, CONTROL_POINTS, CONTROL_POINTS)


def _bounded_ratio(intensity: Array) -> Array:
    ratio = intensity_log_ratio(
        np.maximum(intensity, HOUGH_VOTES), CLUTTER_PIXELS, MARKING_PIXELS, HOUGH_VOTES
    )
    return np.minimum(ratio, MAX_LOG_RATIO)


def _seeds(
    segments: Table, lines: Table, strays: Array, profile: Array, to_controls: Array
) -> tuple[Array, Array, Array]:
    """Predicted offsets at the control points, their covariance, and the log odds of a boundary there."""
    taken, odds = lines["offset"].tolist(), lines["log_odds"].tolist()
    middles = (segments["u0"] + segments["u1"]) / 2
    there = np.interp(-middles, -CELLS_M, profile)
    unexplained = np.abs(middles[:, None] - lines["offset"]).min(1, initial=np.inf) > 2 * SIMILAR_M
    fresh = unexplained & (there > 2 * MIN_LOG_ODDS)
    for offset, log_odds in zip(middles[fresh].tolist(), there[fresh].tolist(), strict=True):
        others = taken[len(strays) :]
        if len(others) < MAX_SEGMENT_SEEDS and all(abs(offset - other) > 2 * SIMILAR_M for other in others):
            taken.append(offset)
            odds.append(log_odds)
    stray, covariance = np.zeros((len(taken), 3)), LOOSE.repeat(len(taken), 0)
    stray[: len(strays)], covariance[: len(strays)] = strays_of(lines), strays
    offsets = np.array(taken)[:, None] + stray @ to_controls.T
    return offsets, to_controls @ covariance @ to_controls.T, np.array(odds)
