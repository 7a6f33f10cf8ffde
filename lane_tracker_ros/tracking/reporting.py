"""From tracks to the lanes that users get."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.measurements import Pieces
from lane_tracker_ros.estimation.cubics import MIN_POINTS, fitters_within, positions
from lane_tracker_ros.extraction.measurements import Measurements
from lane_tracker_ros.results import Colour, Kind, Lane, LaneSet, Sensor, Style
from lane_tracker_ros.tracking.backends.base import Lines
from lane_tracker_ros.tracking.management.track import Track
from lane_tracker_ros.tracking.reference import Reference
from lane_tracker_ros.tracking.settings import NARROWEST_LANE_M, LaneSettings
from lane_tracker_ros.tracking.visibility import Visibility

KEEP_ODDS = 0.6
"""A boundary stays until its odds fall to this share of those that first report it, against flicker."""
LASTING_SIGMAS = np.array([0.035, 0.0, 2e-5])
"""Of offset, heading and half the curvature: the network's lasting errors, which no filter removes."""
GUESS_SIGMA_RAD = 0.03
"""Of a line's direction beyond its last clear paint, where the network repeats one guess."""
BLIND_BEND_SHARE = 0.2
"""Below the view, the road's curvature may differ by this share of the sharpest bend nearby."""
MAX_TURN_RAD = math.radians(75)
CUBIC_TURN_RAD = math.radians(30)
"""A cubic through more of a bend has the wrong curvature beside the vehicle."""
DOUBTFUL_EXISTENCE = 0.04
MIDDLE_SHARE = 0.6
"""Of a lane's width. A track nearer to a boundary than this leaves is more likely its twin."""
_POWERS = np.arange(3.0)[:, None]


class Estimate(NamedTuple):
    """Every live track at one frame, tentative ones too."""

    frame: Measurements
    visibility: Visibility
    reference: Reference
    tracks: list[Track]
    lines: Lines
    sensors: Sensor
    recalled: Pieces | None = None
    """What the memory holds of the road that has left the view."""


class Report(NamedTuple):
    """One frame's boundaries, with what the ego lane needs to know besides."""

    found: LaneSet
    frame: Measurements
    visibility: Visibility
    divided: bool = False
    """Whether a track that is not reported runs through the vehicle's lane."""
    tracks: Sequence[Track] = ()
    """Those of the boundaries, among others. None in a blind frame."""


def needed_existence(settings: LaneSettings, odds_factor: float = KEEP_ODDS) -> float:
    """`min_existence` with its odds multiplied; by default, what a reported boundary needs to stay."""
    odds = odds_factor * settings.min_existence / (1 - settings.min_existence)
    return odds / (1 + odds)


def report(estimate: Estimate, settings: LaneSettings, reported: set[int], still: bool) -> list[Lane]:
    """The boundaries of one frame, left to right. `reported` are the ids of the frame before."""
    chosen = _boundaries(estimate, settings, reported, still)
    if not chosen:
        return []
    tracks, stations = [estimate.tracks[index] for index in chosen], estimate.reference.stations
    offsets = estimate.lines.offsets.take(chosen, 0)
    points, s = estimate.reference.place(offsets), stations.samples
    covariances = estimate.lines.covariances.take(chosen, 0) + _lasting(offsets, tracks, estimate)
    sigmas = np.sqrt(np.maximum(covariances.reshape(len(chosen), -1).dot(stations.to_variances), 1e-12))
    steps = points[:, 1:] - points[:, :-1]
    steps = np.concatenate([steps, steps[:, -1:]], axis=1)
    angles = np.arctan2(steps.imag, steps.real)
    turns = np.abs(angles)

    ends = np.array([(track.start_m, track.end_m) for track in tracks])
    near = s <= s[sigmas.argmin(1)[:, None]]
    believed = np.logical_and.accumulate(near | (sigmas <= settings.max_sigma_m), axis=1)
    extent = believed & (stations.after > ends[:, :1]) & (stations.before < ends[:, 1:])
    pixels = estimate.visibility.image_points(points, extent)
    forward = np.logical_and.accumulate(turns < MAX_TURN_RAD, axis=1)
    tight, nearest_m = bool(estimate.recalled) and estimate.reference.is_tight, estimate.visibility.nearest_m
    known_from_m = np.array([[0 if tight or track.alongside else nearest_m] for track in tracks])
    shown = extent & forward & (stations.after > known_from_m)
    secants = 1 / np.cos(np.minimum(turns, MAX_TURN_RAD))
    sigmas_y = sigmas * secants
    # What is shown is one stretch, with all before it believed and running forward.
    firsts, counts = shown.argmax(1), shown.sum(1)
    gentle = np.logical_and.accumulate(np.abs(angles - angles[:, :1]) < CUBIC_TURN_RAD, axis=1).sum(1)
    fitters, fitted = fitters_within(
        points.real, points.imag, 2 * sigmas_y, np.minimum(firsts + counts, gentle)
    )
    cubics = (fitters @ points.imag[:, :, None])[..., 0]
    from_knots = (fitters * secants[:, None]) @ stations.to_samples
    cubic_covariances = from_knots @ covariances @ from_knots.transpose(0, 2, 1)

    beside_m, spans = cubics[:, 0].tolist(), list(map(slice, firsts.tolist(), (firsts + counts).tolist()))
    order = sorted((counts >= MIN_POINTS).nonzero()[0].tolist(), key=beside_m.__getitem__, reverse=True)
    curves = points[..., None].view(float)
    return [
        Lane(
            id=tracks[index].id,
            position=position,
            existence=tracks[index].existence.probability,
            points=curves[index, spans[index]],
            sigma_m=sigmas_y[index, spans[index]],
            coefficients=cubics[index],
            covariance=cubic_covariances[index],
            image_points=pixels[index],
            sensors=estimate.sensors,
            state=tracks[index].state,
            age_s=tracks[index].age_s,
            cubic_end_m=float(curves[index, fitted[index] - 1, 0]),
            **_classification(tracks[index]),
        )
        for index, position in zip(order, positions([beside_m[index] for index in order]), strict=True)
    ]


