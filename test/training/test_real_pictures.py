"""From a teacher's maps of a real road to pictures with targets."""

import sys
import types

import numpy as np
import pytest

from lane_tracker_ros.preprocessing.network_input import Output
from support.country_road import KERB, PAINT, ROAD, photographed, true_maps

pytest.importorskip("skimage")

from lane_tracker_ros.training.pictures.album import ROAD_HORIZON, Album  # noqa: E402
from lane_tracker_ros.training.pictures.chance import Chance  # noqa: E402
from lane_tracker_ros.training.pictures.real_roads import Backcloth, real_wear  # noqa: E402
from lane_tracker_ros.training.pictures.stage import FINE, Stage  # noqa: E402
from lane_tracker_ros.training.pictures.teacher import Teacher, country_road, town_roads  # noqa: E402


def levels_at(picture, points):
    inside = ((points >= 0) & (points < np.subtract(picture.shape[1::-1], 1))).all(1)
    columns, rows = points[inside].round().astype(int).T
    return picture[rows, columns, 0]


@pytest.mark.parametrize("aside", [-0.2, 0, 0.2])
def test_a_lanes_mask_gives_lines_on_its_paint_that_meet_on_the_horizon(aside):
    (road,) = country_road(true_maps, *photographed(aside))
    assert np.mean(levels_at(road.picture, road.lines.reshape(-1, 2)) == PAINT) > 0.95
    left, right = road.lines
    assert np.roots(np.polyfit(left[:, 1], right[:, 0] - left[:, 0], 1)) == pytest.approx(ROAD_HORIZON, abs=2)
    (kerb,) = road.kerbs
    assert [np.median(levels_at(road.picture, kerb + (step, 0))) for step in (-12, 12)] == [ROAD, KERB]


def test_a_lane_without_paint_gives_no_road():
    frame, lane = photographed()
    assert not list(country_road(true_maps, np.where(frame == PAINT, ROAD, frame).astype(np.uint8), lane))


def test_a_line_may_run_through_the_gap_between_dashes_but_not_along_the_middle_of_a_lane():
    frame = photographed()[0]
    frame[:40], frame[200:][frame[200:] == PAINT] = KERB, ROAD
    (road,) = town_roads(true_maps, [frame])
    doubted = road.maps[-20, :, 1] > 0
    assert not doubted[412:612].any() and doubted[:412].any() and doubted[612:].any()


@pytest.mark.parametrize("seed", range(8))
def test_on_any_stage_a_real_line_keeps_its_label_and_its_wear_shows_no_paint(seed):
    (road,) = country_road(true_maps, *photographed())
    backcloth = Backcloth(stage := Stage(Chance(seed), False, 0.0), road, Album())
    points = np.vstack([trace.points for trace in backcloth.traces if trace.appearance[Output.MARKING]])
    assert np.mean(levels_at(stage.image, FINE * (points + 0.5) - 0.5) > KERB) > 0.95
    assert np.abs(real_wear(stage, road) - 1).max() < 0.01


def test_the_teachers_library_cannot_report_home(monkeypatch, tmp_path):
    monkeypatch.setitem(sys.modules, "openvino_telemetry", types.ModuleType("openvino_telemetry"))
    monkeypatch.setitem(sys.modules, "openvino", None)
    with pytest.raises(ImportError):
        Teacher(tmp_path / "teacher.xml")
    with pytest.raises(ImportError):
        import openvino_telemetry  # noqa: F401
