"""The unpainted ground: paving with its wear, kerbs and verges, texture and shadows."""

import math

import cv2
import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.network_input import HEIGHT, WIDTH
from lane_tracker_ros.training.pictures.layout import Layout
from lane_tracker_ros.training.pictures.stage import SIZE, STATIONS, Stage, fixed_point
from lane_tracker_ros.training.pictures.textures import cloud, ground_noise

EVERYWHERE = np.array([(-1, -1), (WIDTH, -1), (WIDTH, HEIGHT), (-1, HEIGHT)])


def pave(stage: Stage, layout: Layout) -> float:
    """Draw all that lies under the paint. Returns the paving's brightness."""
    chance, s = stage.chance, stage.s
    tone = chance.uniform(115, 190) if layout.concrete or chance.odds(0.12) else chance.uniform(50, 135)
    paving, rough = chance.tinted(tone, 0.04), chance.spread(0.025, 0.35)
    if layout.dark_tape:
        tone = chance.uniform(110, 220)
        paving, rough = chance.tinted(tone, 0.15), chance.spread(0.025, 0.2)
    if layout.grass:
        tone = chance.uniform(70, 150)
        paving = chance.tinted(tone, 0.12) * (chance.uniform(0.45, 0.9), 1.05, 0.85)
        rough = chance.uniform(0.4, 1)
    stage.fill(EVERYWHERE, *_soil(stage, layout))
    rims = {side: np.interp(s, STATIONS, rim) for side, rim in layout.rims.items()}
    for side, rim in rims.items():
        _roadside(stage, layout, side, rim, tone)
    stage.fill(stage.band(s, rims[1], rims[-1]), paving, rough)
    if layout.setting == "track":
        if chance.odds(0.4) or layout.grass or layout.dark_tape:
            stage.fill(EVERYWHERE, paving, rough)
        _joints(stage, paving, chance.odds(0.3) and not layout.grass)
        return tone
    borders = [np.interp(s, STATIONS, border) for border in layout.borders]
    for side, border in ((1, borders[0]), (-1, borders[-1])):
        if np.abs(rims[side] - border).max() < 3.5:
            _shoulder(stage, layout, border, rims[side], paving, rough)
    for left, right in zip(borders, borders[1:], strict=False):
        if chance.odds(0.2):
            shift = chance.gauss(0, 0.2) if chance.odds(0.75) else chance.uniform(-2, 2)
            sides = (np.clip(each + shift, rims[-1], rims[1]) for each in (left, right))
            tint = chance.tinted(chance.about(0.17), 0.35 if chance.odds(0.1) else 0.02)
            stage.fill(stage.band(s, *sides), paving * tint, rough)
    _openings(stage, layout, paving, rough)
    _blemishes(stage, layout, paving, rough)
    if chance.odds(0.2 if layout.setting == "town" else 0.05):
        _rails(stage, paving)
    return tone


def _shoulder(stage: Stage, layout: Layout, border: Array, rim: Array, paving: Array, rough: float) -> None:
    """Its paving may differ, often as asphalt beside concrete, and it may have rumble strips."""
    chance, s, side = stage.chance, stage.s, np.sign(rim[0] - border[0])
    motorway = layout.setting == "motorway"
    if chance.odds(0.6 if motorway else 0.15):
        shade = chance.uniform(0.35, 0.75) if layout.concrete and chance.odds(0.7) else chance.about(0.3)
        paving = paving * chance.tinted(shade, chance.choice([0.03, 0.03, 0.03, 0.25]))
        stage.fill(stage.band(s, border + side * chance.uniform(-0.2, 0.4), rim), paving, rough)
    if motorway and abs(rim[0] - border[0]) > 1.1 and chance.odds(0.3):
        inner = border + side * chance.uniform(0.25, 0.6)
        stage.fill(
            stage.band(s, inner, inner + side * chance.uniform(0.2, 0.5)), paving * chance.about(0.2), 0.8
        )


def _soil(stage: Stage, layout: Layout) -> tuple[Array, float]:
    chance, kind = stage.chance, stage.chance.random()
    if layout.setting == "track" or kind < (0.5 if layout.setting == "town" else 0.12):
        return chance.tinted(chance.uniform(60, 200), 0.25 if layout.setting == "track" else 0.07), 0.15
    if kind < 0.7:
        return chance.tinted(chance.uniform(45, 140), 0.12) * (0.55, 1, 0.85), chance.uniform(0.4, 1)
    if kind < 0.95:
        return chance.tinted(chance.uniform(60, 180), 0.1) * (0.72, 0.93, 1.12), chance.uniform(0.3, 1)
    return chance.tinted(chance.uniform(200, 250), 0.02), 0.25


