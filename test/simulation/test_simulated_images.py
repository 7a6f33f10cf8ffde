import numpy as np
import pytest
from scipy.ndimage import map_coordinates

from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.results import Style
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from lane_tracker_ros.simulation.scene import Hidden, Line, Vehicle, dashcam

CAMERAS = {
    "ideal": dashcam(),
    "barrel": Camera(
        Intrinsics(480, 270, 400, 410, 230, 140, (-0.3, 0.1, 0.002, 0)), Mount(1.5, 0.3, 2, 0, 0.1, 0.05)
    ),
    "fisheye": Camera(Intrinsics(480, 270, 300, 300, 240, 135, (0.03, 0, 0, 0), True), Mount(roll_rad=0.2)),
    "upside down": Camera(dashcam().intrinsics, Mount(roll_rad=np.pi)),
}


def paint_of(line, stamp, **changes):
    """The share of each pixel that the line covers, from the same frame with and without it."""
    changes |= {"lines": (line,), "barriers": (), "pixel_noise": 0}
    shown, hidden = (Drive(scenario("bend", hidden=h, **changes)) for h in ((), (Hidden(line.id, 0, 99),)))
    painted, bare = (drive.frame(stamp).image[..., 1].astype(float) for drive in (shown, hidden))
    return (painted - bare) / (224 - 94), shown.truth(stamp)


def sample(image, truth, points):
    return map_coordinates(image, truth.camera.to_image(points).T[::-1], order=1)


@pytest.mark.parametrize("camera", CAMERAS)
def test_paint_is_centred_on_the_truth_and_keeps_its_width_far_away(camera):
    paint, truth = paint_of(Line(1, 1.8), 4.0, camera=CAMERAS[camera], pitch_wobble_rad=0.01)
    aside = np.linspace(-1, 1, 401)
    for x in (8, 15, 30):
        profile = sample(paint, truth, np.column_stack([x + 0 * aside, truth.line(1).y_at(x) + aside]))
        pixel_m = x / truth.camera.intrinsics.fx
        assert abs(np.average(aside, weights=profile)) < 0.3 * pixel_m
        assert profile.sum() * 0.005 == pytest.approx(0.15, rel=0.15)


def test_dashes_cover_a_quarter_and_stay_on_the_ground():
    x, seen = np.arange(8, 20, 0.02), []
    for stamp, driven_m in ((4.0, 0.0), (4.1, 2.5)):
        paint, truth = paint_of(Line(1, 0.9, Style.DASHED), stamp)
        seen.append(
            sample(paint, truth, np.column_stack([x - driven_m, truth.line(1).y_at(x - driven_m)])) > 0.5
        )
    assert seen[0].mean() == pytest.approx(0.25, abs=0.03)
    assert (seen[0] == seen[1]).mean() > 0.95


def test_points_called_visible_are_those_that_no_vehicle_covers():
    paint, truth = paint_of(Line(1, 1.8), 1.0, vehicles=(Vehicle(2.2, 14.0),), curvature_per_m=0)
    line = truth.line(1)
    ahead = (line.points[:, 0] > 5) & (line.points[:, 0] < 35)
    assert 0 < line.visible[ahead].sum() < ahead.sum()
    assert ((sample(paint, truth, line.points[ahead]) > 0.4) != line.visible[ahead]).sum() <= 1


def test_a_hidden_line_and_a_blackout_are_invisible_only_for_their_time():
    hidden, blackout = Drive(scenario("hidden_line")), Drive(scenario("blackout"))
    assert [hidden.truth(t).line(2).visible.any() for t in (3.9, 4.0, 5.9, 6.0)] == [True, False, False, True]
    assert hidden.truth(5).line(3).visible.any()
    assert not blackout.truth(4.5).line(3).visible.any()
    assert blackout.frame(4.5).image.max() < 30 < blackout.frame(5.0).image.mean()


def test_the_seed_alone_decides_the_image():
    one, same, other = (Drive(scenario("highway", seed, camera=dashcam(160, 90))) for seed in (1, 1, 2))
    same.frame(15.0)
    assert np.array_equal(one.frame(2.0).image, same.frame(2.0).image)
    assert not np.array_equal(one.frame(2.0).image, other.frame(2.0).image)


def test_far_clutter_leaves_the_near_road_untouched():
    cluttered, clean = (Drive(scenario("far_clutter", clutter=level)) for level in (10, 0))
    rows = np.flatnonzero((cluttered.frame(1).image != clean.frame(1).image).any((1, 2)))
    assert len(rows) > 10
    assert rows.max() < clean.truth(1).camera.to_image(np.array([22.0, 0.0]))[1]
