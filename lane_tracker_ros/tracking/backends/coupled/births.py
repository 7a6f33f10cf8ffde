"""New tracks: from line hypotheses that no track explains, and from branches."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from lane_tracker_ros.arrays import Table
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.tracking.backends.coupled.branches import Branch
from lane_tracker_ros.tracking.backends.coupled.in_time import InTime
from lane_tracker_ros.tracking.backends.coupled.lives import MAX_EXISTENCE, Life
from lane_tracker_ros.tracking.backends.coupled.model import Coupling

MAX_TRACKS = 10
MIN_LOG_ODDS = -1.0
MIN_GAP_M = 0.6
BRANCH_EXISTENCE = 0.25
BESIDE_OTHERS, OWN_SHARE, BRANCH_SHARE = 0.08, 0.8, 0.3
"""A new line's sigmas, as shares of the prior's: the shared one given other lines, its own, a branch's."""


class Births:
    """Adds each new line to a list of lives and to the filter, in step."""

    def __init__(
        self, in_time: InTime, ids: Iterator[int], coupling: Callable[[list[Life]], Coupling]
    ) -> None:
        self._in_time, self._ids, self._coupling = in_time, ids, coupling

    def from_lines(
        self, lives: list[Life], pairs: dict[int, int], gaps: list[float], lines: Table, road: Road
    ) -> None:
        """Start the likeliest free hypotheses, and enter them in `pairs`."""
        odds, old = lines["log_odds"].tolist(), len(lives)
        free = [row for row, gap in enumerate(gaps) if gap > MIN_GAP_M and row not in pairs.values()]
        rows = sorted((row for row in free if odds[row] > MIN_LOG_ODDS), key=lambda row: -odds[row])
        rows = sorted(rows[: MAX_TRACKS - old])
        rows = [row for row in rows if not self._is_swept(lives, float(lines["offset"][row]), road)]
        if not rows:
            return
        for row in rows:
            pairs[len(lives)] = row
            existence = min(1 / (1 + math.exp(-odds[row])), MAX_EXISTENCE)
            lives.append(Life(next(self._ids), existence, float(lines["offset"][row])))
        coupling = self._coupling(lives[old:])
        trust = np.array([1 / (0.01 + life.astray_m) for life in lives[:old]])
        alone = coupling.independent or not old
        like = np.tile(trust * (0 if alone else 1 / trust.sum()), (len(rows), 1))
        y = road.y_at(self._in_time.basis.range_m + road.origin_x_m, lines["offset"][rows, None])
        self._in_time.add(y, like, coupling.matrix(1.0 if alone else BESIDE_OTHERS, OWN_SHARE), coupling.own)

    def from_branch(self, lives: list[Life], branch: Branch) -> None:
        """Start a tentative track that shares its stem's course up to the fork."""
        if branch.stem.ended or len(lives) >= MAX_TRACKS:
            return
        like, others = np.array([[life is branch.stem for life in lives]], float), self._in_time.y
        stem, away = (
            (like @ others)[0],
            branch.slope * np.maximum(self._in_time.basis.range_m - branch.start_m, 0),
        )
        life = Life(
            next(self._ids), BRANCH_EXISTENCE, branch.stem.offset_m, astray_m=abs(away[-1]), stem=branch.stem
        )
        life.forked = True
        lives.append(life)
        coupling = self._coupling([life])
        self._in_time.add((stem + away)[None], like, coupling.matrix(0.0, BRANCH_SHARE), coupling.own)

    def _is_swept(self, lives: list[Life], offset_m: float, road: Road) -> bool:
        """A slanting line crosses many offsets, and its paint suggests a parallel line at any of them."""
        slanting = [life.astray_m > MIN_GAP_M and (life.confirmed or life.stem is not None) for life in lives]
        if not any(slanting):
            return False
        away = (
            road.offset_of(self._in_time.basis.range_m + road.origin_x_m, self._in_time.y[slanting])
            - offset_m
        )
        return bool(((away.min(1) < MIN_GAP_M) & (away.max(1) > -MIN_GAP_M)).any())
