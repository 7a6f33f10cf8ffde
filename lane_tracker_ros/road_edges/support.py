"""The evidence that a line is an edge: returns all along it, and free space on the side of the road."""

import math
from dataclasses import dataclass, field

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges.association import Pairs
from lane_tracker_ros.road_edges.lines import AHEAD_M, BEHIND_M, Lines
from lane_tracker_ros.road_edges.travel import Step

CELL_M = 4.0
CELLS = int((BEHIND_M + AHEAD_M) / CELL_M) + 1
MEMORY_S = 0.7
STRAY_RETURNS = 1.0
FLANK_COST = 1.5
FLANK_GAP_M = 0.3
SOLID = 0.45
SHARED_ERROR = 0.3
"""Correlation between the errors of returns from one cell."""
LOG_ODDS_PER_S = 10.0
MIN_LOG_ODDS, MAX_LOG_ODDS = -3.0, 5.0
RENEWAL_M = 20.0
BACK_ROW_WEIGHT = 0.3
GAP_S, MIN_GAP_M = 0.8, 4.0
CUT_START = False
_NEIGHBOURS = (np.abs(np.arange(CELLS)[:, None] - np.arange(CELLS)) <= 2).astype(float)


@dataclass
class Record:
    """What is known of a line besides its shape."""

    id: int = 0
    """Given when it is first reported."""
    nearest: bool = False
    age_s: float = 0.0
    unseen_s: float = 0.0
    log_odds: float = -1.0
    filled_m: float = 0.0
    nearest_m: float = 0.0
    """Where its returns begin. A real barrier comes close; ghosts and ceilings vanish first."""
    renewal: float = 0.5
    """Metres gained at the far end for each metre driven: 1 if the view ends there, 0 if the barrier does."""

    @property
    def existence(self) -> float:
        """Probability."""
        return 1 / (1 + math.exp(-self.log_odds))


