import math
from dataclasses import replace

import cv2
import numpy as np
import pytest

from lane_tracker_ros import CameraFrame, InputError, Pipeline, Settings, with_values
from lane_tracker_ros.calibration.height import HeightPrior
from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.camera.view import CalibrationState
from lane_tracker_ros.io.config import load_config
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import LANE_WIDTH_M, dashcam


def drive_with(mount, duration_s, fps=5):
    return Drive(
        scenario("lane_keeping", camera=Camera(dashcam().intrinsics, mount), duration_s=duration_s, fps=fps)
    )


def last_result(drive, changes=None):
    pipeline = Pipeline(with_values(Settings(), changes or {}))
    return [pipeline.process(CameraFrame(frame.stamp, frame.image)) for frame, _ in drive][-1]


@pytest.mark.parametrize(
    ("pitch_deg", "yaw_deg"),
    [pytest.param(-5, 4, marks=pytest.mark.xfail(reason="at 5 Hz only the lanes tell the yaw")), (10, -6)],
)
def test_pitch_and_yaw_are_found_within_a_fifth_of_a_degree_in_ten_seconds(pitch_deg, yaw_deg):
    view = last_result(
        drive_with(Mount(pitch_rad=math.radians(pitch_deg), yaw_rad=math.radians(yaw_deg)), 10),
        {"camera.field_of_view_deg": 65.0},
    ).view
    assert np.degrees([view.resting_mount.pitch_rad, view.resting_mount.yaw_rad]) == pytest.approx(
        [pitch_deg, yaw_deg], abs=0.2
    )
    assert view.calibration == CalibrationState.CALIBRATED and view.lens_assumed and view.height_assumed


@pytest.mark.parametrize(("roll_deg", "pitch_deg"), [(9.5, 11), (-9, 3), (5, -4), (-2, 8)])
def test_roll_is_found_within_half_a_degree_in_ten_seconds(roll_deg, pitch_deg):
    mount = Mount(roll_rad=math.radians(roll_deg), pitch_rad=math.radians(pitch_deg))
    found = last_result(drive_with(mount, 10)).view.resting_mount
    assert math.degrees(found.roll_rad) == pytest.approx(roll_deg, abs=0.5)


def test_scale_comes_from_a_known_lane_width_and_is_there_on_the_next_drive(tmp_path):
    mount, file = Mount(height_m=1.9, pitch_rad=0.08), tmp_path / "mount.yaml"
    learning = {"self_calibration.file": str(file), "self_calibration.lane_width_m": LANE_WIDTH_M}
    assert not last_result(drive_with(mount, 6), learning).view.height_assumed

    for changes in ({"self_calibration.file": str(file)}, load_config(file)):
        view = last_result(drive_with(mount, 0.1), changes).view
        assert view.calibration == CalibrationState.CALIBRATED and not view.height_assumed
        assert view.resting_mount.height_m == pytest.approx(1.9, abs=0.05)
        assert view.resting_mount.pitch_rad == pytest.approx(0.08, abs=0.004)


@pytest.mark.parametrize("height_m", [2.3, 3.5])
@pytest.mark.parametrize("known_m", [0.0, LANE_WIDTH_M])
def test_from_a_lorrys_cab_the_height_is_learned_and_no_departure_is_invented(height_m, known_m):
    drive = drive_with(Mount(height_m=height_m, pitch_rad=0.14), 4)
    pipeline = Pipeline(with_values(Settings(), {"self_calibration.lane_width_m": known_m}))
    results = [pipeline.process(CameraFrame(frame.stamp, frame.image)) for frame, _ in drive][5:]
    last = results[-1]
    assert last.view.resting_mount.height_m == pytest.approx(height_m, rel=0.06)
    assert last.view.height_assumed == (not known_m)
    assert all(one.ego.valid and not one.ego.departure for one in results)
    assert abs(last.ego.width_m - LANE_WIDTH_M) < 2 * last.ego.width_sigma_m


