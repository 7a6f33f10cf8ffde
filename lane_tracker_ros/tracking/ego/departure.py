"""Time to line crossing, and the warning that follows from it."""

import math

from lane_tracker_ros.camera.model import Mount
from lane_tracker_ros.extraction.measurements import Measurements
from lane_tracker_ros.results import Departure, Lane, State, VehicleMotion
from lane_tracker_ros.tracking.reporting import LASTING_SIGMAS
from lane_tracker_ros.tracking.settings import DepartureSettings

SIDES = {1: Departure.LEFT, -1: Departure.RIGHT}
OFFSET_NOISE = 0.012
"""Of a boundary's offset, in m s^0.5: a density, so that the frame rate does not change the filter."""
DOUBT_LASTS_S = 1.0
"""A boundary's error changes over about this time, as new road is guessed at, and then looks like a drift."""
RATE_NOISE_ALONE, RATE_NOISE_WITH_SPEED = 0.2, 0.06
"""In m/s^1.5, of the rate that the heading leaves out."""
GUESSED_MPS, SLOWEST_MPS = 22.0, 5.0
"""An unknown speed is taken to be the first. Below the second, motion says little of a heading."""
SETTLE_S = 0.5
JUMP_M = 0.3
DOUBT_SIGMAS = 1.5
"""A warning starts only if it would be due with the line this much further away."""
MOVED_SHARE = 0.5
"""And only if the lane has lately been seen to move at this share of the rate that it would need."""
CLEAR_S = 0.5
"""A warning ends only after this long in the clear, since clutter turns a boundary's slope for moments."""


class _Approach:
    """A Kalman filter on one boundary's y beside the vehicle, which changes at speed x slope + rest.

    The slope shows a drift before y does. The rest absorbs a camera that looks askew.
    """

    def __init__(self, lane: Lane) -> None:
        self.y_m, self.rate_mps, self.age_s = float(lane.coefficients[0]), 0.0, 0.0
        self.rest_mps = self.moved_mps = self._speed_mps = 0.0
        """`moved_mps` is how the measured y has lately changed, whatever the slope says."""
        self._lagging_m = self.y_m
        # Of y, of y with the rest, and of the rest. Arrays this small are slower.
        self._covariance = LASTING_SIGMAS.item(0) ** 2, 0.0, 1.0

    def revise(self, old: Mount, new: Mount, scale: float) -> None:
        """A change of the calibration moves the line, and is no motion."""
        rescale, turn_rad, height_m = (
            new.height_m / old.height_m,
            new.yaw_rad - old.yaw_rad,
            new.height_m / scale,
        )
        aside_m = self.y_m - new.y_m / scale
        shift_m = (rescale - 1) * aside_m - turn_rad * new.x_m / scale
        self.y_m, self._lagging_m = self.y_m + shift_m, self._lagging_m + shift_m
        self.rest_mps = rescale * self.rest_mps - self._speed_mps * turn_rad
        # A new angle may be the filter's or the camera's. So a roll leaves the line's place in doubt, and a
        # yaw its rate.
        yy, yr, rr = self._covariance
        self._covariance = (
            yy + ((new.roll_rad - old.roll_rad) * (height_m + aside_m**2 / height_m)) ** 2,
            yr,
            rr + (self._speed_mps * turn_rad) ** 2,
        )

    def update(self, lane: Lane, elapsed_s: float, speed_mps: float | None) -> None:
        offset_m, slope = lane.coefficients[:2].tolist()
        # A speed that is found, lost or revised changes what the slope explains, and not the rate.
        noise, speed_mps = (
            (RATE_NOISE_ALONE, GUESSED_MPS) if speed_mps is None else (RATE_NOISE_WITH_SPEED, speed_mps)
        )
        self.rest_mps -= (speed_mps - self._speed_mps) * slope * (self.age_s > 0)
        self._speed_mps = speed_mps
        yy, yr, rr = self._covariance
        rr += elapsed_s * (noise**2 + speed_mps**2 * lane.covariance[1, 1] / DOUBT_LASTS_S)
        yy, yr = yy + elapsed_s * (2 * yr + elapsed_s * rr), yr + elapsed_s * rr
        self.y_m += (speed_mps * slope + self.rest_mps) * elapsed_s
        surprise_m = offset_m - self.y_m
        if abs(surprise_m) > JUMP_M + 3 * math.sqrt(yy):
            # The track has stepped to other paint; the vehicle has not moved.
            self.y_m, self._lagging_m, self.age_s, self._covariance = offset_m, offset_m, 0.0, (yy, yr, rr)
        else:
            doubt = max(lane.covariance.item(0) - LASTING_SIGMAS.item(0) ** 2, 0.0)
            variance = yy + (OFFSET_NOISE**2 + DOUBT_LASTS_S * doubt) / elapsed_s
            y, r = yy / variance, yr / variance
            self.y_m, self.rest_mps = self.y_m + y * surprise_m, self.rest_mps + r * surprise_m
            self._covariance = yy - y * yy, yr - y * yr, rr - r * yr
        self._lagging_m -= math.expm1(-elapsed_s / SETTLE_S) * (offset_m - self._lagging_m)
        self.moved_mps = (offset_m - self._lagging_m) / SETTLE_S
        self.age_s += elapsed_s
        self.rate_mps = speed_mps * slope + self.rest_mps


