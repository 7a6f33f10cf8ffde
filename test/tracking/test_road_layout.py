"""Neighbours, lane changes and stop lines, from lines that are given on the ground."""

from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros import Odometry, Pipeline, Settings, with_values
from lane_tracker_ros.core.measurements import GroundBars
from lane_tracker_ros.io.jsonl import to_record
from lane_tracker_ros.results import Departure
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from support.painted_road import FPS, S, follow, line, measure, tracker_with

EGO_PAIR = [line(1.75), line(-1.75)]


def road_with(lines, changes=None, **looks):
    """The result after a second. Each look is a function of the pieces' x and y."""
    tracker = tracker_with(changes or {})
    for index in range(FPS):
        frame = measure(lines, index / FPS)
        seen = {name: look(frame.pieces.x, frame.pieces.y) * 1.0 for name, look in looks.items()}
        result = tracker.process(replace(frame, pieces=replace(frame.pieces, **seen)))
    return result


def inner(x, y):
    return abs(y) < 3


@pytest.mark.parametrize("curvature", [0, 1 / 150, -1 / 150])
def test_a_neighbour_has_the_width_and_the_middle_of_its_lines(curvature):
    road = follow([[line(y, curvature) for y in (4.85, 1.75, -1.75)]] * FPS, {}, dashed=1)[-1].road
    x, y, heading = road.left.path[road.left.path[:, 0] < 40].T
    middle = line(3.3, curvature, np.linspace(-1, 50, 5000))
    assert road.left.may_cross and road.left.width_m == pytest.approx(3.1, abs=0.1)
    assert abs(x[0]) < 0.2 and np.abs((x + 1j * y)[:, None] - middle).min(1).max() < 0.1
    assert heading == pytest.approx(curvature * x, abs=0.02)
    assert (road.right.probability, road.right.width_m, road.right.may_cross) == (0, None, False)


@pytest.mark.parametrize(
    ("looks", "left", "right"),
    [
        ({}, False, False),
        ({"dashed": inner}, True, True),
        ({"dots": inner}, True, True),
        ({"dashed": lambda x, y: 0.5 * inner(x, y)}, False, False),
        ({"doubled": inner}, False, False),
        ({"doubled": inner, "dashed_right": inner}, True, False),
        ({"doubled": inner, "dashed_left": inner}, False, True),
        ({"dashed": lambda x, y: x < 16}, False, False),
        ({"dashed": lambda x, y: x > 14}, False, False),
    ],
)
def test_only_a_line_whose_near_side_is_broken_all_along_may_be_crossed(looks, left, right):
    road = road_with([*EGO_PAIR, line(5.25), line(-5.25)], **looks).road
    assert min(road.left.probability, road.right.probability) > 0.9
    assert (road.left.may_cross, road.right.may_cross) == (left, right)


@pytest.mark.parametrize("beyond", [line(3.2), line(9.5), line(np.interp(S, (5, 25), (5.25, 2.2)))])
def test_a_strip_too_narrow_too_wide_or_closing_is_no_lane(beyond):
    left = road_with([*EGO_PAIR, beyond], dashed=inner).road.left
    assert left.probability < 0.3 and not left.may_cross


@pytest.mark.parametrize(
    ("offsets", "changes"),
    [
        ((0, 3.5), ["left"]),
        ((0, -3.5), ["right"]),
        ((0, 2.2, 0), []),
        ((0, 1.9, 1.6, 1.9, 3.5), ["left"]),
        ((0, 3.5, 0), ["left", "right"]),
    ],
)
def test_a_change_counts_once_when_the_whole_vehicle_is_across(offsets, changes):
    aside = np.interp(np.arange(50 * len(offsets)) / 50, range(len(offsets)), offsets)
    results = follow([[line(at - y) for at in (5.25, 1.75, -1.75, -5.25)] for y in aside], {})
    done = [result for result in results if result.road.lane_change != Departure.NONE]
    assert [to_record(result)["road"]["lane_change"] for result in done] == changes
    assert all(0.6 < abs(result.ego.offset_m) < 0.87 for result in done)


def approach(across=(-1.7, 1.7), speed_mps=8.0, odometry=True, shown=lambda stamp: True):
    """The true and the reported distance of a bar, which is in view from 25 to 5 m."""
    tracker, rng, pairs = tracker_with({}), np.random.default_rng(1), []
    for stamp in np.arange(4 * FPS) / FPS:
        frame, ahead_m, y = measure(EGO_PAIR, stamp), 28 - speed_mps * stamp, np.arange(*across, 0.2)
        if 5 < ahead_m < 25 and shown(stamp):
            sigma = np.full(len(y), ahead_m**2 / 1500)
            x = ahead_m + sigma * rng.normal()
            frame = replace(frame, bars=GroundBars(x=x, y=y, sigma=sigma, probability=y**0, crossing=0 * y))
        if odometry:
            tracker.add_odometry(Odometry(stamp, speed_mps, 0.0))
        road = tracker.process(frame).road
        pairs.append((ahead_m, road.stop_line_m or np.nan, road.stop_line_sigma_m or np.nan))
    return np.array(pairs).T


@pytest.mark.parametrize("odometry", [True, False])
def test_a_stop_line_is_followed_below_the_view_until_it_is_passed(odometry):
    true, found, sigma = approach(odometry=odometry)
    due = (true < 20) & (true > 0.5)
    assert (np.abs(found - true)[due] < np.minimum(3 * sigma[due], 0.5)).all()
    assert np.isnan(found[true < -0.5]).all()


@pytest.mark.parametrize(
    "how", [{"across": (1.9, 5.2)}, {"across": (-0.6, 0.6)}, {"shown": lambda stamp: stamp == 1}]
)
def test_another_lanes_bar_an_arrow_or_a_flash_is_no_stop_line(how):
    assert np.isnan(approach(**how)[1]).all()


def test_a_stop_line_ends_when_clear_road_shows_none():
    true, found, _ = approach(shown=lambda stamp: stamp < 1.2)
    assert np.isfinite(found[true > 18]).any() and np.isnan(found[true < 12]).all()


@pytest.mark.parametrize(("seed", "start_s"), [(0, 0), (0, 11), (0, 15), (1, 0)])
def test_a_lanes_own_line_across_a_hairpin_is_no_stop_line(seed, start_s):
    drive = Drive(scenario("tight_track", seed))
    pipeline = Pipeline(with_values(Settings(), {"lanes.typical_width_m": 0.4, "mount.angles_known": True}))
    results = [pipeline.process(drive.frame(start_s + index / FPS)) for index in range(3 * FPS)]
    assert any(each.ego.valid for each in results) and not any(each.road.stop_line_m for each in results)
