"""Real roads on the stage: whole, or only the wear of their paving."""

import cv2
import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.line_maps import evenly
from lane_tracker_ros.preprocessing.network_input import HEIGHT, WIDTH, Output
from lane_tracker_ros.training.pictures.album import ROAD_HORIZON, ROAD_SIZE, Album, RealRoad
from lane_tracker_ros.training.pictures.stage import BONNET, FINE, GROUND, SCENERY, SIZE, Stage
from lane_tracker_ros.training.pictures.targets import MIDDLES, Trace, boundary_targets
from lane_tracker_ros.training.pictures.textures import backdrop

LANE_M = 3.5


def real_wear(stage: Stage, road: RealRoad) -> Array:
    """A factor (HEIGHT, WIDTH, 3) that repeats the road's lane, less its lines, across the stage."""
    chance, (left, right) = stage.chance, road.lines
    rows = np.linspace(left[0, 1], ROAD_SIZE[1] - 1, HEIGHT)
    one, other = (np.interp(rows, line[:, 1], line[:, 0]) for line in (left, right))
    at = np.array(
        np.broadcast_arrays(np.linspace(one, other, 256, axis=1)[:, 30:-24], rows[:, None]), np.float32
    )
    lane = cv2.remap(cv2.blur(road.picture, (3, 1)), at[0], at[1], cv2.INTER_LINEAR).astype(np.float32) + 10
    lane = cv2.pow(lane / lane.mean((0, 1)), chance.spread(0.8, 2.5))
    ahead, _ = maps = stage.ground_maps()
    across = stage.beside_course(*maps) / (LANE_M * chance.about(0.15)) + chance.gauss(0.5, 0.2)
    columns = (np.abs(across % 2 - 1) * (lane.shape[1] - 1)).astype(np.float32)
    down = (HEIGHT - 1) * stage.near_m / ahead
    return cv2.remap(lane, columns, down, cv2.INTER_LINEAR, None, cv2.BORDER_REFLECT)


class Backcloth:
    """A real road that fills the stage, with their horizons made to meet."""

    def __init__(self, stage: Stage, road: RealRoad, album: Album) -> None:
        chance = stage.chance
        across = WIDTH / ROAD_SIZE[0] * chance.spread(1.05, 1.9)
        down = (HEIGHT - stage.horizon) / (ROAD_SIZE[1] - ROAD_HORIZON) * chance.spread(1, 1.35)
        linear = np.array([[across, down * chance.gauss(0, 0.2)], [0, down]])
        middle = WIDTH / 2 + chance.uniform(-0.5, 0.5) * (across * ROAD_SIZE[0] - WIDTH)
        shift = (middle, stage.horizon) - linear @ (ROAD_SIZE[0] / 2, ROAD_HORIZON)
        fine = np.column_stack([FINE * linear, FINE * (shift + 0.5) - 0.5])
        picture, self._maps = (cv2.warpAffine(each, fine, SIZE) for each in (road.picture, road.maps))
        stage.image = backdrop(chance, "foliage", album)
        shown = cv2.erode(
            cv2.threshold(picture[..., 1], 3, 1, cv2.THRESH_BINARY)[1], np.ones((3, 3), np.uint8)
        )
        shown = cv2.morphologyEx(shown, cv2.MORPH_CLOSE, np.ones((9, 9), np.uint8))
        cv2.copyTo(cv2.cvtColor(picture, cv2.COLOR_BGR2BGRA), shown, stage.image)
        stage.cover = np.where(self._maps[..., 0] > 128, GROUND, SCENERY).astype(np.uint8)
        self._stage, self._bare = stage, stage.image.copy()
        self.tone = float(cv2.mean(picture, (stage.cover == GROUND).astype(np.uint8))[1])
        self.traces = []
        for lines, painted in (road.lines, True), (road.kerbs, False):
            for points, angle in (evenly(line @ linear.T + shift) for line in lines):
                kind = {Output.MARKING: float(painted), Output.EDGE: float(not painted)}
                self.traces.append(Trace(points, angle, 0 * angle + WIDTH, kind))

    def keep_paint_on_road(self) -> None:
        """Take back what was drawn anywhere else."""
        cv2.copyTo(self._bare, self._stage.cover, self._stage.image)

    def label(self, targets: Array, cover: Array) -> None:
        """Add the real boundaries, where no drawn one lies and the bonnet does not cover them."""
        real = boundary_targets(self.traces, cover[MIDDLES] != BONNET)
        own = np.isfinite(real[Output.RIGHT]) & np.isnan(targets[Output.RIGHT])
        targets[: Output.SIN + 1, own] = real[: Output.SIN + 1, own]

    def admit_doubt(self, targets: Array, drawn: Array) -> None:
        """Make unknown what the teacher cannot say. `drawn` are the cells of lines, hidden or not."""
        maps = cv2.resize(self._maps, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
        reach = np.ones((7, 9), np.uint8)
        _, doubt, near_paint = cv2.split(cv2.dilate(maps, reach)[MIDDLES])
        on_road = cv2.erode(maps[..., 0], reach, iterations=2)[MIDDLES] > 200
        unlabelled = np.isnan(targets[Output.RIGHT])
        targets[Output.MARKING, unlabelled & (drawn | (doubt > 128))] = np.nan
        targets[Output.EDGE, unlabelled & ~on_road] = np.nan
        targets[Output.PAINT, (near_paint > 40) & (targets[Output.PAINT] < 0.5)] = np.nan
        painted = (maps[..., 2][MIDDLES] > 200) & (targets[Output.MARKING] > 0.5)
        targets[Output.PAINT, painted & ~drawn] = 1
        for output in Output.HIDDEN, Output.OFF_ROAD:
            targets[output, maps[..., 0][MIDDLES] < 200] = np.nan
        for output in Output.STOP_LINE, Output.CROSSING:
            targets[output, near_paint > 40] = np.nan
        targets[Output.HORIZON] = np.nan
