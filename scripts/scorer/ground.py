"""Random straight roads seen from above, far more varied than real ones, for training the boundary scorer."""

from dataclasses import dataclass, field

import cv2
import numpy as np
from surface import COLUMNS, FAR_M, ROW_M, ROWS, STEP_M, Surface, X, Y, between

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.profile import STYLES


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
    stray_m: Array = field(default_factory=lambda: np.zeros(ROWS))
    """At each of X, how far it is to the left of `offset_m`."""

    def offset_at(self, x: float) -> float:
        """Where it really runs."""
        return self.offset_m + float(np.interp(-x, -X, self.stray_m))


class Ground(Surface):
    """A surface with its paint and shadows. `lines` are its lane boundaries."""

    def __init__(self, rng: np.random.Generator) -> None:
        super().__init__(rng)
        self.lines: list[Line] = []
        self._markings(self._edges)
        self._symbols()
        if self._chance(0.2 if self._town else 0.1):
            self._taper(self._edges)
        self._shadows()
        if self._chance(0.2):
            self.image = cv2.blur(self.image, (1, int(rng.integers(2, 7))))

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
            self._paint(line, 1 - between(*gap), period, duty, edge)
            self.lines.append(line)
            if edge and line.style == "solid" and junction is None and self._chance(0.07):
                self._branch(line)
        if junction is not None:
            self._crossing(gap[0])
            self._crossing(gap[1] - 4)

    def _paint(self, line: Line, present: Array, period: float, duty: float, edge: bool) -> None:
        rng = self._rng
        askew = rng.normal(0, 0.03 if self._chance(0.08) else 0.001 + 0.0008 * abs(line.offset_m))
        line.stray_m = askew * (X - 12) + rng.normal(0, 3e-5) * X**2
        centre, flaking = line.offset_m + line.stray_m, rng.uniform(0.3, 1) * self._chance(0.2)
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
            if self._chance(0.3):
                self._stripe(centre, 2 * half - width, present * rng.uniform(0.3, 0.9), 0.05)
            self._stripe(centre + half, width, cover, colour, flaking)
            self._stripe(centre - half, width, cover * (dashes if self._chance(0.15) else 1), colour, flaking)
        elif line.style == "dots":
            groups = _repeating(period, period * duty, phase) if self._chance(0.7) else 1.0
            studs = np.minimum(_repeating(rng.uniform(0.9, 1.3), 0.1, phase) * (1 + X / 10), 1)
            self._stripe(centre, 0.1, present * groups * studs * rng.uniform(0.4, 1), colour)
        elif line.style == "dashed":
            if self._concrete and self._chance(0.3):
                self._stripe(centre, width * 2.2, present * dashes * 0.6, 0.05)
            self._stripe(centre, width, cover * dashes, colour, flaking)
        else:
            self._stripe(centre, width, cover, colour, flaking)

    def _branch(self, line: Line) -> None:
        """A second line that leaves or joins an edge line at a shallow angle, on its inner side."""
        rng = self._rng
        slope, meet = rng.uniform(0.02, 0.07) * rng.choice([-1, 1]), rng.uniform(-30, 60)
        apart = np.clip(slope * (X - meet), 0, 3.5) * -np.sign(line.offset_m)
        self._stripe(line.offset_m + apart, 0.15, _repeating(rng.uniform(2, 12), 2, 0) * 0.8, 0.8)
        at_12_m = float(np.interp(-12, -X, apart))
        if abs(at_12_m) > 0.9:
            self.lines.append(Line(line.offset_m + at_12_m, "dashed", False, stray_m=apart - at_12_m))

    def _taper(self, borders: Array) -> None:
        """One lane widens or narrows, as at a turn lane, and all that lies beyond it moves along."""
        rng = self._rng
        lane = rng.integers(len(borders) - 1)
        side = np.sign(self.lanes[lane]) if abs(self.lanes[lane]) > 1.8 else rng.choice([-1, 1])
        inner, width = borders[lane + (side > 0)], borders[lane] - borders[lane + 1]
        length = rng.uniform(15, 60)
        done = np.clip((X - 12) / length + rng.uniform(-0.4, 1.1), 0, 1)
        done = done * done * (3 - 2 * done) if self._chance(0.6) else done
        wider = rng.uniform(1, 3.6) * rng.choice([-1, 1]) * (done - np.interp(-12, -X, done))
        wider = np.maximum(wider, -0.5 * width)
        # Paint keeps its width: only the middle of the lane is stretched.
        beyond = np.clip((side * (Y - inner) - 0.4) / (width + wider[:, None] - 0.8), 0, 1)
        columns = (np.arange(COLUMNS) + side * wider[:, None] * beyond / STEP_M).astype(np.float32)
        rows = np.arange(ROWS, dtype=np.float32)[:, None].repeat(COLUMNS, 1)
        self.image = cv2.remap(self.image, columns, rows, cv2.INTER_LINEAR, None, cv2.BORDER_REPLICATE)
        for line in self.lines:
            line.stray_m = line.stray_m + side * wider * np.clip(side * (line.offset_m - inner) / width, 0, 1)

    def _crossing(self, start: float) -> None:
        rng = self._rng
        paint = rng.uniform(0.5, 0.9)
        if self._chance(0.6):
            period, cover = rng.uniform(0.8, 1.4), between(start, start + rng.uniform(2.5, 9))
            bars = ((Y + rng.random()) % period < period * rng.uniform(0.25, 0.55)) & (
                np.abs(Y) < rng.uniform(6, 15)
            )
            skew = np.array([[1, 0, 0], [lean := rng.normal(0, 0.04), 1, -lean * COLUMNS / 2]])
            stripes = cv2.warpAffine((cover[:, None] * bars).astype(np.float32), skew, (COLUMNS, ROWS))
            self.image += stripes[..., None] * (paint - self.image)
        for at in start + rng.uniform(-2, 4, rng.integers(3)):
            self.image += between(at, at + 0.4)[:, None, None] * (paint - self.image)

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
                self._stripe(at, rng.uniform(0.12, 0.3), between(start, start + length), colour)
                for lean in rng.normal(0, 0.3, 3):
                    head = between(start + length * rng.uniform(0.4, 1), start + length + 1)
                    self._stripe(at + lean * np.clip(start + length + 1 - X, 0, 3), 0.25, head, colour)
            elif kind < 0.7:
                for letter in np.arange(-1.1, 1.1, rng.uniform(0.25, 0.5)):
                    cover = between(start + rng.uniform(0, 0.8), start + rng.uniform(1.6, 2.8))
                    self._stripe(
                        at + letter + rng.normal(0, 0.07) * (X - start).clip(0, 3), 0.12, cover, colour
                    )


def _repeating(period: float, length: float, phase: float) -> Array:
    """The share of each row under dashes."""

    def painted(x: Array) -> Array:
        return (x + phase) // period * length + np.minimum((x + phase) % period, length)

    return (painted(X + ROW_M / 2) - painted(X - ROW_M / 2)) / ROW_M