class DepartureWarning:
    """Follows each boundary on its own, so that a lane which widens does not look like a drift."""

    def __init__(self) -> None:
        self._approaches: dict[int, _Approach] = {}
        self._stamp, self._mount, self._speed_mps = -math.inf, Mount(), 0.0
        self._seen_mps = 0.0
        """How the measured boundaries have lately moved. An inferred one also moves with each guess."""
        self.stand_down()

    def stand_down(self) -> None:
        """End any warning."""
        self._side, self._since = 0, math.inf
        """The position of the boundary that is warned of, or 0."""

    def follow(self, frame: Measurements, lanes: list[Lane], speed_mps: float | None, scale: float) -> None:
        """Advance to a frame with the boundaries beside the vehicle."""
        elapsed_s, self._stamp = frame.stamp - self._stamp, frame.stamp
        old, self._mount, self._speed_mps = self._mount, frame.view.resting_mount, speed_mps or 0.0
        known, self._approaches = self._approaches, {}
        for lane in lanes:
            approach = known.get(lane.id)
            if approach and elapsed_s > 0:
                approach.revise(old, self._mount, scale)
                approach.update(lane, elapsed_s, speed_mps)
            else:
                approach = _Approach(lane)
            self._approaches[lane.id] = approach
        seen = [self._approaches[lane.id].moved_mps for lane in lanes if lane.state == State.MEASURED]
        self._seen_mps = sum(seen) / max(len(seen), 1)

    @property
    def heading_error_rad(self) -> float:
        """By how much the boundaries' slope disagrees with the way that they really move."""
        rests = [each.rest_mps * (each.age_s >= SETTLE_S) for each in self._approaches.values()]
        return sum(rests) / len(rests) / self._speed_mps if abs(self._speed_mps) > SLOWEST_MPS else 0.0

    def judge(
        self,
        lanes: list[Lane],
        motion: VehicleMotion | None,
        muted: frozenset[int],
        settings: DepartureSettings,
    ) -> tuple[float, Departure]:
        """The time to line crossing and the warning, for the boundaries that `follow` was last given.

        Here they have the calibration's errors too, which say nothing of motion but much of the gap.
        """
        times = {lane.position: self._time_to(lane, settings) for lane in lanes}
        side = min(times, key=times.__getitem__)
        nearest = next(lane for lane in lanes if lane.position == side)
        fast = self._speed_mps >= settings.min_speed_mps
        if motion is None or motion.speed_mps is None:
            # A vehicle that creeps cannot move sideways so quickly at so small an angle to its lane.
            slowest_mps = settings.min_speed_mps * abs(nearest.coefficients[1])
            fast = bool(self._side) or abs(self._approaches[nearest.id].moved_mps) >= slowest_mps
        fast &= not settings.needs_speed or (motion is not None and motion.source == "odometry")
        if self._side and times[self._side] <= settings.warn_s + settings.hysteresis_s:
            self._since = self._stamp
        if self._side and (self._side in muted or not fast or self._stamp - self._since >= CLEAR_S):
            self.stand_down()
        if (
            not self._side
            and fast
            and side not in muted
            and nearest.state != State.PREDICTED
            and self._time_to(nearest, settings, DOUBT_SIGMAS) <= settings.warn_s
        ):
            self._side, self._since = side, self._stamp
        return times[side], SIDES.get(self._side, Departure.NONE)

    def _time_to(self, lane: Lane, settings: DepartureSettings, sigmas: float = 0.0) -> float:
        approach = self._approaches[lane.id]
        gap_m = lane.position * approach.y_m - settings.vehicle_width_m / 2
        closing_mps = -lane.position * approach.rate_mps
        # A warning lasts while the tyre stays on the line, even if the vehicle has stopped drifting.
        if lane.position == self._side and gap_m <= 0:
            return 0.0
        if approach.age_s < SETTLE_S:
            return math.inf
        if sigmas:
            # A lane that only seems to narrow, as under a wrong pitch, has its sides move opposite ways.
            closing_mps = min(
                closing_mps,
                *(-lane.position * each / MOVED_SHARE for each in (self._seen_mps, approach.moved_mps)),
            )
        if closing_mps <= 0:
            return math.inf
        return max(gap_m + sigmas * math.sqrt(lane.covariance[0, 0]), 0.0) / closing_mps


class Indicator:
    """The turn signal. It is timed by the camera's stamps, so its own may come from any clock."""

    def __init__(self) -> None:
        self._state = Departure.NONE
        self._fresh: set[Departure] = set()
        self._last_on: dict[int, float] = {}

    def switch(self, side: Departure) -> None:
        """The state holds until it is set again."""
        self._state = side
        self._fresh.add(side)

    def muted(self, stamp: float, hold_s: float) -> frozenset[int]:
        """The sides, as positions, that are indicated now or lately were. This bridges a blinking lamp."""
        for position, side in SIDES.items():
            if side == self._state or side in self._fresh:
                self._last_on[position] = stamp
        self._fresh.clear()
        self._last_on = {side: on for side, on in self._last_on.items() if 0 <= stamp - on <= hold_s}
        return frozenset(self._last_on)
