"""Plays a video, images or a bag. Publishes `image`, `camera_info` and, if asked, `/clock`."""

import math
import time
from collections.abc import Iterator

from rclpy.duration import Duration
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Header

import lane_tracker_ros.msg as msg
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.io.sources import open_source
from lane_tracker_ros.nodes.base import STOP_CHECK_S, BaseNode, run
from lane_tracker_ros.nodes.image_messages import image_to_message, intrinsics_to_message
from lane_tracker_ros.nodes.stamps import to_time
from lane_tracker_ros.sensors import CameraFrame

# After the first subscriber appears, the other nodes of a launch need this long to connect too.
SETTLE_S = 1.5
LONGEST_ANSWER_S = 2.0
LONGEST_GAP_S = 5.0
ANSWERS = {"lanes": msg.LaneArray, "overlay": Image}

Waits = Iterator[float]


class PlayerNode(BaseNode):
    """Starts when `image` has a subscriber, keeps the input's own stamps, and ends with the input."""

    def __init__(self) -> None:
        super().__init__("player")
        self._options = options = self.settings.player
        reliability = ReliabilityPolicy.RELIABLE if options.reliable else ReliabilityPolicy.BEST_EFFORT
        self._images = self.create_publisher(Image, "image", QoSProfile(depth=5, reliability=reliability))
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self._camera_info = self.create_publisher(CameraInfo, "camera_info", latched)
        self._time = self.create_publisher(Clock, "/clock", 1) if options.publish_clock else None
        self._answered = False
        if options.pace in ANSWERS:
            self.create_subscription(ANSWERS[options.pace], options.pace, self._on_answer, 1, raw=True)
        self._waits = self._play() if options.input else self._idle()

    def wait_s(self) -> float | None:
        """Play on until the next wait."""
        return next(self._waits, None)

    def _idle(self) -> Waits:
        self.get_logger().warning("nothing to play: start with the parameter player.input")
        yield from self._wait_until(math.inf)

    def _play(self) -> Waits:
        sent, last_stamp, due = 0, math.inf, 0.0
        for frame in self._frames():
            if not sent:
                yield from self._connect(frame)
            if self._options.pace == "clock":
                gap_s = min(max(frame.stamp - last_stamp, 0.0), LONGEST_GAP_S) / self._options.rate
                # A late player carries on from now: catching up would send a burst that receivers drop.
                due = max(due + gap_s, time.monotonic())
                yield from self._wait_until(due)
            self._publish(frame)
            sent, last_stamp = sent + 1, frame.stamp
            yield from self._wait_for_answer()
        self._images.wait_for_all_acked(Duration(seconds=LONGEST_ANSWER_S))
        self.get_logger().info(f"played {sent} frames")

    def _frames(self) -> Iterator[CameraFrame]:
        while True:
            frame = None
            with open_source(self._options.input, self._options.fps or None) as source:
                for frame in source:
                    yield frame
            if frame is None:
                raise InputError(f"{self._options.input} has no frames")
            if not self._options.loop:
                return

    def _connect(self, first: CameraFrame) -> Waits:
        self._publish_camera_info(first)
        self.get_logger().info(f"waiting for a subscriber on {self._images.topic_name}")
        while not self._images.get_subscription_count():
            yield STOP_CHECK_S
        if self._options.pace in ANSWERS:
            while not self.count_publishers(self.resolve_topic_name(self._options.pace)):
                yield STOP_CHECK_S
        yield from self._wait_until(time.monotonic() + SETTLE_S)

    def _wait_until(self, moment: float) -> Waits:
        while (left_s := moment - time.monotonic()) > 0:
            yield left_s

    def _wait_for_answer(self) -> Waits:
        self._answered = self._options.pace not in ANSWERS
        patience_ends = time.monotonic() + LONGEST_ANSWER_S
        yield 0.0
        while not self._answered and time.monotonic() < patience_ends:
            yield STOP_CHECK_S

    def _on_answer(self, _: bytes) -> None:
        self._answered = True

    def _header(self, frame: CameraFrame) -> Header:
        return Header(stamp=to_time(frame.stamp), frame_id=self._options.camera_frame)

    def _publish(self, frame: CameraFrame) -> None:
        if self._time is not None:
            self._time.publish(Clock(clock=to_time(frame.stamp)))
        self._publish_camera_info(frame)
        self._images.publish(image_to_message(frame.image, self._header(frame)))

    def _publish_camera_info(self, frame: CameraFrame) -> None:
        if frame.intrinsics is not None:
            self._camera_info.publish(intrinsics_to_message(frame.intrinsics, self._header(frame)))


def main() -> int:
    """Run the node."""
    return run(PlayerNode)
