"""One generated picture with what the network should say of it."""

import cv2
import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.line_maps import evenly
from lane_tracker_ros.preprocessing.network_input import CELL, HEIGHT, RESOLVED_PX, WIDTH, Output
from lane_tracker_ros.training.pictures.album import Album
from lane_tracker_ros.training.pictures.chance import Chance
from lane_tracker_ros.training.pictures.layout import Layout, Line
from lane_tracker_ros.training.pictures.optics import photograph
from lane_tracker_ros.training.pictures.paint import Painter
from lane_tracker_ros.training.pictures.scenery import Scenery
from lane_tracker_ros.training.pictures.stage import GROUND, SCENERY, SIZE, VEHICLE, Stage
from lane_tracker_ros.training.pictures.surface import pave, wear, weather
from lane_tracker_ros.training.pictures.targets import (
    CENTRES,
    COLUMNS,
    ROWS,
    Example,
    Trace,
    bar_target,
    boundary_targets,
)
from lane_tracker_ros.training.pictures.textures import backdrop, cloud
from lane_tracker_ros.training.pictures.traffic import Traffic

PAINTED_SHARE = 0.06
"""A thin line or a raised dot covers this much of a cell's surroundings."""
NO_ROAD_SHARE = 0.04
MIN_CORRELATION = 0.25
_MIDDLES = np.s_[CELL // 2 :: CELL, CELL // 2 :: CELL]


def example(seed: int, album: Album) -> Example:
    """The same seed and album give the same example. It is yet to be developed."""
    chance = Chance(seed)
    if chance.odds(NO_ROAD_SHARE):
        return _no_road(chance, album)
    chance.plain = chance.odds(0.4)
    layout = Layout(chance)
    stage = Stage(chance, layout.setting == "track", layout.lateral_m)
    tone = pave(stage, layout)
    wear(stage, layout)
    Painter(stage, layout, tone).paint()
    weather(stage, layout)
    Scenery(stage, layout, album).draw()
    Traffic(stage, layout, album).draw()
    picture, cover = photograph(stage, album)
    targets = _targets(stage, layout, picture, cover)
    if layout.dark_tape:  # As `features.dark_lines` shows it to the network
        picture, targets[Output.YELLOW] = cv2.bitwise_not(picture), np.nan
    return Example(picture, targets)


def _targets(stage: Stage, layout: Layout, picture: Array, cover: Array) -> Array:
    paint = stage.paint * (cover == GROUND)
    painted, likeness = cv2.blur(paint, (CELL + 2,) * 2)[_MIDDLES], _likeness(picture, paint)
    cover = cover[_MIDDLES]
    traces = (_trace(stage, line, stretch) for line in layout.lines for stretch in line.stretches)
    targets = boundary_targets([_as_shown(trace, likeness) for trace in traces if trace], cover < SCENERY)
    below = (CENTRES[..., 1] - stage.horizon_at(CENTRES[..., 0])) / HEIGHT
    targets[Output.HORIZON] = np.where(cover == SCENERY, np.nan, below)
    targets[Output.HIDDEN], targets[Output.OFF_ROAD] = cover == VEHICLE, cover > VEHICLE
    targets[Output.PAINT], targets[Output.ROAD] = np.minimum(painted / PAINTED_SHARE, 1), 1
    for output in Output.STOP_LINE, Output.CROSSING:
        targets[output] = bar_target(course for kind, course in stage.bars if kind == output) * (
            cover == GROUND
        )
    return targets


def _trace(stage: Stage, line: Line, stretch: tuple[float, float]) -> Trace | None:
    s = stage.along(*stretch)
    s = s[stage.on_ground(s, line.at(s))[0] > 0.3]
    pixels, aside = (stage.pixels(s, line.at(s) + shift) for shift in (0, 0.035))
    if len(s) < 2 or not np.diff(pixels, axis=0).any():
        return None
    points, angle, right, down = evenly(pixels, *(aside - pixels).T)
    lane_px = 100 * np.abs(down * np.cos(angle) - right * np.sin(angle))
    middle = np.array([WIDTH, HEIGHT]) / 2
    shown = (np.abs(points - middle) < middle + 4).all(1) & (lane_px > RESOLVED_PX)
    appearance = {Output.MARKING: line.style != "edge", Output.EDGE: line.style == "edge"}
    if line.style != "edge":
        appearance |= {
            Output.YELLOW: line.yellow,
            Output.DASHED: line.style == "dashed",
            Output.DOUBLE: line.style == "double",
            Output.DOTS: line.style == "dots",
            Output.DASHED_LEFT: line.dashed_side > 0,
            Output.DASHED_RIGHT: line.dashed_side < 0,
        }
    return Trace(points[shown], angle[shown], lane_px[shown], appearance)


def _likeness(picture: Array, paint: Array) -> Array:
    """Round each pixel, the products of the picture's detail and the paint's: (both, picture's, paint's)."""
    seen, drawn = (each - cv2.blur(each, (17, 9)) for each in (picture[..., 2].astype(np.float32), paint))
    seen *= cv2.blur(paint, (3, 3)) > 0.01
    return np.array([cv2.blur(each, (13, 5)) for each in (seen * drawn, seen * seen, drawn * drawn)])


def _as_shown(trace: Trace, likeness: Array) -> Trace:
    """A line whose paint is lost in the picture teaches nothing. To call it one would teach guessing."""
    columns, rows = trace.points.round().astype(int).clip(0, (WIDTH - 1, HEIGHT - 1)).T
    both, seen, drawn = likeness[:, rows, columns].sum(1)
    if trace.appearance[Output.EDGE] or not drawn or abs(both) > MIN_CORRELATION * (seen * drawn) ** 0.5:
        return trace
    return trace._replace(appearance={})


def _no_road(chance: Chance, album: Album) -> Example:
    """Scenery, things or noise at any angle, some with bright rims and rods."""
    picture = backdrop(chance, chance.choice(["clutter"] * 3 + ["foliage"]), album)[..., :3]
    if chance.odds(0.15):
        cells = round(chance.spread(6, 300)), round(chance.spread(4, 100))
        noise = cv2.merge([cloud(chance, SIZE, cells) for _ in range(3)])
        picture = cv2.convertScaleAbs(noise, alpha=chance.spread(10, 70), beta=chance.uniform(60, 160))
    turn = cv2.getRotationMatrix2D((SIZE[0] / 2, SIZE[1] / 2), chance.gauss(0, 40), chance.spread(0.8, 4))
    picture = cv2.warpAffine(picture, turn, SIZE, borderMode=cv2.BORDER_REFLECT)
    for _ in range(chance.choice([0, 0, 2, 5])):
        middle = chance.randrange(SIZE[0]), chance.randrange(SIZE[1])
        shape = middle, (chance.spread(60, 900), chance.spread(10, 500)), chance.uniform(0, 180)
        for thickness in -1, chance.randint(2, 25):
            cv2.ellipse(picture, shape, chance.tinted(chance.spread(30, 255), 0.3).tolist(), thickness)
    targets = boundary_targets([], np.zeros((ROWS, COLUMNS), bool))
    targets[[Output.HIDDEN, Output.PAINT, Output.STOP_LINE, Output.CROSSING, Output.ROAD]] = 0
    targets[Output.OFF_ROAD] = 1
    picture = cv2.resize(picture, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
    return Example(picture, targets)
