"""Odometry and the camera check each other, and together they find the height and the lens."""

import functools
import math
from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros import CameraFrame, Intrinsics, Mount, Odometry, Pipeline, Settings
from lane_tracker_ros.calibration.filter import CalibrationFilter
from lane_tracker_ros.calibration.odometry_check import OdometryCheck
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.results import Integrity
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from support.replay import replay

# What the speed and the yaw rate are multiplied by.
FAULTS = {"sign": (1, -1), "degrees": (1, 57.3), "km/h": (3.6, 1), "stuck": (1, 0), "tenth": (0.1, 1)}


def compared(check, factors, curvature_per_m=1 / 300, speed_mps=20.0, seconds=3):
    estimate = CalibrationFilter(np.zeros(5), np.full(5, 0.01), np.zeros(5, bool))
    rate_rps = speed_mps * curvature_per_m
    for _ in range(10 * seconds):
        check.compare_speeds(estimate, factors[0] * speed_mps, (speed_mps, 0.01), 1.0, 0.1, 0.02)
        check.compare_turns(estimate, factors[1] * rate_rps, rate_rps, 0.003, 0.1)
    return check.fault


@pytest.mark.parametrize("fault", FAULTS)
def test_a_wrong_sign_or_unit_is_a_fault_until_it_is_right_in_a_bend(fault):
    check = OdometryCheck()
    assert "where the camera shows" in compared(check, FAULTS[fault])
    assert not compared(check, (1, 1))


@pytest.mark.parametrize("factors", [(1, 1), (1.1, 0.9), (0.8, 1)])
@pytest.mark.parametrize(
    ("curvature_per_m", "speed_mps"),
    [(0, 35), (1 / 300, 20), (-1 / 12, 6), (1 / 0.6, 0.8), (0.01, -2), (0, 0)],
)
def test_sound_odometry_is_kept_at_any_scale(curvature_per_m, speed_mps, factors):
    assert not compared(OdometryCheck(), factors, curvature_per_m, speed_mps)


def test_a_straight_road_does_not_clear_a_wrong_sign():
    check = OdometryCheck()
    assert compared(check, FAULTS["sign"]) and compared(check, FAULTS["sign"], 0.0)


@pytest.mark.parametrize("factor", [0.15, 0.5, 2, 6])
@pytest.mark.parametrize("wrong_frames", [1, 2, 4])
def test_a_wrong_first_speed_neither_sets_the_scale_nor_condemns_the_odometry(factor, wrong_frames):
    check, estimate = OdometryCheck(), CalibrationFilter(np.zeros(5), np.ones(5), np.zeros(5, bool))
    for frame in range(20):
        seen = 20.0 * (factor if frame < wrong_frames else 1)
        metres, sigma = math.exp(estimate.mean[3:5].sum()), math.sqrt(estimate.covariance[3:5, 3:5].sum())
        check.compare_speeds(estimate, 1.3 * 20.0, (seen, 0.01), metres, 0.1, sigma)
    assert not check.fault and math.exp(estimate.mean[3:5].sum()) == pytest.approx(1.3, rel=0.01)


@functools.cache
def recorded(name="bend", **changes):
    return list(Drive(scenario(name, **{"duration_s": 2.5, "fps": 10.0, "radars": ()} | changes)).messages())


@functools.cache
def last_paths(factors):
    pipeline, results = Pipeline(), []
    for message in recorded():
        if isinstance(message, Odometry):
            if factors is None:
                continue
            speed, rate = np.multiply(factors, (message.speed_mps, message.yaw_rate_rps)).tolist()
            message = replace(message, speed_mps=speed, yaw_rate_rps=rate, pose=None, source="/wheels")
        results.append(pipeline.process(message))
    results = [result for result in results if result][-5:]
    return np.array([np.interp([10, 30], *each.ego_path[:, :2].T) for each in results]), results[-1]


def test_a_speed_that_is_too_fast_for_reverse_is_read_by_its_size(caplog):
    assert last_paths((-1, 1))[0] == pytest.approx(last_paths((1, 1))[0])
    assert "/wheels" in caplog.text


@pytest.mark.parametrize("fault", FAULTS)
def test_lanes_with_bad_odometry_become_those_without_any(fault):
    paths, last = last_paths(FAULTS[fault])
    assert "/wheels" in last.status.problem and last.motion.source == "camera"
    assert paths == pytest.approx(last_paths(None)[0], abs=0.1)


def test_without_odometry_the_camera_gives_the_speed_and_the_yaw_rate():
    last = last_paths(None)[1]
    true = Drive(scenario("bend")).truth(last.stamp)
    assert last.motion.speed_mps == pytest.approx(true.speed_mps, rel=0.04)
    assert last.motion.yaw_rate_rps == pytest.approx(true.yaw_rate_rps, abs=0.015)
    assert (last.motion.source, last_paths((1, 1))[1].motion.source) == ("camera", "odometry")


def last_with(messages, change):
    return replay((change(each) if isinstance(each, CameraFrame) else each for each in messages), Settings())[
        -1
    ]


@pytest.mark.parametrize(("degrees", "height_m"), [(50, 1.8), (95, 1.2)])
def test_with_odometry_a_camera_needs_no_settings(degrees, height_m):
    camera = Camera(
        Intrinsics.from_field_of_view(640, 360, degrees), Mount(height_m=height_m, pitch_rad=0.05)
    )
    messages = recorded("tight_bend", camera=camera, duration_s=4.0, fps=20.0)
    last = last_with(messages, lambda frame: CameraFrame(frame.stamp, frame.image))
    assert math.degrees(last.status.field_of_view_rad) == pytest.approx(degrees, rel=0.08)
    assert last.view.camera.mount.height_m == pytest.approx(height_m, rel=0.08)
    assert not {"lens", "height", "speed"} & set(last.status.assumed) and not last.status.problem


def test_a_raised_base_link_is_noticed_and_the_height_is_measured():
    last = last_with(recorded(), lambda frame: replace(frame, mount=replace(frame.mount, height_m=1.0)))
    assert last.view.camera.mount.height_m == pytest.approx(1.4, rel=0.05) and not last.status.problem


def test_a_camera_that_looks_backward_is_never_steered_by():
    frames, pipeline = (
        [each for each in recorded(speed_mps=10.0) if isinstance(each, CameraFrame)],
        Pipeline(),
    )
    for frame, earlier in zip(frames, reversed(frames), strict=True):
        pipeline.process(Odometry(frame.stamp, 10.0, 0.0))
        last = pipeline.process(CameraFrame(frame.stamp, earlier.image))
    assert last.status.state == Integrity.MISMOUNTED and not last.ego.valid and "backward" in last.ego.reason
