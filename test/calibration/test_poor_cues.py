"""Cues that are worse than they claim, as on grass or beside a single line, must not turn the camera."""

from dataclasses import fields

import numpy as np
import pytest

from lane_tracker_ros.calibration.calibrator import GIVEN_SIGMAS, Calibrator
from lane_tracker_ros.calibration.height import HeightPrior
from lane_tracker_ros.calibration.watch import Scatter
from lane_tracker_ros.estimation.kalman import Gaussian
from lane_tracker_ros.preprocessing.horizon import horizon_of
from lane_tracker_ros.preprocessing.strokes import Ridges
from lane_tracker_ros.preprocessing.window import Window
from support.painted_road import CAMERA, OUTLINE

STEP_S = 1 / 30
SEEDS = pytest.mark.parametrize("seed", range(4))


def settled():
    return Calibrator(CAMERA, GIVEN_SIGMAS, np.zeros(5, bool), HeightPrior(1.4, True, 3.5, False), 1.0)


@pytest.mark.parametrize(("claimed", "true"), [(0.001, 0.05), (0.05, 0.001), (0.02, 0.02)])
def test_the_scatter_is_the_larger_of_the_claimed_and_the_true_variance(claimed, true):
    scatter, readings = Scatter(20.0), np.random.default_rng(0).normal(0.3, true, (3000, 2))
    variances = [scatter.widened(reading, np.full(2, claimed**2), STEP_S) for reading in readings]
    assert np.sqrt(variances[-1]) == pytest.approx(max(claimed, true), rel=0.1)


@SEEDS
def test_a_direction_of_travel_that_jumps_about_is_no_knock(seed):
    calibrator = settled()
    for reading in np.random.default_rng(seed).normal(0, 0.08, (200, 2)):
        calibrator.predict(STEP_S)
        calibrator.take_travel(Gaussian(reading, np.eye(2) * 0.004**2), CAMERA, 0.0, STEP_S)
    assert not calibrator.upsets
    assert calibrator.surface.camera.mount.pitch_rad == pytest.approx(CAMERA.mount.pitch_rad, abs=0.02)


@SEEDS
def test_turns_that_the_corners_hardly_show_add_up_to_no_lean(seed):
    calibrator, sigma_rad = settled(), 0.1
    for roll_rad in np.random.default_rng(seed).normal(0, sigma_rad, 100):
        calibrator.predict(STEP_S)
        turn = Gaussian(np.array([roll_rad, 0, 0]), np.eye(3) * sigma_rad**2)
        calibrator.take_rotation(turn, 0.15, STEP_S)
        calibrator.settle()
    assert abs(calibrator.camera.mount.roll_rad) < 0.1


def horizon_above(*slopes):
    """From lines that head for one point and end well below it."""
    rows = np.tile(np.arange(25.0, 40), len(slopes))
    columns = {field.name: np.ones(len(rows)) for field in fields(Ridges)} | {
        "row": rows,
        "column": 64 + np.repeat(slopes, 15) * (rows - 5),
        "horizon": np.full(len(rows), 5.0),
        "log_odds": np.full(len(rows), 4.0),
    }
    return horizon_of(Ridges(**columns), Window.around(CAMERA, OUTLINE, True), CAMERA)


@pytest.mark.parametrize("slope", [-1.5, 0.4, 1.0])
def test_one_line_alone_tells_nothing_of_the_horizons_roll(slope):
    assert horizon_above(slope).roll_sigma_rad > 1 > 0.3 > horizon_above(slope, slope - 2).roll_sigma_rad
