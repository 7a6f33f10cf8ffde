"""From lines in their own frames to road edges as users get them."""

from collections.abc import Iterator

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.road.curves import cubic_fitter, positions
from lane_tracker_ros.road.types import Kind, Lane, Sensor, State
from lane_tracker_ros.road_edges import estimators
from lane_tracker_ros.road_edges.lines import AHEAD_M, Lines
from lane_tracker_ros.road_edges.points import as_xy
from lane_tracker_ros.road_edges.settings import RoadEdgeSettings
from lane_tracker_ros.road_edges.support import Record
from lane_tracker_ros.road_edges.travel import Step

POINTS = 25
MIN_SPAN_M = 4.0
MAX_SLOPE = 0.9
MEASURED_S = 0.25
KEPT_EXISTENCE = 0.3
VANISHING_M = 10.0
# Errors that no number of returns averages away: where on a barrier they come from, and the mount's yaw.
OFFSET_SIGMA_M, HEADING_SIGMA_RAD = 0.1, 0.003


def road_edges(
    lines: Lines, records: list[Record], ids: Iterator[int], step: Step, settings: RoadEdgeSettings
) -> list[Lane]:
    """The confirmed lines, left to right. One that is reported for the first time draws its id."""
    x, places, rows, usable = _sample(lines, records, step, settings)
    shown = [
        index
        for index, record in enumerate(records)
        if index
        and record.existence >= (KEPT_EXISTENCE if record.id else settings.min_existence)
        and x[index, max(usable[index] - 1, 0)] - x[index, 0] >= MIN_SPAN_M
    ]
    offset = lines.origin.imag
    shown = [index for index in shown if not any(_is_ghost(index, other, offset, records) for other in shown)]
    shown.sort(key=lambda index: -offset[index])
    for record in records:
        record.nearest = False
    blocks, edges = lines.blocks(), []
    for index, position in zip(shown, positions([offset[index] for index in shown]), strict=True):
        record, count = records[index], usable[index]
        record.id, record.nearest = record.id or next(ids), abs(position) == 1
        points = as_xy(places[index, :count])
        spread = _with_lasting_errors(
            rows[index, :count] @ blocks[index] @ rows[index, :count].T, points[:, 0]
        )
        fit = cubic_fitter(points[:, 0])
        edge = Lane(
            id=record.id,
            position=position,
            existence=record.existence,
            points=points,
            sigma_m=np.sqrt(spread.diagonal()),
            coefficients=fit @ points[:, 1],
            covariance=fit @ spread @ fit.T,
            kind=Kind.ROAD_EDGE,
            sensors=Sensor.RADAR | Sensor.ODOMETRY if step.by_odometry else Sensor.RADAR,
            state=State.MEASURED if record.unseen_s <= MEASURED_S else State.PREDICTED,
            age_s=record.age_s,
        )
        edges.append(edge)
    return edges


def _sample(
    lines: Lines, records: list[Record], step: Step, settings: RoadEdgeSettings
) -> tuple[Array, Array, Array, Array]:
    """Own x, place and d(vehicle y)/d(coefficients) of points on each line, and how many of them hold."""
    renewal = np.clip([2 * record.renewal - 0.4 for record in records], 0, 1)
    first = np.maximum(lines.start, 0.0)
    last = np.clip(lines.end + settings.extension_s * abs(step.speed_mps) * renewal, first, AHEAD_M)
    x = first[:, None] + (last - first)[:, None] * np.linspace(0, 1, POINTS)
    places = lines.places(x)
    tangent = (1 + 1j * estimators.slope(lines.polynomials[:, None], x)) * np.exp(1j * lines.heading[:, None])
    gain = 1 / np.maximum(tangent.real, 0.1)
    variance = estimators.value(lines.variance_polynomials()[:, None], x) * gain**2
    holds = np.abs(tangent.imag) < MAX_SLOPE * tangent.real
    holds &= variance + OFFSET_SIGMA_M**2 + (HEADING_SIGMA_RAD * places.real) ** 2 < settings.max_sigma_m**2
    # The vehicle is expected to follow the road, so an edge that cuts into its path is not believed there.
    road = places * np.exp(-1j * lines.heading[0])
    aside = (road.imag - estimators.value(lines.polynomials[0], road.real)) * np.sign(lines.origin.imag)[
        :, None
    ]
    holds &= aside > np.minimum(settings.clearance_m, 0.7 * np.abs(lines.origin.imag))[:, None]
    rows = estimators.powers(x, lines.size) * gain[:, :, None]
    return x, places, rows, np.cumprod(holds, axis=1).sum(axis=1)


def _is_ghost(index: int, other: int, offset: Array, records: list[Record]) -> bool:
    """A real edge comes into view no later than one behind it. One that does not must not displace it."""
    inside = offset[index] * offset[other] > 0 and abs(offset[index]) < abs(offset[other])
    return bool(inside and records[index].nearest_m > records[other].nearest_m + VANISHING_M)


def _with_lasting_errors(covariance: Array, x: Array) -> Array:
    return covariance + OFFSET_SIGMA_M**2 + HEADING_SIGMA_RAD**2 * np.outer(x, x)
