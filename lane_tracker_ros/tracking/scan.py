"""A frame's pieces in the reference's coordinates, and as one segment for each stripe in each section."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit

from lane_tracker_ros.arrays import Array, Table, select, undirected
from lane_tracker_ros.measurements import LOOKS
from lane_tracker_ros.tracking.reference import Reference, Stations

MAX_OFFSET_M = 16.0
MAX_SLANT_RAD = 1.2
"""What crosses the road more steeply bounds no lane of it."""
STRIPE_M = 0.35
"""Pieces of a section that lie closer than this, plus their errors, are one segment."""
SLOPE_SIGMA = 0.06
"""Of a line against the reference."""
CLUTTER_SLOPE_SIGMA = 0.3
_EVIDENCE = "log_ratio", "hidden", "paint", *LOOKS
_AVERAGED = "s", "d", "variance", "slope", "slope_variance", *_EVIDENCE


@dataclass(frozen=True)
class Scan:
    """Both tables have `s`, `d` with its `variance`, `slope` with `slope_variance`, `cells` and `log_ratio`.

    `pieces` name their `segment`. `segments` are ordered by `section`, lie at its knot, and also have `start`
    and `end` along the road, `hidden`, `paint` and the `measurements.LOOKS`.
    """

    stations: Stations
    pieces: Table
    segments: Table
    bend_per_m: float
    """The reference's sharpest nearby."""

    def only(self, kept: Array) -> "Scan":
        """With the segments that a mask marks, and their pieces."""
        pieces = select(self.pieces, kept[self.pieces["segment"]])
        pieces["segment"] = (kept.cumsum() - 1)[pieces["segment"]]
        return replace(self, pieces=pieces, segments=select(self.segments, kept))


def slope_gain(slope: Array, variance: Array) -> Array:
    """How far a measured slope is believed: as far as it is surer than SLOPE_SIGMA, or plainly steep."""
    return 1 / (1 + variance / (SLOPE_SIGMA**2 + slope**2 / 2))


def direction_ratios(scan: Scan, offsets: Array) -> Array:
    """(lines, segments): how much likelier a segment's slope is for each line (knots) than for clutter."""
    segments = scan.segments
    expected = (offsets @ scan.stations.to_slopes.T)[:, segments["section"]]
    variance = segments["slope_variance"] + SLOPE_SIGMA**2
    distance = (segments["slope"] - expected) ** 2 / variance
    return np.sqrt(CLUTTER_SLOPE_SIGMA**2 / variance + 1) / (1 + distance / 3) ** 2


def make_scan(measured: Table, reference: Reference) -> Scan:
    """Sort the pieces across each section, and part them at the gaps."""
    stations = reference.stations
    s, d, heading, stretch = reference.locate(measured["x"] + 1j * measured["y"].astype(float))
    slant = undirected(measured["angle"] - heading)
    slope_variance = (measured["angle_sigma"] * stretch) ** 2
    slope, section = np.tan(slant) * stretch, stations.section(s)
    at_knot = d + slope * (stations.knots[section] - s) * slope_gain(slope, slope_variance)
    kept = (np.abs(d) < MAX_OFFSET_M) & (np.abs(slant) < MAX_SLANT_RAD) & (s > 0) & (s < stations.knots[-1])
    (order,) = kept.nonzero()
    order = order[np.lexsort((at_knot[order], section[order]))]
    half = measured["length"] / (2 * stretch)
    lying = s, d, measured["sigma"] ** 2, slope, slope_variance
    others = measured["cells"], measured["sigma"], s - half, s + half
    columns = np.array([*lying, *(measured[name] for name in _EVIDENCE), *others]).take(order, 1)
    pieces = dict(zip((*_AVERAGED, "cells", "sigma", "start", "end"), columns, strict=True))
    section, at_knot, sigma = section[order], at_knot[order], pieces["sigma"]

    first = np.ones(len(order), bool)
    gaps = at_knot[1:] - at_knot[:-1] > STRIPE_M + 2 * np.minimum(sigma[1:], sigma[:-1])
    first[1:] = gaps | (section[1:] > section[:-1])
    pieces["segment"], starts = first.cumsum() - 1, first.nonzero()[0]
    segments = _segments(pieces, columns[: len(_AVERAGED)], starts, section[starts], stations)
    return Scan(stations, pieces, segments, reference.sharpest_per_m)


def _segments(pieces: Table, averaged: Array, starts: Array, section: Array, stations: Stations) -> Table:
    """The errors of neighbouring pieces are much alike, so a segment is no surer than its average piece."""
    weights = pieces["cells"] * expit(pieces["log_ratio"])
    sums = np.add.reduceat(averaged * weights, starts, axis=1)
    segments = dict(zip(_AVERAGED, sums / np.add.reduceat(weights, starts), strict=True))
    knots = stations.knots[section]
    lever = knots - segments["s"]
    gain = slope_gain(segments["slope"], segments["slope_variance"])
    return segments | {
        "section": section,
        "s": knots,
        "d": segments["d"] + gain * segments["slope"] * lever,
        "variance": segments["variance"] + gain * segments["slope_variance"] * lever**2,
        "cells": np.add.reduceat(pieces["cells"], starts),
        "start": np.minimum.reduceat(pieces["start"], starts),
        "end": np.maximum.reduceat(pieces["end"], starts),
    }