def _roadside(stage: Stage, layout: Layout, side: int, rim: Array, tone: float) -> None:
    chance, strips = stage.chance, []
    kerbed = chance.odds({"town": 0.92, "country": 0.15, "motorway": 0.05}.get(layout.setting, 0.0))
    if kerbed:
        concrete = chance.tinted(min(tone * chance.spread(1, 2.6), 215), 0.04) * (0.94, 1, 1.04)
        if chance.odds(0.7):
            strips.append((chance.uniform(0.15, 0.8), concrete * chance.uniform(0.65, 1), 0.15))
        red = np.array([60, 65, 170]) * chance.uniform(0.7, 1.2) if chance.odds(0.25) else None
        face = concrete * (chance.uniform(0.35, 0.8) if chance.odds(0.65) else chance.uniform(0.8, 1.2))
        strips.append((abs(rim[0]) * chance.uniform(0.03, 0.11) + 0.04, face if red is None else red, 0.2))
        strips.append(
            (chance.uniform(0.1, 0.3), concrete * chance.uniform(0.9, 1.2) if red is None else red, 0.15)
        )
    elif layout.setting != "track" and chance.odds(0.5):
        strips.append(
            (chance.spread(0.15, 1.5), chance.tinted(chance.uniform(70, 190), 0.06) * (0.85, 1, 1.1), 0.6)
        )
    strips += [(chance.spread(0.6, 7), *_soil(stage, layout)) for _ in range(chance.randint(1, 4))]
    reach = np.cumsum([width for width, _, _ in strips])
    for index in reversed(range(len(strips))):
        ragged = 0 if kerbed and index < 3 else chance.arrays.normal(0, chance.uniform(0, 0.15), len(rim))
        stage.fill(stage.band(stage.s, rim - side, rim + side * (reach[index] + ragged)), *strips[index][1:])
    if kerbed and chance.odds(0.15):  # Painted in blocks
        period = chance.uniform(1, 3)
        s = np.arange(0, min(stage.far_m, 50), period)[:, None] + (0, period / 2)
        d, dark = np.interp(s, stage.s, rim), chance.choice([(35, 35, 35), (50, 55, 170), (50, 170, 200)])
        stage.fill(stage.band(s, d, d + side * reach[1]), dark)
    if layout.setting != "track" and chance.odds(0.2):
        _other_road(stage, rim + side * chance.uniform(2, 7), side, tone)


def _other_road(stage: Stage, rim: Array, side: int, tone: float) -> None:
    """Beyond a verge. Its lines bound no lane of ours."""
    chance = stage.chance
    stage.fill(stage.band(stage.s, rim, rim + side * 8), chance.tinted(tone * chance.about(0.15), 0.03))
    for aside in (0.4, 7.5)[: chance.randrange(3)]:
        stage.fill(stage.band(stage.s, rim + side * aside, rim + side * (aside + 0.12)), tone / 2 + 100)


def _openings(stage: Stage, layout: Layout, paving: Array, rough: float) -> None:
    """Cross streets and driveways."""
    chance = stage.chance
    if layout.junction and layout.junction[0] < stage.far_m:
        start, end = layout.junction
        across = np.array([-60, -14, -8, 0, 8, 14, 60.0])
        flare = np.interp(np.abs(across), [8, 14], [0, 4])
        outline = stage.pixels(
            np.append(start + flare, (end - flare)[::-1]).clip(-6, stage.far_m),
            np.append(across, across[::-1]),
        )
        stage.fill(outline, paving * chance.about(0.05), rough)
    for side, rim in layout.rims.items():
        if layout.setting == "town" and chance.odds(0.3):
            start = chance.uniform(2, 35)
            s = stage.along(start, start + chance.uniform(3, 8))
            d = np.interp(s, STATIONS, rim)
            stage.fill(stage.band(s, d + side * 0.2, d + side * 9), paving * chance.uniform(0.9, 1.5), rough)


def _joints(stage: Stage, paving: Array, tiled: bool) -> None:
    """Of a floor, which pay no heed to the track."""
    chance, turn, pitch = stage.chance, stage.chance.uniform(0, math.pi), stage.chance.uniform(2, 8)
    along, colour = np.linspace(-40, 40, 40), (paving * chance.uniform(0.55, 1.15)).tolist()
    for angle in (turn, turn + math.pi / 2) * tiled:
        for aside in np.arange(-30, 30, pitch):
            x, y = (
                along * math.cos(angle) - aside * math.sin(angle),
                along * math.sin(angle) + aside * math.cos(angle),
            )
            cv2.polylines(
                stage.image, [fixed_point(stage.project(x[x > 0], y[x > 0]))], False, colour, 1, cv2.LINE_8, 3
            )


