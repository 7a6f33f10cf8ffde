"""Births along the road: paint that no line claims, and that leaves one of them at a shallow angle."""

from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.trackers.coupled.along_road import Claims
from lane_tracker_ros.trackers.coupled.lives import APART_M, Life
from lane_tracker_ros.trackers.coupled.pieces import Pieces

MIN_RATIO = 0.3
GAP_M = (0.4, 3.0)
ANGLE_RAD = (0.012, 0.12)
MIN_LENGTH_M = 6.0
RAY_M = 0.6
PATIENCE_S = 0.1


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
        chains: dict[tuple[int, bool], list[tuple[float, float, float]]] = {}
        claimed = {piece for (_, piece), probability in claims.items() if probability > 0.3}
        free = [piece for piece in np.flatnonzero(pieces.ratio > MIN_RATIO).tolist() if piece not in claimed]
        for piece, gaps in zip(free, residuals.T[free].tolist(), strict=True):
            gap = min(gaps, key=abs)
            if GAP_M[0] < abs(gap) < GAP_M[1]:
                link = float(pieces.range_m[piece]), gap, float(pieces.y[piece])
                chains.setdefault((gaps.index(gap), gap > 0), []).append(link)
        before, found = self._shown_s, None
        self._shown_s = {key: time_s - elapsed_s for key, time_s in before.items() if time_s > elapsed_s}
        busy = {each for life in lives if life.stem for each in (life, life.stem)}
        for (line, left), chain in chains.items():
            stem = lives[line]
            if stem.confirmed and stem not in busy and (branch := _through(stem, min(chain), max(chain))):
                shown_s = self._shown_s[stem.id, left] = before.get((stem.id, left), 0.0) + elapsed_s
                if shown_s > max(PATIENCE_S, 2.5 * elapsed_s):
                    del self._shown_s[stem.id, left]
                    found = branch
        return found


def runs_on(stem: Array, branch: Array, others: Array) -> bool:
    """Whether a branch keeps its distance from the nearest other line better than its stem does."""
    others = others[np.abs(others[:, 0] - stem[0]) > APART_M]
    if not len(others):
        return False
    neighbour = others[np.abs(others[:, 0] - stem[0]).argmin()]
    return bool(np.ptp(branch - neighbour) < np.ptp(stem - neighbour))


def _through(stem: Life, near: tuple[float, float, float], far: tuple[float, float, float]) -> Branch | None:
    """The branch through two pieces, each a range, a gap to the stem, and a y."""
    length_m = far[0] - near[0]
    if length_m < MIN_LENGTH_M or not ANGLE_RAD[0] < (abs(far[1]) - abs(near[1])) / length_m < ANGLE_RAD[1]:
        return None
    slope = (far[1] - near[1]) / length_m
    start_m = near[0] - near[1] / slope
    # The edge of a vehicle is smeared along a ray from the camera, and so leaves a line at such an angle.
    upright = abs(near[2] - near[0] * (far[2] - near[2]) / length_m) < RAY_M
    return None if upright or start_m < 0 else Branch(stem, start_m, slope)
