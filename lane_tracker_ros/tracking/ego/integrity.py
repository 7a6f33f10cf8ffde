"""The one monitor that decides whether the ego lane is valid."""

import math

from lane_tracker_ros.calibration.height import LOWEST_SHARE
from lane_tracker_ros.camera.view import CalibrationState
from lane_tracker_ros.core.measurements import FULL_WIDTH_M, CameraFault
from lane_tracker_ros.extraction.measurements import Measurements
from lane_tracker_ros.results import EgoLane, Integrity, Lane, State, Status, VehicleMotion
from lane_tracker_ros.tracking.full_size import FullSize
from lane_tracker_ros.tracking.reporting import Report

MIN_EXISTENCE = 0.5
"""That both boundaries are real."""
MIN_ROAD = 0.9
"""That the picture shows a road. Nearly all that the network learned from do, so less speaks against one."""
FRESH_S = 0.3
"""One of the two boundaries must have been measured this lately, or be remembered beside the vehicle."""
UNSUPPORTED_S = 1.0
"""Neither may have been a mere prediction for longer than this."""
BEGIN_WITHIN_M = 12.0
"""Of where the road comes into view. A gap between dashes may be this long."""
SIDES = {1: "left", -1: "right"}
CAMERA_FAULTS = {
    CameraFault.BLIND: (Integrity.BLIND, "the camera is blinded"),
    CameraFault.FROZEN: (Integrity.FROZEN, "the picture is frozen"),
    CameraFault.UNAIMED: (Integrity.AIMING, "where the camera points is not yet known"),
    CameraFault.BACKWARD: (
        Integrity.MISMOUNTED,
        "the road recedes while the odometry goes forward: the camera looks backward",
    ),
}

Verdict = tuple[Integrity, str]


class IntegrityMonitor:
    """The first objection decides: to the camera, then to each boundary, then to the lane that they make."""

    def __init__(self, still: bool) -> None:
        self._still = still
        self._measured = -math.inf
        self._supported: dict[int, float] = {}

    def judge(self, report: Report, pair: list[Lane], ego: EgoLane, settings: FullSize) -> Verdict:
        """`pair` are the boundaries beside the vehicle, with their own errors alone."""
        found = report.found
        recalled = {track.id for track in report.tracks if track.recalled}
        self._supported = {
            lane.id: found.stamp
            if lane.state != State.PREDICTED or lane.id in recalled
            else self._supported.get(lane.id, -math.inf)
            for lane in found.lanes
        }
        if any(lane.state == State.MEASURED or lane.id in recalled for lane in pair):
            self._measured = found.stamp
        if objection := self._to_camera(report.frame, settings):
            return objection
        if report.frame.cover.road < MIN_ROAD:
            return Integrity.NO_LANE, "the picture shows no road"
        if len(pair) < 2 and not ego.one_line:
            missing = (
                f"no boundary on the {'right' if pair[0].position > 0 else 'left'}"
                if pair
                else "no boundaries"
            )
            return Integrity.NO_LANE, missing
        reason = self._to_boundaries(report, pair, settings) or _to_lane(report, ego, settings)
        return Integrity.DOUBTFUL if reason else Integrity.VALID, reason

    def _to_camera(self, frame: Measurements, settings: FullSize) -> Verdict | None:
        fault = frame.witness.fault or (CameraFault.NONE if frame.view.usable else CameraFault.BLIND)
        if fault and not (self._still and fault == CameraFault.UNAIMED):
            return CAMERA_FAULTS[fault]
        if not frame.view.camera.mount.height_m / settings.scale / FULL_WIDTH_M > LOWEST_SHARE:
            return (
                Integrity.MISMOUNTED,
                "the camera is too low for lanes of this size: set lanes.typical_width_m",
            )
        return None

    def _to_boundaries(self, report: Report, pair: list[Lane], settings: FullSize) -> str:
        found, visibility = report.found, report.visibility
        if found.stamp - self._measured > FRESH_S:
            return "neither boundary is in view"
        if math.prod(lane.existence for lane in pair) < MIN_EXISTENCE:
            return (
                f"the {SIDES[min(pair, key=lambda lane: lane.existence).position]} boundary may not be real"
            )
        for lane in pair:
            side = SIDES[lane.position]
            if found.stamp - self._supported[lane.id] > UNSUPPORTED_S:
                return f"the {side} boundary is only predicted"
            if lane.covariance[0, 0] > settings.ego_lane.max_sigma_m**2:
                return f"the {side} boundary is too uncertain"
            if lane.points[0, 0] > visibility.nearest_m + BEGIN_WITHIN_M:
                return f"the {side} boundary begins too far ahead"
        return ""


def _to_lane(report: Report, ego: EgoLane, settings: FullSize) -> str:
    limits = settings.ego_lane
    if ego.one_line:
        far = abs(ego.offset_m) > limits.max_width_m / 2
        return "the only boundary is too far away" if far else ""
    remedy = "give mount.height_m" if report.frame.view.height_assumed else "check lanes.typical_width_m"
    if ego.width_m < limits.min_width_m:
        return f"the lane is narrower than ego_lane.min_width_m; {remedy}"
    if report.divided and ego.width_m > 2 * limits.min_width_m:
        return "a doubtful line runs between the boundaries"
    if ego.width_m > limits.max_width_m:
        return f"the lane is wider than ego_lane.max_width_m; {remedy}"
    return ""


def status(verdict: Verdict, frame: Measurements, motion: VehicleMotion | None, problem: str) -> Status:
    """A verdict, with how well the camera is known."""
    view = frame.view
    yaw, roll, height, focal = map(math.sqrt, frame.witness.covariance.diagonal().tolist())
    doubts = {
        "lens": view.lens_assumed,
        "height": view.height_assumed,
        "angles": view.calibration != CalibrationState.CALIBRATED,
        "speed": motion is None or motion.speed_mps is None,
    }
    field_rad = view.camera.intrinsics.field_of_view_rad
    return Status(
        *verdict,
        problem,
        tuple(name for name, doubted in doubts.items() if doubted),
        field_rad,
        focal * math.sin(field_rad),
        height * view.camera.mount.height_m,
        frame.relief.pitch_sigma_rad,
        yaw,
        roll,
    )
