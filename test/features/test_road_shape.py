import math

import cv2
import numpy as np
import pytest

from lane_tracker_ros import CameraFrame, Pipeline
from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.evaluation.metric import MetricScore
from lane_tracker_ros.features.road_finder import SPREAD
from lane_tracker_ros.features.road_shape import ACQUIRE, Shape, fit_shape
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario

LENS = Intrinsics.from_field_of_view(1280, 720, 65)
PRIOR = Shape(np.zeros(5), np.diag(SPREAD**2))


def seen_strokes(rng, tilt, heading, bend):
    """Three lines, photographed by a tilted camera and projected back as if it were level; and clutter."""
    x, offset = np.tile(np.geomspace(5, 50, 18), 3), np.repeat([1.8, -1.8, -5.4], 18)
    ends = [
        Camera(LENS, Mount()).to_ground(
            Camera(LENS, Mount(pitch_rad=tilt)).to_image(np.c_[at, offset + heading * at + bend * at**2])
        )
        for at in (x, x + 0.01)
    ]
    slope = (ends[1] - ends[0])[:, 1] / (ends[1] - ends[0])[:, 0]
    return {
        "x": np.r_[ends[0][:, 0], rng.uniform(5, 50, 80)],
        "y": np.r_[ends[0][:, 1] + rng.normal(0, 0.02, 54), rng.uniform(-8, 8, 80)],
        "slope": np.r_[slope + rng.normal(0, 0.02, 54), rng.normal(0, 0.2, 80)],
        **{
            name: np.full(134, value)
            for name, value in {
                "slope_sigma": 0.03,
                "rows": 6,
                "ridge_rows": 12,
                "salience": 2.5,
                "contrast": 0.5,
            }.items()
        },
    }


@pytest.mark.parametrize("seed", range(12))
def test_pitch_heading_and_bend_are_found_among_clutter(seed):
    rng = np.random.default_rng(seed)
    tilt, heading, bend = rng.uniform(-1, 1, 3) * (math.radians(0.6), 0.05, 1e-3)
    found = fit_shape(seen_strokes(rng, tilt, heading, bend), 1.4, LENS.fx, PRIOR, ACQUIRE).mean
    assert found[0] == pytest.approx(tilt, abs=math.radians(0.08))
    assert found[1] == pytest.approx(heading, abs=0.006)
    assert found[2] == pytest.approx(bend, abs=2e-4)


def test_without_strokes_the_prior_stands():
    nothing = {name: values[:0] for name, values in seen_strokes(np.random.default_rng(0), 0, 0, 0).items()}
    shape = fit_shape(nothing, 1.4, LENS.fx, PRIOR, ACQUIRE)
    assert (shape.mean == 0).all() and shape.score == 0


@pytest.mark.parametrize(
    ("name", "seed", "start_s"), [("tight_bend", 100, 0), ("split", 101, 4), ("merge", 100, 4)]
)
def test_the_ego_lane_holds_where_the_road_is_not_straight_and_parallel(name, seed, start_s):
    drive, pipeline, score = Drive(scenario(name, seed)), Pipeline(), MetricScore([2, 3])
    for stamp in np.arange(max(start_s - 2, 0), start_s + 2, 0.1):
        score.add(pipeline.process(drive.frame(stamp)), drive.truth(stamp))
    assert score.figures()["found"] > 0.9 and score.figures()["rmse_at_20_m"] < 0.15


def test_the_horizon_of_an_unknown_camera_is_found_on_poorly_marked_concrete(shared_data):
    stills = sorted(shared_data.glob("tusimple/clips/0313-*/*/20.jpg"))
    pipeline = Pipeline(independent=True)
    views = [pipeline.process(CameraFrame(0, cv2.imread(str(path)))).view for path in stills]
    horizons = [view.camera.to_image([1e4, 0])[1] for view in views]
    assert np.median(horizons) == pytest.approx(237, abs=10)
