import math
from dataclasses import astuple, replace

import numpy as np
import pytest

from lane_tracker_ros.estimation.ego_motion import MAX_SAMPLES, EgoMotion
from lane_tracker_ros.sensors import Odometry

YAW_RATE = 0.4
PARTS = {
    "both": {},
    "twist": {"pose": None},
    "pose": {"speed_mps": None, "yaw_rate_rps": None},
}


def on_circle(elapsed_s, speed=10.0):
    radius, yaw = speed / YAW_RATE, YAW_RATE * elapsed_s
    return radius * math.sin(yaw), radius * (1 - math.cos(yaw)), yaw


def circling(stamps, parts="both", speed=10.0):
    for stamp in stamps:
        x, y, yaw = on_circle(stamp, speed)
        yield replace(Odometry(stamp, speed, YAW_RATE, (x, y, math.remainder(yaw, math.tau))), **PARTS[parts])


def fed(samples):
    ego = EgoMotion()
    for sample in samples:
        ego.add(sample)
    return ego


@pytest.mark.parametrize("parts", PARTS)
@pytest.mark.parametrize("speed", [10.0, -3.0, 0.0])
@pytest.mark.parametrize("span", [(7.013, 8.777), (8.5, 9.1), (8.2, 7.4)])
def test_follows_a_circle_between_and_just_beyond_samples(parts, speed, span):
    ego = fed(circling(np.arange(0, 9, 0.05), parts, speed))
    assert astuple(ego.motion(*span)) == pytest.approx(on_circle(span[1] - span[0], speed), abs=1e-6)
    assert ego.twist(span[1]) == pytest.approx((speed, YAW_RATE), abs=1e-6)


@pytest.mark.parametrize("parts", ["both", "pose"])
@pytest.mark.parametrize("jump", [(0, 0.5, 0), (500, -80, 0), (0, 0, 0.1), (3, 3, 3)])
@pytest.mark.parametrize("at", [1, 50])
def test_a_jump_in_pose_is_no_motion(parts, jump, at):
    samples = list(circling(np.arange(0, 2, 0.02), parts))
    pivot = complex(*samples[at].pose[:2])
    for index in range(at, len(samples)):
        x, y, yaw = samples[index].pose
        place = pivot + complex(*jump[:2]) + (complex(x, y) - pivot) * np.exp(1j * jump[2])
        samples[index] = replace(samples[index], pose=(place.real, place.imag, yaw + jump[2]))
    assert astuple(fed(samples).motion(0.5, 1.5)) == pytest.approx(on_circle(1.0), abs=1e-6)


def test_speed_and_yaw_rate_may_come_apart():
    ego = fed(
        Odometry(k / 50, speed_mps=10.0) if k % 2 else Odometry(k / 50, yaw_rate_rps=YAW_RATE)
        for k in range(100)
    )
    assert astuple(ego.motion(0.5, 1.5)) == pytest.approx(on_circle(1.0))
    assert fed(Odometry(k / 50, speed_mps=10.0) for k in range(100)).motion(0.5, 1.5) is None


@pytest.mark.parametrize("stamp", [-5.0, 3.0, 1.7e9, math.nan])
def test_nothing_is_claimed_where_odometry_is_silent(stamp):
    ego = fed(circling(np.arange(0, 2, 0.02)))
    assert ego.motion(1.0, stamp) is None
    assert ego.twist(stamp) is None


@pytest.mark.parametrize("parts", PARTS)
@pytest.mark.parametrize(
    "fault",
    [
        Odometry(0.0, 1.0, 0.0),
        Odometry(1e9, 1.0, 0.0),
        Odometry(100.9, 1.0, 0.0),
        Odometry(math.nan, 1.0, 0.0),
        Odometry(100.99, math.nan, math.inf, (math.nan, 0.0, 0.0)),
        Odometry(100.99),
    ],
)
def test_one_bad_sample_costs_nothing(parts, fault):
    samples = list(circling(100 + np.arange(0, 2, 0.02), parts))
    ego = fed([*samples[:50], fault, *samples[50:]])
    assert astuple(ego.motion(100.5, 101.5)) == pytest.approx(on_circle(1.0), abs=1e-3)


@pytest.mark.parametrize("parts", PARTS)
def test_starts_again_when_a_bag_loops(parts):
    ego = fed([*circling(np.arange(0, 5, 0.02), parts), *circling([0.0, 0.02, 0.04], parts, speed=4.0)])
    assert astuple(ego.motion(0.0, 0.04)) == pytest.approx(on_circle(0.04, 4.0))
    assert ego.twist(4.0) is None


@pytest.mark.parametrize(("step_s", "most"), [(0.02, 600), (0.0005, MAX_SAMPLES)])
def test_history_is_bounded_yet_seconds_long(step_s, most):
    ego = fed(circling(np.arange(12_000) * step_s, "twist"))
    assert len(ego._samples) <= most
    assert ego.motion(11_999 * step_s - 4, 11_999 * step_s) is not None
