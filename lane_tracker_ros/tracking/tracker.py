"""The third stage: measurements in, lanes out, through the back end that the settings name."""

import itertools
import logging
from collections import deque
from dataclasses import replace

import numpy as np

from lane_tracker_ros.camera.view import View
from lane_tracker_ros.core.errors import InputError
from lane_tracker_ros.core.timeline import ClockWatch, Timeline
from lane_tracker_ros.extraction.measurements import Measurements
from lane_tracker_ros.results import Departure, EgoLane, Integrity, LaneSet, Status
from lane_tracker_ros.sensors import Odometry
from lane_tracker_ros.tracking.calibration_errors import CalibrationErrors
from lane_tracker_ros.tracking.coasting import placed
from lane_tracker_ros.tracking.ego.departure import Indicator
from lane_tracker_ros.tracking.ego.integrity import status
from lane_tracker_ros.tracking.ego.lane import EgoLaneEstimator
from lane_tracker_ros.tracking.ego.layout import LayoutEstimator
from lane_tracker_ros.tracking.ego.motion import CheckedEgoMotion
from lane_tracker_ros.tracking.full_size import FullSize, scaled_ego_lane, scaled_lanes, scaled_layout
from lane_tracker_ros.tracking.fusion import RecentEdges, fused
from lane_tracker_ros.tracking.lane_filter import LaneFilter
from lane_tracker_ros.tracking.reporting import Report
from lane_tracker_ros.tracking.settings import TrackerSettings

log = logging.getLogger(__name__)


