import numpy as np
import pytest

from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.features.evidence import find_evidence
from lane_tracker_ros.features.grid import COLUMNS, ROWS, Grid
from lane_tracker_ros.features.strokes import find_strokes

WHOLE = np.float32([[0, 0], [639, 0], [639, 359], [0, 359]])
CAMERA = Camera(Intrinsics.from_field_of_view(640, 360, 65), Mount(1.0, 0.3, 1.4, 0.0, 0.04, 0.0))
GRID = Grid(CAMERA, WHOLE, 60)
LEFT_M = GRID.step_m[:, None] * ((COLUMNS - 1) / 2 - np.arange(COLUMNS))


def strokes_of(road_bgr, *stripes, light=1.0):
    view = np.empty((ROWS, COLUMNS, 3))
    view[:] = road_bgr
    for centre_m, width_m, bgr in stripes:
        view[np.abs(LEFT_M - centre_m) < width_m / 2] = bgr
    view = view * light + np.random.default_rng(0).normal(0, 0.7, view.shape)
    return find_strokes(find_evidence(view.clip(0, 255).astype(np.uint8), GRID.seen), GRID)


@pytest.mark.parametrize("light", [1.0, 0.5, 0.2])
@pytest.mark.parametrize(
    ("road", "paint", "yellow"),
    [
        ((90, 90, 90), (220, 220, 220), False),
        ((90, 90, 90), (60, 190, 220), True),
        ((175, 175, 175), (90, 165, 185), True),
    ],
    ids=["white on asphalt", "yellow on asphalt", "yellow as bright as concrete"],
)
def test_paint_is_found_in_any_light(road, paint, yellow, light):
    strokes = strokes_of(road, (1.6, 0.15, paint), light=light)
    strong = strokes["contrast"] > 0.2
    assert strong.sum() >= 20
    assert strokes["y"][strong] == pytest.approx(1.6, abs=0.04)
    assert ((strokes["yellowness"][strong] > 0.2) == yellow).all()


def test_a_double_line_is_placed_at_its_middle():
    strokes = strokes_of((90, 90, 90), (1.5, 0.1, (220,) * 3), (1.7, 0.1, (220,) * 3))
    assert np.median(strokes["y"][strokes["contrast"] > 0.2]) == pytest.approx(1.6, abs=0.06)


@pytest.mark.parametrize(
    "stripe",
    [(1.0, 0.1, (30, 30, 30)), (6.0, 8.0, (35, 30, 30)), (1.0, 1.2, (220, 220, 220))],
    ids=["seam", "shadow", "slab"],
)
def test_what_is_not_a_narrow_bright_ridge_gives_no_stroke(stripe):
    assert strokes_of((110, 110, 110), stripe)["contrast"].max(initial=0) < 0.1


@pytest.mark.parametrize("distortion", [(), (-0.3, 0.1, 0.0, 0.0)])
def test_the_grid_samples_the_pixels_that_the_camera_model_names(distortion):
    camera = Camera(
        Intrinsics(640, 360, 500, 500, 320, 180, distortion), Mount(1.0, 0.3, 1.4, 0.1, 0.04, 0.05)
    )
    grid = Grid(camera, WHOLE, 60)
    sampled = grid.warp(np.dstack(np.meshgrid(np.arange(640), np.arange(360))).astype(np.float32))
    row, column = np.nonzero(grid.seen)
    ground = np.c_[1.0 + grid.range_m[row], 0.3 + grid.step_m[row] * ((COLUMNS - 1) / 2 - column)]
    assert np.percentile(np.abs(sampled[row, column] - camera.to_image(ground)), 99) < 1.5


def test_the_bonnet_is_left_out():
    grid = Grid(CAMERA, np.float32([[0, 0], [639, 0], [639, 260], [0, 260]]), 60)
    rows = grid.warp(np.repeat(np.arange(360, dtype=np.float32)[:, None], 640, 1))
    assert 255 < rows[grid.seen > 0].max() <= 261
