"""Which track each return belongs to (section V-A of the paper)."""

import math
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road_edges import estimators
from lane_tracker_ros.road_edges.lines import Lines
from lane_tracker_ros.road_edges.spots import Spots

GATE = 6.63
"""Chi-square with one degree of freedom, 99 %."""
REACH_M = 15.0
"""How far beyond its ends a line takes returns."""
NEARBY_M = 4.0
ROUGHNESS_M = 0.15
"""Of a barrier's reflections about its line."""


class Pairs(NamedTuple):
    """Returns beside lines, in each line's own frame."""

    line: Array
    which: Array
    x: Array
    residual: Array
    variance: Array
    likelihood: Array
    """Zero outside the gate."""

    def take(self, chosen: Array) -> "Pairs":
        """Those given by a mask or indices."""
        return Pairs(*(column[chosen] for column in self))


def line_pairs(lines: Lines, returns: Spots, scheme: str, travelled_m: float) -> Pairs:
    """Every return near every line, with the likelihood of equations 31 to 33."""
    x, residual = lines.locate(returns.place)
    near = np.abs(residual) < NEARBY_M
    near &= (x > lines.start[1:, None] - REACH_M) & (x < lines.end[1:, None] + (REACH_M + travelled_m))
    line, which = np.nonzero(near)
    line = line + 1
    spots = returns.take(which).seen_from(lines.origin[line], lines.heading[line])
    residual, variance = estimators.residuals(lines.polynomials[line], spots, scheme)
    variance = variance + ROUGHNESS_M**2
    spread = variance + estimators.value(lines.variance_polynomials()[line], spots.place.real)
    distance = residual**2 / spread
    likelihood = np.exp(-distance / 2) / np.sqrt(math.tau * spread) * (distance < GATE)
    return Pairs(line, which, spots.place.real, residual, variance, likelihood)


def associate(
    count: int, points: tuple[Array, Array, Array], pairs: Pairs, ratio: float
) -> tuple[Array, Array, Pairs]:
    """Share out `count` returns: those that go to points, their point tracks, and the pairs for lines.

    The paper takes the likeliest pair of return and point, tests it against the return's best line
    (equations 34 and 35), and repeats. A return that fails with one point fails with all that are less
    likely, so testing first, then matching pairs that are each other's best, gives the same result.
    """
    order = np.argsort(-pairs.likelihood)[: np.count_nonzero(pairs.likelihood)]
    best = order[_is_first(pairs.which[order])]
    line_likelihood = np.zeros(count)
    line_likelihood[pairs.which[best]] = pairs.likelihood[best]

    which, track, likelihood = points
    order = np.argsort(-likelihood)
    order = order[(np.sqrt(likelihood) > ratio * line_likelihood[which])[order]]
    track_of, taken = np.full(count, -1), np.zeros(track.max(initial=0) + 1, bool)
    while len(order):
        mutual = order[_is_first(which[order]) & _is_first(track[order])]
        track_of[which[mutual]], taken[track[mutual]] = track[mutual], True
        order = order[(track_of[which[order]] < 0) & ~taken[track[order]]]
    to_points = np.flatnonzero(track_of >= 0)
    return to_points, track_of[to_points], pairs.take(best[track_of[pairs.which[best]] < 0])


def _is_first(values: Array) -> Array:
    first, index = np.full(values.max(initial=0) + 1, len(values)), np.arange(len(values))
    np.minimum.at(first, values, index)
    return first[values] == index
