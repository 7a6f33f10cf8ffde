"""The camera's pose and lens in each frame: the filter, the cues that correct it, and what a knock does."""

import copy
import math
from dataclasses import replace

import cv2
import numpy as np

from lane_tracker_ros.calibration.attitude import RELIEF, Horizon, most_parallel, take_horizon
from lane_tracker_ros.calibration.chords import Chords, find_chords
from lane_tracker_ros.calibration.filter import CalibrationFilter, State, row
from lane_tracker_ros.calibration.ground_flow import Tilt
from lane_tracker_ros.calibration.height import HeightPrior
from lane_tracker_ros.calibration.lane_cues import NearField, lane_width, near_field, roll_error
from lane_tracker_ros.calibration.watch import Scatter, Watch, faded
from lane_tracker_ros.camera.ground_strokes import stroke_rays
from lane_tracker_ros.camera.model import Camera, Mount
from lane_tracker_ros.camera.surface import Surface
from lane_tracker_ros.camera.view import CalibrationState
from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.measurements import Relief, Strokes
from lane_tracker_ros.estimation.kalman import Gaussian

UNKNOWN_SIGMAS = np.array([*np.radians([15, 6, 2]), 3.0, 0.5])
GIVEN_SIGMAS = np.array([*np.radians([0.2, 0.2, 0.2]), 3.0, 0.01])
"""Of pitch, yaw, roll, height and focal length. What is known of the height is in `HeightPrior`.

Lenses of 40 to 120 degrees lie so far from the assumed one, in the root mean square."""
GUESS_RAD = UNKNOWN_SIGMAS.item(State.PITCH) / 2
"""A pitch with a larger sigma is a mere guess."""
DIRECTION_RAD = math.radians(1.2)
"""The yaw's sigma below which a lane's direction is known. Below half of it the mount is calibrated."""
LANES_RAD = math.radians(0.45)
"""The noise of an angle that one frame's lines show."""
PATIENCE_S = 0.4
"""The lanes may tell the yaw once the picture's motion has had this long to."""
MOVED_RAD, MOVED_S = math.radians(2.2), (1.0, 4.0)
"""A cue that misses by this much shows a moved camera: the direction of travel soon, and the lanes late."""
LEAN_RPS = math.radians(5)
"""A car rolls more slowly than this, and mostly with the road. A motorbike leans faster, and against it."""
SHARP_S = 0.05
"""Between frames further apart, corners change their shape and the direction errs in proportion."""
REVISION = 0.005
"""A smaller change of the height or the lens is left until it has grown, so that they come to rest."""
_ANGLES = State.PITCH, State.YAW, State.ROLL
_DOUBTED = np.array([row(yaw=1), row(roll=1), row(height=1), row(focal=1)])


