import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros.camera.view import CalibrationState, View
from lane_tracker_ros.core.parameters import with_values
from lane_tracker_ros.results import Departure, Lane, LaneSet, State, VehicleMotion
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import dashcam
from lane_tracker_ros.tracking.calibration_errors import CalibrationErrors
from lane_tracker_ros.tracking.ego.departure import Indicator
from lane_tracker_ros.tracking.ego.lane import EgoLaneEstimator
from lane_tracker_ros.tracking.full_size import FullSize
from lane_tracker_ros.tracking.reporting import Report
from lane_tracker_ros.tracking.visibility import Visibility
from support.painted_road import line, measure, tracker_with

VIEW = View(dashcam(), dashcam().mount, CalibrationState.CALIBRATED, False, False, np.zeros((3, 2)))
SPEED_MPS, FPS, SETTINGS = 25.0, 30, FullSize(Settings())
FRAME = measure([])
SIGHT = Visibility(FRAME, 1.0)


def judged(found, estimator=None, changes=None, speed=None, muted=(), sigmas=(0, 0, 0, 0), source="odometry"):
    witness = replace(FRAME.witness, covariance=np.diag(sigmas) ** 2)
    frame = replace(FRAME, stamp=found.stamp, view=found.view, witness=witness)
    return (estimator or EgoLaneEstimator(False)).update(
        Report(found, frame, SIGHT),
        CalibrationErrors(frame, found.lanes, 1.0),
        speed and VehicleMotion(speed, 0.1, 0.0, 0.01, source),
        frozenset(muted),
        FullSize(with_values(Settings(), changes)) if changes else SETTINGS,
    )[0]


def road(stamp, offset_m=0.0, heading=0.0, width_m=3.6, sigma_m=0.03, states=(State.MEASURED,) * 2):
    """The two lines beside a vehicle on a straight road of many lanes."""
    index, x, lanes = round(offset_m / width_m), np.arange(4.0, 50, 5), []
    for side, state in zip((1, -1), states, strict=True):
        cubic = np.array([(index + side / 2) * width_m - offset_m, -heading, 0, 0])
        points, covariance = np.c_[x, cubic[0] + cubic[1] * x], np.diag([sigma_m, 4e-3, 1e-4, 1e-6]) ** 2
        lanes.append(Lane(100 + 2 * index + side, side, 1.0, points, 0 * x, cubic, covariance, state=state))
    return LaneSet(stamp, "camera", lanes, view=VIEW)


def follow(path, seconds, speed=SPEED_MPS, muted=(), noise_m=0.0, yaw_error=0.0, changes=None, fps=FPS):
    """The ego lanes of a vehicle whose offset at each time is `path(t)`."""
    estimator = EgoLaneEstimator(False)
    random, egos = np.random.default_rng(0), []
    for t in np.arange(0, seconds, 1 / fps):
        heading = (path(t + 1e-3) - path(t)) / 1e-3 / (speed or SPEED_MPS) + yaw_error
        found = road(t, path(t) + random.normal(0, noise_m), heading + random.normal(0, noise_m / 15))
        egos.append(judged(found, estimator, changes, speed, muted))
    return egos


def drift(rate_mps, limit_m=9.0):
    return lambda t: float(np.clip(rate_mps * max(t - 1, 0), -limit_m, limit_m))


def warnings(egos):
    return [side for side, _ in itertools.groupby(ego.departure for ego in egos) if side]


@pytest.mark.parametrize("name", ["tight_bend", "lane_change"])
def test_geometry_and_signs_agree_with_the_simulator(name):
    for stamp in (1.0, 4.5, 6.5):
        truth = Drive(scenario(name)).truth(stamp)
        found = replace(truth.as_lane_set(range_m=25), view=VIEW)
        ego = judged(found)
        assert ego.valid
        assert (ego.offset_m, ego.width_m) == pytest.approx((truth.ego.offset_m, truth.ego.width_m), abs=0.01)
        assert ego.heading_rad == pytest.approx(truth.ego.heading_rad, abs=1e-3)
        assert ego.curvature_per_m == pytest.approx(truth.ego.curvature_per_m, abs=3e-4)


