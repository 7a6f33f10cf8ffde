"""A camera that is knocked, leans or freezes. The ego lane may lapse, but must not mislead."""

import math
from dataclasses import replace
from functools import cache

import cv2
import numpy as np
import pytest

from lane_tracker_ros import CameraFrame, Odometry, Pipeline
from lane_tracker_ros.camera.view import CalibrationState
from lane_tracker_ros.results import Integrity
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import Knock


@cache
def recorded(name="straight", **changes):
    return list(Drive(scenario(name, **{"duration_s": 2.4, "fps": 15, "radars": ()} | changes)))


def bare(frame):
    return CameraFrame(frame.stamp, frame.image)


def assert_honest(results, truths):
    for found, true in ((found.ego, true.ego) for found, true in zip(results, truths, strict=True)):
        errors = (
            found.offset_m - true.offset_m,
            found.heading_rad - true.heading_rad,
            found.width_m - true.width_m,
        )
        assert not found.departure and (not found.valid or (np.abs(errors) < (0.3, 0.035, 0.6)).all())


def noisy(image, seed):
    return (image + np.random.default_rng(seed).normal(0.5, 1.5, image.shape)).clip(0, 255).astype(np.uint8)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("degrees", [(9, 0, 0), (0, 0, -4), (-4, 3, 7)])
def test_a_knock_is_noticed_at_once_and_the_lane_comes_back(degrees, given):
    frames, truths = zip(*recorded(knocks=(Knock(1.0, *np.radians(degrees)),)), strict=True)
    results = list(map(Pipeline().process, frames if given else map(bare, frames)))
    assert_honest(results, truths)
    assert results[14].ego.valid and results[15].status.state == Integrity.AIMING
    assert all(result.ego.valid for result in results[24:])
    assert results[-1].view.camera.mount.yaw_rad == pytest.approx(math.radians(degrees[2]), abs=0.012)


@pytest.mark.parametrize("given", [False, True])
@pytest.mark.parametrize("degrees", [-4, 6])
def test_a_camera_that_slips_in_yaw_too_slowly_for_a_knock_is_followed(degrees, given):
    steps = tuple(Knock(1.5 + step / 15, 0, 0, math.radians(degrees) / 20) for step in range(20))
    frames, truths = zip(*recorded(knocks=steps, duration_s=5.0), strict=True)
    results = list(map(Pipeline().process, frames if given else map(bare, frames)))
    assert not any(result.ego.departure for result in results)
    assert_honest(results[-20:], truths[-20:])
    assert all(result.ego.valid for result in results[-10:])
    assert results[-1].view.camera.mount.yaw_rad == pytest.approx(math.radians(degrees), abs=0.02)


def test_a_flash_costs_a_moment_and_the_given_angles_stay():
    frames, truths = map(list, zip(*recorded(), strict=True))
    frames[15] = replace(frames[15], image=255 - frames[15].image)
    results = list(map(Pipeline().process, frames))
    assert_honest(results, truths)
    assert not results[15].ego.valid and all(result.ego.valid for result in results[24:])
    assert results[-1].view.resting_mount.yaw_rad == pytest.approx(0, abs=1e-9)
    assert results[-1].view.calibration == CalibrationState.CALIBRATED


def test_a_motorbikes_lean_is_followed():
    frames, truths = zip(*recorded("motorbike", duration_s=4.0, fps=20), strict=True)
    results = list(map(Pipeline().process, map(bare, frames)))
    assert_honest(results, truths)
    errors = [
        one.view.camera.mount.roll_rad - true.camera.mount.roll_rad
        for one, true in zip(results, truths, strict=True)
    ]
    assert np.degrees(np.abs(errors[20:])).max() < 2.5 and np.mean([one.ego.valid for one in results]) > 0.9


@pytest.mark.parametrize("odometry", [False, True])
@pytest.mark.parametrize("clock", [False, True])
def test_a_picture_that_freezes_at_speed_is_refused_whatever_is_printed_on_it(clock, odometry):
    pipeline, states = Pipeline(), []
    for index, (frame, truth) in enumerate(recorded()):
        image = noisy(recorded()[min(index, 15)][0].image, index)
        if clock:
            cv2.putText(image, f"{index:06}", (8, 340), 0, 0.8, (255, 255, 255), 2)
        if odometry:
            pipeline.process(Odometry(frame.stamp, truth.speed_mps, 0.0))
        states.append(pipeline.process(CameraFrame(frame.stamp, image)).status.state)
    assert states[15] == Integrity.VALID and set(states[20:]) == {Integrity.FROZEN}


@pytest.mark.parametrize("odometry", [False, True])
def test_a_vehicle_that_stands_keeps_its_lane(odometry):
    pipeline, results = Pipeline(), []
    for index in range(20):
        if odometry:
            pipeline.process(Odometry(index / 15, 0.0, 0.0))
        results.append(pipeline.process(CameraFrame(index / 15, noisy(recorded()[0][0].image, index))))
    assert all(one.ego.valid and one.motion.speed_mps == 0 for one in results[8:])


def test_a_repeated_frame_now_and_then_is_neither_a_fault_nor_a_stop():
    frames = [frame for frame, _ in recorded()]
    frames = [
        replace(frames[index - (index % 6 == 5)], stamp=frame.stamp) for index, frame in enumerate(frames)
    ]
    results = list(map(Pipeline().process, frames))[10:]
    assert all(one.ego.valid and one.motion.speed_mps == pytest.approx(25, rel=0.1) for one in results)


def test_a_still_is_valid_at_once_and_a_drive_within_half_a_second():
    frames = [bare(frame) for frame, _ in recorded()[:8]]
    results = list(map(Pipeline().process, frames))
    assert results[0].status.state == Integrity.AIMING and results[0].motion is None and results[-1].ego.valid
    assert Pipeline(independent=True).process(frames[0]).ego.valid
