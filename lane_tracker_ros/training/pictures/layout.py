"""Random arrangements of lanes: how many, how marked, and where lines swerve, fork, begin and end."""

from dataclasses import dataclass, field, replace

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.training.pictures.chance import Chance
from lane_tracker_ros.training.pictures.stage import STATIONS

WHOLE = float(STATIONS[0]), float(STATIONS[-1])


@dataclass
class Line:
    """A boundary. `style` is solid, dashed, double, dots, or edge where there is no paint."""

    d: Array
    """Its offset at each station."""
    style: str
    yellow: bool = False
    stretches: list[tuple[float, float]] = field(default_factory=lambda: [WHOLE])
    dashed_side: int = 0
    """Of a double line: 1 if its left stripe is dashed, -1 if its right one is."""

    def at(self, s: Array | float) -> Array:
        """Its offset anywhere."""
        return np.asarray(np.interp(s, STATIONS, self.d))

    def cut(self, start_m: float, end_m: float) -> None:
        """Leave a stretch out."""
        pieces = [part for a, b in self.stretches for part in ((a, min(b, start_m)), (max(a, end_m), b))]
        self.stretches = [(a, b) for a, b in pieces if b > a + 1]


class Layout:
    """`borders` lie between lanes, from left to right, painted or not. `rims` are where the paving ends."""

    def __init__(self, chance: Chance) -> None:
        self._chance = chance
        self.setting = chance.choices(["motorway", "town", "country", "track"], [31, 40, 16, 13])[0]
        counts = {"motorway": [1, 2, 3, 3, 4, 4, 5, 6], "town": [1, 2, 2, 3, 4, 4, 5, 6], "track": [1, 1, 2]}
        count = chance.choice(counts.get(self.setting, [1, 2, 2, 2, 2, 3]))
        uneven = chance.choice([0.01, 0.03, 0.1])
        widths = chance.uniform(2.9, 3.9) * chance.arrays.normal(1, uneven, count)
        if chance.odds(0.3 if count == 1 else 0.08):
            widths[chance.randrange(count)] *= chance.uniform(1.2, 1.9)
        borders, self.ego = -np.append(0, np.cumsum(widths)), chance.randrange(count)
        borders -= borders[self.ego : self.ego + 2].mean()
        wandering = chance.odds(0.4 if self.setting == "track" else 0.15)
        self.lateral_m = widths[self.ego] * (
            chance.uniform(-0.55, 0.55) if wandering else chance.gauss(0, 0.08)
        )
        self.borders = [border + 0 * STATIONS for border in borders]
        if self.setting != "track" and chance.odds(0.3 if self.setting == "town" else 0.12):
            self._swerve()
        self.concrete = chance.odds({"motorway": 0.45, "town": 0.12}.get(self.setting, 0.05))
        self.grass = self.setting == "track" and chance.odds(0.2)
        self.dark_tape = self.setting == "track" and not self.grass and chance.odds(0.2)
        self.lines: list[Line] = []
        self.gores: list[tuple[Line, Line]] = []
        self.parking: list[Array] = []
        self._mark()
        self.rims = {side: self._side(side) for side in (1, -1)}
        self.junction = self._interrupt()
        self._restyle()

    @property
    def lanes(self) -> list[Array]:
        """The middle of each lane."""
        return [(left + right) / 2 for left, right in zip(self.borders, self.borders[1:], strict=False)]

    def _ramp(self, start_m: float, length_m: float) -> Array:
        done = np.clip((STATIONS - start_m) / length_m, 0, 1)
        return done * done * (3 - 2 * done) if self._chance.odds(0.7) else done

    def _swerve(self) -> None:
        """One lane widens or narrows, and all that lies beyond it moves along."""
        chance = self._chance
        lane = min(max(self.ego + chance.choice([-1, 0, 0, 1]), 0), len(self.borders) - 2)
        side = chance.sign() if lane == self.ego else 1 if lane < self.ego else -1
        change = self._ramp(chance.uniform(-10, 25), chance.uniform(10, 50))
        change = chance.uniform(0.8, 3.6) * (change if chance.odds(0.6) else 1 - change)
        for index in range(lane + 1) if side > 0 else range(lane + 1, len(self.borders)):
            self.borders[index] = self.borders[index] + side * change

    def _mark(self) -> None:
        chance, last = self._chance, len(self.borders) - 1
        if chance.odds(0.05):
            return
        two_way = last > 1 and chance.odds({"motorway": 0.05, "town": 0.7}.get(self.setting, 0.8))
        centre = min(max(self.ego + chance.choice([-1, 0, 0, 0, 1]), 1), last - 1) if two_way else -1
        dots, bare = chance.odds(0.4 if self.concrete else 0.03), {"town": 0.7, "country": 0.3}
        for index, border in enumerate(self.borders):
            d = border + chance.gauss(0, 0.0015) * STATIONS.clip(0, 60)
            if index in (0, last):
                if not chance.odds(bare.get(self.setting, 0.03)):
                    style = chance.choices(["solid", "dashed", "double"], [88, 8, 4])[0]
                    self.lines.append(Line(d, style, chance.odds(0.5 if index == 0 else 0.15)))
            elif chance.odds(0.06):  # So that room for two lanes does not imply a line
                continue
            elif index == centre:
                style = chance.choices(["solid", "dashed", "double"], [20, 40, 40])[0]
                self.lines.append(Line(d, style, chance.odds(0.8 if style == "double" else 0.55)))
            else:
                self.lines.append(Line(d, "solid" if chance.odds(0.16) else "dots" if dots else "dashed"))
        for line in self.lines:
            if line.style == "dashed" and chance.odds(0.04):
                line.style = "double"
                line.dashed_side = chance.sign()
            elif line.style == "double" and chance.odds(0.25):
                line.dashed_side = chance.sign()

    def _side(self, side: int) -> Array:
        """Give one side its shoulder and perhaps a slip road, and return where its paving ends."""
        chance, border = self._chance, self.borders[0 if side > 0 else -1]
        line = next((line for line in self.lines if abs(line.d[0] - border[0]) < 0.5), None)
        if line and self.setting != "track" and chance.odds(0.17):
            border = self._fork(line, side)
        # A line in town mostly sets off a cycle lane or parking. One right at the kerb looks like a gutter.
        wide = chance.odds({"motorway": 0.7, "town": 0.85 if line else 0.35}.get(self.setting, 0.2))
        shoulder = chance.uniform(1, 3.4) if wide else chance.uniform(0.1, 0.9)
        if not line:
            shoulder = chance.uniform(1.8, 2.4) if self.setting == "town" and wide else chance.uniform(0, 0.4)
        rim = border + side * shoulder
        if self.setting == "town" and shoulder > 1.8:
            self.parking.append(rim - side * 1.0)
        if not line and self.setting != "track":
            self.lines.append(Line(rim, "edge"))
        return rim

    def _fork(self, line: Line, side: int) -> Array:
        """A slip road leaves or joins. Returns its outer line."""
        chance = self._chance
        way, nose_m = chance.choice([1, 1, -1]), chance.uniform(-12, 35)
        beyond = way * (STATIONS - nose_m)
        slope, bend = chance.spread(0.03, 0.25), chance.uniform(0, 0.003)
        apart = np.minimum(slope * beyond.clip(0) + bend * beyond.clip(0) ** 2, 25)
        inner = Line(line.d + side * apart, "solid")
        outer = Line(inner.d + side * np.clip(3.6 + slope * beyond, 0, 3.6), "solid", line.yellow)
        before, after = (WHOLE[0], nose_m), (nose_m, WHOLE[1])
        before, after = (before, after) if way > 0 else (after, before)
        opening = Line(line.d, "dashed")
        opening.cut(*after)
        inner.cut(*before)
        line.cut(*before)
        line.yellow = False
        self.lines += [inner, outer, opening]
        self.gores.append((line, inner))
        return outer.d

    def _interrupt(self) -> tuple[float, float] | None:
        """End some lines, or all at a junction, whose two ends are returned."""
        chance = self._chance
        for line in self.lines:
            if line.style != "edge" and chance.odds(0.05 if self.setting == "town" else 0.015):
                at = chance.uniform(7, 35)
                line.cut(*((at, WHOLE[1]) if chance.odds(0.5) else (WHOLE[0], at)))
        if not chance.odds({"town": 0.45, "track": 0.12}.get(self.setting, 0.06)):
            return None
        start_m = chance.uniform(-18, 28)
        gap = start_m, start_m + chance.uniform(14, 40)
        for line in self.lines:
            line.cut(*gap)
        return gap

    def _restyle(self) -> None:
        """Dashed lines turn solid round a junction, and now and then elsewhere."""
        chance, solid = self._chance, None
        if self.junction and chance.odds(0.65):
            solid = self.junction[0] - chance.uniform(10, 40), self.junction[1] + chance.uniform(0, 20)
        elif chance.odds(0.08):
            at = chance.uniform(5, 35)
            solid = (at, WHOLE[1]) if chance.odds(0.5) else (WHOLE[0], at)
        for line in list(self.lines):
            if solid and line.style == "dashed" and chance.odds(0.8):
                part = replace(line, style="solid")
                part.cut(WHOLE[0], solid[0])
                part.cut(solid[1], WHOLE[1])
                line.cut(*solid)
                self.lines.append(part)
