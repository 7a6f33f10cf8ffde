"""New lines, from point tracks that run parallel to the road prior (section VI-B of the paper)."""

from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.results import LaneSet, State
from lane_tracker_ros.road_edges import estimators
from lane_tracker_ros.road_edges.lines import Lines, with_arc
from lane_tracker_ros.road_edges.settings import RoadEdgeSettings
from lane_tracker_ros.road_edges.support import CELL_M
from lane_tracker_ros.road_edges.travel import Step

FRESH_S = 0.3
MAX_OFFSET_M = 22.0
STRIP_M = 0.4
STRIPS = round(2 * MAX_OFFSET_M / STRIP_M)
CELLS, WINDOW_CELLS = 20, 9
TURNS_RAD = np.array([0.0, -0.025, 0.025, -0.05, 0.05])
CLAIMED_INSIDE_M, CLAIMED_OUTSIDE_M = 0.8, 1.6
"""Points this near to a line start no other."""


class Prior(NamedTuple):
    """The road through the vehicle: a polynomial from x^2 upward, in a frame with that heading."""

    heading: float
    shape: Array


class Birth(NamedTuple):
    """Points in a row."""

    offset_m: float
    heading: float
    members: Array


def road_prior(lines: Lines, lanes: LaneSet | None, stamp: float, step: Step, turn: int) -> Prior:
    """The camera's lanes when they are fresh. Otherwise, by turns, the yaw rate's arc and line 0.

    Line 0 knows the road ahead from the edges, and the arc is a way out if those are wrong.
    """
    fresh = lanes.lanes if lanes and abs(stamp - lanes.stamp) <= FRESH_S else []
    seen = [lane for lane in fresh if lane.state == State.MEASURED and np.isfinite(lane.coefficients).all()]
    shape = np.zeros(lines.size)
    if not seen and turn % 2:
        shape[2] = step.curvature_per_m / 2
        return Prior(0.0, shape)
    if not seen:
        shape[2:] = lines.coefficients[0, 2:]
        return Prior(float(lines.heading[0] + lines.coefficients[0, 1]), shape)
    # The camera's cubics do not reach as far as the radar, and a parabola extrapolates more safely.
    parabolas = []
    for lane in seen:
        x = np.linspace(0.0, max(lane.points[-1, 0], 10.0), 8)
        parabolas.append(np.polyfit(x, estimators.value(lane.coefficients, x), 2))
    shape[2], slope, _ = np.median(parabolas, axis=0)
    return Prior(float(np.arctan(slope)), shape)


def find_row(places: Array, prior: Prior, lines: Lines, settings: RoadEdgeSettings) -> Birth | None:
    """The longest row of points that has free space toward the road, if it is long enough.

    The paper gates every point against a parabola through every other. Counting the cells that points fill
    takes linear time, and a bush with many returns counts once.
    """
    local = places * np.exp(-1j * prior.heading)
    x, shape = local.real, with_arc(prior.shape)
    slope = estimators.slope(shape, x)
    offset = (local.imag - estimators.value(shape, x)) / np.hypot(1, slope)  # Equation 41
    usable = np.flatnonzero((x >= 0) & (x < CELLS * CELL_M) & (np.abs(slope) < 1) & _unclaimed(places, lines))
    cell = (x[usable] / CELL_M).astype(int)
    offsets = offset[usable] - TURNS_RAD[:, None] * x[usable]
    strips = np.clip((offsets + MAX_OFFSET_M) / STRIP_M + 1, 0, STRIPS + 1).astype(int)
    filled = np.zeros((len(TURNS_RAD), STRIPS + 2, CELLS), bool)
    filled[np.arange(len(TURNS_RAD))[:, None], strips, cell] = True
    middles = (np.arange(STRIPS - 1) + 1) * STRIP_M - MAX_OFFSET_M
    score = _row_lengths(filled[:, 1:-1], middles) - 20 * np.abs(TURNS_RAD)[:, None, None]
    score[:, np.abs(middles) < settings.clearance_m + STRIP_M] = 0
    # Nearer rows are the ones that matter, and are measured best.
    preference = (score * CELL_M >= settings.min_length_m) * (score + 10 - 0.3 * np.abs(middles)[:, None])
    turn, strip, first = np.unravel_index(preference.argmax(), score.shape)
    if preference[turn, strip, first] <= 0:
        return None
    members = (np.abs(offsets[turn] - middles[strip]) <= STRIP_M) & (cell >= first)
    members &= cell < first + WINDOW_CELLS
    return Birth(float(middles[strip]), prior.heading + float(TURNS_RAD[turn]), usable[members])


def _row_lengths(filled: Array, middles: Array) -> Array:
    """For each turn, pair of strips and window: the cells that are filled, less those filled just inside."""
    on = filled[:, 1:] | filled[:, :-1]
    index, inward = np.arange(len(middles)), -np.sign(middles).astype(int)
    flank = on[:, index + 3 * inward] | on[:, index + 4 * inward]
    window = np.arange(CELLS)[:, None] - np.arange(CELLS - WINDOW_CELLS + 1)
    return (on.astype(np.float32) - flank) @ ((window >= 0) & (window < WINDOW_CELLS)).astype(np.float32)


def _unclaimed(places: Array, lines: Lines) -> Array:
    x, residual = lines.locate(places)
    outward_m = residual * np.sign(lines.origin.imag[1:, None])
    beside = (outward_m > -CLAIMED_INSIDE_M) & (outward_m < CLAIMED_OUTSIDE_M)
    return ~(beside & (x > lines.start[1:, None]) & (x < lines.end[1:, None])).any(axis=0)
