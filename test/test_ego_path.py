"""The path along the ego lane, against circles, whose middle is known exactly."""

from dataclasses import replace

import numpy as np
import pytest

from lane_tracker_ros.io.bags.serialisation import make
from lane_tracker_ros.io.jsonl import to_record
from lane_tracker_ros.messages.lanes import path_to_message
from lane_tracker_ros.results import EgoLane, Lane, LaneSet

WIDTH_M = 3.6


def bend(radius_m, offset_m=0.0, heading=0.0, along_m=(0, 40), scale=1.0):
    """The lanes of a circular road, and its centre as a complex number. A positive radius turns left."""
    centre = 1j * (radius_m - offset_m) * np.exp(-1j * heading)
    turned, lanes = np.arange(along_m[0], along_m[1] + 1, 2.0) / radius_m, []
    for side in (1, -1):
        line = scale * (centre - 1j * (radius_m - side * WIDTH_M / 2) * np.exp(1j * (turned - heading)))
        points, sigma_m = np.c_[line.real, line.imag], np.full(len(line), 0.05 * scale)
        lanes.append(Lane(2 + side, side, 1.0, points, sigma_m, np.zeros(4), np.eye(4)))
    ego = EgoLane(True, offset_m * scale, heading_rad=heading, width_m=WIDTH_M * scale)
    return LaneSet(0.0, "camera", lanes, ego), centre * scale


def length_m(path):
    return np.hypot(*np.diff(path[:, :2], axis=0).T).sum()


@pytest.mark.parametrize("scale", [1.0, 0.1])
@pytest.mark.parametrize("first_m", [-4, 0, 6])
@pytest.mark.parametrize(("offset_m", "heading"), [(0, 0), (0.7, -0.05), (-0.4, 0.1)])
@pytest.mark.parametrize("radius_m", [1e5, -300, 25, -12])
def test_it_runs_along_the_middle_from_the_vehicle_through_any_turn(
    radius_m, offset_m, heading, first_m, scale
):
    lanes, centre = bend(radius_m, offset_m, heading, (first_m, 40), scale)
    x, y, headings = lanes.ego_path.T
    outward = x + 1j * y - centre
    assert x[0] == pytest.approx(0, abs=1e-9)
    assert np.abs(outward) / scale == pytest.approx(abs(radius_m), abs=0.04)
    assert np.angle(np.exp(1j * headings) / (1j * outward / radius_m)) == pytest.approx(0, abs=0.03)
    assert length_m(lanes.ego_path) / scale == pytest.approx(39, abs=1.6)


@pytest.mark.parametrize(("left_m", "right_m", "wanted_m"), [(20, 20, 20), (10, 30, 30), (30, -1, 30)])
def test_it_ends_where_neither_boundary_is_believed(left_m, right_m, wanted_m):
    lanes = bend(1e5)[0]
    doubted = [
        replace(lane, sigma_m=np.where(lane.points[:, 0] <= sure_m + 0.1, 0.05, 1.0))
        for lane, sure_m in zip(lanes.lanes, (left_m, right_m), strict=True)
    ]
    path = replace(lanes, lanes=doubted).ego_path
    assert path[-1, 0] == pytest.approx(wanted_m, abs=1.5)
    assert np.abs(path[:, 1]).max() < 0.01


@pytest.mark.parametrize("side", [0, 1])
def test_in_a_bend_one_believed_boundary_is_enough(side):
    lanes, centre = bend(25)
    doubted = replace(lanes.lanes[side], sigma_m=lanes.lanes[side].sigma_m + 1)
    x, y, _ = replace(lanes, lanes=[doubted, lanes.lanes[1 - side]]).ego_path.T
    assert len(x) > 30 and np.abs(x + 1j * y - centre) == pytest.approx(25, abs=0.03)


@pytest.mark.parametrize("ego", [None, EgoLane(), EgoLane(False, width_m=WIDTH_M)])
def test_it_is_empty_without_a_valid_lane(ego):
    lanes = replace(bend(100)[0], ego=ego)
    assert lanes.ego_path.shape == (0, 3)
    assert to_record(lanes)["ego_path"] == (None if ego is None else [])


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e12, 0.0])
@pytest.mark.parametrize("count", [0, 1, 2, 5])
def test_broken_boundaries_give_a_finite_path_or_none(value, count):
    lanes, points = bend(100)[0], np.c_[np.arange(count) // 2, np.full(count, value)]
    broken = [replace(lane, points=points, sigma_m=np.zeros(count)) for lane in lanes.lanes]
    with np.errstate(invalid="ignore"):
        assert np.isfinite(replace(lanes, lanes=broken).ego_path).all()


def test_the_record_and_the_message_hold_the_same_poses():
    lanes = bend(-12)[0]
    poses = [one.pose for one in path_to_message(make, lanes.ego_path, make("std_msgs/Header")).poses]
    rows = [(p.position.x, p.position.y, 2 * np.arctan2(p.orientation.z, p.orientation.w)) for p in poses]
    assert np.allclose(rows, lanes.ego_path)
    assert np.allclose(to_record(lanes)["ego_path"], rows, atol=1e-4)
