"""MAP clustering of Hough segments into control points (Akbari et al. 2021, Algorithms 1 and 2)."""

import math

import numpy as np

from lane_tracker_ros.arrays import Array, Table, select, table
from lane_tracker_ros.estimation.catmull_rom import catmull_rom_basis
from lane_tracker_ros.estimation.pda import pda_update
from lane_tracker_ros.features.lines import MIN_LOG_ODDS, STRAY, stray_basis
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
MAX_SEGMENT_SEEDS = 4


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
    log_ratio = _bounded_ratio(segments["intensity"])

    curves = []
    for offsets, covariance, log_odds in _seeds(segments, lines, strays, profile, to_controls):
        intensity = 0.0
        near = np.abs(ends - observation @ offsets).max(1) < 2 * SIMILAR_M
        for partition in range(CONTROL_POINTS - 1):
            here = np.flatnonzero(near & (segments["partition"] == partition))
            if len(here):
                innovations = ends[here] - observation[here] @ offsets
                ratios = log_ratio[here] + math.log((1 - SEGMENT_MISSED) / SEGMENT_CLUTTER_PER_M2)
                model = observation[here], noise[here], ratios, SEGMENT_GATE, SEGMENT_MISSED
                result = pda_update(offsets, covariance, innovations, *model)
                offsets, covariance = result.mean, result.covariance
                intensity += float(result.weights @ segments["intensity"][here])
        curves.append([*road.y_at(stations, offsets), *covariance.ravel(), intensity, log_odds])

    names = [f"y{i}" for i in range(CONTROL_POINTS)] + [f"c{i}{j}" for i, j in np.ndindex(4, 4)]
    names += ["intensity", "log_odds"]
    splines = dict(zip(names, np.reshape(curves, (-1, len(names))).T, strict=True))
    # The profile has seen the same edges, so the two ratios are not independent and are not simply added.
    splines["log_ratio"] = splines.pop("log_odds") + 0.3 * _bounded_ratio(splines["intensity"])
    return table(**_without_similar(splines))


def spline_arrays(splines: Table) -> tuple[Array, Array]:
    """Control points (m, 4) and their covariances (m, 4, 4)."""
    controls = np.array([splines[f"y{i}"] for i in range(CONTROL_POINTS)], float).T
    covariance = np.array([splines[f"c{i}{j}"] for i, j in np.ndindex(4, 4)], float).T
    return controls, covariance.reshape(-1, CONTROL_POINTS, CONTROL_POINTS)


def _bounded_ratio(intensity: Array) -> Array:
    ratio = intensity_log_ratio(
        np.maximum(intensity, HOUGH_VOTES), CLUTTER_PIXELS, MARKING_PIXELS, HOUGH_VOTES
    )
    return np.minimum(ratio, MAX_LOG_RATIO)


def _seeds(
    segments: Table, lines: Table, strays: Array, profile: Array, to_controls: Array
) -> list[tuple[Array, Array, float]]:
    """Predicted offsets at the control points, their covariance, and the log odds of a boundary there."""
    stray = np.column_stack([lines["stray0"], lines["stray1"], lines["stray2"]])
    offsets = lines["offset"][:, None] + stray @ to_controls.T
    seeds = list(zip(offsets, to_controls @ strays @ to_controls.T, lines["log_odds"].tolist(), strict=True))
    taken, loose = lines["offset"].tolist(), (to_controls * (3 * STRAY) ** 2) @ to_controls.T
    middles = (segments["u0"] + segments["u1"]) / 2
    odds = np.interp(-middles, -CELLS_M, profile)
    for offset, log_odds in zip(middles.tolist(), odds.tolist(), strict=True):
        unexplained = all(abs(offset - other) > SIMILAR_M for other in taken)
        if unexplained and log_odds > 2 * MIN_LOG_ODDS and len(seeds) < len(offsets) + MAX_SEGMENT_SEEDS:
            seeds.append((np.full(CONTROL_POINTS, offset), loose, log_odds))
            taken.append(offset)
    return seeds


def _without_similar(splines: Table) -> Table:
    controls = spline_arrays(splines)[0][:, :-1]
    similar = np.abs(controls[:, None] - controls).max(2) < SIMILAR_M
    stronger = splines["log_ratio"] > splines["log_ratio"][:, None]
    return select(splines, ~(similar & stronger).any(1))
