"""A vehicle's odometry and IMU topics as one stream of Odometry, with what is not its motion left out."""

import logging
import math
from dataclasses import replace
from typing import Any

from lane_tracker_ros.messages.imu import Gyro
from lane_tracker_ros.messages.odometry import moving_frame, odometry_from_message, stated_sigma
from lane_tracker_ros.messages.transforms import StaticTransforms
from lane_tracker_ros.sensors import Odometry

# No road vehicle slides or reverses this fast.
MAX_SIDEWAYS_MPS, MAX_SLIP_SHARE, MAX_REVERSE_MPS = 1.5, 0.4, 10.0
WORLD_FRAME_MESSAGES, ROUNDING_MPS = 5, 1e-6
# GNSS receivers give a speed once a second.
SPEED_HOLD_S, GYRO_HOLD_S = 1.1, 0.3
REST_MPS, NOISIEST_REST_MPS, REST_RPS = 0.02, 0.1, 0.01
SETTLE_S = 0.5
"""A vehicle still rocks, and may creep, when its wheels first read zero."""

log = logging.getLogger(__name__)


class MotionSensors:
    """While the IMU gives the yaw rate, each of its messages makes a sample with the latest speed.

    `yaw_rate_from` is the parameter `inputs.yaw_rate`.
    """

    def __init__(self, mounts: StaticTransforms, yaw_rate_from: str = "auto") -> None:
        self._mounts, self._yaw_rate_from = mounts, yaw_rate_from
        self._gyro, self._gyro_stamp = Gyro(), -math.inf
        self._speed = Odometry(-math.inf)
        self._resting_since = math.inf
        self._has_turned, self._world_frame_messages = False, 0

    @property
    def wants_imu(self) -> bool:
        """Drivers that know only the speed leave the yaw rate at exactly zero."""
        return not self._has_turned if self._yaw_rate_from == "auto" else self._yaw_rate_from == "imu"

    def add_odometry(self, message: Any, stamp: float, topic: str) -> Odometry | None:
        """Take an Odometry or a stamped twist. It makes no sample while the IMU does."""
        stated = odometry_from_message(message, self._mounts.matrix(moving_frame(message)))
        self._has_turned |= bool(stated.yaw_rate_rps) or bool(stated.pose and stated.pose[2])
        odometry = self._in_vehicle_frame(replace(stated, stamp=stamp, source=topic))
        if odometry.speed_mps is None and odometry.pose is not None:
            self._note_speed(replace(odometry, speed_mps=self._speed_of_poses(odometry)))
        else:
            self._note_speed(odometry)
        return None if self.wants_imu and abs(stamp - self._gyro_stamp) <= GYRO_HOLD_S else odometry

    def add_imu(self, message: Any, stamp: float, topic: str) -> Odometry | None:
        """Take a sensor_msgs/Imu. It makes no sample while the odometry's own yaw rate is used."""
        if not self.wants_imu:
            return None
        speed = self._speed if abs(stamp - self._speed.stamp) <= SPEED_HOLD_S else Odometry(stamp)
        at_rest = speed.speed_mps is not None and speed.stamp - self._resting_since >= SETTLE_S
        yaw_rate = self._gyro.yaw_rate(message, self._mounts.matrix(message.header.frame_id), at_rest)
        self._gyro_stamp = stamp
        return replace(
            speed,
            stamp=stamp,
            pose=None,
            yaw_rate_rps=yaw_rate,
            yaw_rate_sigma_rps=stated_sigma(message.angular_velocity_covariance[8]),
            source=" with ".join(filter(None, (speed.source, topic))),
        )

    def _in_vehicle_frame(self, odometry: Odometry) -> Odometry:
        """A GNSS receiver gives the velocity in east and north. Only its size is the vehicle's."""
        if odometry.speed_mps is None:
            return odometry
        forward, sideways = odometry.speed_mps, abs(odometry.lateral_speed_mps)
        impossible = (
            sideways > max(MAX_SIDEWAYS_MPS, MAX_SLIP_SHARE * abs(forward)) or forward < -MAX_REVERSE_MPS
        )
        # Heading east, the only sign is a velocity that has two parts and never a yaw rate.
        suspect = impossible or (sideways > ROUNDING_MPS and not self._has_turned and odometry.pose is None)
        if self._world_frame_messages < WORLD_FRAME_MESSAGES:
            self._world_frame_messages = self._world_frame_messages + 1 if suspect else 0
            if self._world_frame_messages == WORLD_FRAME_MESSAGES:
                rest = "" if self._has_turned else ", and only beside the yaw rate of an IMU"
                text = "%s gives a velocity in a world frame, as GNSS does; only its size is used%s"
                log.warning(text, odometry.source, rest)
        if not self._world_frame_messages:
            return odometry
        yaw_rate = odometry.yaw_rate_rps if self._has_turned else None
        return replace(
            odometry, speed_mps=math.hypot(forward, sideways), lateral_speed_mps=0.0, yaw_rate_rps=yaw_rate
        )

    def _speed_of_poses(self, odometry: Odometry) -> float | None:
        before, elapsed_s = self._speed.pose, odometry.stamp - self._speed.stamp
        if before is None or odometry.pose is None or not 0 < elapsed_s <= SPEED_HOLD_S:
            return None
        x, y, yaw = odometry.pose
        return ((x - before[0]) * math.cos(yaw) + (y - before[1]) * math.sin(yaw)) / elapsed_s

    def _note_speed(self, odometry: Odometry) -> None:
        still_mps = min(max(3 * (odometry.speed_sigma_mps or 0), REST_MPS), NOISIEST_REST_MPS)
        stands = odometry.speed_mps is not None and abs(odometry.speed_mps) <= still_mps
        # A robot may turn on the spot.
        at_rest = stands and abs(odometry.yaw_rate_rps or 0) <= REST_RPS
        self._resting_since = min(self._resting_since, odometry.stamp) if at_rest else math.inf
        self._speed = odometry
