"""A random camera's picture of a random road, with vehicles, barriers, darkness and a bonnet."""

import math

import cv2
import numpy as np
from ground import Ground
from surface import COLUMNS, FAR_M, NEAR_M, ROWS, STEP_M, X, Y

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount

SKY_ROWS = 6


def random_camera(rng: np.random.Generator) -> Camera:
    """A level camera whose image starts just above the horizon."""
    focal, height_m = math.exp(rng.uniform(math.log(280), math.log(1000))), rng.uniform(1.15, 2.3)
    width = int(min(2 * focal * math.tan(math.radians(rng.uniform(22, 50))), 1100))
    height = SKY_ROWS + int(min(focal * height_m / rng.uniform(2.8, 7), 330))
    return Camera(Intrinsics(width, height, focal, focal, width / 2, SKY_ROWS), Mount(height_m=height_m))


class Photograph:
    """`image` is 8-bit BGR; grey where the camera has no colour. `covered` is 1 where it hides the ground."""

    def __init__(
        self, ground: Ground, camera: Camera, heading: float, bend: float, rng: np.random.Generator
    ) -> None:
        self._rng, self._camera, self._heading, self._bend = rng, camera, heading, bend
        night = rng.random() < 0.2
        # A camera that exposes for trees and shade washes a sunlit road out.
        level = rng.uniform(0.35, 1.2) if not night and rng.random() < 0.2 else rng.uniform(0.1, 0.35)
        gain = level / float(np.median(ground.image[100:180:8, 400:500:8]))
        self.washed_out = level > 0.85
        light = self._headlights(ground) if night else ground.image
        self.image: Array = self._project(
            (np.sqrt(np.clip(light * np.float32(gain), 0, 1)) * 255).astype(np.uint8)
        )
        self._dim = rng.uniform(0.15, 0.5) if night else 1.0
        self.covered: Array = np.zeros(self.image.shape[:2], np.uint8)
        for side, at in ground.sides:
            self._barriers(side, at)
        self._traffic(ground)
        if night or rng.random() < 0.05:
            self._glare()
        if rng.random() < 0.2:
            self._veil()
        if rng.random() < 0.25:
            self._bonnet()
        if rng.random() < 0.06:
            self._vignette()
        self.image = degrade(self.image, rng)

    def clear(self, offset_m: float, start_m: float, end_m: float) -> float:
        """The share of a line's near and middle range that is in view."""
        x = np.geomspace(4, 40, 30)
        u, v = self._pixels(np.column_stack([x, np.full(30, offset_m), 0 * x])).T
        rows, columns = self.covered.shape
        shown = (u >= 0) & (u < columns) & (v < rows) & (x > start_m) & (x < end_m)
        return float((self.covered[v[shown], u[shown]] == 0).sum() / len(x))

    def _headlights(self, ground: Ground) -> Array:
        rng = self._rng
        beam = np.exp(-0.5 * (Y / (1 + rng.uniform(0.1, 0.35) * X[:, None])) ** 2) / (
            1 + (X[:, None] / rng.uniform(10, 30)) ** 3
        )
        lamps = rng.uniform(0.01, 0.3) * np.exp(0.5 * ground.noise(8, 5))
        colour = (rng.uniform(0.05, 1), rng.uniform(0.4, 1), 1.0)
        return ground.image * cv2.merge([(beam + lamps * part).astype(np.float32) for part in colour])

    def _project(self, ground: Array) -> Array:
        lens, height_m = self._camera.intrinsics, self._camera.mount.height_m
        for rows in np.split(np.arange(ROWS), 14):
            # A pixel averages over its footprint.
            across = X[rows[8]] / lens.fx / STEP_M
            along = X[rows[8]] / lens.fx / height_m * ROWS / math.log(FAR_M / NEAR_M)
            size = int(across / 2) * 2 + 1, min(int(along / 2) * 2 + 1, 15)
            ground[rows] = cv2.blur(ground[rows], size)
        x = lens.fy * height_m / np.maximum(np.arange(lens.height) - lens.cy, 0.5)[:, None]
        y = (lens.cx - np.arange(lens.width)) * x / lens.fx - x * (self._heading + self._bend * x)
        rows_at = np.broadcast_to(np.log(FAR_M / x) / math.log(FAR_M / NEAR_M) * (ROWS - 1), y.shape)
        columns_at = ((COLUMNS - 1) / 2 - y / STEP_M).clip(0, COLUMNS)
        maps = columns_at.astype(np.float32), rows_at.astype(np.float32)
        return cv2.remap(ground, *maps, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)

    def _pixels(self, points: Array) -> Array:
        lens, x = self._camera.intrinsics, np.maximum(points[:, 0], 0.6)
        u = lens.cx - lens.fx * (points[:, 1] / x + self._heading + self._bend * x)
        v = lens.cy + lens.fy * (self._camera.mount.height_m - points[:, 2]) / x
        return np.array([u, v]).T.round().astype(np.int32, order="C")

    def _fill(self, points: Array | list[tuple[float, float, float]], colour: Array | float) -> None:
        corners = [self._pixels(np.array(points))]
        cv2.fillPoly(self.image, corners, (np.broadcast_to(colour, 3) * self._dim).tolist(), cv2.LINE_AA)
        cv2.fillPoly(self.covered, corners, (1,))

    def _wall(self, y: float, x: tuple[float, float], z: tuple[float, float], colour: Array | float) -> None:
        along = np.linspace(max(x[0], 0.6) ** 0.5, max(x[1], 0.7) ** 0.5, 8) ** 2
        self._fill([(at, y, z[0]) for at in along] + [(at, y, z[1]) for at in along[::-1]], colour)

    def _face(self, x: float, y: tuple[float, float], z: tuple[float, float], colour: Array | float) -> None:
        self._fill([(x, y[0], z[0]), (x, y[1], z[0]), (x, y[1], z[1]), (x, y[0], z[1])], colour)

    def _colour(self, tint: float) -> Array:
        return np.clip(self._rng.uniform(15, 235) * self._rng.lognormal(0, tint, 3), 0, 255)

    def _barriers(self, side: int, at: float) -> None:
        rng = self._rng
        for x in np.sort(np.exp(rng.uniform(1.5, 4.5, rng.integers(0, 40))))[::-1]:
            y = at + side * (1 + rng.exponential(4))
            self._face(
                x, (y, y + side * rng.lognormal(-0.8, 1)), (0, rng.uniform(0.4, 3)), self._colour(0.2) * 0.6
            )
        kind, y = rng.random(), at + side * rng.uniform(0.1, 1.2)
        if kind < 0.2:
            colour, heights = self._colour(0.05), np.append(0, np.sort(rng.uniform(0, 1.1, 4)))
            for low, high in zip(heights[:-1], heights[1:], strict=True):
                self._wall(y, (1, 150), (low, high), np.minimum(colour * rng.lognormal(0, 0.25), 255))
        elif kind < 0.45:
            colour = self._colour(0.05)
            for x in np.arange(rng.uniform(2, 4), 60, rng.uniform(1, 4)):
                self._face(x, (y, y + side * 0.1), (0, 0.75), colour * 0.7)
            for low in rng.uniform(0.12, 0.9, rng.integers(1, 5)):
                self._wall(
                    y,
                    (1, 150),
                    (low, low + rng.uniform(0.03, 0.15)),
                    np.minimum(colour * rng.lognormal(0, 0.4), 255),
                )

    def _traffic(self, ground: Ground) -> None:
        rng, busy = self._rng, self._rng.choice([0, 0.4, 1, 2])
        places = [
            (rng.uniform(7 if abs(lane) < 2.2 else 0, 50), lane + rng.normal(0, 0.25))
            for lane in ground.lanes
            for _ in range(rng.poisson(busy))
        ]
        places += [
            (x, y)
            for y in ground.parking
            for x in np.arange(rng.uniform(0, 6), 60, 6.5)
            if rng.random() < 0.5
        ]
        for x, y in sorted(places, reverse=True):
            self._vehicle(x, y)

    def _vehicle(self, x: float, y: float) -> None:
        rng, body = self._rng, self._colour(self._rng.choice([0.03, 0.4]))
        lorry = rng.random() < 0.15
        half, length, top = (1.25, rng.uniform(7, 16), 3.5) if lorry else (0.9, 4.5, rng.uniform(1.4, 1.9))
        cast, dark = y + rng.normal(0, 0.4), rng.uniform(8, 45)
        self._fill(
            [
                (x + dx, cast + dy, 0)
                for dx, dy in ((-0.4, -half), (-0.4, half), (length, half), (length, -half))
            ],
            dark,
        )
        flank = y - math.copysign(half, y)
        self._wall(flank, (x, x + length), (0.25, top), body * rng.uniform(0.6, 1))
        for low in rng.uniform(0.25, 1.3, 3):
            self._wall(
                flank,
                (x + rng.random(), x + length - rng.random()),
                (low, low + rng.lognormal(-2.5, 0.8)),
                self._colour(0.05),
            )
        for wheel in (x + 0.5, x + length - 1.2):
            self._wall(flank, (wheel, wheel + 0.7), (0, 0.65), dark)
            self._wall(flank, (wheel + 0.2, wheel + 0.5), (0.15, 0.5), self._colour(0.02))
        self._face(x, (y - half, y + half), (0.3, top), body)
        for _ in range(6):
            left, low = y + rng.uniform(-half, half - 0.1), rng.uniform(0.3, 1.4)
            right = min(left + rng.lognormal(-1, 0.9), y + half)
            self._face(x, (left, right), (low, low + rng.uniform(0.05, 0.4)), self._colour(0.3))

    def _glare(self) -> None:
        rng, (rows, columns) = self._rng, self.image.shape[:2]
        glow = np.zeros((rows // 4 + 1, columns // 4 + 1, 3), np.uint8)
        for _ in range(rng.integers(1, 6)):
            centre = int(rng.normal(0.5, 0.2) * columns / 4), int(rng.uniform(0, 0.4) * rows / 4)
            axes = int(rng.uniform(0, 5)), int(rng.uniform(1, rows / 8))
            cv2.ellipse(glow, centre, axes, 0, 0, 360, (self._colour(0.3) * 0.6).tolist(), -1)
        self.image = cv2.add(self.image, cv2.resize(cv2.blur(glow, (3, 7)), (columns, rows)))

    def _veil(self) -> None:
        """Reflections in the windscreen."""
        rng, cells = self._rng, self._rng.integers(3, 16, 2)
        haze = (rng.standard_normal((*cells, 1)) * rng.uniform(5, 30) * rng.lognormal(0, 0.25, 3)).clip(
            0, 255
        )
        haze = cv2.resize(haze.astype(np.uint8), self.image.shape[1::-1], interpolation=cv2.INTER_CUBIC)
        self.image = cv2.add(self.image, haze)

    def _vignette(self) -> None:
        rng, (rows, columns) = self._rng, self.image.shape[:2]
        radius = np.hypot(np.linspace(-1, 1, columns), np.linspace(0, rng.uniform(0.2, 0.8), rows)[:, None])
        light = np.clip((rng.uniform(0.8, 1.1) - radius) / rng.uniform(0.02, 0.3), 0.05, 1)
        self.image = (self.image * light[..., None]).astype(np.uint8)
        self.covered |= light < 0.2

    def _bonnet(self) -> None:
        rng, (rows, columns) = self._rng, self.image.shape[:2]
        cells = rng.normal(rng.uniform(10, 80), rng.uniform(3, 35), (int(rng.integers(10, 60)), 30, 1))
        gloss = cv2.resize(
            (cells * rng.lognormal(0, 0.1, 3) * self._dim).clip(0, 255).astype(np.uint8), (columns, rows)
        )
        rim = rows * (rng.uniform(0.45, 0.95) + rng.uniform(0, 0.4) * np.linspace(-1, 1, columns) ** 2)
        under = (np.arange(rows)[:, None] > rim).astype(np.uint8)
        cv2.copyTo(gloss, under, self.image)
        self.covered |= under


def degrade(image: Array, rng: np.random.Generator) -> Array:
    """Another camera's rendering of an image: focus, exposure, colour, noise and compression."""
    if rng.random() < 0.6:
        image = cv2.GaussianBlur(image, (7, 7), 0.4 + min(rng.exponential(0.45), 1.4))
    if rng.random() < 0.15:
        # Colour fringes give thin white lines a yellow edge.
        aside = np.array([[1, 0, rng.normal(0, 0.5)], [0, 1, 0]])
        blue, green, red = cv2.split(image)
        image = cv2.merge([cv2.warpAffine(blue, aside, blue.shape[::-1]), green, red])
    if rng.random() < 0.25:
        image = cv2.addWeighted(image, 1.8, cv2.blur(image, (5, 5)), -0.8, 0)
    levels = (np.arange(256)[:, None, None] / 255) ** rng.lognormal(0.1, 0.25) * rng.uniform(0.55, 1.35)
    levels = levels * rng.lognormal(0, 0.05, 3) + rng.exponential(0.02)
    image = cv2.LUT(image, (levels * 255).clip(0, 255).astype(np.uint8))
    grain = rng.integers(0, 2 + int(rng.exponential(4)), image.shape[:2], np.uint8)
    image = cv2.add(image, cv2.merge([grain] * 3))
    if rng.random() < 0.07:
        return cv2.cvtColor(image, cv2.COLOR_BGR2GRAY)
    packed = cv2.imencode(".jpg", image, [cv2.IMWRITE_JPEG_QUALITY, int(rng.integers(45, 97))])[1]
    return np.asarray(cv2.imdecode(packed, cv2.IMREAD_COLOR))
