"""The vehicle's own lane, from the boundary on each side of it."""

import math
from dataclasses import replace
from typing import NamedTuple

from lane_tracker_ros.camera.view import CalibrationState, View
from lane_tracker_ros.results import EgoLane, Lane, LaneSet, State
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.tracking.departure import DepartureWarning

FRESH_S = 0.3
"""One of the two boundaries must have been measured this lately."""
UNSUPPORTED_S = 1.0
"""Neither may have been a mere prediction for longer than this."""
ASSUMED_HEIGHT_SIGMA = 0.15
"""As a share: every distance on the ground scales with the camera's height."""
ASSUMED_WIDTH_SHARE = 0.8
"""From a camera that is higher than was assumed, lanes look narrower than they are."""
UNCALIBRATED_YAW_SIGMA_RAD = math.radians(1)


class EgoLaneEstimator:
    """Adds the ego lane and the departure warning to each frame's boundaries."""

    def __init__(self) -> None:
        self._warning = DepartureWarning()
        self._measured = -math.inf
        self._supported: dict[int, float] = {}

    def update(
        self, found: LaneSet, speed_mps: float | None, muted: frozenset[int], settings: Settings
    ) -> EgoLane:
        """`muted` holds the sides, as positions, that the driver indicates to."""
        self._supported = {
            lane.id: self._supported.get(lane.id, -math.inf) if lane.state == State.PREDICTED else found.stamp
            for lane in found.lanes
        }
        pair = [lane for lane in found.lanes if abs(lane.position) == 1]
        if any(lane.state == State.MEASURED for lane in pair):
            self._measured = found.stamp
        self._warning.follow(found.stamp, pair, speed_mps)
        if len(pair) == 2 and found.view and found.view.usable and self._trusts(found.stamp, pair, settings):
            ego = _geometry(pair[0], pair[1], found.view, self._warning.heading_error_rad)
            narrowest_m = settings.ego_lane.min_width_m * (
                ASSUMED_WIDTH_SHARE if found.view.height_assumed else 1
            )
            if narrowest_m <= ego.width_m <= settings.ego_lane.max_width_m:
                time_s, departure = self._warning.judge(pair, speed_mps, muted, settings.departure)
                return replace(ego, time_to_crossing_s=time_s, departure=departure)
        self._warning.stand_down()
        return EgoLane()

    def _trusts(self, stamp: float, pair: list[Lane], settings: Settings) -> bool:
        return stamp - self._measured <= FRESH_S and all(
            stamp - self._supported[lane.id] <= UNSUPPORTED_S
            and lane.covariance[0, 0] <= settings.ego_lane.max_sigma_m**2
            for lane in pair
        )


class _Term(NamedTuple):
    value: float
    sigma: float


def _terms(lane: Lane) -> list[_Term]:
    """Of the cubic's offset, slope and bend."""
    terms = zip(lane.coefficients[:3].tolist(), lane.covariance.diagonal().tolist(), strict=False)
    return [_Term(value, math.sqrt(max(variance, 1e-18))) for value, variance in terms]


def _weighted(one: _Term, other: _Term) -> _Term:
    """The two boundaries share the frame's errors, so averaging them is not taken to shrink a sigma."""
    share = one.sigma**2 / (one.sigma**2 + other.sigma**2)
    return _Term(one.value + share * (other.value - one.value), one.sigma + share * (other.sigma - one.sigma))


def _geometry(left: Lane, right: Lane, view: View, heading_error_rad: float) -> EgoLane:
    (left_m, *left_shape), (right_m, *right_shape) = _terms(left), _terms(right)
    (slope, slope_sigma), (bend, bend_sigma) = map(_weighted, left_shape, right_shape)
    across = 1 / math.hypot(1, slope)
    offset_m, width_m = -(left_m.value + right_m.value) / 2 * across, (left_m.value - right_m.value) * across
    curvature = 2 * bend * across**3
    scale = ASSUMED_HEIGHT_SIGMA * view.height_assumed
    yaw_sigma = UNCALIBRATED_YAW_SIGMA_RAD * (view.calibration != CalibrationState.CALIBRATED)
    return EgoLane(
        valid=True,
        offset_m=offset_m,
        offset_sigma_m=math.hypot((left_m.sigma + right_m.sigma) / 2, scale * offset_m),
        heading_rad=-math.atan(slope),
        heading_sigma_rad=math.hypot(slope_sigma, yaw_sigma, heading_error_rad),
        curvature_per_m=curvature,
        curvature_sigma_per_m=math.hypot(2 * bend_sigma, scale * curvature),
        width_m=width_m,
        width_sigma_m=math.hypot(left_m.sigma, right_m.sigma, scale * width_m),
    )
