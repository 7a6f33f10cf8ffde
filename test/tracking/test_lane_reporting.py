import numpy as np
import pytest

from lane_tracker_ros import CameraFrame, InputError, Pipeline, Settings, with_values
from lane_tracker_ros.estimation.cubics import cubic_fitter, positions
from lane_tracker_ros.evaluation.metric import MetricScore
from lane_tracker_ros.results import Colour, Style
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.tracking.image_points import image_points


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


@pytest.mark.parametrize("seed", [200, 201])
@pytest.mark.parametrize("name", ["merge", "split"])
def test_both_lines_are_reported_through_a_junction(name, seed):
    drive, pipeline, score, found = Drive(scenario(name, seed)), Pipeline(), MetricScore(), {3: [], 4: []}
    for stamp in np.arange(2.5, 7.5, 0.1):
        truth = drive.truth(stamp)
        matched = score.add(pipeline.process(drive.frame(stamp)), truth)
        y = {line.id: line.y_at(10.0) for line in truth.lanes}
        if stamp > 3:
            found[3].append(matched.get(3))
            found[4] += [matched.get(4)] * int(abs(y[3] - y.get(4, np.nan)) > 1.8)
    assert len(set(found[3])) == 1 and len(found[4]) > 10 and all(found[3] + found[4]), found


def test_image_points_start_at_the_rim_of_the_visible_road_and_agree_with_the_points():
    settings = with_values(Settings(), {"camera.road_polygon": [0, 0, 1, 0, 1, 0.8, 0, 0.8]})
    result = Pipeline(settings, independent=True).process(Drive(scenario("bend")).frame(1))
    assert len(result.lanes) == 4
    for lane in result.lanes:
        u, v = lane.image_points[0]
        assert min(abs(v - 0.8 * 359), u, 639 - u) < 2.5
        x, y = result.view.camera.to_ground(lane.image_points).T
        within = x > lane.points[0, 0]
        assert y[within] == pytest.approx(np.interp(x[within], *lane.points.T), abs=0.03)


def test_image_points_lie_on_the_curve_and_reach_its_end_whatever_the_range():
    view = Pipeline(independent=True).process(Drive(scenario("straight")).frame(0)).view
    rng, cubic = np.random.default_rng(0), [-4e-6, 1e-3, 0.01, 1.0]
    for near_m, far_m in rng.uniform([1, 15], [9, 100], (30, 2)):
        x = view.camera.mount.x_m + np.linspace(near_m**0.5, far_m**0.5, 20) ** 2
        (pixels,) = image_points(view, x, np.polyval(cubic, x)[None], [x[-1]])
        ahead, left = view.camera.to_ground(pixels).T
        assert left == pytest.approx(np.polyval(cubic, ahead), abs=0.002)
        assert (np.diff(ahead) > 0).all() and ahead[-1] == pytest.approx(x[-1])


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
