"""Births along the road: paint that no line claims, and that leaves one of them at a shallow angle."""

import math
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.tracking.backends.coupled.along_road import Claims
from lane_tracker_ros.tracking.backends.coupled.lives import APART_M, Life
from lane_tracker_ros.tracking.backends.coupled.pieces import Pieces

MIN_RATIO = 0.15
GAP_M = (0.4, 3.0)
ANGLE_RAD = (0.012, 0.12)
MIN_LENGTH_M = 6.0
RAY_M = 0.3
PATIENCE_S = 0.3
CLEARLY_M = 0.3
SHADOW_S = 1.5
_Link = list[float]
"""A piece's range, its gap to the stem, and its y."""


class Branch(NamedTuple):
    """It leaves its stem at a range, and moves left by `slope` for each metre."""

    stem: Life
    start_m: float
    slope: float


class Branches:
    """Proposes a branch once it has shown in several frames."""

    def __init__(self) -> None:
        self._shown_s: dict[tuple[int, bool], float] = {}

    def find(
        self, lives: list[Life], claims: Claims, pieces: Pieces, residuals: Array, elapsed_s: float
    ) -> Branch | None:
        """`residuals` (lines, pieces) are measured from each line."""
        chains: dict[tuple[int, bool], list[_Link]] = {}
        claimed = {piece for (_, piece), probability in claims.items() if probability > 0.3}
        nearest = np.abs(residuals).argmin(0)
        gaps = residuals[nearest, np.arange(len(nearest))]
        size = np.abs(gaps)
        (near,) = ((pieces.ratio > MIN_RATIO) & (size > GAP_M[0]) & (size < GAP_M[1])).nonzero()
        links = np.array([pieces.range_m, gaps, pieces.y]).T[near].tolist()
        for piece, line, link in zip(near.tolist(), nearest[near].tolist(), links, strict=True):
            if piece not in claimed:
                chains.setdefault((line, link[1] > 0), []).append(link)
        before, found = self._shown_s, None
        self._shown_s = {key: time_s - elapsed_s for key, time_s in before.items() if time_s > elapsed_s}
        busy = {each for life in lives if life.stem for each in (life, life.stem)}
        for (line, left), chain in chains.items():
            stem = lives[line]
            if len(chain) > 1 and stem.confirmed and stem not in busy and (branch := _along(stem, chain)):
                shown_s = self._shown_s[stem.id, left] = before.get((stem.id, left), 0.0) + elapsed_s
                if shown_s > max(PATIENCE_S, 1.5 * elapsed_s):
                    del self._shown_s[stem.id, left]
                    found = branch
        return found


def hand_over(lives: list[Life], y: Array) -> None:
    """A track may have followed the branch. Its id belongs to the one of the two that runs on parallel."""
    for index, life in enumerate(lives):
        stem = life.stem
        if not life.confirmed or stem is None or stem.ended:
            continue
        _end_shadows(lives, life, stem, y[index] - y[lives.index(stem)])
        gaps = {abs(other.offset_m - stem.offset_m): i for i, other in enumerate(lives) if other.confirmed}
        nearest = min((gap for gap in gaps if gap > 2 * APART_M), default=None)
        if nearest is not None:
            ours, stems = np.ptp((y[[index, lives.index(stem)]] - y[gaps[nearest]])[:, :-1], axis=1)
            if (stems - ours if life.id > stem.id else ours - stems) > CLEARLY_M:
                life.id, life.age_s, stem.id, stem.age_s = stem.id, stem.age_s, life.id, life.age_s
                life.forked, stem.forked = stem.forked, life.forked


def _end_shadows(lives: list[Life], branch: Life, stem: Life, away: Array) -> None:
    """A branch's far paint suggests a parallel line where there is none yet, which may have got a track."""
    reach = float(away[np.abs(away).argmax()])
    younger_s, older_s = sorted((branch.age_s, stem.age_s))
    for other in lives:
        if other not in (branch, stem) and other.age_s < min(younger_s + SHADOW_S, older_s):
            other.ended |= (
                0 < (other.offset_m - stem.offset_m) * math.copysign(1, reach) < abs(reach) + GAP_M[0]
            )


def _along(stem: Life, chain: list[_Link]) -> Branch | None:
    """The longest branch from the piece that is nearest to the stem."""
    root = min(chain, key=lambda link: abs(link[1]))
    for link in sorted(chain, reverse=True):
        if link[0] - root[0] < MIN_LENGTH_M:
            break
        if branch := _through(stem, root, link):
            return branch
    return None


def _through(stem: Life, near: _Link, far: _Link) -> Branch | None:
    """The branch through two pieces."""
    length_m = far[0] - near[0]
    if not ANGLE_RAD[0] < (abs(far[1]) - abs(near[1])) / length_m < ANGLE_RAD[1]:
        return None
    slope = (far[1] - near[1]) / length_m
    start_m = near[0] - near[1] / slope
    # The edge of a vehicle is smeared along a ray from the camera, and so leaves a line at such an angle.
    upright = abs(near[2] - near[0] * (far[2] - near[2]) / length_m) < RAY_M
    return None if upright or start_m < 0 else Branch(stem, start_m, slope)
