"""The vehicle's own lane, from the boundary on each side of it."""

import math
from dataclasses import replace

import numpy as np

from lane_tracker_ros.results import EgoLane, Integrity, Lane, VehicleMotion
from lane_tracker_ros.tracking.calibration_errors import CalibrationErrors
from lane_tracker_ros.tracking.ego.departure import DepartureWarning
from lane_tracker_ros.tracking.ego.integrity import MIN_EXISTENCE, IntegrityMonitor
from lane_tracker_ros.tracking.full_size import FullSize
from lane_tracker_ros.tracking.reference import MIN_STRETCH
from lane_tracker_ros.tracking.reporting import Report

TRAILING_S = 0.7
"""The camera sees a change of curvature about this long before the vehicle reaches it."""


class EgoLaneEstimator:
    """Adds the ego lane and the departure warning to each frame's boundaries."""

    def __init__(self, still: bool) -> None:
        self._monitor, self._warning = IntegrityMonitor(still), DepartureWarning()
        self._trailing_stamp, self._trailing_per_m = -math.inf, 0.0

    def update(
        self,
        report: Report,
        errors: CalibrationErrors,
        motion: VehicleMotion | None,
        muted: frozenset[int],
        settings: FullSize,
    ) -> tuple[EgoLane, Integrity]:
        """`muted` holds the sides, as positions, that the driver indicates to."""
        found = report.found
        pair = [lane for lane in found.lanes if abs(lane.position) == 1]
        real = [lane for lane in pair if lane.existence >= MIN_EXISTENCE]
        aside_m = settings.ego_lane.one_line_m if len(real) == 1 else 0.0
        pair = real if aside_m else pair
        speed_mps = None if motion is None or motion.speed_mps is None else motion.speed_mps / settings.scale
        self._warning.follow(report.frame, pair, speed_mps, settings.scale)
        ego = EgoLane()
        if aside_m:
            ego = _beside(pair[0], aside_m, errors, self._warning.heading_error_rad)
        elif len(pair) == 2:
            ego = _geometry(pair[0], pair[1], errors, self._warning.heading_error_rad)
        state, reason = self._monitor.judge(report, pair, ego, settings)
        if state != Integrity.VALID:
            self._warning.stand_down()
            return EgoLane(reason=reason), state
        sides = {lane.position for lane in pair}
        widened = [lane for lane in errors.lanes if lane.position in sides]
        time_s, departure = self._warning.judge(widened, motion, muted, settings.departure)
        curvature, sigma = self._trailing(found.stamp, ego)
        return replace(
            ego,
            curvature_per_m=curvature,
            curvature_sigma_per_m=sigma,
            time_to_crossing_s=time_s,
            departure=departure,
        ), state

    def _trailing(self, stamp: float, ego: EgoLane) -> tuple[float, float]:
        """The curvature beside the vehicle and its sigma: the road bends about as that ahead lately did."""
        kept = math.exp((self._trailing_stamp - stamp) / TRAILING_S)
        lag = kept * (self._trailing_per_m - ego.curvature_per_m)
        self._trailing_stamp, self._trailing_per_m = stamp, ego.curvature_per_m + lag
        return self._trailing_per_m, math.hypot(ego.curvature_sigma_per_m, lag)


def _beside(line: Lane, aside_m: float, errors: CalibrationErrors, heading_error_rad: float) -> EgoLane:
    """A lane whose middle runs at a stated distance from one line, on the vehicle's side of it."""
    on_line, inward_m = _geometry(line, line, errors, heading_error_rad), line.position * aside_m
    stretch = max(1 + inward_m * on_line.curvature_per_m, MIN_STRETCH)
    return replace(
        on_line,
        offset_m=on_line.offset_m + inward_m,
        curvature_per_m=on_line.curvature_per_m / stretch,
        curvature_sigma_per_m=on_line.curvature_sigma_per_m / stretch**2,
        width_m=2 * aside_m,
        width_sigma_m=0.0,
        one_line=line.position,
    )


def _geometry(left: Lane, right: Lane, errors: CalibrationErrors, heading_error_rad: float) -> EgoLane:
    """The two boundaries share the frame's errors, so averaging them is not taken to shrink a sigma."""
    terms = np.array([left.coefficients[:3], right.coefficients[:3]])
    variances = np.maximum([left.covariance.diagonal()[:3], right.covariance.diagonal()[:3]], 1e-18)
    shares = variances[::-1] / variances.sum(0)
    shares[:, 0] = 0.5
    (middle_m, slope, bend), own = (shares * terms).sum(0).tolist(), (shares * np.sqrt(variances)).sum(0)
    effects = np.array([errors.of_cubic(left)[:3], errors.of_cubic(right)[:3]])
    shared = (shares[..., None] * effects).sum(0)
    middle_sigma, slope_sigma, bend_sigma = np.sqrt(own**2 + (shared * shared).sum(1)).tolist()
    across, apart = 1 / math.hypot(1, slope), effects[0, 0] - effects[1, 0]
    return EgoLane(
        valid=True,
        offset_m=-middle_m * across,
        offset_sigma_m=middle_sigma,
        heading_rad=-math.atan(slope),
        heading_sigma_rad=math.hypot(slope_sigma, heading_error_rad),
        curvature_per_m=2 * bend * across**3,
        curvature_sigma_per_m=2 * bend_sigma,
        width_m=float(terms[0, 0] - terms[1, 0]) * across,
        width_sigma_m=math.sqrt(variances[:, 0].sum() + apart.dot(apart)),
    )
