"""Between ROS stamps and the library's seconds, without losing a nanosecond."""

from typing import NamedTuple

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

from lane_tracker_ros.messages.building import to_seconds, to_time
from lane_tracker_ros.nodes.core.message_types import make

REMEMBERED = 1024


class PlainTime(NamedTuple):
    """The fields of a builtin_interfaces/Time."""

    sec: int
    nanosec: int


class PlainHeader(NamedTuple):
    """The fields of a std_msgs/Header, for messages that go as bytes. ROS's classes are slow to build."""

    stamp: PlainTime | Time
    frame_id: str


class Stamps:
    """Remembers recent input stamps, so that a result, even of an earlier frame, gets the exact one."""

    def __init__(self, frame_id: str) -> None:
        self._frame_id = frame_id
        self._exact: dict[float, PlainTime | Time] = {}

    def read(self, header: PlainHeader | Header) -> float:
        """The seconds of an input."""
        seconds = to_seconds(header.stamp)
        self._exact.pop(seconds, None)
        self._exact[seconds] = header.stamp
        if len(self._exact) > REMEMBERED:
            del self._exact[next(iter(self._exact))]
        return seconds

    def plain_header(self, seconds: float) -> PlainHeader:
        """The header of the result for that input."""
        return PlainHeader(self._exact.get(seconds) or to_time(make, seconds), self._frame_id)

    def header(self, seconds: float) -> Header:
        """The same, as a message."""
        stamp, frame_id = self.plain_header(seconds)
        return Header(stamp=Time(sec=stamp.sec, nanosec=stamp.nanosec), frame_id=frame_id)