@pytest.mark.parametrize(("height_m", "speed_mps"), [(1.05, 15.0), (1.3, 22.0)])
def test_the_speed_is_measured_where_the_nearest_road_passes_within_a_frame(height_m, speed_mps):
    camera = Camera(Intrinsics.from_field_of_view(640, 360, 108), Mount(height_m=height_m, pitch_rad=0.1))
    drive = Drive(scenario("straight", camera=camera, speed_mps=speed_mps, duration_s=4, fps=10))
    motion = last_result(drive, {"camera.field_of_view_deg": 108.0, "mount.height_m": height_m}).motion
    assert (
        motion.speed_mps == pytest.approx(speed_mps, rel=0.08) and motion.speed_sigma_mps < 0.15 * speed_mps
    )


def height_from(widths_m, given=False, measured=(1.4, 1.0)):
    prior = HeightPrior(1.4, given, 3.5, False)
    for width_m in widths_m:
        prior.observe(width_m / 1.4)
    mean, sigma = prior.times(math.log(measured[0]), measured[1])
    return math.exp(mean), sigma


@pytest.mark.parametrize("widths_m", [[3.3], [3.6], [6.0], [3.5, 3.5, 1.7], []])
def test_lanes_that_a_road_may_have_move_an_assumed_height_less_than_its_sigma(widths_m):
    height_m, sigma = height_from(10 * widths_m)
    assert abs(math.log(height_m / 1.4)) < 0.1 < sigma


def test_the_same_lane_seen_for_longer_makes_the_height_no_surer():
    assert height_from([3.0] * 300) == height_from([3.0] * 3)


@pytest.mark.parametrize(("measured_m", "expected_m"), [(1.5, 1.4), (1.3, 1.4), (1.85, 1.85)])
def test_only_a_clear_measurement_overrules_a_given_height(measured_m, expected_m):
    assert height_from([2.0] * 9, given=True)[0] == pytest.approx(1.4)
    found_m, _ = height_from([3.5 * 1.4 / measured_m] * 9, True, (measured_m, 0.04))
    assert found_m == pytest.approx(expected_m, rel=0.01)


def test_a_known_lane_width_scales_even_a_single_still():
    frame = drive_with(Mount(height_m=1.9, pitch_rad=0.08), 1).frame(0.0)
    pipeline = Pipeline(with_values(Settings(), {"self_calibration.lane_width_m": LANE_WIDTH_M}), True)
    assert pipeline.process(CameraFrame(0.0, frame.image)).ego.width_m == pytest.approx(
        LANE_WIDTH_M, rel=0.05
    )


def test_a_height_that_was_raised_by_mistake_comes_back():
    assert height_from([1.6] * 3)[0] > 2.5 and height_from([1.6] * 3 + [3.5] * 4)[0] == pytest.approx(1.4)


def test_a_file_with_other_parameters_is_never_overwritten(tmp_path):
    (tmp_path / "car.yaml").write_text("/**: {ros__parameters: {backend: ipda}}")
    with pytest.raises(InputError, match="car.yaml: holds backend"):
        Pipeline(with_values(Settings(), {"self_calibration.file": str(tmp_path / "car.yaml")}))


def test_a_saved_mount_is_tied_to_its_lens(tmp_path):
    lens, file = Intrinsics.from_field_of_view(640, 360, 100), tmp_path / "mount.yaml"
    drive = Drive(
        scenario(
            "straight",
            camera=Camera(lens, Mount(height_m=1.7, pitch_rad=0.2, yaw_rad=0.06)),
            duration_s=6,
            fps=7,
        )
    )
    last_result(drive, {"self_calibration.file": str(file), "self_calibration.lane_width_m": LANE_WIDTH_M})
    for changes in {"self_calibration.file": str(file)}, load_config(file):
        pipeline = Pipeline(with_values(Settings(), changes))
        mount = pipeline.process(CameraFrame(0.0, drive.frame(0.0).image, intrinsics=lens)).view.resting_mount
        assert (mount.pitch_rad, mount.yaw_rad) == pytest.approx((0.2, 0.06), abs=0.012)
        assert mount.height_m == pytest.approx(1.7, rel=0.03)


