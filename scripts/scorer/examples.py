"""Training examples for the boundary scorer: band cues, and what is true at each offset."""

from dataclasses import replace

import cv2
import numpy as np
from ground import Ground
from photograph import Photograph, degrade, random_camera

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.features.bands import BANDS, band_cues
from lane_tracker_ros.features.evidence import find_evidence
from lane_tracker_ros.features.grid import Grid
from lane_tracker_ros.features.layers import courses_on, pack_layers, straighten
from lane_tracker_ros.features.lines import REFERENCE_RANGE_M
from lane_tracker_ros.features.profile import CELLS_M, STYLES
from lane_tracker_ros.features.road import Road

ON_LINE_M, OFF_LINE_M = 0.3, 0.55
PRESENT, SHIFT, VISIBLE, STYLE, YELLOW = range(5)
OPEN = slice(5, 5 + BANDS)
Example = tuple[Array, Array]
"""Cues, and targets (OPEN.stop, cells) with NaN where nothing is known."""


def simulated(rng: np.random.Generator) -> Example:
    """One random road."""
    camera, targets = random_camera(rng), _blank()
    heading, bend = rng.normal(0, 0.015), rng.normal(0, 5e-4)
    # An uncalibrated camera has the wrong height, which scales everything, and the wrong focal length.
    scale, stretch = (rng.uniform(0.65, 1.45), rng.uniform(0.7, 1.6)) if rng.random() < 0.45 else (1.0, 1.0)
    road = Road(0, 0, heading / stretch, bend / scale / stretch**2, 0, 0, 0, 0, 0, 0, 200, 0)
    lens = camera.intrinsics
    assumed = Camera(replace(lens, fx=lens.fx * stretch, fy=lens.fy * stretch), camera.mount)
    if rng.random() < 0.025:
        return _example(_no_road(lens.width, lens.height, rng), assumed, scale, road, rng, targets)
    ground = Ground(rng)
    photograph = Photograph(ground, camera, heading, bend, rng)
    # A line that only starts beyond a junction does not bound the vehicle's lane yet.
    for line in (line for line in ground.lines if line.start_m < 18):
        faint = line.faint or (photograph.washed_out and not line.yellow)
        clear = 0.0 if faint else photograph.clear(line.offset_m, line.start_m, line.end_m)
        looks = (STYLES.index(line.style), line.yellow and photograph.image.ndim == 3)
        doubtful = line.start_m > 11 or line.end_m < 8 or (faint and line.outermost)
        facts = (np.nan if doubtful else 1, clear > 0.1, *(looks if clear > 0.25 else (np.nan, np.nan)))
        _mark(targets, scale * line.offset_at(REFERENCE_RANGE_M / (scale * stretch)), facts)
    return _example(photograph.image, assumed, scale, road, rng, targets, photograph.covered)


def _no_road(width: int, height: int, rng: np.random.Generator) -> Array:
    cells = np.exp(rng.uniform(0, 6, 2)).astype(int) + 1
    levels = rng.normal(rng.uniform(20, 200), rng.uniform(1, 80), (*cells, 3 if rng.random() < 0.5 else 1))
    image = np.broadcast_to(levels.clip(0, 255), (*cells, 3)).astype(np.uint8, order="C")
    return degrade(cv2.resize(image, (width, height)), rng)


def _example(
    image: Array,
    camera: Camera,
    scale: float,
    road: Road,
    rng: np.random.Generator,
    targets: Array,
    covered: Array | None = None,
) -> Example:
    """What the scorer sees when the camera's height is wrong by `scale` and the road's shape a little off."""
    sloppy = rng.choice([0.4, 1, 2])
    mount = replace(camera.mount, height_m=camera.mount.height_m * scale).tilted(rng.normal(0, 7e-4 * sloppy))
    rows, columns = image.shape[:2]
    outline = np.array([[0, 0], [columns - 1, 0], [columns - 1, rows - 1], [0, rows - 1]], np.float32)
    grid = Grid(Camera(camera.intrinsics, mount), outline, 100.0)
    layers = pack_layers(find_evidence(grid.warp(image), grid.seen))
    turn, bend = rng.normal(0, 1.5e-3 * sloppy), rng.normal(0, 4e-5 * sloppy)
    pivot = road.origin_y_m - 12 * turn - 144 * bend
    road = replace(road, origin_y_m=pivot, heading=road.heading + turn, bend=road.bend + bend, far_m=200.0)
    courses = courses_on({"x": grid.range_m, "y": 0 * grid.range_m, "step": grid.step_m}, road)
    if covered is not None:
        both = straighten({"open": grid.seen * (grid.warp(covered) == 0), "seen": grid.seen}, courses)
        free, seen = (layer.reshape(BANDS, -1, len(CELLS_M), 2).sum((1, 3)) for layer in both.values())
        targets[OPEN] = free / np.where(seen, seen, np.nan)
    return band_cues(straighten(layers, courses)).astype(np.float16), targets.astype(np.float16)


def _blank() -> Array:
    targets = np.full((OPEN.stop, len(CELLS_M)), np.nan, np.float32)
    targets[PRESENT] = 0
    return targets


def _mark(targets: Array, offset_m: float, facts: tuple[float, ...]) -> None:
    shift = offset_m - CELLS_M
    near, on = np.abs(shift) < OFF_LINE_M, np.abs(shift) < ON_LINE_M
    targets[PRESENT, near & (targets[PRESENT] != 1)] = np.nan
    targets[SHIFT, near] = shift[near]
    for row, fact in zip((PRESENT, VISIBLE, STYLE, YELLOW), facts, strict=True):
        targets[row, on] = fact
