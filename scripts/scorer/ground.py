"""Random straight roads seen from above, far more varied than real ones, for training the boundary scorer."""

from dataclasses import dataclass

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array

ROWS, COLUMNS, STEP_M = 224, 896, 0.035
NEAR_M, FAR_M = 1.5, 160.0
X = np.geomspace(FAR_M, NEAR_M, ROWS).astype(np.float32)
Y = (STEP_M * ((COLUMNS - 1) / 2 - np.arange(COLUMNS))).astype(np.float32)
ROW_M = -np.gradient(X)
STYLES = ("solid", "dashed", "double", "dots")


@dataclass
class Line:
    """A lane boundary, at its offset 12 m ahead, painted from `start_m` to `end_m`."""

    offset_m: float
    style: str
    yellow: bool
    start_m: float = 0.0
    end_m: float = FAR_M
    faint: bool = False
    """So worn that it can hardly be told from bare road."""
    outermost: bool = False


class Ground:
    """`image` is linear BGR reflectance at X and Y. Vehicles stand at the offsets `lanes` and `parking`."""

    def __init__(self, rng: np.random.Generator) -> None:
        self._rng = rng
        self.lines: list[Line] = []
        self.parking: list[float] = []
        self.sides: list[tuple[int, float]] = []
        self._town = self._chance(0.5)
        self._concrete = self._chance(0.12 if self._town else 0.45)
        self._tone = rng.uniform(0.25, 0.5) if self._concrete else rng.uniform(0.07, 0.28)
        borders = self._borders()
        self.lanes = ((borders[1:] + borders[:-1]) / 2).tolist()
        self._profile = np.tile(self._tinted(self._tone, 0.05), (COLUMNS, 1))
        self._rough = np.full(COLUMNS, rng.uniform(0.01, 0.09), np.float32)
        self._wear(borders)
        for side, edge in ((1, borders[0]), (-1, borders[-1])):
            self._roadside(side, edge)
        self.image = self._textured()
        self._blemishes(borders)
        self._markings(borders)
        self._symbols()
        self._shadows()
        if self._chance(0.2):
            self.image = cv2.blur(self.image, (1, int(rng.integers(2, 7))))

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

    def _roadside(self, side: int, edge: float) -> None:
        rng, at = self._rng, edge

        def add(width: float, colour: Array | float, rough: float | None = None) -> None:
            nonlocal at
            self._strip(at, at + side * width, colour, rough)
            at += side * width

        shoulder = rng.uniform(0.05, 0.6) if self._chance(0.55) else rng.uniform(0.5, 4.5)
        if self._chance(0.15 if self._town else 0.5):
            at += side * rng.uniform(-0.1, 0.4)
            add(shoulder, self._tinted(self._tone * rng.lognormal(-0.1, 0.5), rng.choice([0.08, 0.08, 0.4])))
        else:
            at += side * shoulder
        if shoulder > 1.7 and self._chance(0.5):
            self.parking.append(at - side * 1.0)
        self.sides.append((side, at))
        if self._chance(0.92 if self._town else 0.2):
            level = min(self._tone * rng.uniform(1, 2.5), 0.5)
            concrete = self._tinted(level, 0.08) * (0.88, 1, 1.08)
            if self._chance(0.65):
                add(rng.uniform(0.15, 0.7), concrete * rng.uniform(0.6, 1), 0.08)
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

    def _textured(self) -> Array:
        grain = self.noise(ROWS, COLUMNS // 2) * np.minimum(8 / X, 1)[:, None] + 0.7 * self.noise(50, 120)
        shade = np.exp(grain * self._rough + self.noise(10, 24) * (0.03 + 0.5 * self._rough))
        return cv2.merge([shade * channel for channel in self._profile.T.astype(np.float32)])

    def _stripe(
        self, centre: Array | float, width: float, cover: Array | float, colour: Array | float
    ) -> None:
        """Blend in a stripe whose centre and cover may vary from row to row."""
        centre = np.broadcast_to(centre, X.shape)
        first = ((Y[0] - centre - width / 2) / STEP_M - 1).astype(int)
        columns = (first[:, None] + np.arange(int(width / STEP_M) + 4)).clip(0, COLUMNS - 1)
        alpha = np.clip((width / 2 - np.abs(Y[columns] - centre[:, None])) / STEP_M + 0.5, 0, 1)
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
            cover = _between(start, start + rng.lognormal(-0.5, 1.2))
            self._stripe(rng.uniform(-7, 7), rng.lognormal(-1, 1), cover, self._tone * rng.lognormal(0, 0.45))

    def _markings(self, borders: Array) -> None:
        rng = self._rng
        unmarked, dots, period = (
            self._chance(0.05),
            self._chance(0.3 if self._concrete else 0.03),
            rng.uniform(4, 16),
        )
        period, duty = period * rng.choice([0.6, 1, 1, 1.2]), rng.uniform(0.2, 0.5)
        junction = rng.uniform(-20, 30) if self._chance(0.3 if self._town else 0.03) else None
        gap = (junction, junction + rng.uniform(12, 45)) if junction is not None else (FAR_M, FAR_M)
        centre_line = rng.integers(len(borders)) if self._chance(0.5) else -1
        offsets = list(enumerate(borders))
        offsets += [
            (0, at - side * 0.3)
            for side, at in self.sides
            if np.abs(borders - at).min() > 1.7 and self._chance(0.2)
        ]
        for index, offset in offsets:
            edge = index in (0, len(borders) - 1)
            if unmarked or (edge and self._chance(0.55 if self._town else 0.1)):
                continue
            if index == centre_line:
                line = Line(offset, str(rng.choice(STYLES[:3], p=(0.35, 0.15, 0.5))), self._chance(0.75))
            elif edge:
                line = Line(offset, "dashed" if self._chance(0.06) else "solid", self._chance(0.25))
            else:
                line = Line(offset, "solid" if self._chance(0.13) else "dots" if dots else "dashed", False)
            if gap[0] < 5:
                line.start_m = gap[1]
            else:
                line.end_m = gap[0]
            line.outermost = edge
            self._paint(line, 1 - _between(*gap), period, duty, edge)
            self.lines.append(line)
            if edge and line.style == "solid" and junction is None and self._chance(0.07):
                self._branch(line)
        if junction is not None:
            self._crossing(gap[0])
            self._crossing(gap[1] - 4)

    def _paint(self, line: Line, present: Array, period: float, duty: float, edge: bool) -> None:
        rng = self._rng
        askew = rng.normal(0, 0.03 if self._chance(0.08) else 0.001 + 0.0008 * abs(line.offset_m))
        centre = line.offset_m + askew * (X - 12) + rng.normal(0, 3e-5) * X**2
        fresh = rng.uniform(0.1, 0.35) if self._chance(0.3 if edge else 0.15) else rng.uniform(0.35, 1)
        if not edge and self._chance(0.04):
            fresh = 0.0
        line.faint = fresh * (0.8 / self._tone - 1) < 0.22 and line.style != "dots"
        cover = present * np.clip(fresh * (1 + rng.uniform(0, 0.45) * self._wander(25)), 0, 1)
        colour = self._tinted(rng.uniform(0.65, 0.95), 0.04)
        if line.yellow:
            colour *= (rng.uniform(0.08, 0.5), rng.uniform(0.55, 0.85), 1)
        width, phase = (
            rng.choice([0.1, 0.12, 0.15, 0.2, 0.28], p=(0.3, 0.3, 0.25, 0.1, 0.05)),
            rng.uniform(0, period),
        )
        if line.style == "solid" and self._chance(0.3):
            width, cover = rng.uniform(0.18, 0.36), np.minimum(cover * 1.5, 1) * (1 if fresh > 0.25 else 0.5)
        dashes = _repeating(period, period * duty, phase)
        if line.style == "double":
            width = min(width, 0.2)
            half = width / 2 + rng.uniform(0.035, 0.13)
            self._stripe(centre + half, width, cover, colour)
            self._stripe(centre - half, width, cover * (dashes if self._chance(0.15) else 1), colour)
        elif line.style == "dots":
            groups = _repeating(period, period * duty, phase) if self._chance(0.7) else 1.0
            studs = np.minimum(_repeating(rng.uniform(0.9, 1.3), 0.1, phase) * (1 + X / 10), 1)
            self._stripe(centre, 0.1, present * groups * studs * rng.uniform(0.4, 1), colour)
        elif line.style == "dashed":
            if self._concrete and self._chance(0.3):
                self._stripe(centre, width * 2.2, present * dashes * 0.6, 0.05)
            self._stripe(centre, width, cover * dashes, colour)
        else:
            self._stripe(centre, width, cover, colour)

    def _branch(self, line: Line) -> None:
        """A second line that leaves or joins an edge line at a shallow angle, on its inner side."""
        rng = self._rng
        slope, meet = rng.uniform(0.02, 0.07) * rng.choice([-1, 1]), rng.uniform(-30, 60)
        apart = np.clip(slope * (X - meet), 0, 3.5) * -np.sign(line.offset_m)
        self._stripe(line.offset_m + apart, 0.15, _repeating(rng.uniform(2, 12), 2, 0) * 0.8, 0.8)
        at_12_m = float(np.interp(-12, -X, apart))
        if abs(at_12_m) > 0.9:
            self.lines.append(Line(line.offset_m + at_12_m, "dashed", False))

    def _crossing(self, start: float) -> None:
        rng = self._rng
        paint = rng.uniform(0.5, 0.9)
        if self._chance(0.6):
            period, cover = rng.uniform(0.8, 1.4), _between(start, start + rng.uniform(2.5, 9))
            bars = ((Y + rng.random()) % period < period * rng.uniform(0.25, 0.55)) & (
                np.abs(Y) < rng.uniform(6, 15)
            )
            skew = np.array([[1, 0, 0], [lean := rng.normal(0, 0.04), 1, -lean * COLUMNS / 2]])
            stripes = cv2.warpAffine((cover[:, None] * bars).astype(np.float32), skew, (COLUMNS, ROWS))
            self.image += stripes[..., None] * (paint - self.image)
        for at in start + rng.uniform(-2, 4, rng.integers(3)):
            self.image += _between(at, at + 0.4)[:, None, None] * (paint - self.image)

    def _symbols(self) -> None:
        rng = self._rng
        if self._chance(0.05):
            self._crossing(rng.uniform(3, 30))
        if not self._chance(0.45 if self._town else 0.12):
            return
        start, colour = rng.uniform(2, 25), np.array([rng.choice([0.25, 0.8, 0.8]), 0.75, 0.8])
        for lane in self.lanes:
            at, kind = lane + rng.normal(0, 0.2), rng.random()
            if kind < 0.45:
                length = rng.uniform(1.5, 5)
                self._stripe(at, rng.uniform(0.12, 0.3), _between(start, start + length), colour)
                for lean in rng.normal(0, 0.3, 3):
                    head = _between(start + length * rng.uniform(0.4, 1), start + length + 1)
                    self._stripe(at + lean * np.clip(start + length + 1 - X, 0, 3), 0.25, head, colour)
            elif kind < 0.7:
                for letter in np.arange(-1.1, 1.1, rng.uniform(0.25, 0.5)):
                    cover = _between(start + rng.uniform(0, 0.8), start + rng.uniform(1.6, 2.8))
                    self._stripe(
                        at + letter + rng.normal(0, 0.07) * (X - start).clip(0, 3), 0.12, cover, colour
                    )

    def _shadows(self) -> None:
        rng = self._rng
        shade = np.zeros((ROWS, COLUMNS), np.float32)
        if self._chance(0.4):
            leaves = self.noise(int(rng.integers(40, 150)), int(rng.integers(30, 160))) * rng.uniform(0.2, 1)
            leaves += self.noise(10, 7) + rng.normal(-0.3, 0.6) + rng.normal(0, 0.12) * Y
            shade = np.clip(leaves * rng.uniform(2, 8), 0, 1)
        for side, at in self.sides:
            if self._chance(0.2):
                reach = side * (Y - at) + rng.uniform(0, 3)
                gap = np.abs(reach - rng.uniform(0.3, 1.5)) > rng.uniform(0.1, 0.5) * self._chance(0.4)
                shade = np.maximum(shade, np.clip(reach * 12, 0, 1) * gap)
        depth = rng.uniform(0.1, 0.55) * np.array([rng.uniform(1, 1.6), 1.1, 1])
        self.image *= cv2.merge([1 - shade.astype(np.float32) * np.float32(1 - part) for part in depth])


def _bump(away: Array, width: float) -> Array:
    return np.exp(-0.5 * (away / width) ** 2)


def _between(start: float, end: float) -> Array:
    """The share of each row that lies between two ranges."""
    return np.clip((np.minimum(X + ROW_M / 2, end) - np.maximum(X - ROW_M / 2, start)) / ROW_M, 0, 1)


def _repeating(period: float, length: float, phase: float) -> Array:
    """The share of each row under dashes."""

    def painted(x: Array) -> Array:
        return (x + phase) // period * length + np.minimum((x + phase) % period, length)

    return (painted(X + ROW_M / 2) - painted(X - ROW_M / 2)) / ROW_M