def test_a_drift_is_warned_of_later_but_still_in_time_where_the_scale_is_unknown():
    def first_warned_m(height_sigma):
        estimator, sigmas = EgoLaneEstimator(False), (0, 0, height_sigma, 0)
        for t in np.arange(0, 4, 1 / FPS):
            found = road(t, offset_m := drift(0.5)(t), 0.5 / SPEED_MPS * (t > 1))
            if judged(found, estimator, speed=SPEED_MPS, sigmas=sigmas).departure:
                return offset_m
        return np.inf

    assert first_warned_m(0) + 0.1 < first_warned_m(0.15) < (3.6 - SETTINGS.departure.vehicle_width_m) / 2


@pytest.mark.parametrize(("probability", "reason"), [(0.99, ""), (0.6, "the picture shows no road")])
def test_lines_in_a_picture_of_no_road_make_no_lane(probability, reason):
    frame = measure([line(1.75), line(-1.75)])
    frame = replace(frame, cover=replace(frame.cover, road=probability))
    assert tracker_with({}, independent=True).process(frame).ego.reason == reason


def test_too_narrow_a_lane_names_the_height_where_that_is_assumed():
    narrow = replace(road(0, width_m=1.8), view=replace(VIEW, height_assumed=True))
    assert "mount.height_m" in judged(narrow).reason
    assert judged(narrow, changes={"ego_lane.min_width_m": 1.7}).valid


@pytest.mark.parametrize(
    ("existences", "side"), [((1, 0.45), "right"), ((0.6, 0.7), "left"), ((1, 0.6), ""), ((0.8, 0.8), "")]
)
def test_a_lane_is_steered_by_only_if_both_boundaries_together_are_likely(existences, side):
    found = road(0)
    found.lanes[:] = [replace(lane, existence=e) for lane, e in zip(found.lanes, existences, strict=True)]
    assert judged(found).reason == (side and f"the {side} boundary may not be real")


@pytest.mark.parametrize(
    ("half_m", "doubtful_m", "valid"), [(2.8, 0.3, False), (2.8, -6, True), (1.8, 0.3, True)]
)
def test_a_doubtful_line_counts_against_a_lane_that_could_be_two(half_m, doubtful_m, valid):
    frame = measure([line(half_m), line(-half_m), line(doubtful_m)])
    frame.pieces.log_ratio[np.abs(frame.pieces.y - doubtful_m) < 0.01] = 0.8
    result = tracker_with({"lanes.min_existence": 0.9}, independent=True).process(frame)
    assert len(result.lanes) == 2 and result.ego.valid == valid


@pytest.mark.parametrize("sigma_m", [0.15, 0.25])
@pytest.mark.parametrize("period_s", [2.5, 4.0])
def test_a_boundary_that_wanders_within_its_band_raises_no_warning(sigma_m, period_s):
    estimator, stamps = EgoLaneEstimator(False), np.arange(0, 20, 1 / FPS)
    errors = 1.5 * sigma_m * np.sin(math.tau * stamps / period_s)
    egos = [
        judged(road(t, 0.3 + error, sigma_m=sigma_m), estimator)
        for t, error in zip(stamps, errors, strict=True)
    ]
    assert all(ego.valid for ego in egos) and not warnings(egos)


def test_the_curvature_trails_a_bend_that_the_camera_sees_end_and_its_sigma_covers_that():
    estimator, egos = EgoLaneEstimator(False), []
    for stamp in np.arange(0, 9, 0.1):
        found = road(stamp)
        for lane in found.lanes:
            lane.coefficients[2] = 0.01 * (stamp < 1)
        egos.append(judged(found, estimator))
    assert [egos[index].curvature_per_m for index in (9, 16, -1)] == pytest.approx(
        [0.02, 0.02 / math.e, 0], abs=1e-4
    )
    assert egos[16].curvature_sigma_per_m > 0.007 and egos[-1].curvature_sigma_per_m < 1e-3


def test_an_unknown_height_and_yaw_widen_the_sigmas_and_leave_the_lane_valid():
    known, guessed = judged(road(0, 0.5)), judged(road(0, 0.5), sigmas=(0.02, 0, 0.3, 0))
    assert guessed.valid and guessed.width_sigma_m == pytest.approx(0.3 * 3.6, rel=0.01)
    assert guessed.offset_sigma_m == pytest.approx(math.hypot(known.offset_sigma_m, 0.3 * 0.5))
    assert guessed.heading_sigma_rad == pytest.approx(math.hypot(known.heading_sigma_rad, 0.02))


