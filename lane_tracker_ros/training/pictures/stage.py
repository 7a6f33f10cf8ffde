"""A random camera above a random course, and a canvas on which to draw in road coordinates."""

import math

import cv2
import numpy as np
from numpy.typing import ArrayLike

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.network_input import HEIGHT, WIDTH, Output
from lane_tracker_ros.training.pictures.chance import Chance

FINE = 2
"""Pictures are drawn this much larger than the window, so that far paint fades as it does in a camera."""
SIZE = WIDTH * FINE, HEIGHT * FINE
STATIONS = np.concatenate([np.arange(-6.0, 1.0), 1 + 7 * (np.geomspace(1, 40, 84) - 1)])
GROUND, VEHICLE, SCENERY, BONNET = range(4)
"""What `Stage.cover` holds. Lines are labelled through vehicles, and not through the last two."""


class Stage:
    """Road coordinates are s along the course and d to its left, in metres. A model track is scaled up.

    The fourth channel of `image` is the roughness of what was drawn.
    """

    def __init__(self, chance: Chance, model_track: bool, lateral_m: float) -> None:
        self.chance, self.model_track = chance, model_track
        self._place_camera()
        self._lay_course(lateral_m)
        self.image: Array = np.zeros((SIZE[1], SIZE[0], 4), np.uint8)
        self.cover: Array = np.zeros(SIZE[::-1], np.uint8)
        self.paint: Array = np.zeros((HEIGHT, WIDTH), np.float32)
        """Its opacity in each pixel of the window."""
        self.bars: list[tuple[Output, Array]] = []
        """Stop lines and the near sides of crossings, each with its course in the window."""
        self.lamps: list[tuple[float, float, float]] = []
        """The column, row and radius of each vehicle's lamps."""

    def _place_camera(self) -> None:
        chance = self.chance
        narrow = not self.model_track and chance.odds(0.2)
        field = chance.uniform(14, 42) if narrow else chance.uniform(42, 105)
        self.fx = WIDTH / 2 / math.tan(math.radians(field) / 2)
        self.height_m = chance.uniform(1.1, 2.3) if chance.odds(0.85) else chance.uniform(0.8, 3.5)
        framing = chance.random()
        if framing < (0.4 if self.model_track else 0.74):
            self.horizon = chance.gauss(17, 7)
        elif framing < (0.5 if self.model_track else 0.93):
            self.horizon = chance.uniform(25, 112)
        else:
            self.horizon = chance.uniform(-110 if chance.odds(0.25) else -45, 10)
        # A narrow view of several lanes is what the close-up has.
        close = self.model_track or (narrow and chance.odds(0.5))
        lanes_across = chance.spread(0.55, 1.5) if close else chance.spread(0.75, 3.6)
        self.near_m = max(lanes_across * 3.5 * self.fx / WIDTH, 1.6)
        self.fy = (HEIGHT - self.horizon) * self.near_m / self.height_m
        self._behind_m = chance.uniform(0, 0.8) * min(self.near_m / 3, 1)
        self._roll = chance.gauss(0, 0.08 if chance.odds(0.15) else 0.018)
        self._aspect = chance.uniform(0.6, 1.2)
        self._centre = WIDTH * chance.gauss(0.5, 0.045)
        self._barrel = chance.uniform(0, 0.22) * (field > 70 and chance.odds(0.5))

    def _lay_course(self, lateral_m: float) -> None:
        chance, s = self.chance, STATIONS
        kind, reach = chance.random(), max(self.near_m / 5, 1)
        if self.model_track:
            curvature, start = 0 * s, chance.uniform(-4, 12)
            for _ in range(3 * chance.odds(0.85)):
                radius = chance.spread(2.2, 12)
                length = radius * (math.pi / 2 if chance.odds(0.6) else chance.uniform(0.4, 2.2))
                curvature = curvature + chance.sign() / radius * ((s > start) & (s < start + length))
                start += length + chance.expovariate(1 / 8)
        else:
            radius = chance.spread(*((500, 9000) if kind < 0.5 else (70, 600) if kind < 0.78 else (12, 80)))
            bend = chance.sign() / max(radius, 12 * reach**1.4)
            knots = np.cumsum([chance.uniform(-10, 25), *chance.arrays.uniform(6, 45, 3)])
            shapes = (1, 1, 1, 1), (1, 1, 1, 1), (0, 1, 1, 1), (0, 1, 1, 0), (1, 0, 0, 0), (1, 1, -1, -1)
            curvature = bend * np.interp(s, knots, chance.choice([*shapes, (0, 1, -1, 0)]))
        heading = _integral(curvature).clip(-2.0, 2.0)
        self._curvature = np.gradient(heading, s)
        askew = 0.25 if self.model_track else 0.12 if chance.odds(0.12) else 0.015
        heading = heading + chance.gauss(0, askew / reach)
        self._x, self._y, self._heading = _integral(np.cos(heading)), _integral(np.sin(heading)), heading
        self._y -= lateral_m
        hill = 0 if self.model_track else chance.gauss(0, 1 / 900 if chance.odds(0.3) else 1 / 9000)
        self._hill = hill / reach
        crest_m = math.sqrt(2 * self.height_m / -self._hill) if self._hill < 0 else math.inf
        self.far_m = min(crest_m, s[-1] if chance.odds(0.75) else chance.uniform(45, 120) * reach)
        self.far_m = min(self.far_m, chance.uniform(18, 60) if self.model_track else math.inf)
        self.s = np.append(s[s < self.far_m - 0.5], self.far_m)

    def on_ground(self, s: Array | float, d: Array | float) -> tuple[Array, Array]:
        """Ahead and to the left of the camera. What would lie beyond the centre of a bend stops short."""
        x, y, heading, curvature = (
            np.interp(s, STATIONS, each) for each in (self._x, self._y, self._heading, self._curvature)
        )
        d = d / np.maximum(d * curvature / 0.97, 1)
        return x - d * np.sin(heading), y + d * np.cos(heading)

    def project(self, x: Array, y: Array, z: ArrayLike = 0.0) -> Array:
        """Pixels (..., 2) of the window."""
        depth = np.maximum(x + self._behind_m, 0.4)
        z = z + self._hill / 2 * np.minimum(x * x + y * y, 120**2)
        right, down = -self.fx * y / depth, self.fy * (self.height_m - z) / depth
        right, down = right - self._roll * down / self._aspect, down + self._roll * right * self._aspect
        if self._barrel:
            shrink = (1 + self._barrel * np.minimum(right**2 + (down - 30) ** 2, 4e5) / 256**2) ** -0.3
            right, down = right * shrink, (down - 30) * shrink + 30
        pixels = np.empty((*np.shape(right), 2))
        pixels[..., 0], pixels[..., 1] = right + self._centre, down + self.horizon
        return np.minimum(np.maximum(pixels, -6000), 6000)

    def pixels(self, s: Array | float, d: Array | float, z: ArrayLike = 0.0) -> Array:
        """Pixels of the window for road coordinates."""
        return self.project(*self.on_ground(s, d), z)

    def horizon_at(self, column: Array) -> Array:
        """The row of the horizon of the road beneath the camera."""
        return self.horizon + self._roll * self._aspect * (column - self._centre)

    def ground_maps(self) -> tuple[Array, Array]:
        """Roughly where each pixel of the window meets the ground, which is enough to place textures."""
        column, row = np.arange(WIDTH, dtype=np.float32), np.arange(HEIGHT, dtype=np.float32)[:, None]
        ahead = self.fy * self.height_m / np.maximum(row - self.horizon_at(column) + 2, 1.5)
        return ahead.astype(np.float32), ((self._centre - column) * ahead / self.fx).astype(np.float32)

    def fill(self, outlines: Array, colour: ArrayLike, rough: float = 0.1, cover: int | None = None) -> None:
        """Draw one polygon (n, 2), or several (m, n, 2), given in pixels of the window."""
        blue, green, red = np.broadcast_to(colour, 3).tolist()
        for corners in fixed_point(outlines).reshape(-1, *outlines.shape[-2:]):
            cv2.fillPoly(self.image, [corners], (blue, green, red, rough * 255), cv2.LINE_8, 3)
            if cover is not None:
                cv2.fillPoly(self.cover, [corners], (cover,), cv2.LINE_8, 3)

    def band(
        self, s: Array, one: Array | float, other: Array | float, z: tuple[float, float] = (0, 0)
    ) -> Array:
        """The outline between two offsets along s (..., n), each at its own height."""
        sides = self.pixels(s, one, z[0]), self.pixels(s, other, z[1])[..., ::-1, :]
        return np.concatenate(sides, -2)

    def along(self, start_m: float, end_m: float) -> Array:
        """The stations of a stretch, with its two ends."""
        start_m, end_m = min(max(start_m, self.s[0]), self.far_m), min(max(end_m, self.s[0]), self.far_m)
        return np.concatenate([[start_m], self.s[(self.s > start_m) & (self.s < end_m)], [end_m]])


def fixed_point(pixels: Array, scale: float = FINE) -> Array:
    """Pixels of the window as OpenCV draws them on a canvas `scale` times its size, with 3 fraction bits."""
    return np.rint((pixels + 0.5) * (8 * scale) - 4).astype(np.int32)


def _integral(values: Array) -> Array:
    """Over the stations, from s = 0."""
    total = np.append(0, np.cumsum((values[1:] + values[:-1]) / 2 * np.diff(STATIONS)))
    return total - np.interp(0, STATIONS, total)
