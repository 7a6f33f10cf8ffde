import numpy as np
import pytest

from lane_tracker_ros import CameraFrame, InputError, Pipeline, Settings, with_values
from lane_tracker_ros.camera.surface import Surface
from lane_tracker_ros.estimation.cubics import cubic_fitter, positions
from lane_tracker_ros.evaluation.metric import MetricScore
from lane_tracker_ros.results import Colour, Style
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from support.painted_road import line, measure, tracker_with


@pytest.mark.parametrize(
    ("offsets", "expected"),
    [([], []), ([5, 2, -2, -5], [2, 1, -1, -2]), ([3, 1], [2, 1]), ([-0.1, -4], [-1, -2])],
)
def test_positions_count_outward(offsets, expected):
    assert positions(offsets) == expected


def test_a_cubic_is_recovered_from_its_points():
    x, cubic = np.linspace(4, 90, 20), np.array([1.8, 0.01, 1e-3, -4e-6])
    assert cubic_fitter(x) @ np.polyval(cubic[::-1], x) == pytest.approx(cubic, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("town", [(Style.DOUBLE, Colour.YELLOW), (Style.DASHED, Colour.WHITE)]),
        ("two_lanes", [(Style.DASHED, Colour.WHITE), (Style.SOLID, Colour.WHITE)]),
    ],
)
def test_style_and_colour_of_the_ego_boundaries(name, expected):
    pipeline = Pipeline()
    lanes = [pipeline.process(frame) for frame, _ in Drive(scenario(name, duration_s=1.5, fps=10))][-1].lanes
    assert [(lane.style, lane.colour) for lane in lanes if abs(lane.position) == 1] == expected


@pytest.mark.parametrize(
    ("name", "seed"), [*(("merge", seed) for seed in range(200, 206)), ("split", 200), ("split", 201)]
)
def test_both_lines_are_reported_through_a_junction(name, seed):
    drive, pipeline, score, found = Drive(scenario(name, seed)), Pipeline(), MetricScore(), {3: [], 4: []}
    for stamp in np.arange(2.5, 7.5, 0.1):
        truth = drive.truth(stamp)
        matched = score.add(pipeline.process(drive.frame(stamp)), truth)
        y = {true.id: true.y_at(10.0) for true in truth.lanes}
        if stamp > 3:
            found[3].append(matched.get(3))
            found[4] += [matched.get(4)] * int(abs(y[3] - y.get(4, np.nan)) > 1.8)
    assert len(set(found[3])) == 1 and len(found[4]) > 10 and all(found[3] + found[4]), found


def test_image_points_start_at_the_rim_of_the_visible_road_and_agree_with_the_points():
    settings = with_values(Settings(), {"camera.road_polygon": [0, 0, 1, 0, 1, 0.8, 0, 0.8]})
    pipeline = Pipeline(settings, independent=True)
    frame = pipeline.extractor.process(pipeline.preprocessor.process(Drive(scenario("bend")).frame(1)))
    result, road = pipeline.process(frame), Surface(frame.view.camera, frame.relief.curvature_per_m)
    assert len(result.lanes) == 4
    for lane in result.lanes:
        u, v = lane.image_points[0]
        assert min(abs(v - 0.8 * 359), u, 639 - u) < 2.5
        x, y = road.intersect(road.camera.intrinsics.to_rays(lane.image_points)).T
        within = x > lane.points[0, 0]
        assert y[within] == pytest.approx(np.interp(x[within], *lane.points.T), abs=0.03)


def test_in_a_hairpin_the_cubic_ends_before_the_points_do():
    lines = [line(d, 1 / 15, np.linspace(4, 24, 30)) for d in (1.8, -1.8)]
    outer = tracker_with({}, True).process(measure(lines)).lanes[1]
    x, y = outer.points[outer.points[:, 0] <= outer.cubic_end_m].T
    assert len(x) > 3 and np.polyval(outer.coefficients[::-1], x) == pytest.approx(y, abs=0.1)
    assert outer.cubic_end_m < outer.points[-1, 0]


@pytest.mark.parametrize(
    "image", [np.zeros((4, 4, 3), np.uint8), np.zeros((99, 99), float), np.zeros((99, 99, 4), np.uint8)]
)
def test_an_unusable_image_is_refused(image):
    with pytest.raises(InputError, match="an image"):
        Pipeline().process(CameraFrame(0, image))


@pytest.mark.parametrize("shape", [(16, 16), (17, 3000, 3), (900, 20, 3)])
@pytest.mark.parametrize("pitch_deg", [-30, 60])
def test_a_camera_that_sees_no_road_gives_no_lanes_and_no_error(shape, pitch_deg):
    pipeline = Pipeline(with_values(Settings(), {"mount.pitch_deg": pitch_deg, "mount.angles_known": True}))
    images = np.random.default_rng(0).integers(0, 256, (2, *shape), np.uint8)
    assert [pipeline.process(CameraFrame(0.1 * n, image)).lanes for n, image in enumerate(images)] == [[], []]
