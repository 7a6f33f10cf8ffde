"""Prune a trained network, while it learns to say what the whole one says of generated pictures."""

from collections.abc import Iterable
from pathlib import Path

import cv2
import numpy as np
import torch
from chance import Chance
from examples import example
from network import Network, export, load
from optics import develop
from progress import Progress
from surgeon import Surgeon
from torch import Tensor
from torch.nn import functional

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.preprocessing.network_input import (
    CAMERA_LIGHT,
    DRAWN_LIGHT,
    HEIGHT,
    WIDTH,
    Output,
    normalised,
)

KEPT = 0.55, 0.45, 0.55, 0.6, 0.55, 0.6, 0.55, 0.55, 0.5, 1.0, 0.35, 0.35, 1.0, 0.33, 0.28, 0.7
"""The share of each layer's weights. A weight costs as much time as its layer has cells."""
RATE = 2.5e-3
PAIRS = 4
"""Of a picture and its mirror image, in a batch."""
PRUNING_SHARE = 0.4
"""Of the steps. The rest train the weights that are left."""
WATCH_STEPS, CUT_STEPS = 5, 50
TEMPERATURE = 2.0
"""Softens the probabilities, so that faint lines count."""
CREST_CELLS = 0.7
"""A cell lies on a crest if its boundary passes about this near."""
FLANK_SHARE = 0.1
"""How much a cell beside a crest counts, against one on it."""
CALIBRATION_BATCHES = 200
SIGNS = torch.tensor([-1.0 if output in (Output.RIGHT, Output.SIN) else 1.0 for output in Output])