class Calibrator:
    """`camera` has the resting mount, and `surface` this frame's pitch and hill."""

    def __init__(
        self, camera: Camera, sigmas: Array, held: Array, heights: HeightPrior, scale: float
    ) -> None:
        self._scale = scale
        mount, lens = camera.mount, camera.intrinsics
        sizes = math.log(mount.height_m), math.log(lens.fx / lens.width)
        self.filter = CalibrationFilter(
            np.array([mount.pitch_rad, mount.yaw_rad, mount.roll_rad, *sizes]), sigmas, held
        )
        self.camera, self.surface, self._heights = camera, Surface(camera), heights
        self.state = CalibrationState.CALIBRATING
        self.upsets = 0
        self._before: CalibrationFilter | None = None
        self._leaning = self._climb_rps = 0.0
        self._unwitnessed_s: float
        self._roll_miss: float
        self._unknown_s: float
        self._slip_rad: float
        self._travel_watch: Watch
        self._travel_scatter: Scatter
        self._heading_watch: Watch
        self._start_watches()
        self.settle()

    @property
    def knows_direction(self) -> bool:
        """Whether the yaw has been found, or else has had its time and is as good as the lanes make it."""
        return self.filter.sigma(State.YAW) < DIRECTION_RAD or self._unknown_s > PATIENCE_S

    @property
    def knows_pitch(self) -> bool:
        """Whether it is more than a guess."""
        return self.filter.sigma(State.PITCH) < GUESS_RAD

    @property
    def relief(self) -> Relief:
        """Of this frame."""
        (pitch, both), (_, hill) = self.filter.marginal(RELIEF).covariance.tolist()
        curvature_sigma = math.sqrt(hill) / self.camera.mount.height_m
        return Relief(
            self.surface.curvature_per_m, curvature_sigma, math.sqrt(pitch), both / math.sqrt(pitch * hill)
        )

    def predict(self, elapsed_s: float) -> None:
        """Advance to a frame."""
        self.filter.predict(elapsed_s)
        self._unknown_s += elapsed_s
        self._unwitnessed_s += elapsed_s
        self._place()

    def expected_travel(self, bend_per_m: float) -> Gaussian:
        """The direction of travel to the left and upward. In a bend it slips toward the inside."""
        yaw_rad, variance = self.filter.marginal(row(yaw=1, axle=-bend_per_m * self._scale))
        left = self.camera.mount.yaw_rad - yaw_rad + math.atan(bend_per_m * self.camera.mount.x_m)
        variances = np.array([variance, self.filter.sigma(State.PITCH) ** 2])
        return Gaussian(np.array([left, 0.0]), np.diag(variances + MOVED_RAD**2 / 4))

    def take_travel(self, travel: Gaussian, camera: Camera, bend_per_m: float, elapsed_s: float) -> None:
        """Take in the direction of travel that a camera saw."""
        (left, up), variances = np.arctan(travel.mean), travel.covariance.diagonal()
        if math.sqrt(variances[0]) * elapsed_s / SHARP_S > UNKNOWN_SIGMAS[State.YAW]:
            return
        yaw_rad = camera.mount.yaw_rad - left + math.atan(bend_per_m * camera.mount.x_m)
        angles = np.array([yaw_rad, camera.mount.pitch_rad + up])
        left_sigma, up_sigma = np.sqrt(self._travel_scatter.widened(angles, variances, elapsed_s))
        jacobian = row(yaw=1, axle=-bend_per_m * self._scale)
        expected_rad, variance = self.filter.marginal(jacobian)
        missed = abs(yaw_rad - expected_rad) > MOVED_RAD + 2 * math.sqrt(variance)
        turned = missed and abs(yaw_rad - expected_rad) > 2 * left_sigma
        pitch = (
            row(pitch=1, sway=1, travel_pitch=math.hypot(1, elapsed_s / SHARP_S)),
            camera.mount.pitch_rad + up,
            up_sigma,
        )
        if self.filter.sigma(State.YAW) > DIRECTION_RAD and not self.filter.held[State.PITCH]:
            # So far the pitch rests on the network's word alone.
            self.filter.doubt(State.PITCH, *pitch, within=1)
        elif self._travel_watch.observe(turned or abs(up) > 2 * max(MOVED_RAD, up_sigma), elapsed_s):
            self.upset()
            return
        self._slip_rad = faded(
            self._slip_rad, _beyond(yaw_rad - expected_rad, float(variance)), elapsed_s, PATIENCE_S
        )
        self._heading_watch.observe(False, elapsed_s * (not missed))
        # A fit that ends far from where it began has not gone all the way.
        blur, sigma_rad = (
            math.hypot(1, elapsed_s / SHARP_S),
            math.hypot(left_sigma, (yaw_rad - expected_rad) / 4),
        )
        # Once the yaw is known, the camera's trembling would only shake the lanes.
        sigma_rad *= math.sqrt(1 + min(self._unknown_s, MOVED_S[0]) / elapsed_s / 2)
        self.filter.correct(jacobian + row(travel_yaw=blur), yaw_rad, sigma_rad)
        self.filter.correct(*pitch)
        self._unwitnessed_s = 0.0

    def take_tilt(self, tilt: Tilt, elapsed_s: float) -> None:
        """Take in the plane of the road's flow, which was measured against `surface`."""
        jacobian = row(pitch=1, sway=1, hill=1.5 * tilt.range)
        self.filter.correct(jacobian, jacobian.dot(self.filter.mean) + tilt.pitch_rad, tilt.pitch_sigma_rad)
        if tilt.roll_sigma_rad < MOVED_RAD:
            self._doubt_roll(tilt.roll_rad, elapsed_s)
        self.filter.correct(
            row(roll=1, ground_roll=1),
            self.surface.camera.mount.roll_rad + tilt.roll_rad,
            tilt.roll_sigma_rad,
        )
        self._place()

    def take_turn(self, lens: Gaussian, camera: Camera, stated_rad: float, elapsed_s: float) -> None:
        """Take in `EpipolarFit.lens`: the focal length under which the picture turns as the odometry does."""
        (turn, change), ((turn_variance, both), (_, variance)) = lens.mean.tolist(), lens.covariance.tolist()
        gain = both / turn_variance
        change, variance = change + gain * (stated_rad - turn), variance - gain * both
        focal = math.log(camera.intrinsics.fx / camera.intrinsics.width) + change
        # The fit's corners are much the same for some frames.
        sigma = math.sqrt(variance * max(PATIENCE_S / elapsed_s / 2, 1))
        if variance < UNKNOWN_SIGMAS[State.FOCAL] ** 2 / 4:
            self.filter.correct(row(focal=1, turn_ratio=1, gyro=gain * elapsed_s), focal, sigma)

    def take_rotation(self, turn: Gaussian, roll_rps: float, elapsed_s: float) -> None:
        """Follow the turns about x and y, as far as they are the vehicle's against the road.

        The quick part of a car's pitching is its suspension's, and the slow part the road's. A motorbike's
        lean turns the camera for good, about an axis that is only roughly known.
        """
        memory_s = PATIENCE_S if roll_rps**2 > self._leaning else MOVED_S[1]
        self._leaning = faded(self._leaning, roll_rps**2, elapsed_s, memory_s)
        share = self._leaning**2 / (self._leaning**2 + LEAN_RPS**4)
        share *= share > (0.5 if self.filter.held[State.ROLL] else 0.1)
        (roll_rad, pitch_rad, _), variance = turn.mean.tolist(), turn.covariance[0, 0]
        # However poorly the corners show a turn, it is no larger than the recent ones allow.
        gain = 1 / (1 + variance / (9 * self._leaning * elapsed_s**2 + 1e-12))
        roll_rad, variance = gain * roll_rad, gain * variance
        self._climb_rps = faded(self._climb_rps, pitch_rad / elapsed_s, elapsed_s, MOVED_S[0])
        self.filter.move(State.SWAY, (1 - share) * (pitch_rad - self._climb_rps * elapsed_s), 0.0)
        if share:
            self.filter.held[State.ROLL] = False
            sigma_rad = math.sqrt(share * variance + (1.01 - share) * (share * roll_rad) ** 2)
            self._turn(share * np.array([roll_rad, pitch_rad, 0]), sigma_rad * np.array([1, 0.2, 1]))

    def upset(self, jolt: Array | None = None) -> None:
        """The camera has turned on its mount by a known angle, or may have by any."""
        if self._before is None and self.filter.sigma(State.YAW) < DIRECTION_RAD:
            self._before = copy.deepcopy(self.filter)
        self.filter.held[list(_ANGLES)] = False
        sigmas = UNKNOWN_SIGMAS[[State.YAW, State.YAW, State.ROLL]]
        if jolt is None:
            self._turn(np.zeros(3), np.full(3, sigmas[0]))
        else:
            self._turn(jolt, 0.4 * sigmas)
        self.upsets += 1
        self._start_watches()

    def take_strokes(self, strokes: Strokes, horizon: Horizon, elapsed_s: float | None) -> Chords:
        """Correct the pitch and the hill, and give the strokes' chords. A first frame takes two passes."""
        take_horizon(self.filter, horizon, elapsed_s, self._unwitnessed_s > PATIENCE_S)
        rays, prior = stroke_rays(strokes, self.camera.intrinsics), self.filter.marginal(RELIEF)
        posterior = prior
        for _ in range(2 if elapsed_s is None else 1):
            chords = find_chords(strokes, rays, self._surface(posterior.mean))
            posterior = most_parallel(prior, chords, posterior.mean)
        self.filter.revise(RELIEF, posterior)
        self._place()
        return chords

    def take_lanes(self, chords: Chords, horizon: Horizon, elapsed_s: float) -> NearField | None:
        """Correct the roll and the yaw, and note the lane's width. Gives the road where it is straight."""
        mount, estimate = self.camera.mount, self.filter
        near = near_field(chords, self.surface.camera.mount)
        horizon_rad = horizon.camera.mount.roll_rad - mount.roll_rad
        sigma_rad = math.hypot(2 * MOVED_RAD, 2 * horizon.roll_sigma_rad)
        estimate.correct(row(roll=1, horizon_roll=1), mount.roll_rad + horizon_rad, sigma_rad)
        moved = self._sway_watch.observe(abs(estimate.mean[State.SWAY]) > MOVED_RAD, elapsed_s)
        if near:
            if math.isfinite(error := roll_error(near, mount.height_m, horizon_rad)):
                # While the roll is unknown, one frame will do if the horizon bears it out.
                plain = error * horizon_rad > 4 * MOVED_RAD**2 and estimate.sigma(State.ROLL) > DIRECTION_RAD
                self._doubt_roll(error, MOVED_S[0] if plain else elapsed_s)
                estimate.correct(row(roll=1, lanes_roll=1), mount.roll_rad + error, LANES_RAD)
            if self.knows_direction:
                # Further from its lane's direction, the vehicle is crossing the lines.
                if abs(near.heading_rad) < 3 * math.hypot(estimate.sigma(State.YAW), DIRECTION_RAD):
                    estimate.correct(row(yaw=1, heading=1), mount.yaw_rad - near.heading_rad, LANES_RAD)
                self._doubt_yaw(-near.heading_rad, elapsed_s)
                moved |= self._heading_watch.observe(abs(near.heading_rad) > 2 * MOVED_RAD, elapsed_s)
        if math.isfinite(width := lane_width(chords)):
            self._heights.observe(width)
        if moved:
            self.upset()
        return near

    def settle(self) -> None:
        """Read the filter with what is known of heights, and revise the camera and the state."""
        if self._before and self.knows_direction:
            self._recall(self._before)
        belief, height = copy.copy(self.filter), row(height=1)[None]
        mean, sigma = self._heights.times(belief.mean[State.HEIGHT], belief.sigma(State.HEIGHT))
        belief.revise(
            height, Gaussian(np.array([mean]), np.array([[min(sigma, belief.sigma(State.HEIGHT)) ** 2]]))
        )
        self.covariance = belief.marginal(_DOUBTED).covariance
        """Of the yaw, the roll, and the logarithms of the height and the focal length."""
        mount, lens = self.camera.mount, self.camera.intrinsics
        if abs(mean - math.log(mount.height_m)) > REVISION:
            mount = replace(mount, height_m=math.exp(mean))
        if abs(math.log(ratio := math.exp(belief.mean[State.FOCAL]) * lens.width / lens.fx)) > REVISION:
            lens = replace(lens, fx=ratio * lens.fx, fy=ratio * lens.fy)
            for angle in (each for each in _ANGLES[:2] if not self.filter.held[each]):
                self.filter.mean[angle] = math.atan(math.tan(self.filter.mean[angle]) / ratio)
            self.filter.mean[State.SWAY] /= ratio
        self.camera = Camera(lens, mount)
        if max(map(self.filter.sigma, _ANGLES[:2])) < DIRECTION_RAD / 2:
            self.state = CalibrationState.CALIBRATED
        self._place()

    def _doubt_yaw(self, miss_rad: float, elapsed_s: float) -> None:
        """A camera that slips turns the lanes and the direction of travel alike, unlike a change of lane."""
        agreed_rad = max(min(abs(miss_rad), self._slip_rad * np.sign(miss_rad)), 0.0)
        if agreed_rad > DIRECTION_RAD:
            self.filter.held[State.YAW], self._before, self.state = False, None, CalibrationState.MOVED
        if not self.filter.held[State.YAW]:
            self.filter.move(State.YAW, 0.0, agreed_rad * math.sqrt(elapsed_s / PATIENCE_S))

    def _recall(self, before: CalibrationFilter) -> None:
        """After an upset, each angle that turns out as it was is known as well as it was."""
        self._before = None
        for angle in _ANGLES:
            apart = abs(before.mean[angle] - self.filter.mean[angle])
            if apart < min(MOVED_RAD, 2.5 * self.filter.sigma(angle)):
                variance = min(before.sigma(angle), self.filter.sigma(angle)) ** 2
                self.filter.revise(
                    np.eye(len(State))[[angle]], Gaussian(before.mean[[angle]], np.array([[variance]]))
                )
                self.filter.held[angle] = before.held[angle]
            else:
                self.state = CalibrationState.MOVED

    def _doubt_roll(self, miss_rad: float, elapsed_s: float) -> None:
        """A roll that grows slowly turns as a banked road does, but its cues miss one way for long."""
        self._roll_miss = faded(self._roll_miss, min(max(miss_rad / MOVED_RAD, -2), 2), elapsed_s, MOVED_S[0])
        if abs(self._roll_miss) > 1 and not self.filter.held[State.ROLL]:
            self.filter.move(State.ROLL, 0.0, max(abs(miss_rad) - self.filter.sigma(State.ROLL), 0))

    def _start_watches(self) -> None:
        self._roll_miss = self._unknown_s = self._slip_rad = 0.0
        self._unwitnessed_s = math.inf
        self._travel_watch, self._travel_scatter = Watch(MOVED_S[0]), Scatter(PATIENCE_S)
        self._heading_watch = Watch(MOVED_S[1])
        self._sway_watch = Watch(MOVED_S[1])

    def _turn(self, turn: Array, sigmas: Array) -> None:
        """About x, y and z of the vehicle. `sigmas` are of the pitch, the yaw and the roll."""
        old = self._mount()
        new = old.with_rotation(old.optical_from_vehicle.dot(cv2.Rodrigues(-turn)[0]))
        steps = new.pitch_rad - old.pitch_rad, new.yaw_rad - old.yaw_rad, new.roll_rad - old.roll_rad
        for angle, step, sigma in zip(_ANGLES, steps, sigmas.tolist(), strict=True):
            if not self.filter.held[angle]:
                self.filter.move(angle, math.remainder(step, math.tau), sigma)
        self._place()

    def _mount(self) -> Mount:
        mount, (pitch_rad, yaw_rad, roll_rad) = self.camera.mount, self.filter.mean[:3].tolist()
        return Mount(mount.x_m, mount.y_m, mount.height_m, roll_rad, pitch_rad, yaw_rad)

    def _place(self) -> None:
        self.camera = Camera(self.camera.intrinsics, self._mount())
        self.surface = self._surface(RELIEF.dot(self.filter.mean))

    def _surface(self, relief: Array) -> Surface:
        (pitch_rad, hill), mount = relief.tolist(), self.camera.mount
        return Surface(Camera(self.camera.intrinsics, mount.with_pitch(pitch_rad)), hill / mount.height_m)


def _beyond(miss_rad: float, variance: float) -> float:
    """What a sigma does not explain of a miss. One wild fit counts for no more than a plain miss."""
    return math.copysign(min(max(abs(miss_rad) - math.sqrt(variance), 0.0), 2 * MOVED_RAD), miss_rad)
