"""The fits and the filter, against geometry and textbook formulas that share no code with them."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.spatial.transform import Rotation

from lane_tracker_ros.calibration.calibrator import UNKNOWN_SIGMAS
from lane_tracker_ros.calibration.epipolar import fit_epipolar
from lane_tracker_ros.calibration.filter import PROCESSES, CalibrationFilter, State, row
from lane_tracker_ros.calibration.setup import lens_shares, refitted
from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.estimation.kalman import Gaussian
from lane_tracker_ros.tracking.calibration_errors import CalibrationErrors
from support.painted_road import CAMERA, measure

SEEDS = pytest.mark.parametrize("seed", range(6))
PIXEL_RAD = 1 / 250
PRIOR = Gaussian(np.zeros(5), np.eye(5) * 0.1**2)


def two_views(random, turn, travel, count=80, focal=1.0):
    """Unit rays to a cloud of points from both ends of an arc, through a lens that is taken for another."""
    points = np.c_[np.ones(count), random.uniform(-0.6, 0.6, count), random.uniform(-0.05, 0.35, count)]
    points *= random.uniform(8, 60, (count, 1))
    step, half = 0.4 * np.array([1, *travel]), Rotation.from_rotvec(turn / 2)
    rays = np.array([half.apply(points + step), half.inv().apply(points - step)])
    rays = rays / rays[..., :1] * (1, focal, focal) + random.normal(0, 0.07 * PIXEL_RAD, rays.shape) * (
        0,
        1,
        1,
    )
    return (rays / np.linalg.norm(rays, axis=2, keepdims=True)).transpose(0, 2, 1)


def test_the_turn_and_the_direction_are_found_among_traffic_and_drops():
    random, misses, sigmas = np.random.default_rng(0), [], []
    for _ in range(60):
        turn, travel = random.normal(0, 0.004, 3), random.normal(0, 0.05, 2)
        drops, traffic = (
            two_views(random, turn, travel, 30),
            two_views(random, turn + (0, 0, 0.02), -travel, 15),
        )
        rays = np.concatenate([two_views(random, turn, travel), drops[[0, 0]], traffic], 2)
        fit = fit_epipolar(rays, PIXEL_RAD, PRIOR, 0.0)
        misses.append(np.abs(np.r_[fit.turn.mean - turn, fit.travel.mean - travel]))
        sigmas.append(np.sqrt(np.r_[fit.turn.covariance.diagonal(), fit.travel.covariance.diagonal()]))
    assert (np.median(misses, 0) < (3e-4, 3e-4, 3e-4, 0.01, 0.01)).all()
    assert (np.mean(np.less(misses, 3 * np.array(sigmas)), 0) > 0.8).all()


@SEEDS
def test_corners_that_only_turn_say_nothing_of_the_direction(seed):
    random = np.random.default_rng(seed)
    rays = two_views(random, np.zeros(3), (0, 0))
    rays[1] = Rotation.from_rotvec((0, 0, -0.01)).as_matrix() @ rays[0] + random.normal(
        0, 0.07 * PIXEL_RAD, rays[0].shape
    )
    fit = fit_epipolar(rays, PIXEL_RAD, Gaussian(np.array([0, 0, 0.009, 0, 0]), PRIOR.covariance), 0.0)
    assert not fit.sees_scenery and fit.turn.mean[2] == pytest.approx(0.01, abs=5e-4)


@pytest.mark.parametrize("focal", [0.85, 1.0, 1.15])
def test_a_known_turn_gives_the_focal_length(focal):
    rays = two_views(np.random.default_rng(0), np.array([0, 0, 0.02]), (0, 0), 400, focal)
    (turn, change), covariance = fit_epipolar(rays, PIXEL_RAD, PRIOR, 0.0, np.array([1.0, 0, 0])).lens
    assert change + covariance[0, 1] / covariance[0, 0] * (0.02 - turn) == pytest.approx(
        np.log(focal), abs=0.03
    )


def any_filter(random, held=()):
    estimate = CalibrationFilter(np.zeros(5), np.ones(5), np.isin(np.arange(5), held))
    root = random.normal(0, 0.01, (len(State),) * 2)
    estimate.mean, estimate.covariance = random.normal(0, 0.01, len(State)), root @ root.T
    return estimate


@SEEDS
def test_the_passing_errors_are_ornstein_uhlenbeck_processes(seed):
    estimate, elapsed_s = any_filter(np.random.default_rng(seed)), 0.1 + seed
    picks = np.eye(len(State))[list(PROCESSES)]
    before, (sigmas, memories_s) = estimate.marginal(picks), np.transpose(list(PROCESSES.values()))
    estimate.predict(elapsed_s)
    transition, at_rest = expm(-elapsed_s * np.diag(1 / memories_s)), np.diag(sigmas**2)
    assert estimate.marginal(picks).mean == pytest.approx(transition @ before.mean)
    assert estimate.marginal(picks).covariance == pytest.approx(
        at_rest + transition @ (before.covariance - at_rest) @ transition.T
    )


@SEEDS
@pytest.mark.parametrize("held", [(), (State.YAW, State.FOCAL)])
def test_a_correction_is_josephs_with_no_gain_for_what_was_given(seed, held):
    estimate, jacobian = any_filter(np.random.default_rng(seed), held), row(yaw=1, heading=1, axle=0.1)
    mean, covariance = estimate.mean, estimate.covariance
    estimate.correct(jacobian, jacobian @ mean + 0.01, 0.02)
    gain = covariance @ jacobian / (jacobian @ covariance @ jacobian + 0.02**2)
    gain[list(held)] = 0
    kept = np.eye(len(State)) - np.outer(gain, jacobian)
    assert estimate.mean == pytest.approx(mean + 0.01 * gain)
    assert estimate.covariance == pytest.approx(kept @ covariance @ kept.T + 0.02**2 * np.outer(gain, gain))


@SEEDS
def test_revising_a_marginal_is_correcting_the_whole(seed):
    (whole, revised), jacobian = (any_filter(np.random.default_rng(seed)) for _ in "ab"), row(pitch=1, sway=1)
    whole.correct(jacobian, jacobian @ whole.mean + 0.01, 0.02)
    revised.revise(jacobian[None], whole.marginal(jacobian[None]))
    assert revised.mean == pytest.approx(whole.mean) and revised.covariance == pytest.approx(whole.covariance)


@pytest.mark.parametrize("which", range(4))
def test_the_calibrations_errors_move_a_line_as_another_camera_would(which):
    step, lens, mount = (
        1e-4 * np.eye(4)[which],
        CAMERA.intrinsics,
        replace(CAMERA.mount, pitch_rad=0.0, x_m=1.5),
    )
    frame = measure([])
    view, witness = (
        replace(frame.view, camera=Camera(lens, mount)),
        replace(frame.witness, covariance=np.diag(step**2)),
    )
    x = np.linspace(6, 40, 500)
    y, slope = 4 + 0.004 * x**2, 0.008 * x
    other = Camera(
        replace(lens, fx=lens.fx * (1 + step[3]), fy=lens.fy * (1 + step[3])),
        replace(mount, yaw_rad=step[0], roll_rad=step[1], height_m=mount.height_m * (1 + step[2])),
    )
    moved = np.interp(x, *other.to_ground(view.camera.to_image(np.c_[x, y])).T) - y
    errors = CalibrationErrors(replace(frame, view=view, witness=witness), [], 1.0).at(x, y, slope)
    assert errors[5:-5, which] == pytest.approx(moved[5:-5], abs=0.01 * np.abs(moved[5:-5]).max())


@pytest.mark.parametrize("degrees", [40, 50, 80, 100, 110])
@pytest.mark.parametrize("radius_m", [60, 400])
def test_the_band_of_an_unknown_lens_holds_the_bend_that_another_lens_sees(degrees, radius_m):
    mount = replace(CAMERA.mount, pitch_rad=0.0)
    true, assumed = (Camera(Intrinsics.from_field_of_view(640, 360, each), mount) for each in (degrees, 65))
    ahead = np.linspace(3, 80, 500)
    x, y = assumed.to_ground(true.to_image(np.c_[ahead, 1.75 + ahead**2 / radius_m / 2])).T
    frame, covariance = measure([]), np.diag([0, 0, 0, UNKNOWN_SIGMAS[State.FOCAL] ** 2])
    frame = replace(
        frame, view=replace(frame.view, camera=assumed), witness=replace(frame.witness, covariance=covariance)
    )
    sigmas = np.linalg.norm(CalibrationErrors(frame, [], 1.0).at(x, y, np.gradient(y, x)), axis=1)
    assert (np.abs(1.75 + x**2 / radius_m / 2 - y) < 1.96 * sigmas).all()


@SEEDS
def test_a_mount_refitted_to_another_lens_heads_for_the_same_pixel(seed):
    random = np.random.default_rng(seed)
    mount = Mount(0, 0, 1.5, *random.normal(0, 0.1, 3))
    old, new = (
        Intrinsics(640, 360, focal, focal, *random.normal((320, 180), 9))
        for focal in random.uniform(250, 900, 2)
    )
    ahead = np.array([1e9, 0])
    found = Camera(new, refitted(mount, lens_shares(old), new)).to_image(ahead)
    assert found == pytest.approx(Camera(old, mount).to_image(ahead), abs=1e-3)