def window(pool: list[Array], chance: Chance) -> Array:
    """No labels are needed, so pictures may be stretched and blended. Real ones leave as much in doubt."""
    picture = chance.choice(pool)
    if chance.odds(0.4):
        height, width = (round(side * chance.uniform(0.6, 1)) for side in (HEIGHT, WIDTH))
        top, left = chance.randint(0, (HEIGHT - height) // 2), chance.randint(0, WIDTH - width)
        picture = cv2.resize(picture[top : top + height, left : left + width], (WIDTH, HEIGHT))
    if chance.odds(0.2):
        share = chance.uniform(0, 0.5)
        picture = cv2.addWeighted(picture, 1 - share, chance.choice(pool), share, 0)
    return normalised(develop(picture, chance), chance.choice((DRAWN_LIGHT, CAMERA_LIGHT)))


def maps(network: Network, windows: Tensor) -> Tensor:
    """(outputs, n, rows, columns)"""
    return functional.pixel_shuffle(network(windows).contiguous(), 2).transpose(0, 1)


@torch.no_grad()
def lesson(teacher: Network, pool: list[Array], chance: Chance) -> tuple[Tensor, Tensor]:
    """Windows and their mirror images, with the teacher's mean of both, which is better than either."""
    windows = torch.from_numpy(np.array([window(pool, chance) for _ in range(PAIRS)])).permute(0, 3, 1, 2)
    both = torch.cat([windows, windows.flip(3)]).contiguous(memory_format=torch.channels_last)
    said = maps(teacher, both)
    return both, (said + SIGNS[:, None, None, None] * said.flip(3).roll(len(windows), 1)) / 2


def losses(said: tuple[Tensor, ...], taught: Tensor) -> dict[str, Tensor]:
    """Weighted much as `network.losses` are."""

    def divergence(output: Output, weight: Tensor | None = None) -> Tensor:
        entropy, odds = functional.binary_cross_entropy_with_logits, taught[output] / TEMPERATURE
        chances = odds.sigmoid()
        excess = entropy(said[output] / TEMPERATURE, chances, weight) - entropy(odds, chances, weight)
        return TEMPERATURE**2 * excess

    def error(output: Output, weight: Tensor, scatter: float) -> Tensor:
        misses = functional.smooth_l1_loss(said[output], taught[output], reduction="none", beta=scatter)
        return (weight * misses).mean()

    # Strokes are made of the cells that a boundary passes through, so the weights are spent on those.
    likely = (torch.maximum(taught[Output.MARKING], taught[Output.EDGE]) + 1.5).sigmoid()
    crest = torch.maximum(_crest(taught), _crest(said).detach())
    near = (FLANK_SHARE * likely + crest) / 0.1
    painted = near * (taught[Output.MARKING] - taught[Output.EDGE]).sigmoid()
    anywhere = near + 0.3
    ground = (-torch.maximum(taught[Output.HIDDEN], taught[Output.OFF_ROAD])).sigmoid()
    looks = Output.YELLOW, Output.DASHED, Output.DOUBLE, Output.DOTS
    return {
        "marking": 5 * divergence(Output.MARKING, anywhere),
        "edge": 2.5 * divergence(Output.EDGE, anywhere),
        "paint": divergence(Output.PAINT, anywhere),
        "place": 2 * (error(Output.RIGHT, near, 0.1) + error(Output.DOWN, near, 0.1)),
        "scale": 0.3 * error(Output.LOG_SCALE, near, 1.0),
        "direction": error(Output.COS, near, 0.1) + error(Output.SIN, near, 0.1),
        "look": torch.stack([divergence(look, painted) for look in looks]).mean(),
        "cover": (divergence(Output.HIDDEN, near + 1) + divergence(Output.OFF_ROAD)) / 2,
        "horizon": 4 * error(Output.HORIZON, near + ground / 10, 0.02),
    }


def _crest(said: Tensor | tuple[Tensor, ...]) -> Tensor:
    likely = (torch.maximum(said[Output.MARKING], said[Output.EDGE]) + 2.5).sigmoid()
    return likely * (-(said[Output.RIGHT] ** 2 + said[Output.DOWN] ** 2) / CREST_CELLS**2).exp()


@torch.no_grad()
def calibrate(network: Network, lessons: Iterable[tuple[Tensor, Tensor]]) -> None:
    """A pupil hedges, so it would lose faint lines. Lift its odds by their mean shortfall on the crests."""
    kinds, sums = [Output.MARKING, Output.EDGE], torch.zeros(2)
    for windows, taught in lessons:
        shortfall, crest = taught[kinds].amax(0) - maps(network, windows)[kinds].amax(0), _crest(taught)
        sums += torch.stack([(crest * shortfall).sum(), crest.sum()])
    network.head.bias.view(len(Output), -1)[kinds] += sums[0] / sums[1]


def prune(folder: Path, steps: int, pictures: int, seed: int) -> None:
    """From dense.onnx to evidence.onnx. The share of weights falls as a cubic (Zhu and Gupta 2017)."""
    teacher, network = (load(folder / "dense.onnx") for _ in range(2))
    first, surgeons = 0, [Surgeon(layer) for layer in network.layers()]
    if (checkpoint := folder / "pruning.pt").exists():
        first, network, surgeons = torch.load(checkpoint, weights_only=False)
    pool = [example(seed * 10**7 + index).picture for index in range(pictures)]
    progress = Progress(steps)
    for step in range(first, steps):
        chance = Chance(seed * 10**7 + 6 * 10**6 + step)
        torch.manual_seed(chance.getrandbits(32))
        windows, taught = lesson(teacher, pool, chance)
        parts = losses(maps(network, windows).unbind(), taught)
        network.zero_grad()
        torch.stack(list(parts.values())).sum().backward()
        left = max(1 - step / (PRUNING_SHARE * steps), 0) ** 3
        for surgeon, kept in zip(surgeons, KEPT, strict=True):
            if step % WATCH_STEPS == 0:
                surgeon.watch(max(WATCH_STEPS / (step + WATCH_STEPS), 0.03))
            if step % CUT_STEPS == 0:
                surgeon.cut(kept + (1 - kept) * left)
            surgeon.step(RATE * min(step / 200, 1.005 - step / steps))
        if progress.is_due(step, parts):
            torch.save([step + 1, network, surgeons], checkpoint)
    chance = Chance(seed * 10**7 + 7 * 10**6)
    calibrate(network, (lesson(teacher, pool, chance) for _ in range(CALIBRATION_BATCHES)))
    export(network, folder / "evidence.onnx")
