import dataclasses

import cv2
import numpy as np
import pytest

from lane_tracker_ros import Pipeline, Settings
from lane_tracker_ros.evaluation.metric import BAND_95
from lane_tracker_ros.features.bands import BANDS
from lane_tracker_ros.features.grid import COLUMNS, ROWS
from lane_tracker_ros.features.layers import courses_on
from lane_tracker_ros.features.open_ground import MIN_WEIGHT, OpenGround
from lane_tracker_ros.features.profile import CELLS_M
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.preprocessing.preprocessor import Preprocessor
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import Vehicle

GRID = {"x": np.geomspace(70, 4, ROWS), "y": np.full(ROWS, 0.2), "step": np.linspace(0.075, 0.05, ROWS)}


def road_of(heading=0.0, bend=0.0, fan=0.0, far_m=70.0):
    return Road(0, 0.2, heading, bend, 0, fan, 0, 0, 0, 4, far_m, 20)


@pytest.mark.parametrize("seed", range(8))
def test_a_stroke_counts_for_little_exactly_where_the_ground_is_hidden(seed):
    rng = np.random.default_rng(seed)
    road = road_of(*rng.uniform(-1, 1, 3) * (0.03, 1e-3, 5e-5))
    left_m, bands = rng.uniform(-4, 6), rng.integers(2, BANDS)
    probability = np.ones((BANDS, len(CELLS_M)))
    probability[:bands, (left_m > CELLS_M) & (left_m - 3 < CELLS_M)] = 0
    row, column = rng.integers(ROWS, size=2000), rng.integers(COLUMNS, size=2000) + 0.5
    offset = road.offset_of(GRID["x"][row], GRID["y"][row] + GRID["step"][row] * (COLUMNS / 2 - column))
    inside_m = 1.5 - np.abs(offset - (left_m - 1.5))

    weights = OpenGround(probability, courses_on(GRID, road)).weights({"row": row, "column": column})
    expected = np.where((inside_m > 0) & (row < bands * ROWS / BANDS), MIN_WEIGHT, 1)
    clear = np.abs(inside_m) > 0.08
    assert weights[clear] == pytest.approx(expected[clear])


def test_road_that_the_scorer_did_not_see_is_neither_hidden_nor_discounted():
    probability = np.ones((BANDS, len(CELLS_M)))
    probability[:3] = 0
    ground = OpenGround(probability, courses_on(GRID, road_of(far_m=25.0)))
    assert ground.weights({"row": np.array([5]), "column": np.array([200.0])}) == 1
    assert ground.hidden_share(GRID["x"]) == pytest.approx(0)
    whole = OpenGround(probability, courses_on(GRID, road_of())).hidden_share(GRID["x"])
    assert whole == pytest.approx((70 - GRID["x"][ROWS // 4]) / (70 - 4), abs=0.02)


@pytest.mark.parametrize("seed", range(3))
def test_strokes_on_vehicles_are_told_from_those_on_paint(seed):
    cars = (Vehicle(0.2, 12.0 + 2 * seed), Vehicle(3.6, 14.0, bgr=(205, 205, 200)))
    busy = scenario("straight", seed, vehicles=cars, pixel_noise=0.0)
    frame, truth = next(iter(Drive(busy)))
    empty = Drive(dataclasses.replace(busy, vehicles=())).frame(frame.stamp).image
    covered = cv2.absdiff(frame.image, empty).max(2) > 8

    features = Preprocessor(Settings()).process(frame)
    strokes = features.tables["strokes"]
    pixels = features.view.camera.to_image(np.c_[strokes["x"], strokes["y"]]).round().astype(int)
    on_vehicle = covered[pixels[:, 1], pixels[:, 0]]
    gaps = np.abs([line.y_at(strokes["x"]) - strokes["y"] for line in truth.lanes]).min(0)
    assert on_vehicle.sum() > 10 and strokes["open"][on_vehicle].mean() < 0.5
    assert strokes["open"][~on_vehicle & (gaps < 0.15)].mean() > 0.85


@pytest.mark.parametrize("name", ["traffic", "night", "tight_bend"])
def test_the_band_holds_where_the_far_road_is_hard_to_see(name):
    held = []
    for seed in (200, 201):
        pipeline = Pipeline()
        for frame, truth in Drive(scenario(name, seed, fps=10.0, duration_s=3.0)):
            true = {line.position: line for line in truth.lanes}
            for lane in pipeline.process(frame).lanes:
                if abs(lane.position) == 1:
                    x, y = lane.points.T
                    held.extend((np.abs(y - true[lane.position].y_at(x)) <= BAND_95 * lane.sigma_m)[x > 25])
    assert len(held) > 100 and np.mean(held) > 0.85
