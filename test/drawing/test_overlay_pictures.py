import dataclasses

import numpy as np
import pytest

from lane_tracker_ros.drawing.birds_eye import draw_birds_eye
from lane_tracker_ros.drawing.overlay import draw_overlay
from lane_tracker_ros.drawing.palette import PATH_BGR, id_bgr, id_rgb
from lane_tracker_ros.results import EgoLane, LaneSet, State
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import dashcam

TRUTH = Drive(scenario("straight", wander_m=0, camera=dashcam(1280, 720))).truth(0.0)
BLACK = np.zeros((720, 1280, 3), np.uint8)


def changed(**fields):
    lanes = TRUTH.as_lane_set()
    return dataclasses.replace(lanes, lanes=[dataclasses.replace(lane, **fields) for lane in lanes.lanes])


def at(picture, x, y):
    column, row = TRUTH.camera.to_image(np.array([x, y])).round().astype(int)
    return tuple(picture[row, column])


def test_lines_get_their_colour_and_the_ego_lane_a_fill_on_a_copy():
    picture = draw_overlay(BLACK, TRUTH.as_lane_set())
    assert not BLACK.any()
    assert at(picture, 10, 1.8) == id_bgr(2) == tuple(round(255 * part) for part in id_rgb(2)[::-1])
    assert any(at(picture, 10, 0))
    assert not any(at(picture, 10, 3.6))


def test_an_invalid_ego_lane_gets_no_fill_in_either_picture():
    valid = TRUTH.as_lane_set()
    invalid = dataclasses.replace(valid, ego=EgoLane())
    assert not any(at(draw_overlay(BLACK, invalid), 10, 0))
    with_fill, without = (draw_birds_eye([lanes], (480, 720)) for lanes in (valid, invalid))
    one_side = dataclasses.replace(valid, lanes=[lane for lane in valid.lanes if lane.position > 0])
    between = np.s_[300:400, 230:250]
    assert (with_fill[between] != without[between]).any()
    assert (without[between] == draw_birds_eye([one_side], (480, 720))[between]).all()


def test_the_band_is_as_wide_as_the_95_percent_interval():
    picture = draw_overlay(BLACK, TRUTH.as_lane_set(sigma_m=0.3), TRUTH.camera)
    assert any(at(picture, 10, 1.8 + 0.55))
    assert not any(at(picture, 10, 1.8 + 0.65))


def test_measured_predicted_and_inferred_lines_have_less_and_less_ink():
    ink = [(draw_overlay(BLACK, changed(state=state))[380:520] == id_bgr(2)).all(2).sum() for state in State]
    assert ink[0] > 1.2 * ink[1] > 1.44 * ink[2] > 0


def test_from_above_left_is_left_and_metres_are_to_scale():
    picture = draw_birds_eye([None, TRUTH.as_lane_set("radar")], (600, 600), half_width_m=30)
    columns = np.flatnonzero((picture[450] == id_bgr(101)).all(1))
    assert columns.mean() == pytest.approx(300 - 76, abs=1)


@pytest.mark.parametrize("shape", [(1, 1), (31, 57), (400, 90, 3), (241, 1001, 3)])
@pytest.mark.parametrize("value", [np.nan, np.inf, 1e12, -1e12, 0.0])
@pytest.mark.parametrize("count", [0, 1, 5])
def test_any_image_and_any_numbers_can_be_drawn(shape, value, count):
    points = np.column_stack([np.arange(count), np.full(count, value)])
    lanes = changed(points=points, image_points=points, sigma_m=np.ones(count), state=State.INFERRED)
    with np.errstate(invalid="ignore"):
        picture = draw_overlay(np.zeros(shape, np.uint8), lanes, TRUTH.camera, LaneSet(0, "radar", []))
    assert picture.shape == (*shape[:2], 3)


def test_the_path_is_drawn_down_the_middle_of_a_valid_lane():
    picture = draw_overlay(BLACK, TRUTH.as_lane_set(), TRUTH.camera)
    assert at(picture, 10, 0) == PATH_BGR != at(picture, 10, 0.3)


@pytest.mark.parametrize("scale", [0.1, 0.2])
def test_from_above_a_model_looks_like_the_road_that_it_stands_for(scale):
    model = Drive(scenario("straight", wander_m=0, scale=scale)).truth(0.0)
    lanes = model.as_lane_set(range_m=60.1 * scale, sigma_m=0.05 * scale)
    small, full = draw_birds_eye([lanes], scale=scale), draw_birds_eye([TRUTH.as_lane_set()])
    inside_the_labels = np.s_[:700, 260:460]
    # The grid keeps to round numbers, so it may lie elsewhere, but it is faint.
    assert (np.abs(small.astype(int) - full)[inside_the_labels] > 40).mean() < 0.001
