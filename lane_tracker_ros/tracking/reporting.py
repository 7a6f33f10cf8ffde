"""From tracks to the lanes that users get."""

import math
from typing import Any, NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.cubics import MIN_POINTS, cubic_fitters, positions
from lane_tracker_ros.measurements import Measurements
from lane_tracker_ros.results import Colour, Kind, Lane, LaneSet, Sensor, Style
from lane_tracker_ros.tracking.backends.base import Lines
from lane_tracker_ros.tracking.reference import Reference
from lane_tracker_ros.tracking.settings import NARROWEST_LANE_M, LaneSettings
from lane_tracker_ros.tracking.sight import Sight
from lane_tracker_ros.tracking.track import Track

KEEP_ODDS = 0.6
"""A boundary stays until its odds fall to this share of those that first report it, against flicker."""
LASTING_SIGMAS = np.array([0.04, 0.005, 2e-5])
"""Of offset, heading and half the curvature: errors that last, so that no filter removes them."""
GUESS_SIGMA_RAD = 0.03
"""Of a line's direction beyond its last clear paint, where the network repeats one guess."""
PITCH_SHARE = 0.5
"""Of the attitude's error. The rest changes from frame to frame, and is the filter's to find."""
BLIND_BEND_SHARE = 0.2
"""Below the view, the road's curvature may differ by this share of the sharpest bend nearby."""
MAX_TURN_RAD = math.radians(75)
CUBIC_TURN_RAD = math.radians(30)
"""A cubic through more of a bend has the wrong curvature beside the vehicle."""
DOUBTFUL_EXISTENCE = 0.04
MIDDLE_SHARE = 0.6
"""Of a lane's width. A track nearer to a boundary than this leaves is more likely its twin."""
STYLES = Style.DASHED, Style.DOUBLE, Style.DOTS, Style.SOLID
"""The last `measurements.LOOKS`, and what is none of them."""


class Estimate(NamedTuple):
    """Every live track at one frame, tentative ones too."""

    frame: Measurements
    sight: Sight
    reference: Reference
    tracks: list[Track]
    lines: Lines
    sensors: Sensor


class Report(NamedTuple):
    """One frame's boundaries, with what the ego lane needs to know besides."""

    found: LaneSet
    sight: Sight
    divided: bool = False
    """Whether a track that is not reported runs through the vehicle's lane."""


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
    offsets = estimate.lines.offsets[chosen]
    points, s = estimate.reference.place(offsets), stations.samples
    covariances = estimate.lines.covariances[chosen] + _lasting(offsets, tracks, estimate)
    sigmas = np.sqrt(np.maximum(((stations.to_samples @ covariances) * stations.to_samples).sum(2), 1e-12))
    steps = points[:, 1:] - points[:, :-1]
    angles = np.angle(np.concatenate([steps, steps[:, -1:]], axis=1))

    ends = np.array([(track.start_m, track.end_m) for track in tracks])
    near = sigmas.argmin(1)[:, None] >= np.arange(len(s))
    believed = np.logical_and.accumulate(near | (sigmas <= settings.max_sigma_m), axis=1)
    extent = believed & (stations.after > ends[:, :1]) & (stations.before < ends[:, 1:])
    pixels = estimate.sight.image_points(points, extent)
    forward = np.logical_and.accumulate(np.abs(angles) < MAX_TURN_RAD, axis=1)
    shown = extent & forward & (stations.after > estimate.sight.nearest_m)
    sigmas_y = sigmas / np.cos(np.minimum(np.abs(angles), MAX_TURN_RAD))
    fitted = believed & forward & (s <= np.where(shown, s, 0).max(1, keepdims=True))
    fitters, fitted = _cubics(points, sigmas_y, fitted & (np.abs(angles - angles[:, :1]) < CUBIC_TURN_RAD))
    cubics = (fitters @ points.imag[:, :, None])[..., 0]
    from_knots = (fitters * (sigmas_y / sigmas)[:, None]) @ stations.to_samples
    cubic_covariances = from_knots @ covariances @ from_knots.transpose(0, 2, 1)

    order = (-cubics[:, 0]).argsort()
    order = order[shown.sum(1)[order] >= MIN_POINTS].tolist()
    cubic_ends_m = np.where(fitted, points.real, -np.inf).max(1).tolist()
    lanes = []
    for index, position in zip(order, positions(cubics[order, 0].tolist()), strict=True):
        track, curve = tracks[index], points[index, shown[index]]
        lanes.append(
            Lane(
                id=track.id,
                position=position,
                existence=track.existence.probability,
                points=curve[:, None].view(float),
                sigma_m=sigmas_y[index, shown[index]],
                coefficients=cubics[index],
                covariance=cubic_covariances[index],
                image_points=pixels[index],
                sensors=estimate.sensors,
                state=track.state,
                age_s=track.age_s,
                cubic_end_m=cubic_ends_m[index],
                **_classification(track),
            )
        )
    return lanes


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
    painted = {index: track.beside_m for index, track in likely.items() if not track.is_edge}

    def by_paint(edge_m: float) -> bool:
        return any(
            edge_m * line_m > 0 and abs(edge_m - line_m) < NARROWEST_LANE_M for line_m in painted.values()
        )

    return [
        index
        for index, track in likely.items()
        if index in painted or (settings.road_edges and not by_paint(track.beside_m))
    ]


def _lasting(offsets: Array, tracks: list[Track], estimate: Estimate) -> Array:
    """The covariances (lines, knots, knots) of the errors that a filter takes for the road."""
    knots = estimate.reference.stations.knots
    shapes = (
        LASTING_SIGMAS[:, None] * np.maximum(knots - estimate.sight.camera_x_m, 0) ** np.arange(3)[:, None]
    )
    blind_m = np.maximum(estimate.sight.nearest_m - knots, 0)
    guessed = BLIND_BEND_SHARE * estimate.reference.sharpest_per_m * blind_m**2 / 2
    spreading = estimate.sight.pitch_error(knots) * offsets[:, None] * PITCH_SHARE
    beyond_m = np.maximum(knots - np.array([[track.clear_m] for track in tracks]), 0)
    own = np.concatenate([spreading, GUESS_SIGMA_RAD * beyond_m[:, None]], axis=1)
    return shapes.T @ shapes + guessed * guessed[:, None] + own.transpose(0, 2, 1) @ own


def _cubics(points: Array, sigmas: Array, fitted: Array) -> tuple[Array, Array]:
    """The matrices that take each line's y to its cubic, over as much of it as stays inside the band."""
    fitted = np.logical_and.accumulate(fitted, axis=1)
    fitted[:, :MIN_POINTS] = True
    powers = points.real[..., None] ** np.arange(4)
    while True:
        fitters = cubic_fitters(points.real, fitted)
        misses = np.abs((powers @ (fitters @ points.imag[:, :, None]))[..., 0] - points.imag)
        counts = fitted.sum(1)
        astray = (fitted & (misses > 2 * sigmas)).any(1) & (counts > 2 * MIN_POINTS)
        if not astray.any():
            return fitters, fitted
        fitted = np.arange(points.shape[1]) < (counts - astray * MIN_POINTS)[:, None]


def _classification(track: Track) -> dict[str, Any]:
    if track.is_edge:
        return {"kind": Kind.ROAD_EDGE}
    _, yellow, *styles = track.looks.tolist()
    styles.append(1 - sum(styles))
    return {
        "style": STYLES[styles.index(max(styles))],
        "colour": Colour.YELLOW if yellow > 0.5 else Colour.WHITE,
    }
