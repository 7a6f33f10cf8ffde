"""Random unpainted roads and their sides, seen from above."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array

ROWS, COLUMNS, STEP_M = 224, 896, 0.035
NEAR_M, FAR_M = 1.5, 160.0
X = np.geomspace(FAR_M, NEAR_M, ROWS).astype(np.float32)
Y = (STEP_M * ((COLUMNS - 1) / 2 - np.arange(COLUMNS))).astype(np.float32)
ROW_M = -np.gradient(X)


class Surface:
    """`image` is linear BGR reflectance at X and Y. Vehicles stand at the offsets `lanes` and `parking`."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.parking: list[float] = []
        self.sides: list[tuple[int, float]] = []
        self._town = self._chance(0.5)
        self._concrete = self._chance(0.12 if self._town else 0.45)
        self._tone = rng.uniform(0.25, 0.5) if self._concrete else rng.uniform(0.07, 0.28)
        borders = self._edges = self._borders()
        self.lanes = ((borders[1:] + borders[:-1]) / 2).tolist()
        self._profile = np.tile(self._tinted(self._tone, 0.05), (COLUMNS, 1))
        self._rough = np.full(COLUMNS, rng.uniform(0.01, 0.09), np.float32)
        self._wear(borders)
        edges = (1, borders[0]), (-1, borders[-1])
        shoulders = [rng.uniform(0.05, 0.6) if self._chance(0.55) else rng.uniform(0.5, 4.5) for _ in edges]
        for (side, edge), shoulder in zip(edges, shoulders, strict=True):
            self.sides.append((side, self._roadside(side, edge, shoulder)))
            if shoulder > 1.7 and self._chance(0.5):
                self.parking.append(self.sides[-1][1] - side * 1.0)
        self.image: Array = self._textured()
        if self._chance(0.4 if self._town else 0.1):
            # A driveway, a lay-by or just another kind of kerb.
            for (side, edge), shoulder in zip(edges, shoulders, strict=True):
                if self._chance(0.7):
                    self._roadside(side, edge, shoulder + rng.uniform(0, 2.5) * self._chance(0.25))
            start = rng.uniform(0, 25)
            rows = between(start, start + rng.lognormal(2.2, 0.9)) > 0.5
            self.image[rows] = self._textured()[rows]
        self._blemishes(borders)

    def noise(self, rows: int, columns: int) -> Array:
        """Smooth noise of about unit size with that many independent cells."""
        cells = self._rng.standard_normal((rows, columns), np.float32)
        return cv2.resize(cells, (COLUMNS, ROWS))

    def _chance(self, probability: float) -> bool:
        return bool(self._rng.random() < probability)

    def _tinted(self, level: float, tint: float) -> Array:
        warm, green = self._rng.normal(0, tint), self._rng.normal(0, tint / 3)
        return (level * np.exp([-warm, green, warm])).astype(np.float32)

    def _borders(self) -> Array:
        rng = self._rng
        count = int(rng.choice([1, 2, 2, 3, 3, 4, 4, 5, 6]))
        widths = rng.uniform(2.9, 3.9) * rng.normal(1, rng.choice([0.015, 0.04, 0.1]), count)
        borders, ego = -np.append(0, np.cumsum(widths)), rng.integers(count)
        across = rng.uniform(0, 1) if self._chance(0.2) else rng.normal(0.5, 0.08)
        return borders - borders[ego] + across * widths[ego]

    def _strip(self, start: float, end: float, colour: Array | float, rough: float | None = None) -> None:
        inside = (min(start, end) <= Y) & (max(start, end) > Y)
        self._profile[inside] = colour
        if rough is not None:
            self._rough[inside] = rough

    def _wear(self, borders: Array) -> None:
        rng = self._rng
        tracks, oil = rng.normal(0, 0.1), rng.uniform(-0.35, 0.08) * self._chance(0.6)
        for left, right in zip(borders[:-1], borders[1:], strict=True):
            if self._chance(0.2):
                shift = rng.normal(0, 0.2) if self._chance(0.8) else rng.uniform(-2, 2)
                self._strip(
                    left + shift, right + shift, self._tinted(self._tone * rng.lognormal(0, 0.35), 0.05)
                )
            away = np.abs(Y - (left + right) / 2 - rng.normal(0, 0.15))
            self._profile *= 1 + (tracks * _bump(away - 0.85, 0.3) + oil * _bump(away, 0.35))[:, None]
        streaks = cv2.resize(rng.standard_normal((1, int(rng.integers(60, 400))), np.float32), (COLUMNS, 1))
        self._profile *= np.exp(streaks.T * rng.uniform(0, 0.05))

    def _roadside(self, side: int, edge: float, shoulder: float) -> float:
        """Lay everything beyond the outermost lane. Returns where the shoulder ends."""
        rng, at = self._rng, edge

        def add(width: float, colour: Array | float, rough: float | None = None) -> None:
            nonlocal at
            self._strip(at, at + side * width, colour, rough)
            at += side * width

        if self._chance(0.15 if self._town else 0.5):
            at += side * rng.uniform(-0.1, 0.4)
            add(shoulder, self._tinted(self._tone * rng.lognormal(-0.1, 0.5), rng.choice([0.08, 0.08, 0.4])))
        else:
            at += side * shoulder
        end = at
        if self._chance(0.92 if self._town else 0.2):
            level = min(self._tone * rng.uniform(1, 3), 0.55)
            concrete = self._tinted(level, 0.08) * (0.88, 1, 1.08)
            if self._chance(0.65):
                gutter = rng.uniform(0.15, 0.7) if self._chance(0.8) else rng.uniform(0.7, 1.3)
                add(gutter, concrete * rng.uniform(0.6, 1), rng.choice([0.08, 0.08, 0.25]))
                add(rng.uniform(0, 0.2), concrete * rng.uniform(0.4, 0.85), 0.2)
                add(rng.uniform(0.05, 0.3) * self._chance(0.4), concrete * rng.uniform(0.6, 1), 0.08)
            face = concrete * rng.choice([rng.uniform(0.15, 0.6), rng.uniform(0.6, 1.4)])
            red = np.array([0.07, 0.09, 0.45]) * rng.uniform(0.5, 1.3)
            painted = self._chance(0.25)
            add(abs(at) * rng.uniform(0.03, 0.12) + 0.04, red if painted else face, 0.1)
            add(rng.uniform(0.1, 0.3), red if painted else concrete * rng.uniform(0.9, 1.3), 0.1)
        while abs(at) < Y[0]:
            kind = rng.random()
            if kind < 0.3:
                add(rng.uniform(0.5, 5), self._tinted(rng.uniform(0.03, 0.2), 0.2) * (0.4, 1, 0.75), 0.35)
            elif kind < 0.55:
                add(rng.uniform(0.3, 4), self._tinted(rng.uniform(0.06, 0.4), 0.15) * (0.6, 0.9, 1.2), 0.25)
            elif kind < 0.8:
                add(rng.uniform(0.6, 3), self._tinted(rng.uniform(0.1, 0.6), 0.1), 0.08)
            else:
                for _ in range(rng.integers(1, 5)):
                    add(rng.uniform(0.08, 0.7), self._tinted(rng.uniform(0.02, 0.6), 0.1), 0.15)
        return end

    def _textured(self) -> Array:
        grain = self.noise(ROWS, COLUMNS // 2) * np.minimum(8 / X, 1)[:, None] + 0.7 * self.noise(50, 120)
        shade = np.exp(grain * self._rough + self.noise(10, 24) * (0.03 + 0.5 * self._rough))
        return cv2.merge([shade * channel for channel in self._profile.T.astype(np.float32)])

    def _stripe(
        self,
        centre: Array | float,
        width: float,
        cover: Array | float,
        colour: Array | float,
        flaking: float = 0.0,
    ) -> None:
        """Blend in a stripe whose centre and cover may vary from row to row."""
        centre = np.broadcast_to(centre, X.shape)
        first = ((Y[0] - centre - width / 2) / STEP_M - 1).astype(int)
        columns = (first[:, None] + np.arange(int(width / STEP_M) + 4)).clip(0, COLUMNS - 1)
        alpha = np.clip((width / 2 - np.abs(Y[columns] - centre[:, None])) / STEP_M + 0.5, 0, 1)
        if flaking:
            alpha = alpha * (1 - flaking * self._rng.random(alpha.shape))
        alpha = (alpha * np.reshape(cover, (-1, 1)))[..., None]
        rows = np.arange(ROWS)[:, None]
        self.image[rows, columns] += alpha * (colour - self.image[rows, columns])

    def _wander(self, cells: int) -> Array:
        return np.interp(np.arange(ROWS), np.linspace(0, ROWS, cells), self._rng.standard_normal(cells))

    def _blemishes(self, borders: Array) -> None:
        rng = self._rng
        joints = (
            borders + rng.normal(0, 0.2) if self._chance(0.8 if self._concrete else 0.15) else borders[:0]
        )
        for offset in [*joints, *rng.uniform(-8, 8, rng.poisson(1.5))]:
            centre = offset + self._wander(30) * rng.choice([0.005, 0.01, 0.06])
            cover = np.clip(rng.uniform(0, 0.8) + 0.3 * self._wander(12), 0, 1)
            self._stripe(centre, rng.uniform(0.015, 0.1), cover, self._tone * 0.3)
        for offset in rng.uniform(-8, 8, rng.poisson(1.0)):
            cover = np.clip(rng.uniform(-0.5, 0.4) + 0.4 * self._wander(8), 0, 1)
            centre = offset + rng.normal(0, 0.01) * X + 0.03 * self._wander(10)
            self._stripe(centre, rng.uniform(0.03, 0.6), cover, self._tone * rng.uniform(0.4, 1.5))
        for _ in range(rng.poisson(2)):
            start = rng.uniform(3, 30)
            cover = between(start, start + rng.lognormal(-0.5, 1.2))
            self._stripe(rng.uniform(-7, 7), rng.lognormal(-1, 1), cover, self._tone * rng.lognormal(0, 0.45))

    def _shadows(self) -> None:
        rng = self._rng
        shade = np.zeros((ROWS, COLUMNS), np.float32)
        if self._chance(0.55 if self._town else 0.25):
            leaves = self.noise(int(rng.integers(40, 150)), int(rng.integers(30, 160))) * rng.uniform(0.2, 1)
            leaves += self.noise(10, 7) + rng.normal(-0.3, 0.6) + rng.normal(0, 0.12) * Y
            shade = np.clip(leaves * rng.uniform(2, 8), 0, 1)
        for side, at in self.sides:
            if self._chance(0.2):
                reach = side * (Y - at) + rng.uniform(0, 3)
                gap = np.abs(reach - rng.uniform(0.3, 1.5)) > rng.uniform(0.1, 0.5) * self._chance(0.4)
                shade = np.maximum(shade, np.clip(reach * 12, 0, 1) * gap)
        for _ in range(rng.integers(1, 5) * self._chance(0.25)):
            # Trunks and poles lie at any angle, and wires along the road.
            angle = rng.normal(0, 0.02) if self._chance(0.3) else rng.uniform(0, np.pi)
            away = (Y - rng.uniform(-8, 8)) * np.cos(angle) - (X[:, None] - rng.uniform(4, 25)) * np.sin(
                angle
            )
            shade = np.maximum(shade, np.clip((rng.lognormal(-1.8, 0.7) - np.abs(away)) * 10, 0, 1))
        depth = rng.uniform(0.1, 0.55) * np.array([rng.uniform(1, 1.6), 1.1, 1])
        self.image *= cv2.merge([1 - shade.astype(np.float32) * np.float32(1 - part) for part in depth])


def _bump(away: Array, width: float) -> Array:
    return np.exp(-0.5 * (away / width) ** 2)


def between(start: float, end: float) -> Array:
    """The share of each row that lies between two ranges."""
    return np.clip((np.minimum(X + ROW_M / 2, end) - np.maximum(X - ROW_M / 2, start)) / ROW_M, 0, 1)