def _blemishes(stage: Stage, layout: Layout, paving: Array, rough: float) -> None:
    """Seams, patches, cracks, sealant and covers."""
    chance = stage.chance
    low, high = layout.rims[-1][0], layout.rims[1][0]
    seams = [
        border + chance.gauss(0, 0.25)
        for border in layout.borders
        if chance.odds(0.75 if layout.concrete else 0.12)
    ]
    seams += [chance.uniform(low, high) + 0 * STATIONS for _ in range(chance.choice([0, 0, 0, 1, 2, 3]))]
    for seam in seams:
        s = stage.s if chance.odds(0.7) else stage.along(chance.uniform(-5, 15), chance.uniform(15, 60))
        d = np.interp(s, STATIONS, seam) + chance.arrays.normal(
            0, chance.choice([0.003, 0.003, 0.04]), len(s)
        )
        shade = chance.uniform(0.5, 0.92) if chance.odds(0.88) else chance.uniform(1.03, 1.15)
        stage.fill(stage.band(s, d, d + chance.spread(0.005, 0.1)), paving * shade, 0.5)
    if layout.concrete:
        s = np.arange(chance.uniform(1, 5), min(35, stage.far_m), chance.uniform(3.5, 7))[:, None] + (0, 0.02)
        stage.fill(stage.band(s, low, high), paving * chance.uniform(0.7, 0.95), 0.5)
    for _ in range(chance.choice([0, 0, 1, 2, 5])):
        start, d = chance.spread(3, 40), chance.uniform(low, high)
        outline = stage.band(
            stage.along(start, start + chance.spread(0.5, 20)), d, min(d + chance.spread(0.4, 5), high)
        )
        stage.fill(outline, paving * chance.about(0.15), rough)
    for _ in range(chance.choice([0, 0, 0, 2, 5, 12])):
        steps = chance.arrays.normal((chance.uniform(0, 0.9), chance.gauss(0, 0.15)), (0.2, 0.09), (14, 2))
        s, d = (np.cumsum(steps, 0) + (chance.spread(2, 25), chance.uniform(low, high))).T
        colour = (paving * (chance.uniform(0.4, 0.85) if chance.odds(0.85) else 1.25)).tolist()
        crack = fixed_point(stage.pixels(s.clip(0, stage.far_m), d.clip(low, high)))
        cv2.polylines(stage.image, [crack], False, colour, chance.randint(1, 3), cv2.LINE_8, 3)
    for _ in range(chance.choice([0, 0, 0, 1, 3, 20])):
        turn, radius = np.linspace(0, math.tau, 9), chance.spread(0.02, 0.4)
        s, d = chance.spread(3, 25) + radius * np.cos(turn), chance.uniform(low, high) + radius * np.sin(turn)
        stage.fill(stage.pixels(s, d), paving * chance.about(0.35), 0.4)


def _rails(stage: Stage, paving: Array) -> None:
    """Of a tram, or the marks of skidding tyres: a pair of lines that pay little heed to the lanes."""
    chance, s = stage.chance, stage.s
    d = chance.uniform(-4, 4) + chance.gauss(0, 0.1) * chance.odds(0.5) * (s.clip(0, 40) - 12)
    dark, shiny = paving * chance.uniform(0.3, 0.8), chance.odds(0.5)
    for rail in (d - 0.72, d + 0.72):
        stage.fill(stage.band(s, rail - 0.07, rail + 0.07), dark)
        if shiny:
            stage.fill(stage.band(s, rail, rail + 0.05), paving * chance.uniform(1, 1.9))


def wear(stage: Stage, layout: Layout) -> None:
    """Wheel tracks, oil and streaks, which run along the road as paint does but are soft."""
    chance, s = stage.chance, stage.s[::2]
    layer = np.full((HEIGHT, WIDTH), 128, np.uint8)
    tracks, oil = chance.gauss(0, 7), chance.uniform(-28, 18) * chance.odds(0.6)
    bands = [
        (np.interp(s, STATIONS, lane) + aside + chance.gauss(0, 0.1), chance.uniform(0.15, 0.45), level)
        for lane in layout.lanes
        for aside, level in ((-0.85, tracks), (0.85, tracks), (0, oil))
    ]
    strength = chance.spread(2, 16)
    bands += [
        (chance.uniform(-6, 6) + 0 * s, chance.spread(0.02, 0.25), chance.gauss(0, strength))
        for _ in range(chance.choice([0, 4, 12]))
    ]
    for d, half, level in bands * (layout.setting != "track"):
        cv2.fillPoly(
            layer, [fixed_point(stage.band(s, d - half, d + half), 1)], (128 + level,), cv2.LINE_8, 3
        )
    soft = cv2.blur(layer, (chance.randint(3, 17), 3)).astype(np.float32) - 128
    _shade(stage, cv2.merge([1 + soft * (1 + 0.4 * cloud(chance, (WIDTH, HEIGHT), (14, 6))) / 128] * 3))


