"""The evidence that a line is an edge: returns all along it, and free space on the side of the road."""

import math
from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges.association import Pairs
from lane_tracker_ros.road_edges.lines import AHEAD_M, BEHIND_M, Lines
from lane_tracker_ros.road_edges.travel import Step

CELL_M = 4.0
CELLS = int((BEHIND_M + AHEAD_M) / CELL_M) + 1
ON, FLANK, OTHER, VIEWS = range(4)
MEMORY_S, MEMORY_SCANS = 0.7, 5
"""Counts last the longer of the two."""
STRAY_RETURNS = 1.0
OCCUPIED_RETURNS = 0.7
FLANK_COST = 1.5
FLANK_GAP_M = 0.3
SOLID_CONTRAST = 0.45
GAP_S = 0.8
SHARED_ERROR = 0.3
"""Correlation between the errors of returns from one cell."""
BACK_ROW_WEIGHT = 0.3
LOG_ODDS_PER_S = 10.0
MIN_LOG_ODDS, BIRTH_LOG_ODDS, MAX_LOG_ODDS = -4.0, -2.5, 5.0
RENEWAL_M = 20.0

_INDEX = np.arange(CELLS)
_NEIGHBOURS = (np.abs(_INDEX[:, None] - _INDEX) <= 2).astype(float)


@dataclass
class Record:
    """What is known of a line besides its shape."""

    id: int = 0
    """Given when it is first reported, as is `position` at each report."""
    position: int = 0
    age_s: float = 0.0
    unseen_s: float = 0.0
    log_odds: float = BIRTH_LOG_ODDS
    end_m: float = 0.0
    """After the last scan."""
    renewal: float = 0.5
    """Metres gained at the far end for each metre driven: 1 if the view ends there, 0 if the barrier does."""

    @property
    def existence(self) -> float:
        """Probability."""
        return 1 / (1 + math.exp(-self.log_odds))