@dataclass
class Support:
    """Fading counts of returns on each line and in a strip beside it, in cells fixed to the ground."""

    records: list[Record] = field(default_factory=lambda: [Record()])
    counts: Array = field(default_factory=lambda: np.zeros((1, 2, CELLS)))
    views: Array = field(default_factory=lambda: np.zeros((1, CELLS)))
    _phase_m: float = 0.0

    def predict(self, step: Step) -> None:
        """Fade, and let the cells pass by."""
        passed, self._phase_m = divmod(self._phase_m + step.motion.forward_m, CELL_M)
        self.counts *= math.exp(-step.elapsed_s / MEMORY_S)
        self.views *= math.exp(-step.elapsed_s / MEMORY_S)
        if passed:
            source = np.arange(CELLS) + int(passed)
            self.counts = self.counts.take(source, axis=2, mode="clip") * ((source >= 0) & (source < CELLS))
        for record in self.records:
            record.age_s += step.elapsed_s
            record.unseen_s += step.elapsed_s
            record.renewal *= math.exp(-step.distance_m / RENEWAL_M)

    def count(self, lines: Lines, pairs: Pairs) -> None:
        """Add the returns of a scan, whichever track they go to."""
        half_width = np.clip(2 * np.sqrt(pairs.variance), 0.5, 1.2)
        inward = -pairs.residual * np.sign(lines.origin.imag)[pairs.line]
        flank = np.abs(inward - 2 * half_width - FLANK_GAP_M) < half_width
        index = (2 * pairs.line + flank) * CELLS + self._cell(pairs.x)
        counted = index[flank | (np.abs(inward) < half_width)]
        new = np.bincount(counted, minlength=self.counts.size).reshape(self.counts.shape)
        self.counts += new
        self.views += new[:, 0]

    def contrast(self) -> Array:
        """For each line and cell: near 1 for a barrier, 0 for nothing, and below that for clutter."""
        on, flank = self.counts[:, 0], self.counts[:, 1]
        return (on - FLANK_COST * flank) / (on + flank + STRAY_RETURNS)

    def weights(self, lines: Lines, pairs: Pairs) -> Array:
        """How much each return counts: less among clutter, and less where many share one error."""
        cell = self._cell(pairs.x)
        on, flank = self.counts[pairs.line, :, cell].T
        around = self.counts @ _NEIGHBOURS
        purity = np.clip(1 - FLANK_COST * around[:, 1] / (around[:, 0] + 1e-3), 0, 1)
        trust = np.maximum(purity[pairs.line, cell] ** 2, 0.02) * on / (on + STRAY_RETURNS) + 1e-3
        trust *= np.array([1.0 if record.nearest else BACK_ROW_WEIGHT for record in self.records])[pairs.line]
        return trust / (1 + SHARED_ERROR * on)

    def judge(self, lines: Lines, taken: Pairs, step: Step, min_length_m: float) -> None:
        """Stretch each line over the returns that it took (equation 24), and weigh its existence."""
        contrast = self.contrast()
        solid = taken.take(contrast[taken.line, self._cell(taken.x)] > SOLID)
        nearest, farthest = np.full(len(lines), np.inf), lines.end.copy()
        np.minimum.at(nearest, solid.line, solid.x)
        np.maximum.at(farthest, solid.line, np.minimum(solid.x, AHEAD_M))
        before, lines.start, lines.end = lines.end, np.minimum(lines.start, nearest), farthest
        within = self._unbroken(lines, contrast > SOLID, step)
        filled_m = CELL_M * (np.maximum(contrast, 0) * within).sum(axis=1)
        seen = self.views.cumsum(axis=1)
        begins_m = (seen >= np.maximum(0.08 * seen[:, -1:], 3)).argmax(axis=1) * CELL_M - BEHIND_M
        for index, record in enumerate(self.records[1:], 1):
            if nearest[index] < np.inf:
                record.unseen_s = 0.0
            record.nearest_m, record.filled_m = begins_m[index], filled_m[index]
            record.renewal = min(max(record.renewal + (lines.end[index] - before[index]) / RENEWAL_M, 0), 1.5)
            # It takes less to stay an edge than to become one.
            surplus = filled_m[index] / (min_length_m / 2 if record.id else min_length_m) - 1
            change = LOG_ODDS_PER_S * step.elapsed_s * min(surplus, 1.0)
            record.log_odds = min(record.log_odds + change, MAX_LOG_ODDS)

    def add(self, x: Array) -> None:
        """A line born from points at x."""
        counts = np.zeros((1, 2, CELLS))
        counts[0, 0, self._cell(x)] = 2.0
        self.counts = np.concatenate([self.counts, counts])
        self.views = np.concatenate([self.views, counts[:, 0]])
        self.records.append(Record(nearest_m=float(x.min())))

    def keep(self, which: Array) -> None:
        """Delete the lines that a mask leaves out."""
        self.counts, self.views = self.counts[which], self.views[which]
        self.records = [record for record, kept in zip(self.records, which, strict=True) if kept]

    def _unbroken(self, lines: Lines, solid: Array, step: Step) -> Array:
        """Cut each line down to its best stretch without a gap that the vehicle could turn through."""
        index, middles_m = np.arange(CELLS), (np.arange(CELLS) + 0.5) * CELL_M - BEHIND_M - self._phase_m
        solid = (
            solid & (middles_m > lines.start[:, None] - CELL_M) & (middles_m < lines.end[:, None] + CELL_M)
        )
        last = np.maximum.accumulate(np.where(solid, index, -CELLS), axis=1)
        widest = max(GAP_S * abs(step.speed_mps), MIN_GAP_M) // CELL_M
        stretch = (index - last == widest + 1).cumsum(axis=1)
        # The nearest stretch that is still ahead is the one that bounds the vehicle.
        ahead = solid & (middles_m > 0)
        within = solid & (stretch == stretch[np.arange(len(lines)), ahead.argmax(axis=1)][:, None])
        some = ahead.any(axis=1)
        first_m, last_m = middles_m[within.argmax(axis=1)], middles_m[::-1][within[:, ::-1].argmax(axis=1)]
        lines.end = np.where(some, np.minimum(lines.end, last_m + CELL_M / 2), lines.end)
        if CUT_START:
            lines.start = np.where(some, np.maximum(lines.start, first_m - CELL_M * 2), lines.start)
        return within

    def _cell(self, x: Array) -> Array:
        return np.clip((x + BEHIND_M + self._phase_m) / CELL_M, 0, CELLS - 1).astype(int)
