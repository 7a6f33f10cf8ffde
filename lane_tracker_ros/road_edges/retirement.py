"""Which lines merge, and which end (section V-B of the paper)."""

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges.lines import AHEAD_M, Lines
from lane_tracker_ros.road_edges.support import CELL_M, MIN_LOG_ODDS, Record, Support

LIFE_S = 1.0
MAX_HEADING_RAD = 0.4
MAX_OFFSET_M = 30.0
DRIVEN_OVER_M = 0.6
PER_SIDE = 2
"""Of reported lines, and of candidates."""
SAME_M = 1.1
TOUCHING_CELLS = 3
TRIAL_S = 0.3
"""A new line gathers evidence this long before it is compared with its twin."""
WINNING_CELLS = 1.5
STATIONS_M = np.arange(0.0, AHEAD_M, CELL_M)


def merge_and_retire(lines: Lines, support: Support, clearance_m: float) -> None:
    """Delete lines that are unseen, unlikely, passed, driven over or crosswise, and the weaker of twins."""
    records, offset = support.records, lines.origin.imag
    named = np.array([record.id > 0 for record in records])
    alive = np.array([record.unseen_s < LIFE_S and record.log_odds > MIN_LOG_ODDS for record in records])
    alive &= (lines.end > 0) & (np.abs(lines.heading) < MAX_HEADING_RAD) & (np.abs(offset) < MAX_OFFSET_M)
    alive &= np.abs(offset) > np.where(named, min(DRIVEN_OVER_M, clearance_m), clearance_m)
    alive[0] = False
    for one, other in _twins(lines):
        if alive[one] and alive[other] and min(records[one].age_s, records[other].age_s) > TRIAL_S:
            alive[_merge(lines, support, one, other)] = False
    named = np.array([record.id > 0 for record in records])
    outward = np.argsort(np.abs(offset))
    for group in (named & (offset > 0), named & (offset < 0), ~named & (offset > 0), ~named & (offset < 0)):
        alive[outward[(alive & group)[outward]][PER_SIDE:]] = False
    alive[0] = True
    if not alive.all():
        lines.keep(alive)
        support.keep(alive)


def _merge(lines: Lines, support: Support, one: int, other: int) -> int:
    """Gives the line to delete. The better shape stays, under the older id, so a stray line is mended."""
    records = support.records
    kept, lost = sorted((one, other), key=lambda index: _seniority(records[index]), reverse=True)
    if support.lead(lines, lost, kept) > WINNING_CELLS:
        kept, lost = lost, kept
        records[kept], records[lost] = records[lost], records[kept]
        records[kept].end_m = records[lost].end_m
        records[kept].unseen_s = min(records[kept].unseen_s, records[lost].unseen_s)
    lines.start[kept] = min(lines.start[kept], lines.start[lost])
    return lost


def _seniority(record: Record) -> tuple[bool, float]:
    return record.id > 0, record.age_s


def _twins(lines: Lines) -> Array:
    """Pairs of lines that run together for a while, or of which one continues the other."""
    y = lines.places(STATIONS_M).imag
    spans = (lines.start[:, None] - CELL_M < STATIONS_M) & (lines.end[:, None] + CELL_M > STATIONS_M)
    both = spans[:, None] & spans
    close = (np.abs(y[:, None] - y) < SAME_M) & both
    return np.argwhere(np.triu(close.sum(axis=2) > np.minimum(0.6 * both.sum(axis=2), TOUCHING_CELLS), 1))
