import numpy as np
import pytest
from scipy.stats import rayleigh

from lane_tracker_ros.arrays import table
from lane_tracker_ros.features.grid import ROWS
from lane_tracker_ros.features.layers import OFFSETS_M
from lane_tracker_ros.features.profile import CELLS_M
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.features.segments import control_stations_m, find_segments, intensity_log_ratio
from lane_tracker_ros.features.splines import find_splines, spline_arrays

ROAD = Road(0, 0, 0.01, 5e-4, 0, 0, 1e-3, 1e-5, 1e-3, 4.0, 60.0, 100.0)
X = np.geomspace(60, 4, ROWS)
NO_LINES = table(offset=[], log_odds=[], stray0=[], stray1=[], stray2=[]), np.empty((0, 3, 3))


def contrast_with(*courses):
    return sum(40 * (np.abs(OFFSETS_M - course[:, None]) < 0.08) for course in courses).astype(np.uint8)


def test_partitions_are_a_seventh_two_and_four_sevenths_of_the_roads_height_in_the_image():
    heights = -np.diff(1 / control_stations_m(ROAD))
    assert heights / heights.sum() == pytest.approx([4 / 7, 2 / 7, 1 / 7])


def test_the_intensity_ratio_is_that_of_two_cut_rayleigh_densities():
    intensity = np.array([6.0, 10.0, 30.0, 5000.0])
    marking, clutter = (
        rayleigh.logpdf(intensity, 0, scale) - rayleigh.logsf(6, 0, scale) for scale in (22, 9)
    )
    assert intensity_log_ratio(intensity, 9, 22, 6) == pytest.approx(marking - clutter)


def test_only_segments_that_point_at_the_vanishing_point_are_kept():
    segments = find_segments(contrast_with(1.8 + 0 * X, -0.25 * X), X, ROAD)
    assert set(segments["partition"]) == {0, 1, 2}
    assert np.r_[segments["u0"], segments["u1"]] == pytest.approx(1.8, abs=0.25)


def test_segments_of_one_line_cluster_into_one_spline():
    segments = find_segments(contrast_with(1.8 + 0 * X, -1.7 + 0 * X), X, ROAD)
    controls, covariance = spline_arrays(find_splines(segments, *NO_LINES, np.zeros(len(CELLS_M)), ROAD))
    expected = ROAD.y_at(control_stations_m(ROAD), np.array([[-1.7], [1.8]]))
    assert controls[np.argsort(controls[:, 0])] == pytest.approx(expected, abs=0.2)
    assert np.linalg.eigvalsh(covariance).min() > -1e-6


def test_segments_pull_a_seed_toward_them_and_raise_its_odds():
    seed = (
        table(offset=[1.5], log_odds=[0], stray0=[0], stray1=[0], stray2=[0]),
        np.diag([0.2, 1e-3, 1e-5])[None] ** 2,
    )
    alone, helped = (
        find_splines(find_segments(contrast, X, ROAD), *seed, np.full(len(CELLS_M), -9.0), ROAD)
        for contrast in (contrast_with(99 + X), contrast_with(1.8 + 0 * X))
    )
    assert helped["y1"] - alone["y1"] == pytest.approx(0.3, abs=0.12)
    assert helped["log_ratio"] > 0 > alone["log_ratio"]