class Tracker:
    """Keeps time and ids for a back end, and adds what the other sensors know. It waits for none of them.

    With `independent`, every frame starts afresh.
    """

    def __init__(self, settings: TrackerSettings, independent: bool = False) -> None:
        self._settings, self._independent = FullSize(settings), independent
        self._ids = itertools.count(1)
        self._timeline, self._clocks = Timeline(), ClockWatch()
        self._ego_motion, self._indicator = CheckedEgoMotion(), Indicator()
        self._edges = RecentEdges()
        self._ready: deque[LaneSet] = deque()
        self._filter = LaneFilter(self._settings, self._ids, self._ego_motion, independent)
        self._ego_lane, self._layout = EgoLaneEstimator(independent), LayoutEstimator()
        self._live: View | None = None

    @property
    def problem(self) -> str:
        """What is wrong with the inputs at present, in one line, or nothing."""
        blind = "the camera is blinded or frozen" if self._live and not self._live.usable else ""
        mount = self._live.resting_mount.fault if self._live else ""
        return "; ".join(filter(None, (mount, blind, self._clocks.problem, self._ego_motion.problem)))

    def configure(self, settings: TrackerSettings) -> None:
        """Change settings while running. A change to what the back end reads restarts it, with new ids."""
        self._settings = FullSize(settings)
        if not self._filter.adopt(self._settings):
            self._restart(self._independent)

    def add_odometry(self, odometry: Odometry) -> None:
        """Take the vehicle's motion, for prediction and for the departure warning."""
        self._clocks.hear("odometry", odometry.stamp)
        self._ego_motion.add(odometry)

    def add_road_edges(self, edges: LaneSet) -> None:
        """Take the radar's road edges."""
        self._clocks.hear("radar", edges.stamp)
        self._edges.add(edges)

    def set_indicator(self, stamp: float, side: Departure) -> None:
        """Take the turn signal's state. It counts from the next frame on, whichever clock stamped it."""
        self._indicator.switch(side)

    def process(self, frame: Measurements) -> LaneSet | None:
        """Track one frame. None if its stamp is stale, or while a smoother fills."""
        _check(frame)
        stale = not self._independent and self._timeline.is_stale(frame.stamp)
        unstamped = not self._independent and self._clocks.check(frame.stamp, stale)
        if stale and not unstamped:
            return None
        still, follows = self._independent or unstamped, self._timeline.advance(frame.stamp) is not None
        if still or not follows or not self._filter.continues_to(frame):
            self._restart(still)
        self._live = frame.view
        self._ego_motion.hear(frame.stamp, frame.witness)
        if fault := frame.view.resting_mount.fault:
            return _refused(LaneSet(frame.stamp, "camera", [], view=frame.view), Integrity.MISMOUNTED, fault)
        try:
            results = list(map(self._completed, self._filter.update(frame)))
        except np.linalg.LinAlgError:
            # Variances that lie fifteen orders apart are lost to rounding, whatever the filter's form.
            self._filter = LaneFilter(self._settings, self._ids, self._ego_motion, still)
            reason = "the tracks lost their precision and start afresh; check the back end's settings"
            return _refused(LaneSet(frame.stamp, "camera", [], view=frame.view), Integrity.NO_LANE, reason)
        if unstamped:
            # Without time, nothing tells a live picture from a frozen one.
            results = [
                _refused(found, Integrity.NO_INPUT, "the frames have no usable stamps") for found in results
            ]
        return self._release(results, frame.view.usable)

    def flush(self) -> list[LaneSet]:
        """The lanes that a smoother still holds back, at the end of the input."""
        held = [*self._ready, *map(self._completed, self._filter.flush())]
        self._ready.clear()
        return held

    def expire(self, silent_s: float) -> list[LaneSet]:
        """What to publish when no frame has arrived for a time: after `lanes.timeout_s`, once, no lanes."""
        if self._live is None or silent_s < self._settings.lanes.timeout_s:
            return []
        view, self._live = replace(self._live, usable=False), None
        nothing = LaneSet(self._timeline.latest + silent_s, "camera", [], view=view)
        return [*self.flush(), _refused(nothing, Integrity.NO_INPUT, "no frames arrive")]

    def _restart(self, still: bool) -> None:
        self._ready = deque(self.flush())
        self._filter = LaneFilter(self._settings, self._ids, self._ego_motion, still)
        self._ego_lane, self._layout = EgoLaneEstimator(still), LayoutEstimator()

    def _release(self, results: list[LaneSet], tracked: bool) -> LaneSet | None:
        """One result for each frame: what a smoother gave up early goes out while it fills again."""
        if tracked and results and self._ready:
            # The new back end has less lag than the old one, whose delay would otherwise stay for good.
            log.warning("%d smoothed frames are left out after a change of back end", len(self._ready))
            self._ready.clear()
        self._ready.extend(results)
        return self._ready.popleft() if self._ready else None

    def _completed(self, report: Report) -> LaneSet:
        found, visibility, scale = report.found, report.visibility, report.visibility.scale
        edges = [] if self._independent else self._edges.at(found.stamp, self._ego_motion, self._settings)
        if found.view and found.lanes and (edges or not found.view.usable):
            found = replace(found, lanes=placed(fused(found.lanes, edges, self._settings), visibility))
            report = report._replace(found=found)
        motion = self._ego_motion.reported(found.stamp, report.frame.witness)
        muted = self._indicator.muted(found.stamp, self._settings.departure.indicator_hold_s)
        errors = CalibrationErrors(report.frame, found.lanes, scale)
        ego, state = self._ego_lane.update(report, errors, motion, muted, self._settings)
        return replace(
            found,
            lanes=scaled_lanes(errors.lanes, scale),
            ego=scaled_ego_lane(ego, scale),
            road=scaled_layout(self._layout.update(report, ego, motion, self._settings), scale),
            motion=motion,
            status=status((state, ego.reason), report.frame, motion, self.problem),
        )


def _refused(found: LaneSet, state: Integrity, reason: str) -> LaneSet:
    return replace(
        found,
        ego=EgoLane(reason=reason),
        road=None,
        status=replace(found.status or Status(state), state=state, reason=reason),
    )


def _check(frame: Measurements) -> None:
    # One NaN would stay in a filter for as long as its track lives.
    numbers = (
        *vars(frame.pieces).values(),
        *vars(frame.bars).values(),
        [*vars(frame.relief).values()],
        frame.cover.from_cells.ravel(),
        frame.witness.covariance.ravel(),
    )
    if not np.isfinite(np.concatenate(numbers)).all():
        raise InputError(f"the measurements at {frame.stamp:.3f} s hold a value that is not finite")
