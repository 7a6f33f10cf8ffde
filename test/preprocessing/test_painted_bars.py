"""Stop lines and crossings in rendered pictures."""

import numpy as np
import pytest

from lane_tracker_ros import CameraFrame, Pipeline, Settings, with_values
from lane_tracker_ros.preprocessing.network_input import Output
from lane_tracker_ros.preprocessing.painted_bars import BarFinder
from lane_tracker_ros.preprocessing.preprocessor import Preprocessor
from lane_tracker_ros.simulation.drive import Drive
from lane_tracker_ros.simulation.scenarios import scenario
from support.painted_road import CAMERA, CLEAR

_ROWS, _COLUMNS = np.indices((360, 640))
X, Y = CAMERA.to_ground(np.dstack([_COLUMNS, _ROWS]).astype(float)).T.reshape(2, 360, 640)


def found_in(levels):
    bars = BarFinder(CAMERA, 1.0, 1).find(levels.astype(np.uint8), CLEAR)
    return CAMERA.to_ground(np.column_stack([bars.u, bars.v]))[:, 0], bars.crossing


@pytest.mark.parametrize("ahead_m", [7, 10, 14])
@pytest.mark.parametrize("thick_m", [0.35, 0.6])
def test_a_bar_is_found_at_its_middle(ahead_m, thick_m):
    x, crossing = found_in(np.where((abs(X - ahead_m) < thick_m / 2) & (abs(Y) < 1.7), 180, 90))
    assert len(x) >= 12 and np.abs(x - ahead_m).max() < 0.03 * ahead_m and not crossing.any()


def test_a_zebra_is_found_at_its_near_side():
    x, crossing = found_in(np.where((abs(X - 11.5) < 1.5) & (np.sin(2 * np.pi * Y) > 0), 180, 90))
    assert len(x) >= 20 and np.abs(x - 10).max() < 0.4 and crossing.all()


@pytest.mark.parametrize(
    "levels",
    [
        np.where(X > 10, 150, 90),
        np.where(abs(X - 10) < 0.25, 40, 90),
        np.where((abs(X - 12) < 2) & (abs(X - 12) > 0.25), 40, 120),
        np.where((X < 21) & (abs(X - 12) > 0.25), 40, 120),
        np.where(abs(abs(Y) - 1.75) < 0.08, 200, 90),
    ],
    ids=["new surface", "tar", "sun between shadows", "sun in a long shade", "lane lines"],
)
def test_other_changes_of_brightness_are_no_bar(levels):
    assert not len(found_in(levels)[0])


@pytest.mark.parametrize("scale", [1.0, 0.1])
def test_the_stop_line_of_a_junction_is_reported_within_a_metre(scale):
    drive = Drive(scenario("junction", duration_s=5.9, fps=6, radars=(), scale=scale))
    pipeline, errors_m = Pipeline(with_values(Settings(), {"lanes.typical_width_m": 3.5 * scale})), []
    for message in drive.messages():
        if isinstance(message, CameraFrame) and message.stamp < 3:
            continue
        result = pipeline.process(message)
        if result and (ahead_m := 59.75 - 10 * result.stamp) < 18:
            errors_m.append(result.road.stop_line_m / scale - ahead_m)
    assert len(errors_m) >= 10 and np.abs(errors_m).max() < 1


@pytest.mark.parametrize("ahead_m", [7, 10])
def test_a_boundary_that_runs_across_the_view_is_no_bar(ahead_m):
    """Such as the far side of a hairpin."""
    image = np.where(abs(X - ahead_m) < 0.25, 180, 90).astype(np.uint8)
    frame, preprocessor = (
        CameraFrame(0.0, image, intrinsics=CAMERA.intrinsics, mount=CAMERA.mount),
        Preprocessor(Settings()),
    )
    preprocessor.process(frame)
    maps = np.full((len(Output), 40, 128), -9.0)
    assert len(preprocessor._bars(frame, maps, CLEAR))
    maps[Output.MARKING] = 3
    assert not len(preprocessor._bars(frame, maps, CLEAR))
