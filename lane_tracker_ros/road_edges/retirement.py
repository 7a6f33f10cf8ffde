"""Which lines merge, and which end (section V-B of the paper)."""

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges.association import REACH_M
from lane_tracker_ros.road_edges.lines import AHEAD_M, Lines
from lane_tracker_ros.road_edges.support import MIN_LOG_ODDS, Record, Support

LIFE_S = 1.0
MAX_HEADING_RAD = 0.4
DRIVEN_OVER_M = 0.6
MAX_OFFSET_M = 30.0
MAX_PER_SIDE = 3
SAME_M = 0.8
TOUCH = 3
STATIONS_M = np.arange(0.0, AHEAD_M, 4.0)


def merge_and_retire(lines: Lines, support: Support, clearance_m: float) -> None:
    """Delete lines that are unseen, unlikely, passed, driven over or crosswise, and the weaker of twins."""
    records, offset = support.records, lines.origin.imag
    alive = np.array([record.unseen_s < LIFE_S and record.log_odds > MIN_LOG_ODDS for record in records])
    alive &= (lines.end > 0) & (np.abs(lines.heading) < MAX_HEADING_RAD) & (np.abs(offset) < MAX_OFFSET_M)
    alive &= np.abs(offset) > np.array([DRIVEN_OVER_M if record.id else clearance_m for record in records])
    alive[0] = False
    for one, other in _twins(lines):
        if alive[one] and alive[other]:
            kept, lost = sorted((one, other), key=lambda index: _seniority(records[index]), reverse=True)
            if records[lost].filled_m > 1.2 * records[kept].filled_m:
                kept, lost = lost, kept
                records[kept].id, records[kept].age_s = records[lost].id, records[lost].age_s
                records[kept].log_odds = records[lost].log_odds
            lines.start[kept] = min(lines.start[kept], lines.start[lost])
            alive[lost] = False
    for side in (offset > 0, offset < 0):
        outward = sorted(np.flatnonzero(alive & side), key=lambda index: abs(offset[index]))
        alive[outward[MAX_PER_SIDE:]] = False
    alive[0] = True
    if not alive.all():
        lines.keep(alive)
        support.keep(alive)


def _seniority(record: Record) -> tuple[bool, float]:
    return record.id > 0, record.age_s


def _twins(lines: Lines) -> Array:
    """Pairs of lines that coincide where both are, or where one continues the other."""
    y = lines.places(STATIONS_M).imag
    margin_m = REACH_M / 3
    spans = (lines.start[:, None] - margin_m < STATIONS_M) & (lines.end[:, None] + margin_m > STATIONS_M)
    both = spans[:, None] & spans
    close = (np.abs(y[:, None] - y) < SAME_M) & both
    return np.argwhere(np.triu(close.sum(axis=2) > np.minimum(0.6 * both.sum(axis=2), TOUCH), 1))
