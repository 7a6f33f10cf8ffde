"""The vehicle's own lane, from the boundary on each side of it."""

import math
from dataclasses import replace

import numpy as np

from lane_tracker_ros.features.types import CalibrationState, View
from lane_tracker_ros.road.departure import DepartureWarning
from lane_tracker_ros.road.types import EgoLane, Lane, LaneSet, State
from lane_tracker_ros.settings import Settings

FRESH_S = 0.3
"""One of the two boundaries must have been measured this lately."""
UNSUPPORTED_S = 1.0
"""Neither may have been a mere prediction for longer than this."""
ASSUMED_HEIGHT_SIGMA = 0.15
"""As a share: every distance on the ground scales with the camera's height."""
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
            if settings.ego_lane.min_width_m <= ego.width_m <= settings.ego_lane.max_width_m:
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


def _geometry(left: Lane, right: Lane, view: View, heading_error_rad: float) -> EgoLane:
    """The two boundaries share the frame's errors, so averaging them is not taken to shrink a sigma."""
    cubics = np.array([left.coefficients, right.coefficients])
    sigmas = np.sqrt(np.maximum([left.covariance.diagonal(), right.covariance.diagonal()], 1e-18))
    weights = sigmas**-2 / (sigmas**-2).sum(0)
    _, slope, bend, _ = (weights * cubics).sum(0).tolist()
    _, slope_sigma, bend_sigma, _ = (weights * sigmas).sum(0).tolist()
    across = 1 / math.hypot(1, slope)
    offset_m, width_m = -float(cubics[:, 0].mean()) * across, float(cubics[0, 0] - cubics[1, 0]) * across
    curvature = 2 * bend * across**3
    scale = ASSUMED_HEIGHT_SIGMA * view.height_assumed
    yaw_sigma = UNCALIBRATED_YAW_SIGMA_RAD * (view.calibration != CalibrationState.CALIBRATED)
    return EgoLane(
        valid=True,
        offset_m=offset_m,
        offset_sigma_m=math.hypot(sigmas[:, 0].mean(), scale * offset_m),
        heading_rad=-math.atan(slope),
        heading_sigma_rad=math.hypot(slope_sigma, yaw_sigma, heading_error_rad),
        curvature_per_m=curvature,
        curvature_sigma_per_m=math.hypot(2 * bend_sigma, scale * curvature),
        width_m=width_m,
        width_sigma_m=math.hypot(*sigmas[:, 0], scale * width_m),
    )