@pytest.mark.parametrize("speed", [SPEED_MPS, None])
@pytest.mark.parametrize("seed", range(6))
def test_no_revision_of_the_calibration_starts_a_warning(seed, speed):
    random, estimator, egos = np.random.default_rng(seed), EgoLaneEstimator(False), []
    yaws, heights = random.uniform(-0.05, 0.05, 6), random.uniform(0.85, 1.2, 6)
    for t in np.arange(0, 5, 1 / FPS):
        yaw, height = (
            np.interp(t, np.arange(6) - 0.3 * (np.arange(6) % 2), each) for each in (yaws, heights)
        )
        mount = replace(VIEW.resting_mount, yaw_rad=yaw, height_m=height * VIEW.resting_mount.height_m)
        found = replace(road(t, 0.5 * height, -yaw, 3.6 * height), view=replace(VIEW, resting_mount=mount))
        egos.append(judged(found, estimator, speed=speed))
    assert all(ego.valid for ego in egos) and not warnings(egos)


@pytest.mark.parametrize("speed", [SPEED_MPS, None])
def test_a_lane_that_only_seems_to_narrow_starts_no_warning(speed):
    estimator = EgoLaneEstimator(False)
    widths = np.interp(np.arange(120), [30, 70], [4.4, 2.6])
    assert not warnings(
        judged(road(i / FPS, 0.2, 0, w), estimator, speed=speed) for i, w in enumerate(widths)
    )


@pytest.mark.parametrize("speed", [SPEED_MPS, None])
@pytest.mark.parametrize("side", [1, -1])
@pytest.mark.parametrize("vehicle_moves", [False, True])
def test_an_inferred_line_starts_a_warning_only_if_the_measured_one_moves_too(vehicle_moves, side, speed):
    estimator, states, egos = EgoLaneEstimator(False), (State.INFERRED, State.MEASURED)[::side], []
    for t in np.arange(0, 3, 1 / FPS):
        nearer_m = drift(0.6, 0.8)(t)
        offset_m, width_m = (nearer_m, 3.6) if vehicle_moves else (nearer_m / 2, 3.6 - nearer_m)
        found = road(t, side * offset_m, 0, width_m, states=states)
        egos.append(judged(found, estimator, speed=speed))
    assert bool(warnings(egos)) == vehicle_moves


@pytest.mark.parametrize("speed", [1.5, None])
def test_a_vehicle_that_creeps_across_its_lane_is_not_warned(speed):
    estimator, stamps = EgoLaneEstimator(False), np.arange(0, 3, 1 / FPS)
    assert not warnings(judged(road(t, 0.3 * t, 0.3 / 1.5), estimator, speed=speed) for t in stamps)


@pytest.mark.parametrize("needs_speed", [False, True])
def test_the_cameras_own_speed_arms_the_warning_unless_odometry_is_asked_for(needs_speed):
    estimator, changes = EgoLaneEstimator(False), {"departure.needs_speed": needs_speed}
    roads = (road(t, 0.4 * t, 0.4 / SPEED_MPS) for t in np.arange(0, 2, 1 / FPS))
    egos = [judged(found, estimator, changes, SPEED_MPS, source="camera") for found in roads]
    assert bool(warnings(egos)) != needs_speed


@pytest.mark.parametrize(
    "found",
    [
        road(0, width_m=7.2),
        road(0, width_m=1.5),
        replace(
            road(0),
            lanes=[replace(lane, points=lane.points[5:], sigma_m=lane.sigma_m[5:]) for lane in road(0).lanes],
        ),
        road(0, sigma_m=1.0),
        road(0, states=(State.INFERRED,) * 2),
        replace(road(0), lanes=road(0).lanes[:1]),
        replace(road(0), view=replace(VIEW, usable=False)),
    ],
)
def test_a_doubtful_lane_is_not_valid_and_says_why(found):
    assert not judged(found).valid and judged(found).reason


@pytest.mark.parametrize(
    ("other", "lasts_s"), [(State.MEASURED, 1.0), (State.PREDICTED, 0.3), (State.INFERRED, 0.3)]
)
def test_predictions_keep_the_lane_valid_only_briefly(other, lasts_s):
    estimator = EgoLaneEstimator(False)
    frames = [road(0), *(road(i / FPS, states=(State.PREDICTED, other)) for i in range(1, 60))]
    valid = [judged(found, estimator).valid for found in frames]
    assert sum(valid) / FPS == pytest.approx(lasts_s, abs=0.05)


