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
SHARED_ERROR = 0.5
"""Correlation between the errors of returns from one cell in one scan."""
LOG_ODDS_PER_S = 10.0
MIN_LOG_ODDS, MAX_LOG_ODDS = -3.0, 5.0
RENEWAL_M = 20.0


@dataclass
class Record:
    """What is known of a line besides its shape."""

    id: int = 0
    """Given when it is first reported."""
    age_s: float = 0.0
    unseen_s: float = 0.0
    log_odds: float = -1.0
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
    _phase_m: float = 0.0

    def predict(self, step: Step) -> None:
        """Fade, and let the cells pass by."""
        passed, self._phase_m = divmod(self._phase_m + step.motion.forward_m, CELL_M)
        self.counts *= math.exp(-step.elapsed_s / MEMORY_S)
        if passed:
            source = np.arange(CELLS) + int(passed)
            self.counts = self.counts.take(source, axis=2, mode="clip") * ((source >= 0) & (source < CELLS))
        for record in self.records:
            record.age_s += step.elapsed_s
            record.unseen_s += step.elapsed_s
            record.nearest_m += step.distance_m
            record.renewal *= math.exp(-step.distance_m / RENEWAL_M)

    def count(self, lines: Lines, pairs: Pairs) -> None:
        """Add the returns of a scan, whichever track they go to."""
        half_width = np.clip(2 * np.sqrt(pairs.variance), 0.5, 1.2)
        inward = -pairs.residual * np.sign(lines.origin.imag)[pairs.line]
        flank = np.abs(inward - 2 * half_width - FLANK_GAP_M) < half_width
        index = (2 * pairs.line + flank) * CELLS + self._cell(pairs.x)
        counted = index[flank | (np.abs(inward) < half_width)]
        self.counts += np.bincount(counted, minlength=self.counts.size).reshape(self.counts.shape)

    def contrast(self) -> Array:
        """For each line and cell: near 1 for a barrier, 0 for nothing, and below that for clutter."""
        on, flank = self.counts[:, 0], self.counts[:, 1]
        return (on - FLANK_COST * flank) / (on + flank + STRAY_RETURNS)

    def weights(self, pairs: Pairs) -> Array:
        """How much each return counts: less among clutter, and less where many share one error."""
        cell = self._cell(pairs.x)
        on, flank = self.counts[pairs.line, :, cell].T
        index = pairs.line * CELLS + cell
        trust = np.maximum((on - flank + 0.3) / (on + STRAY_RETURNS), 0.05)
        return trust / (1 + SHARED_ERROR * (np.bincount(index)[index] - 1))

    def judge(self, lines: Lines, taken: Pairs, step: Step, min_length_m: float) -> None:
        """Stretch each line over the returns that it took (equation 24), and weigh its existence."""
        contrast = self.contrast()
        solid = taken.take(contrast[taken.line, self._cell(taken.x)] > SOLID)
        nearest, farthest = np.full(len(lines), np.inf), lines.end.copy()
        np.minimum.at(nearest, solid.line, solid.x)
        np.maximum.at(farthest, solid.line, np.minimum(solid.x, AHEAD_M))
        gained, lines.start, lines.end = farthest - lines.end, np.minimum(lines.start, nearest), farthest
        filled_m = CELL_M * np.maximum(contrast, 0).sum(axis=1)
        for index, record in enumerate(self.records[1:], 1):
            if nearest[index] < np.inf:
                record.unseen_s, record.nearest_m = 0.0, min(record.nearest_m, nearest[index])
            record.renewal += gained[index] / RENEWAL_M
            # It takes less to stay an edge than to become one.
            surplus = filled_m[index] / (min_length_m / 2 if record.id else min_length_m) - 1
            change = LOG_ODDS_PER_S * step.elapsed_s * min(surplus, 1.0)
            record.log_odds = min(record.log_odds + change, MAX_LOG_ODDS)

    def add(self, x: Array) -> None:
        """A line born from points at x."""
        counts = np.zeros((1, 2, CELLS))
        counts[0, 0, self._cell(x)] = 2.0
        self.counts = np.concatenate([self.counts, counts])
        self.records.append(Record(nearest_m=float(x.min())))

    def keep(self, which: Array) -> None:
        """Delete the lines that a mask leaves out."""
        self.counts = self.counts[which]
        self.records = [record for record, kept in zip(self.records, which, strict=True) if kept]

    def _cell(self, x: Array) -> Array:
        return np.clip((x + BEHIND_M + self._phase_m) / CELL_M, 0, CELLS - 1).astype(int)