def test_a_file_of_the_last_release_still_opens_and_is_trusted_less(tmp_path):
    (file := tmp_path / "mount.yaml").write_text(
        "/**: {ros__parameters: {mount.pitch_deg: 2.0, mount.yaw_deg: 0.1, mount.roll_deg: 0.0,"
        " mount.angles_known: true, mount.height_m: 1.45}}"
    )
    result = last_result(drive_with(dashcam().mount, 0.1), {"self_calibration.file": str(file)})
    assert result.view.resting_mount.height_m == pytest.approx(1.45, rel=0.03)
    assert result.view.resting_mount.yaw_rad == pytest.approx(math.radians(0.1))
    assert result.status.height_sigma_m > 0.1


@pytest.mark.parametrize("known", [False, True])
@pytest.mark.parametrize("roll_deg", [180, 12, -90])
def test_rolled_and_upside_down_mounts_work_by_parameter(roll_deg, known):
    drive = drive_with(Mount(roll_rad=math.radians(roll_deg), pitch_rad=0.05), 0.8, fps=10)
    changes = {
        "mount.roll_deg": roll_deg,
        "mount.pitch_deg": math.degrees(0.05) * known,
        "mount.angles_known": known,
    }
    ego = [lane for lane in last_result(drive, changes).lanes if abs(lane.position) == 1]
    assert np.interp(12, *ego[0].points.T) - np.interp(12, *ego[1].points.T) == pytest.approx(
        LANE_WIDTH_M, abs=0.15
    )


def test_pitch_is_followed_from_frame_to_frame_although_it_was_given():
    drive, pipeline = Drive(scenario("straight", duration_s=2, fps=15, pitch_wobble_rad=0.008)), Pipeline()
    pairs = [
        (pipeline.process(frame).view.camera.mount.pitch_rad, truth.camera.mount.pitch_rad)
        for frame, truth in drive
    ]
    found, true = np.transpose(pairs)
    assert np.std(found - true) < 0.25 * np.std(true)


def test_a_change_of_resolution_keeps_the_lanes_and_their_ids():
    pipeline, ids = Pipeline(), []
    for frame, _ in Drive(scenario("straight", duration_s=1.2, fps=10)):
        image = frame.image if frame.stamp < 0.6 else cv2.resize(frame.image, (960, 540))
        ids.append(
            [
                lane.id
                for lane in pipeline.process(replace(frame, image=image)).lanes
                if abs(lane.position) == 1
            ]
        )
    assert len(ids[4]) == 2 and all(later == ids[4] for later in ids[5:])


def test_repeated_frames_are_a_fault_only_once_they_last():
    def usable(changes):
        pipeline, image = Pipeline(with_values(Settings(), changes)), Drive(scenario()).frame(0).image
        return [pipeline.process(CameraFrame(0.08 * index, image)).view.usable for index in range(5)]

    assert usable({}) == [True, True, True, False, False] and all(usable({"features.frozen_after_s": 0.0}))


@pytest.mark.parametrize("grey", [0, 10, 128, 255])
def test_a_covered_or_dazzled_lens_is_not_usable(grey):
    image = np.random.default_rng(0).normal(grey, 4, (360, 640, 3)).clip(0, 255).astype(np.uint8)
    result = Pipeline().process(CameraFrame(0, image))
    assert not result.view.usable and result.lanes == []


@pytest.mark.parametrize("slant_rad", [-0.5, 0.2])
def test_lines_that_are_cut_at_an_angle_never_lead_the_yaw_far_away(slant_rad):
    drive, pipeline = Drive(scenario("straight", radars=())), Pipeline()
    for index in range(25):
        place = (index - 12) * 0.5 * np.exp(1j * slant_rad)
        image = drive.frame(index / 10, (20 + place.real, place.imag, slant_rad)).image
        view = pipeline.process(CameraFrame(index / 10, image)).view
    assert abs(view.resting_mount.yaw_rad) < 0.03