@pytest.mark.parametrize("fps", [10, 60])
@pytest.mark.parametrize("speed", [SPEED_MPS, None])
@pytest.mark.parametrize("rate_mps", [0.25, -0.4, 0.7])
def test_a_drift_is_warned_of_once_on_its_side_and_in_time(rate_mps, speed, fps):
    crossing_s = 1 + 0.9 / abs(rate_mps)
    egos = follow(drift(rate_mps), crossing_s, speed, noise_m=0.01, fps=fps)
    assert warnings(egos) == [Departure.LEFT if rate_mps > 0 else Departure.RIGHT]
    assert 0.5 <= sum(bool(ego.departure) for ego in egos) / fps <= 1.6
    assert egos[-fps // 2].time_to_crossing_s == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("speed", [SPEED_MPS, None])
def test_noise_weaving_and_a_crooked_camera_raise_no_warning(speed):
    egos = follow(lambda t: 0.25 * math.sin(t), 60, speed, noise_m=0.03, yaw_error=math.radians(2))
    assert not warnings(egos)


def test_a_heading_that_the_offset_contradicts_gets_a_sigma_to_match():
    true, crooked = (follow(lambda t: 0.0, 2, yaw_error=error)[-1] for error in (0.0, 0.03))
    assert crooked.heading_sigma_rad == pytest.approx(0.03, rel=0.1)
    assert true.heading_sigma_rad < 0.005


@pytest.mark.parametrize("fps", [10, 30])
@pytest.mark.parametrize("speed", [SPEED_MPS, None])
@pytest.mark.parametrize("glitch_s", [0.1, 0.2, 0.3])
def test_a_moment_of_wrong_heading_does_not_break_a_warning(glitch_s, speed, fps):
    estimator, egos = EgoLaneEstimator(False), []
    for t in np.arange(0, 3.3, 1 / fps):
        heading = -0.01 if 2.25 <= t < 2.25 + glitch_s else 0.3 / SPEED_MPS
        egos.append(judged(road(t, 0.3 * t + 0.1, heading), estimator, speed=speed))
    assert egos[2 * fps].departure
    assert warnings(egos) == [Departure.LEFT]


def test_a_warning_holds_on_the_line_and_ends_on_the_way_back():
    egos = follow(lambda t: float(np.interp(t, [1, 3.5, 6, 8], [0, 1.1, 1.1, 0])), 9, noise_m=0.02)
    assert warnings(egos) == [Departure.LEFT]
    assert egos[int(5.9 * FPS)].departure
    assert not egos[7 * FPS].departure


@pytest.mark.parametrize("speed", [SPEED_MPS, None])
def test_a_lane_change_warns_of_one_side_only(speed):
    egos = follow(lambda t: 1.8 - 1.8 * math.cos(np.clip(t - 1, 0, 5) * math.pi / 5), 8, speed)
    assert warnings(egos) == [Departure.LEFT]
    assert not egos[-1].departure
    # The centre crosses the line at 3.5 s.
    assert egos[4 * FPS - 2].departure
    assert not egos[4 * FPS + 1].departure


@pytest.mark.parametrize(
    ("arguments", "warned"),
    [
        ({"speed": 5.0}, False),
        ({"speed": None, "changes": {"departure.needs_speed": True}}, False),
        ({"muted": [1]}, False),
        ({"muted": [-1]}, True),
        ({"changes": {"departure.vehicle_width_m": 0.6}}, False),
    ],
)
def test_speed_indicator_and_vehicle_width_decide_too(arguments, warned):
    egos = follow(drift(0.4), 3.2, **arguments)
    assert bool(warnings(egos)) == warned
    assert egos[-1].time_to_crossing_s < 2


def test_an_indicator_holds_between_blinks_and_then_lets_go():
    indicator = Indicator()
    indicator.switch(Departure.RIGHT)
    indicator.switch(Departure.NONE)
    assert [set(indicator.muted(stamp, 2.0)) for stamp in (10.0, 11.9, 12.1)] == [{-1}, {-1}, set()]


@pytest.mark.parametrize("fps", [10, 30, 60])
@pytest.mark.parametrize("speed", [SPEED_MPS, None])
def test_a_warning_ends_half_a_second_after_the_vehicle_turns_back(speed, fps):
    def swerve(t):
        return float(np.interp(t, [1, 1.5, 2], [0, 0.43, 0]))

    egos = follow(swerve, 4, speed, fps=fps)
    assert warnings(egos) == [Departure.LEFT]
    last_warned = max(frame for frame, ego in enumerate(egos) if ego.departure)
    assert abs(last_warned + 1 - 2 * fps) <= 1