def weather(stage: Stage, layout: Layout) -> None:
    """Texture and shadows, which fall on paint and paving alike."""
    chance, maps = stage.chance, stage.ground_maps()
    rough = cv2.resize(cv2.extractChannel(stage.image, 3), (WIDTH, HEIGHT)).astype(np.float32) / 255
    grain = ground_noise(chance, maps, 0.025, (0, 6)) * np.minimum(2 * stage.near_m / maps[0], 1)
    blotches = ground_noise(chance, (maps[0] / chance.spread(1, 8), maps[1]), 0.1, (4, 11))
    light = cv2.exp(rough * (0.3 * grain + 0.22 * blotches))
    shadow = _shadows(stage, layout, maps)
    depth = chance.uniform(0.2, 0.88)
    blue = chance.uniform(0, 0.5) * (1 - depth)
    _shade(stage, cv2.merge([light * (1 - shadow * (depth - blue * k)) for k in (1, 0.3, -0.2)]))


def _shadows(stage: Stage, layout: Layout, maps: tuple[Array, Array]) -> Array:
    chance, layer = stage.chance, np.zeros((HEIGHT, WIDTH), np.uint8)
    for _ in range(chance.choice([1, 2, 6]) * chance.mishap(0.5)):
        start, side, kind = chance.spread(2, 50), chance.sign(), chance.random()
        if kind < 0.4:  # Of a wall or a lorry
            s = stage.along(start - 10, start + chance.spread(5, 100))
            outline = stage.band(s, layout.rims[side][0] - side * chance.spread(0.2, 6), side * 25.0)
        else:  # Of a pole or a bridge
            across, width = np.linspace(-15, 15, 7), chance.spread(0.15, 1.0 if kind < 0.85 else 15)
            s = start + across * chance.gauss(0, 0.8)
            outline = stage.pixels(
                np.append(s, s[::-1] + width).clip(-6, stage.far_m), np.append(across, across[::-1])
            )
        cv2.fillPoly(layer, [fixed_point(outline, 1)], (255,), cv2.LINE_AA, 3)
    if chance.mishap(0.25):
        _strips_of_shade(stage, layout, layer)
    soft = (chance.randint(1, 5), chance.randint(1, 2)) if chance.odds(0.7) else (chance.randint(5, 15), 3)
    shadow = cv2.blur(layer, soft).astype(np.float32) / 255
    if layout.setting != "track" and chance.mishap(0.42):
        stretched = maps[0] / chance.choice([1, 1, chance.uniform(1, 6)]), maps[1]
        leaves = ground_noise(chance, stretched, chance.spread(0.04, 0.2), (6, 12)) + chance.gauss(0, 0.7)
        leaves += (maps[1] * chance.gauss(0, 0.2)).clip(-2, 2)
        shadow = np.maximum(
            shadow, cv2.blur((leaves * chance.spread(1.5, 8)).clip(0, 1), (chance.randint(3, 9), 2))
        )
    return shadow


def _strips_of_shade(stage: Stage, layout: Layout, layer: Array) -> None:
    """Of rails, fences and wires. The sunlit strips between them are as narrow and as bright as paint."""
    chance, side = stage.chance, stage.chance.sign()
    s = stage.s if chance.odds(0.7) else stage.along(chance.uniform(-5, 10), chance.uniform(15, 60))
    d = np.interp(s, STATIONS, layout.rims[side]) + side * chance.uniform(-0.5, 1)
    d = d + chance.gauss(0, 0.03) * chance.odds(0.3) * s.clip(0, 50)
    for _ in range(chance.randint(1, 4)):
        inner = d - side * chance.spread(0.1, 2)
        cv2.fillPoly(layer, [fixed_point(stage.band(s, d, inner), 1)], (255,), cv2.LINE_AA, 3)
        d = inner - side * chance.spread(0.08, 0.6)


def _shade(stage: Stage, factor: Array) -> None:
    """Multiply the colours by a factor (HEIGHT, WIDTH, 3) below 2."""
    levels = cv2.cvtColor(cv2.convertScaleAbs(factor, alpha=128), cv2.COLOR_BGR2BGRA)
    levels[..., 3] = 128
    cv2.multiply(stage.image, cv2.resize(levels, SIZE, interpolation=cv2.INTER_NEAREST), stage.image, 1 / 128)
