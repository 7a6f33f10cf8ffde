"""One back end from its start to its replacement: measurements in, boundaries out."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from lane_tracker_ros.calibration.calibrator import GUESS_RAD, MOVED_RAD
from lane_tracker_ros.core.measurements import Pieces
from lane_tracker_ros.core.timeline import GAP_S
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.extraction.measurements import Measurements
from lane_tracker_ros.results import LaneSet, Sensor
from lane_tracker_ros.tracking.backends import backend_class
from lane_tracker_ros.tracking.backends.base import Smoother, Step
from lane_tracker_ros.tracking.coasting import coasted
from lane_tracker_ros.tracking.dead_reckoning import DeadReckoning
from lane_tracker_ros.tracking.ego.motion import CheckedEgoMotion
from lane_tracker_ros.tracking.full_size import FullSize
from lane_tracker_ros.tracking.management.manager import TrackManager
from lane_tracker_ros.tracking.memory import Memory, as_guesses
from lane_tracker_ros.tracking.reach import Reach
from lane_tracker_ros.tracking.reference import KNOTS, Reference, fit_reference
from lane_tracker_ros.tracking.reporting import Estimate, Report, is_divided, report
from lane_tracker_ros.tracking.scan import make_scan
from lane_tracker_ros.tracking.visibility import Visibility


class LaneFilter:
    """A blind frame is no evidence that a line has gone, so the tracks never get one."""

    def __init__(
        self, settings: FullSize, ids: Iterator[int], ego_motion: CheckedEgoMotion, still: bool
    ) -> None:
        self._settings, self._ego_motion, self._still = settings, ego_motion, still
        self._reach = Reach(settings.max_range_m)
        backend = backend_class(settings.backend)(self._reach.stations, *settings.groups)
        self._manager = TrackManager(backend, self._reach.stations, ids)
        self._latest: Estimate | None = None
        self._reckoning, self._memory = DeadReckoning(ego_motion), Memory()
        self._held: deque[Estimate] = deque()
        self._seen = LaneSet(-math.inf, "camera", [])

    def adopt(self, settings: FullSize) -> bool:
        """Take new settings. False if the back end reads one that differs, and must be replaced."""
        suits = settings.of_backend == self._settings.of_backend
        if suits:
            self._settings = settings
        return suits

    def continues_to(self, frame: Measurements) -> bool:
        """Whether the last usable frame is recent enough to predict from, with no knock or cut since.

        Lines that were laid on the ground under a mere guess at the pitch have a shape that nothing mends.
        """
        last = self._latest.frame if self._latest else frame
        revised_rad = abs(frame.view.resting_mount.pitch_rad - last.view.resting_mount.pitch_rad)
        return (
            not self._still
            and frame.stamp - last.stamp <= GAP_S
            and frame.witness.upsets == last.witness.upsets
            and (last.relief.pitch_sigma_rad < GUESS_RAD or revised_rad < MOVED_RAD)
        )

    def update(self, frame: Measurements) -> list[Report]:
        """The results that a frame releases: its own, unless a smoother holds it back."""
        visibility = Visibility(frame, self._settings.scale)
        if not frame.view.usable and not self._still:
            return [
                *self.flush(),
                Report(self._coast(frame), frame, self._latest.visibility if self._latest else visibility),
            ]
        pieces = self._settings.pieces(frame.pieces)
        reference, step, recalled = self._follow_the_road(frame, pieces, visibility)
        scan = make_scan(pieces + as_guesses(recalled) if recalled else pieces, reference)
        lines = self._manager.update(scan, reference, visibility, step, frame.is_key)
        if self._memory.is_due:
            tracked = scan.pieces.source[self._manager.tracked[scan.pieces.segment]]
            self._memory.learn(pieces[tracked[tracked < len(pieces)]], visibility)
        sensors = Sensor.CAMERA | Sensor.ODOMETRY if step.has_odometry else Sensor.CAMERA
        lag = 0 if self._still else self._settings.lag_frames
        tracks = self._manager.snapshot() if lag else self._manager.tracks
        self._latest = Estimate(frame, visibility, reference, tracks, lines, sensors, recalled)
        self._held.append(self._latest)
        return self._release(lag)

    def flush(self) -> list[Report]:
        """The results that a smoother holds back."""
        return self._release(0)

    def _follow_the_road(
        self, frame: Measurements, pieces: Pieces, visibility: Visibility
    ) -> tuple[Reference, Step, Pieces | None]:
        """This frame's reference curve, the step that takes the lines to it, and the remembered pieces."""
        last = self._latest
        elapsed_s = frame.stamp - last.frame.stamp if last else 0.0
        stations = self._reach.follow(pieces, elapsed_s, last and last.reference)
        if last is None:
            step = Step(stations, 0.0, 0.0, np.eye(KNOTS), np.zeros(KNOTS), False)
            return fit_reference(stations, pieces, None), step, None
        move = self._reckoning.move(last.frame, frame, pieces, last.reference.is_tight, self._settings)
        motion, rescale, stretch = self._revised(
            move.motion if move else Motion(0.0, 0.0, 0.0), last.frame, frame
        )
        if move:
            self._memory.carry(motion, move.drift, rescale, stretch)
        else:
            self._memory.forget()
        recalled = self._memory.recall(visibility)
        carry = last.reference.stations.basis(stations.knots / (rescale * stretch) + motion.forward_m)
        expected = Reference(stations, (carry @ last.reference.headings - motion.turn_rad) / stretch)
        reference = fit_reference(
            stations, pieces + recalled if recalled else pieces, expected if self._manager.tracks else None
        )
        # Beyond where the road has turned out otherwise than expected, lines keep their last known offset.
        carry = carry[np.minimum(np.arange(KNOTS), reference.parts_from(expected))]
        step = Step(
            stations,
            elapsed_s,
            motion.forward_m,
            rescale * carry,
            reference.shift_from(last.reference, motion, rescale, stretch),
            bool(move and move.by_odometry),
            reference.sharpest_per_m,
            rescale,
        )
        return reference, step, recalled

    def _revised(
        self, motion: Motion, earlier: Measurements, later: Measurements
    ) -> tuple[Motion, float, float]:
        """A revised yaw turns all that is seen, a height rescales it, and a lens stretches it ahead."""
        (old, old_fx), (new, new_fx) = (
            (each.view.camera.mount, each.view.camera.intrinsics.fx) for each in (earlier, later)
        )
        rescale, scale = new.height_m / old.height_m, self._settings.scale
        stretch = (
            new_fx / old_fx
            if earlier.view.camera.intrinsics.width == later.view.camera.intrinsics.width
            else 1.0
        )
        turn_rad = new.yaw_rad * stretch - old.yaw_rad
        forward_m = motion.forward_m + (1 - 1 / (rescale * stretch)) * new.x_m / scale
        left_m = motion.left_m + ((1 - 1 / rescale) * new.y_m + turn_rad * new.x_m) / scale
        return Motion(forward_m, left_m, motion.turn_rad - turn_rad), rescale, stretch

    def _release(self, lag: int) -> list[Report]:
        results, backend = [], self._manager.backend
        while len(self._held) > lag:
            estimate = self._held.popleft()
            if self._held and isinstance(backend, Smoother):
                estimate = estimate._replace(lines=backend.smoothed(len(self._held)))
            lanes = report(
                estimate, self._settings.lanes, {lane.id for lane in self._seen.lanes}, self._still
            )
            self._seen = LaneSet(estimate.frame.stamp, "camera", lanes, view=estimate.frame.view)
            divided = is_divided(estimate.tracks, lanes)
            results.append(Report(self._seen, estimate.frame, estimate.visibility, divided, estimate.tracks))
        return results

    def _coast(self, frame: Measurements) -> LaneSet:
        blind_s, limits, lanes = frame.stamp - self._seen.stamp, self._settings.lanes, []
        if self._seen.lanes:
            motion = self._motion(self._seen.stamp, frame.stamp)
            # A frozen camera has already been believed for as long as it takes to notice one.
            limit_s = limits.timeout_s - self._settings.frozen_after_s
            if blind_s <= (max(limits.coast_s, limit_s) if motion else limit_s):
                lanes = coasted(self._seen.lanes, motion, blind_s)
        return LaneSet(frame.stamp, "camera", lanes, view=frame.view)

    def _motion(self, earlier: float, later: float) -> Motion | None:
        return self._settings.motion(self._ego_motion.motion(earlier, later))
