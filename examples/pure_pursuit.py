#!/usr/bin/env python3
"""Follow `ego_path` by pure pursuit, and publish speed and yaw rate on `cmd_vel`.

THIS IS AN EXAMPLE, NOT A SAFETY SYSTEM. It sees no obstacle and knows no limit of the vehicle. Use it in a
simulator, or on a model that can hurt no one.

    ros2 run lane_tracker_ros pure_pursuit.py --ros-args -p speed_mps:=1.0 -p lookahead_m:=0.6
"""

import math
from contextlib import suppress

import rclpy
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Path
from rclpy.executors import ExternalShutdownException
from rclpy.node import Node
from std_msgs.msg import Header


def pursuit_curvature(path: Path, lookahead_m: float) -> float | None:
    """Of the arc to the first pose that is this far away, or to the last. None if that is too near."""
    places = [(one.pose.position.x, one.pose.position.y) for one in path.poses] or [(0.0, 0.0)]
    x, y = next((place for place in places if math.hypot(*place) >= lookahead_m), places[-1])
    return 2 * y / (x * x + y * y) if x > 0 and math.hypot(x, y) >= lookahead_m / 2 else None


class PurePursuit(Node):
    """Stops the vehicle while the path is empty, too short, or no longer comes."""

    def __init__(self) -> None:
        super().__init__("pure_pursuit")
        self._speed_mps = self.declare_parameter("speed_mps", 0.5).value
        self._lookahead_m = self.declare_parameter("lookahead_m", 0.6).value
        self._commands = self.create_publisher(TwistStamped, "cmd_vel", 1)
        self._watchdog = self.create_timer(self.declare_parameter("timeout_s", 0.5).value, self._on_silence)
        self._frame = "base_link"
        self.create_subscription(Path, "ego_path", self._on_path, 1)
        self.get_logger().warning("this is an example, not a safety system")

    def _on_path(self, path: Path) -> None:
        self._watchdog.reset()
        self._frame, command = path.header.frame_id, TwistStamped(header=path.header)
        if (curvature := pursuit_curvature(path, self._lookahead_m)) is not None:
            command.twist.linear.x, command.twist.angular.z = self._speed_mps, self._speed_mps * curvature
        self._commands.publish(command)

    def _on_silence(self) -> None:
        header = Header(stamp=self.get_clock().now().to_msg(), frame_id=self._frame)
        self._commands.publish(TwistStamped(header=header))


if __name__ == "__main__":
    rclpy.init()
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(PurePursuit())
