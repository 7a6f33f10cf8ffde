"""From lines in their own frames to road edges as users get them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.cubics import cubic_fitter
from lane_tracker_ros.results import Kind, Lane, Sensor, State
from lane_tracker_ros.road_edges import estimators
from lane_tracker_ros.road_edges.lines import AHEAD_M, Lines
from lane_tracker_ros.road_edges.points import as_xy
from lane_tracker_ros.road_edges.retirement import PER_SIDE
from lane_tracker_ros.road_edges.road_model import SCALE_M
from lane_tracker_ros.road_edges.settings import RoadEdgeSettings
from lane_tracker_ros.road_edges.support import Support
from lane_tracker_ros.road_edges.travel import Step

MIN_SPAN_M = 4.0
MAX_SLOPE = 0.9
MEASURED_S = 0.25
KEPT_EXISTENCE = 0.3
VANISHING_M = 10.0
BESIDE_PATH_M, ROADSIDE_M = 4.0, 14.0
MAX_EXTENSION_S = 0.6
EXTENSION_SIGMA_M = 0.35
# Errors that no number of returns averages away, as metres at SCALE_M for each power of x: where on a barrier
# they come from and the mount's yaw; and, among neighbours, that the line may follow the wrong ones.
LASTING_SIGMA = np.array([0.1, 0.15, 0.0])
CROWDED_SIGMA = np.array([0.0, 0.9, 0.6])
GUESS_SIGMA_RAD = 0.06
"""Of the direction beyond the last return."""

_SHARES = np.linspace(0, 1, 25)


class _Samples(NamedTuple):
    """Points along every line, of which the first `held` are believed."""

    places: Array
    covariance: Array
    held: Array


def road_edges(
    lines: Lines, support: Support, ids: Iterator[int], step: Step, settings: RoadEdgeSettings
) -> list[Lane]:
    """The confirmed lines, left to right. One that is reported for the first time draws its id."""
    samples = _sample(lines, support, step, settings)
    position_of, edges = _positions(lines, support, samples, settings), []
    for index, record in enumerate(support.records):
        record.position = position_of.get(index, 0)
        if not record.position:
            continue
        record.id, count = record.id or next(ids), samples.held[index]
        points, covariance = as_xy(samples.places[index, :count]), samples.covariance[index, :count, :count]
        fit = cubic_fitter(points[:, 0])
        edge = Lane(
            id=record.id,
            position=record.position,
            existence=record.existence,
            points=points,
            sigma_m=np.sqrt(covariance.diagonal()),
            coefficients=fit @ points[:, 1],
            covariance=fit @ covariance @ fit.T,
            kind=Kind.ROAD_EDGE,
            sensors=Sensor.RADAR | Sensor.ODOMETRY if step.by_odometry else Sensor.RADAR,
            state=State.MEASURED if record.unseen_s <= MEASURED_S else State.PREDICTED,
            age_s=record.age_s,
        )
        edges.append(edge)
    return sorted(edges, key=lambda edge: -edge.position)


def _positions(
    lines: Lines, support: Support, samples: _Samples, settings: RoadEdgeSettings
) -> dict[int, int]:
    """The position of each line that is reported."""
    x, offset, first_seen_m = samples.places.real, lines.origin.imag.tolist(), support.first_seen_m().tolist()
    likely = [
        index
        for index, record in enumerate(support.records[1:], 1)
        if record.existence >= (KEPT_EXISTENCE if record.id else settings.min_existence)
        and x[index, max(samples.held[index] - 1, 0)] - x[index, 0] >= MIN_SPAN_M
    ]

    def is_ghost(index: int) -> bool:
        # A real edge stays in view as long as one behind it does, and one beside the path as long as any.
        return any(
            first_seen_m[index] > first_seen_m[other] + VANISHING_M
            and (abs(offset[index]) < BESIDE_PATH_M or 0 < offset[index] * offset[other] < offset[other] ** 2)
            for other in likely
            if abs(offset[other]) < ROADSIDE_M
        )

    outward = sorted((index for index in likely if not is_ghost(index)), key=lambda index: abs(offset[index]))
    return {
        index: side * rank
        for side in (1, -1)
        for rank, index in enumerate([index for index in outward if side * offset[index] > 0][:PER_SIDE], 1)
    }


def _sample(lines: Lines, support: Support, step: Step, settings: RoadEdgeSettings) -> _Samples:
    x, polynomials = _stations(lines, support, step, settings.extension_share), lines.polynomials
    places, guessed_m = lines.places(x), np.maximum(x - lines.end[:, None], 0)
    tangent = (1 + 1j * estimators.slope(polynomials[:, None], x)) * np.exp(1j * lines.heading[:, None])
    # A shift across a line that is turned in the vehicle frame is a larger one along the vehicle's y.
    rows = estimators.powers(x, lines.size) / np.maximum(tangent.real, 0.1)[:, :, None]
    covariance = rows @ lines.blocks() @ rows.transpose(0, 2, 1)

    road = places * np.exp(-1j * lines.heading[0])
    aside_m = (road.imag - estimators.value(polynomials[0], road.real)) * np.sign(lines.origin.imag)[:, None]
    safe_guess = (aside_m > settings.clearance_m) & (covariance.diagonal(0, 1, 2) < EXTENSION_SIGMA_M**2)

    sigma = np.hypot(LASTING_SIGMA, support.crowding()[:, None] * CROWDED_SIGMA) / SCALE_M ** np.arange(3)
    lasting = np.concatenate(
        [rows[:, :, :3] * sigma[:, None], GUESS_SIGMA_RAD * guessed_m[:, :, None]], axis=2
    )
    covariance += lasting @ lasting.transpose(0, 2, 1)
    holds = (safe_guess | (guessed_m < 1e-6)) & (np.abs(tangent.imag) < MAX_SLOPE * tangent.real)
    holds &= covariance.diagonal(0, 1, 2) < settings.max_sigma_m**2
    return _Samples(places, covariance, holds.cumprod(axis=1).sum(axis=1))


def _stations(lines: Lines, support: Support, step: Step, extension_share: float) -> Array:
    """From each line's start to its end, and a little beyond where only the radar's view of it ends."""
    renewal = np.array([min(max(2 * record.renewal - 0.4, 0), 1) for record in support.records])
    first = np.maximum(lines.start, 0.0)
    seen_m = np.maximum(lines.end - first, 0.0)
    length_m = seen_m + np.minimum(extension_share * seen_m, MAX_EXTENSION_S * abs(step.speed_mps)) * renewal
    return first[:, None] + np.minimum(length_m, AHEAD_M - first)[:, None] * _SHARES
