"""Paint: the lines that bound lanes, and the arrows, words, crossings and chevrons that do not."""

import cv2
import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.network_input import HEIGHT, WIDTH, Output
from lane_tracker_ros.training.pictures.layout import Layout, Line
from lane_tracker_ros.training.pictures.stage import SIZE, STATIONS, Stage, fixed_point
from lane_tracker_ros.training.pictures.textures import ground_noise

WORDS = "STOP", "ONLY", "SLOW", "BUS", "XING", "AHEAD", "30", "50", "A1", "LANE", "KEEP", "EXIT"
ARROW = np.array([(0, -0.08), (0.6, -0.08), (0.6, -0.35), (1, 0), (0.6, 0.35), (0.6, 0.08), (0, 0.08)])
TURN = np.array(
    [
        (0, -0.08),
        (0.6, -0.08),
        (0.85, 0.4),
        (1, 0.4),
        (0.75, 0.8),
        (0.45, 0.4),
        (0.65, 0.4),
        (0.5, 0.08),
        (0, 0.08),
    ]
)


class Painter:
    """Paint goes on a layer of its own, which is then worn away in places."""

    def __init__(self, stage: Stage, layout: Layout, tone: float) -> None:
        self._stage, self._layout, self._chance, self._tone = stage, layout, stage.chance, tone
        chance = self._chance
        self._colours = np.zeros_like(stage.image)
        self._white = chance.tinted(chance.uniform(max(tone * 1.3, 175), 255), 0.02)
        self._yellow = np.array([chance.uniform(0.1, 0.75), chance.uniform(0.65, 0.97), 1])
        self._yellow *= chance.uniform(165, 255)
        self._fresh = chance.spread(0.12, 0.6) if chance.odds(0.2) else chance.uniform(0.7, 1.1)
        self._width_m = chance.choice([0.1, 0.1, 0.12, 0.15, 0.15, 0.2])
        self._period_m = chance.choice([chance.uniform(2, 8), chance.uniform(8, 15), chance.uniform(11, 18)])
        self._duty = chance.uniform(0.18, 0.4) if self._period_m > 8 else chance.uniform(0.3, 0.7)
        if layout.setting == "track":
            self._width_m, self._period_m = chance.spread(0.15, 0.7), chance.uniform(0.9, 4)
            self._duty, self._fresh = chance.uniform(0.45, 0.7), chance.uniform(0.5, 1)
        if layout.grass:
            self._width_m = chance.uniform(0.07, 0.25)
        if layout.dark_tape:
            self._white = self._yellow = chance.tinted(tone * chance.uniform(0.08, 0.5), 0.15)
            self._width_m = chance.spread(0.08, 0.5)
        self._studs = chance.odds(0.5 if layout.concrete else 0.15)

    def paint(self) -> None:
        """Draw everything."""
        chance, layout, stage = self._chance, self._layout, self._stage
        if layout.setting != "track" and chance.odds(0.45):
            self._ghosts()
        for line in layout.lines:
            if line.style != "edge":
                self._line(line)
        for gore in layout.gores:
            if chance.odds(0.7):
                self._chevrons(*gore)
        if layout.setting != "track" and chance.odds(0.04):
            self._rumble_bars()
        for at in layout.junction or [chance.uniform(4, 30)] * chance.odds(0.06):
            self._crossing(at + (-4 if layout.junction and at == layout.junction[1] else 0.3))
        if chance.odds(0.45 if layout.setting == "town" else 0.14):
            start = stage.near_m + chance.spread(1, 25) - 3
            for lane in layout.lanes:
                if chance.odds(0.65) and not layout.grass:
                    self._symbol(start, float(np.interp(start, STATIONS, lane)) + chance.gauss(0, 0.15))
        maps = stage.ground_maps()
        flaking = ground_noise(chance, maps, 0.04, (2, 9)) * chance.spread(
            0.01, 0.6 if layout.grass else 0.35
        )
        kept = 1 - np.abs(flaking)
        if chance.odds(0.25):  # Worn through in long patches
            patches = ground_noise(chance, (maps[0] / chance.spread(1, 5), maps[1]), 0.08, (7, 12))
            kept *= (0.85 + chance.uniform(0.1, 0.4) * patches).clip(0.15, 1)
        kept = cv2.resize(kept.clip(0, 1) / 255, SIZE)
        alpha = cv2.extractChannel(self._colours, 3) * kept
        stage.paint = cv2.resize(alpha, (WIDTH, HEIGHT), interpolation=cv2.INTER_AREA)
        rough = cv2.extractChannel(stage.image, 3)
        stage.image = cv2.insertChannel(
            rough, cv2.blendLinear(self._colours, stage.image, alpha, 1 - alpha), 3
        )

    def _fill(self, outlines: Array, colour: Array, opacity: float) -> None:
        corners = list(fixed_point(outlines).reshape(-1, *outlines.shape[-2:]))
        if corners:
            cv2.fillPoly(self._colours, corners, (*colour.tolist(), 255 * min(opacity, 1)), cv2.LINE_8, 3)

    def _stripe(
        self, line: Line, s: Array, aside: float, width: float, colour: Array, opacity: float
    ) -> None:
        """Along s (n,), or dashes (m, n). Far paint is drawn too thick, so it is also drawn fainter."""
        stage, s = self._stage, np.atleast_2d(s)
        if len(s) == 1 and s.shape[1] > 12:
            s = np.interp(np.linspace(0, 1, 11) + np.arange(8)[:, None], np.linspace(0, 8, s.shape[1]), s[0])
        d = line.at(s) + aside
        for outline, range_m in zip(
            stage.band(s, d - width / 2, d + width / 2), s[:, 1].tolist(), strict=True
        ):
            pixels = 2 * stage.fx * width / max(range_m, 1) / (1 + abs(d[0, 0]) * stage.fx / stage.fy / 3)
            self._fill(outline, colour, opacity * pixels / (pixels + 0.5))

    def _repeats(self, stretch: tuple[float, float], period: float, length: float, phase: float) -> Array:
        end = min(stretch[1], self._stage.far_m, 40 * period + self._stage.near_m)
        starts = np.arange(stretch[0] + phase - period, end, period)
        s = (starts[:, None] + np.linspace(0, length, 4)).clip(stretch[0], max(end, stretch[0]))
        return s[s[:, -1] > s[:, 0]]

    def _line(self, line: Line) -> None:
        chance = self._chance
        colour = self._yellow if line.yellow else self._white
        opacity, width = self._fresh * chance.uniform(0.6, 1.25), self._width_m
        opacity *= chance.uniform(0.25, 0.7) if chance.odds(0.07) else 1
        opacity = max(opacity, 12 / max(abs(colour[1:].mean() - self._tone), 12))
        if line.style == "solid" and not self._stage.model_track and chance.odds(0.25):
            width = chance.uniform(0.18, 0.35)
        phase, period = chance.uniform(0, self._period_m), self._period_m
        for stretch in line.stretches:
            whole, dashes = (
                self._stage.along(*stretch),
                self._repeats(stretch, period, period * self._duty, phase),
            )
            if line.style == "double":
                thin = min(width, 0.15)
                half = thin / 2 + chance.uniform(0.035, 0.12)
                if chance.odds(0.25):
                    self._stripe(line, whole, 0, 2 * half, np.full(3, 30.0), chance.uniform(0.3, 0.8))
                side = -line.dashed_side or 1
                self._stripe(line, whole, side * half, thin, colour, opacity)
                self._stripe(line, dashes if line.dashed_side else whole, -side * half, thin, colour, opacity)
            elif line.style == "dots":
                dots = self._repeats(stretch, chance.uniform(0.9, 1.3), chance.uniform(0.12, 0.3), 0)
                if chance.odds(0.75):
                    dots = dots[(dots[:, 0] - stretch[0] - phase) % period < max(period * self._duty, 3.7)]
                self._stripe(line, dashes, 0, width, colour, chance.uniform(0, 0.2) * chance.odds(0.5))
                self._stripe(
                    line, dots + (0, 0, 0, 0.02), 0.03, 0.11, np.full(3, 40.0), chance.uniform(0, 0.6)
                )
                self._stripe(line, dots + 0.05, 0, 0.1, colour, chance.uniform(0.5, 1.1))
            elif line.style == "dashed":
                if self._layout.concrete and chance.odds(0.25):
                    self._stripe(
                        line,
                        dashes + chance.choice([0, period * self._duty]),
                        0,
                        width * 2,
                        np.full(3, 35.0),
                        0.6,
                    )
                self._stripe(line, dashes, 0, width, colour, opacity)
            else:
                self._stripe(line, whole, 0, width, colour, opacity)
            if self._studs and line.style != "solid":
                self._stripe(
                    line,
                    self._repeats(stretch, period, 0.2, (phase + 0.65 * period) % period),
                    0,
                    0.11,
                    colour,
                    0.9,
                )

    def _ghosts(self) -> None:
        """Lines that were ground off, and polished strips: as sharp as paint, but far fainter."""
        chance = self._chance
        for lane in self._layout.lanes:
            for _ in range(chance.choice([0, 1, 1, 2])):
                ghost = Line(
                    lane + chance.uniform(-1.1, 1.1) + chance.gauss(0, 0.006) * STATIONS.clip(0, 50), "solid"
                )
                stretch = chance.uniform(-20, 10), chance.spread(15, 150)
                s = self._stage.along(*stretch)
                if chance.odds(0.25):
                    s = self._repeats(stretch, self._period_m, self._period_m * self._duty, 0.0)
                self._stripe(
                    ghost,
                    s,
                    0,
                    chance.spread(0.05, 0.3),
                    self._white,
                    self._fresh * chance.spread(0.05, 0.25),
                )

    def _chevrons(self, one: Line, other: Line) -> None:
        chance = self._chance
        lean, middle = chance.uniform(0.4, 1.3) * chance.sign(), chance.choice([0.5, 1.0])
        share, thick = np.array([0, middle, 1]), chance.uniform(0.3, 1.2)
        for stretch in other.stretches:
            for start in np.arange(
                stretch[0], min(stretch[1], self._stage.far_m, 70), thick + chance.uniform(0.8, 4)
            ):
                gap = float(abs(other.at(start) - one.at(start)))
                if 0.3 < gap < 7:
                    s = start + lean * gap * (middle - np.abs(share - middle))
                    s, across = np.append(s, s[::-1] + thick), np.append(share, share[::-1])
                    d = one.at(s) + across * (other.at(s) - one.at(s))
                    self._fill(self._stage.pixels(s, d), self._white, self._fresh)

    def _crossing(self, start: float) -> None:
        chance, stage = self._chance, self._stage
        low, high = self._layout.rims[-1][0], self._layout.rims[1][0]
        colour, skew = self._yellow if chance.odds(0.15) else self._white, chance.gauss(0, 0.08)
        if not -4 < start < stage.far_m - 6:
            return
        if zebra := chance.odds(0.55):
            period, near = chance.uniform(0.8, 1.4), start + chance.uniform(0.3, 2.5)
            d = np.arange(low + 0.3, high - 0.3, period)[:, None] + (0, 0)
            s = near + skew * d + (0, chance.uniform(2.5, 5))
            self._fill(stage.band(s, d, d + period * chance.uniform(0.3, 0.55)), colour, self._fresh)
            d = np.linspace(low + 0.3, high - 0.3, 8)
            stage.bars.append((Output.CROSSING, stage.pixels(near + skew * d, d)))
        left = high if chance.odds(0.6) else chance.uniform(1.4, 3)
        count = chance.choice([0, 1, 1, 2] if zebra else [0, 1, 1, 1, 2])
        for at in (start, start + chance.uniform(2.5, 5))[:count]:
            thick, d = chance.uniform(0.25, 0.6), np.linspace(low, left, 8)
            stage.bars.append((Output.STOP_LINE, stage.pixels(at + thick / 2 + skew * d, d)))
            # One in eight is broken, as where traffic gives way.
            d = np.arange(low, left, 0.9)[:, None] + (0, 0.55) if chance.odds(0.12) else d[None]
            s = at + skew * d
            outline = stage.pixels(np.hstack([s, s[:, ::-1] + thick]), np.hstack([d, d[:, ::-1]]))
            self._fill(outline, colour, self._fresh)

    def _rumble_bars(self) -> None:
        """Many thin bars across the road, which ask nobody to stop."""
        chance, rims = self._chance, self._layout.rims
        s = chance.uniform(3, 20) + chance.uniform(0.5, 1.2) * np.arange(chance.randint(5, 12))
        outlines = self._stage.band(s[:, None] + (0, chance.uniform(0.1, 0.3)), rims[-1][0], rims[1][0])
        self._fill(outlines, self._yellow if chance.odds(0.3) else self._white, self._fresh)

    def _symbol(self, start: float, d: float) -> None:
        chance, stage = self._chance, self._stage
        colour, length = self._yellow if chance.odds(0.15) else self._white, chance.uniform(2.2, 5.5)
        if start + length > stage.far_m:
            return
        if chance.odds(0.55):
            for shape in chance.choice([[ARROW], [TURN], [ARROW, TURN * (0.7, 1)]]):
                along, across = (
                    shape * (length * chance.choice([1, 1, 1, -1]), chance.sign() * chance.uniform(0.9, 1.5))
                ).T
                self._fill(stage.pixels(start + along - along.min(), d + across), colour, self._fresh)
            return
        word = chance.choice(WORDS)
        (width, height), _ = cv2.getTextSize(word, cv2.FONT_HERSHEY_SIMPLEX, 1, 4)
        letters = cv2.putText(np.zeros((height + 6, width), np.uint8), word, (0, height + 2), 0, 1, (255,), 4)
        size = min(length, 3.0) / len(letters), min(0.65 * len(word), 2.6) / width
        outlines = [
            fixed_point(
                stage.pixels(start + (height - c[:, 0, 1]) * size[0], d + (width / 2 - c[:, 0, 0]) * size[1])
            )
            for c in cv2.findContours(letters, cv2.RETR_LIST, cv2.CHAIN_APPROX_SIMPLE)[0]
        ]
        cv2.fillPoly(self._colours, outlines, (*colour.tolist(), 255 * self._fresh), cv2.LINE_8, 3)
