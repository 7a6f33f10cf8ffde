"""Training examples for the boundary scorer: band cues, and what is true at each offset."""

import json
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np
from ground import Ground
from photograph import Photograph, degrade, random_camera

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.features.bands import band_cues
from lane_tracker_ros.features.evidence import find_evidence
from lane_tracker_ros.features.grid import Grid
from lane_tracker_ros.features.layers import pack_layers, straighten
from lane_tracker_ros.features.lines import STYLES
from lane_tracker_ros.features.preprocessor import Preprocessor
from lane_tracker_ros.features.profile import CELLS_M
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.io.config import load_config
from lane_tracker_ros.parameters import with_values
from lane_tracker_ros.sensors import CameraFrame
from lane_tracker_ros.settings import Settings

ON_LINE_M, OFF_LINE_M = 0.3, 0.55
PRESENT, SHIFT, VISIBLE, STYLE, YELLOW = range(5)
TUSIMPLE_CAMERA = Path(__file__).parents[2] / "config/cameras/tusimple.yaml"
Example = tuple[Array, Array]
"""Cues, and targets (5, cells) with NaN where nothing is known."""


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
        return _cues(_no_road(lens.width, lens.height, rng), assumed, scale, road, rng), targets
    ground = Ground(rng)
    photograph = Photograph(ground, camera, heading, bend, rng)
    # A line that only starts beyond a junction does not bound the vehicle's lane yet.
    for line in (line for line in ground.lines if line.start_m < 18):
        clear = 0.0 if line.faint else photograph.clear(line.offset_m, line.start_m, line.end_m)
        looks = (STYLES.index(line.style), line.yellow and photograph.image.ndim == 3)
        doubtful = line.start_m > 11 or line.end_m < 8 or (line.faint and line.outermost)
        facts = (np.nan if doubtful else 1, clear > 0.1, *(looks if clear > 0.25 else (np.nan, np.nan)))
        _mark(targets, line.offset_m * scale, facts)
    return _cues(photograph.image, assumed, scale, road, rng), targets


def _no_road(width: int, height: int, rng: np.random.Generator) -> Array:
    cells = np.exp(rng.uniform(0, 6, 2)).astype(int) + 1
    levels = rng.normal(rng.uniform(20, 200), rng.uniform(1, 80), (*cells, 3 if rng.random() < 0.5 else 1))
    image = np.broadcast_to(levels.clip(0, 255), (*cells, 3)).astype(np.uint8, order="C")
    return degrade(cv2.resize(image, (width, height)), rng)


def tusimple(labels: Path, copies: int, rng: np.random.Generator) -> Iterator[tuple[str, Example]]:
    """Altered copies of every labelled frame in a TuSimple label file, each with the frame's name."""
    preprocessor = Preprocessor(with_values(Settings(), load_config(TUSIMPLE_CAMERA)), independent=True)
    for label in map(json.loads, labels.read_text().splitlines()):
        image = np.asarray(cv2.imread(str(labels.parent / label["raw_file"])))
        features = preprocessor.process(CameraFrame(0.0, image))
        camera, road = features.view.camera, Road.from_table(features.tables["road"])
        offsets = _labelled_offsets(label, camera, road)
        for _ in range(copies):
            yield label["raw_file"], _altered(image, camera, road, offsets, rng)


def _labelled_offsets(label: dict[str, list], camera: Camera, road: Road) -> Array:
    offsets = []
    for lane in label["lanes"]:
        pixels = np.column_stack([lane, label["h_samples"]])
        x, y = camera.to_ground(pixels[pixels[:, 0] >= 0]).T
        if (x < 60).any():
            weight = np.exp(-2 * np.log(x[x < 60] / 11) ** 2)
            offsets.append(np.average(road.offset_of(x[x < 60], y[x < 60]), weights=weight))
    return np.array(offsets)


def _altered(image: Array, camera: Camera, road: Road, offsets: Array, rng: np.random.Generator) -> Example:
    shrink = rng.choice([1.0, 0.75, 0.5, 0.35], p=(0.45, 0.25, 0.2, 0.1))
    image = cv2.resize(image, None, fx=shrink, fy=shrink, interpolation=cv2.INTER_AREA)
    rows, columns = image.shape[:2]
    if rng.random() < 0.25:
        blobs = cv2.resize(rng.standard_normal((int(rng.integers(20, 120)), 24), np.float32), (columns, rows))
        shade = 1 - np.clip(blobs * 4 - rng.uniform(0, 4), 0, 1) * np.float32(rng.uniform(0.3, 0.65))
        image = (image * shade[..., None]).astype(np.uint8)
    if rng.random() < 0.75:
        image = degrade(image, rng)
    camera = Camera(camera.intrinsics.scaled_to(columns, rows), camera.mount)
    if rng.random() < 0.2:
        image = image[: int(rows * rng.uniform(0.65, 1))]
        camera = Camera(replace(camera.intrinsics, height=len(image)), camera.mount)
    scale, aside = rng.uniform(0.75, 1.25) if rng.random() < 0.5 else 1.0, rng.normal(0, 0.4)
    road = replace(road, bend=road.bend / scale, twist=road.twist / scale**2, fan=road.fan / scale**2)
    targets = _blank()
    for side in (1, -1):
        # The labels stop at the next lane on each side, whatever lies beyond it.
        if (side * offsets > 0).sum() >= 2:
            targets[PRESENT, side * (CELLS_M + aside) > ((side * offsets).max() + 2) * scale] = np.nan
    for offset in offsets:
        _mark(targets, offset * scale - aside, (1, np.nan, np.nan, np.nan))
    return _cues(image, camera, scale, replace(road, origin_y_m=aside), rng), targets


def _cues(image: Array, camera: Camera, scale: float, road: Road, rng: np.random.Generator) -> Array:
    """The scorer's input when the camera's height is wrong by `scale` and the road's shape a little off."""
    sloppy = rng.choice([0.4, 1, 2])
    mount = replace(camera.mount, height_m=camera.mount.height_m * scale).tilted(rng.normal(0, 7e-4 * sloppy))
    rows, columns = image.shape[:2]
    outline = np.array([[0, 0], [columns - 1, 0], [columns - 1, rows - 1], [0, rows - 1]], np.float32)
    grid = Grid(Camera(camera.intrinsics, mount), outline, 100.0)
    layers = pack_layers(find_evidence(grid.warp(image), grid.seen))
    turn, bend = rng.normal(0, 1.5e-3 * sloppy), rng.normal(0, 4e-5 * sloppy)
    pivot = road.origin_y_m - 12 * turn - 144 * bend
    road = replace(road, origin_y_m=pivot, heading=road.heading + turn, bend=road.bend + bend, far_m=200.0)
    table = {"x": grid.range_m, "y": 0 * grid.range_m, "step": grid.step_m}
    return band_cues(straighten(layers, table, road)).astype(np.float16)


def _blank() -> Array:
    targets = np.full((5, len(CELLS_M)), np.nan, np.float32)
    targets[PRESENT] = 0
    return targets


def _mark(targets: Array, offset_m: float, facts: tuple[float, ...]) -> None:
    shift = offset_m - CELLS_M
    near, on = np.abs(shift) < OFF_LINE_M, np.abs(shift) < ON_LINE_M
    targets[PRESENT, near & (targets[PRESENT] != 1)] = np.nan
    targets[SHIFT, near] = shift[near]
    for row, fact in zip((PRESENT, VISIBLE, STYLE, YELLOW), facts, strict=True):
        targets[row, on] = fact
