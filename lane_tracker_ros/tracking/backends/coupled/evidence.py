"""What a frame's paint and hypotheses say of each line, besides where it is."""

import math
from statistics import median

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.tracking.backends.coupled.along_road import Claims
from lane_tracker_ros.tracking.backends.coupled.lives import Life, Sign
from lane_tracker_ros.tracking.backends.coupled.pieces import Pieces

CLEAR_RATIO, CLEAR_BRANCH_RATIO = 3.0, 0.4
"""A piece counts in full from this likelihood ratio. That of a branch is low, for it has no hypothesis."""
BRANCH_GAP_M = 0.4
BRANCH_WEIGHT = 0.42
"""A scuff or a seam can leave a line too, but seldom runs through several sections."""
PAINTED = 0.8
FAR_M = 25.0
STRAIN_MEMORY_S = 0.15


def weigh_paint(lives: list[Life], claims: Claims, pieces: Pieces, residuals: Array) -> list[float]:
    """How many clear pieces each line showed. Only paint that is off its stem speaks for a branch."""
    paint, ratios = [0.0] * len(lives), pieces.ratio.tolist()
    for (line, piece), probability in claims.items():
        stem = lives[line].stem
        if stem is None or stem.ended:
            paint[line] += probability * min(ratios[piece] / CLEAR_RATIO, 1.0)
        elif abs(residuals[lives.index(stem), piece]) > BRANCH_GAP_M:
            paint[line] += BRANCH_WEIGHT * probability * min(ratios[piece] / CLEAR_BRANCH_RATIO, 1.0)
    return paint


def note_strain(
    lives: list[Life], claims: Claims, pieces: Pieces, residuals: Array, elapsed_s: float
) -> None:
    """Average each line's far residual, less what all share. It is the first sign of a merge or an exit."""
    range_m, gain = pieces.range_m.tolist(), 1 - math.exp(-elapsed_s / STRAIN_MEMORY_S)
    # Claims come in order of range, so each line's farthest is the one that stays.
    farthest = {
        line: piece for (line, piece), weight in claims.items() if weight > 0.5 and range_m[piece] > FAR_M
    }
    pulls = {line: float(residuals[line, piece]) for line, piece in farthest.items()}
    shared = median([0.0, *pulls.values()])
    for line, life in enumerate(lives):
        life.strain_m += gain * (pulls.get(line, shared) - shared - life.strain_m)


def read_signs(lives: list[Life], pairs: dict[int, int], paint: list[float], lines: Table) -> list[Sign]:
    """Join each line's paint with the hypothesis that `pairs` gives it."""
    odds, visible, sigma = (lines[name].tolist() for name in ("log_odds", "visible", "sigma"))
    signs = []
    for index, (life, clear) in enumerate(zip(lives, paint, strict=True)):
        row = None if life.stem and not life.confirmed else pairs.get(index)
        ratio = 0.0 if row is None else math.exp(min(odds[row], 3.0))
        painted = clear > PAINTED or (row is not None and visible[row] > 0.5)
        if painted:
            life.guess_sigma_m = 0.0
        elif row is not None and not life.age_s:
            life.guess_sigma_m = sigma[row]
        signs.append(Sign(ratio + clear**2, painted))
    return signs