def is_divided(tracks: list[Track], lanes: list[Lane]) -> bool:
    """See `Report.divided`."""
    pair = {lane.id for lane in lanes if abs(lane.position) == 1}
    sides = [track.beside_m for track in tracks if track.id in pair]
    return len(sides) == 2 and any(
        abs(track.beside_m - sum(sides) / 2) < MIDDLE_SHARE / 2 * abs(sides[0] - sides[1])
        for track in tracks
        if track.existence.probability > DOUBTFUL_EXISTENCE
    )


def _boundaries(estimate: Estimate, settings: LaneSettings, reported: set[int], still: bool) -> list[int]:
    """The tracks that are likely enough, less the road edges that bound no lane of their own."""
    likely = {
        index: track
        for index, track in enumerate(estimate.tracks)
        if (still or track.confirmed)
        and track.existence.probability
        >= needed_existence(settings, KEEP_ODDS if track.id in reported else 1)
    }
    painted = [track for track in likely.values() if not track.is_edge]
    return [
        index
        for index, track in likely.items()
        if not track.is_edge or (settings.road_edges and _bounds_a_lane(track.beside_m, painted))
    ]


def _bounds_a_lane(edge_m: float, painted: list[Track]) -> bool:
    """Not if paint is too near for a lane to lie between, nor beyond an edge line, where a shoulder lies."""
    same_side = [line for line in painted if edge_m * line.beside_m > 0]
    if not same_side:
        return True
    line = min(same_side, key=lambda line: abs(edge_m - line.beside_m))
    edge_line = line.marking.style == Style.SOLID and line.marking.colour == Colour.WHITE
    shoulder = edge_line and abs(edge_m) > abs(line.beside_m)
    return not shoulder and abs(edge_m - line.beside_m) >= NARROWEST_LANE_M


def _lasting(offsets: Array, tracks: list[Track], estimate: Estimate) -> Array:
    """The covariances (lines, knots, knots) of the errors that a filter takes for the road."""
    visibility, knots = estimate.visibility, estimate.reference.stations.knots
    known_m, drift_m, reference = visibility.nearest_m, 0.0, estimate.reference
    bend_per_m = np.abs(reference.curvatures[reference.stations.samples <= 2 * known_m]).max()
    if (recalled := estimate.recalled) and recalled.x.min() < known_m:
        known_m, drift_m = recalled.x.min(), recalled.sigma[recalled.x < recalled.x.min() + 1].min()
    ahead_m, blind_m = np.maximum(knots - visibility.camera_x_m, 0), np.maximum(known_m - knots, 0)
    # Each row is the effect of one sigma of one error.
    errors = np.empty((len(tracks), 7, len(knots)))
    errors[:, :3] = LASTING_SIGMAS[:, None] * ahead_m**_POWERS
    errors[:, 3] = BLIND_BEND_SHARE * bend_per_m / 2 * blind_m * blind_m
    errors[:, 3] += drift_m * np.maximum(1 - knots / (visibility.nearest_m + 1e-9), 0)
    errors[:, 4:6] = visibility.pitch_error(knots) * offsets[:, None]
    errors[:, 6] = GUESS_SIGMA_RAD * np.maximum(knots - [[track.clear_m] for track in tracks], 0)
    return errors.transpose(0, 2, 1) @ errors


def _classification(track: Track) -> dict[str, Any]:
    if track.is_edge:
        return {"kind": Kind.ROAD_EDGE}
    return {"style": track.marking.style, "colour": track.marking.colour}