class Support:
    """Fading counts of returns, by line and by cell along it.

    Returns are ON a line, in the FLANK (a strip as wide, toward the road), or OTHER neighbours. Those cells
    are fixed to the ground. VIEWS counts ON again, in cells that travel with the vehicle.
    """

    def __init__(self) -> None:
        self.records = [Record()]
        self._counts = np.zeros((1, 4, CELLS))
        self._phase_m = 0.0

    def predict(self, step: Step) -> None:
        """Fade, and let the cells pass by."""
        passed, self._phase_m = divmod(self._phase_m + step.motion.forward_m, CELL_M)
        self._counts *= math.exp(-min(step.elapsed_s / MEMORY_S, 1 / MEMORY_SCANS))
        if passed:
            source = _INDEX + int(passed)
            moved = self._counts[:, :VIEWS].take(source, axis=2, mode="clip")
            self._counts[:, :VIEWS] = moved * ((source >= 0) & (source < CELLS))
        for record in self.records:
            record.age_s += step.elapsed_s
            record.unseen_s += step.elapsed_s
            record.renewal *= math.exp(-step.distance_m / RENEWAL_M)

    def count(self, lines: Lines, pairs: Pairs) -> None:
        """Add the returns of a scan, whichever track they go to."""
        half_width = np.minimum(np.maximum(2 * np.sqrt(pairs.variance), 0.5), 1.2)
        inward = -pairs.residual * np.sign(lines.origin.imag)[pairs.line]
        flank = np.abs(inward - 2 * half_width - FLANK_GAP_M) < half_width
        layer = np.where(np.abs(inward) < half_width, ON, OTHER - flank)
        index = (4 * pairs.line + layer) * CELLS + self._cell(pairs.x)
        new = np.bincount(index, minlength=self._counts.size).reshape(self._counts.shape)
        new[:, VIEWS] = new[:, ON]
        self._counts += new

    def weights(self, pairs: Pairs) -> Array:
        """How much each return counts: less among clutter, behind an edge, or where many share an error."""
        on, around = self._counts[:, ON], self._counts[:, :OTHER] @ _NEIGHBOURS
        purity = np.maximum(1 - FLANK_COST * around[:, FLANK] / (around[:, ON] + 1e-3), 0.14)
        row = np.array([[1.0 if abs(record.position) == 1 else BACK_ROW_WEIGHT] for record in self.records])
        weight = row * (purity**2 * on / (on + STRAY_RETURNS) + 1e-3) / (1 + SHARED_ERROR * on)
        return weight[pairs.line, self._cell(pairs.x)]

    def judge(self, lines: Lines, taken: Pairs, step: Step, min_length_m: float) -> None:
        """Stretch each line over the returns that it took (equation 24), and weigh its existence."""
        contrast = self._contrast()
        solid = contrast[taken.line, self._cell(taken.x)] > SOLID_CONTRAST
        line, x = taken.line[solid], np.minimum(taken.x[solid], AHEAD_M)
        np.minimum.at(lines.start, line, x)
        np.maximum.at(lines.end, line, x)
        filled_m = CELL_M * (np.maximum(contrast, 0) * self._cut_at_gap(lines, step)).sum(axis=1)
        seen = np.bincount(line, minlength=len(lines))
        facts = zip(self.records, seen, filled_m.tolist(), lines.end.tolist(), strict=True)
        for record, returns, length_m, end_m in facts:
            gained_m, record.end_m = end_m - record.end_m + step.motion.forward_m, end_m
            record.unseen_s = 0.0 if returns else record.unseen_s
            record.renewal = min(max(record.renewal + gained_m / RENEWAL_M, 0.0), 1.5)
            # It takes less to stay an edge than to become one.
            surplus = length_m / (min_length_m / 2 if record.id else min_length_m) - 1
            change = LOG_ODDS_PER_S * step.elapsed_s * min(surplus, 1.0)
            record.log_odds = min(record.log_odds + change, MAX_LOG_ODDS)

    def first_seen_m(self) -> Array:
        """How near each line's returns come. A barrier's come close; those of ghosts and ceilings vanish."""
        seen = self._counts[:, VIEWS].cumsum(axis=1)
        return (seen >= np.maximum(0.08 * seen[:, -1:], 3)).argmax(axis=1) * CELL_M - BEHIND_M

    def crowding(self) -> Array:
        """For each line, the share of the returns near it that are not on it. Every cell counts alike."""
        on, off = self._counts[:, ON], self._counts[:, FLANK] + self._counts[:, OTHER]
        total = on + off + STRAY_RETURNS
        return (off / total).sum(axis=1) / (((on + off) / total).sum(axis=1) + 1e-3)

    def lead(self, lines: Lines, one: int, other: int) -> float:
        """By how many cells of contrast one line beats another, where both are."""
        first, last = self._cell(np.array([lines.start[[one, other]].max(), lines.end[[one, other]].min()]))
        contrast = self._contrast()[:, first : last + 1]
        return float((contrast[one] - contrast[other]).sum())

    def add(self, x: Array) -> None:
        """A line born from points at x."""
        counts = np.zeros((1, 4, CELLS))
        counts[0, ON, self._cell(x)] = counts[0, VIEWS, self._cell(x)] = 2.0
        self._counts = np.concatenate([self._counts, counts])
        self.records.append(Record(end_m=float(x.max())))

    def keep(self, which: Array) -> None:
        """Delete the lines that a mask leaves out."""
        self._counts = self._counts[which]
        self.records = [record for record, kept in zip(self.records, which, strict=True) if kept]

    def _contrast(self) -> Array:
        """For each line and cell: near 1 for a barrier, 0 for nothing, and below that for clutter."""
        on, flank = self._counts[:, ON], self._counts[:, FLANK]
        return (on - FLANK_COST * flank) / (on + flank + STRAY_RETURNS)

    def _cut_at_gap(self, lines: Lines, step: Step) -> Array:
        """End each line at the first gap that the vehicle could turn through. Gives the cells before it."""
        middles_m = (_INDEX + 0.5) * CELL_M - BEHIND_M - self._phase_m
        occupied = (middles_m > lines.start[:, None] - CELL_M) & (middles_m < lines.end[:, None] + CELL_M)
        occupied &= self._counts[:, ON] > OCCUPIED_RETURNS
        empty_cells = _INDEX - np.maximum.accumulate(np.where(occupied, _INDEX, -CELLS), axis=1)
        stretch = (empty_cells == max(GAP_S * abs(step.speed_mps) // CELL_M, 1) + 1).cumsum(axis=1)
        ahead = occupied & (middles_m > 0)
        within = occupied & (stretch == stretch[np.arange(len(lines)), ahead.argmax(axis=1)][:, None])
        last_m = middles_m[::-1][within[:, ::-1].argmax(axis=1)] + CELL_M / 2
        np.minimum(lines.end, last_m, out=lines.end, where=ahead.any(axis=1))
        return within

    def _cell(self, x: Array) -> Array:
        return np.minimum(np.maximum((x + (BEHIND_M + self._phase_m)) / CELL_M, 0), CELLS - 1).astype(int)
