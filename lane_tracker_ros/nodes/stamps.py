"""Between ROS stamps and the library's seconds, without losing a nanosecond."""

from builtin_interfaces.msg import Time
from std_msgs.msg import Header

NANOSECONDS = 10**9
REMEMBERED = 1024


def to_seconds(stamp: Time) -> float:
    """The nearest float. At today's dates, floats are 238 ns apart."""
    return (stamp.sec * NANOSECONDS + stamp.nanosec) / NANOSECONDS


def to_time(seconds: float) -> Time:
    """The nearest stamp."""
    whole, fraction = divmod(seconds, 1)
    carry, nanoseconds = divmod(round(fraction * NANOSECONDS), NANOSECONDS)
    return Time(sec=int(whole) + carry, nanosec=nanoseconds)


class Stamps:
    """Remembers recent input stamps, so that a result, even of an earlier frame, gets the exact one."""

    def __init__(self, frame_id: str) -> None:
        self._frame_id = frame_id
        self._exact: dict[float, Time] = {}

    def read(self, header: Header) -> float:
        """The seconds of an input."""
        seconds = to_seconds(header.stamp)
        self._exact.pop(seconds, None)
        self._exact[seconds] = header.stamp
        if len(self._exact) > REMEMBERED:
            del self._exact[next(iter(self._exact))]
        return seconds

    def header(self, seconds: float) -> Header:
        """The header of the result for that input."""
        return Header(stamp=self._exact.get(seconds) or to_time(seconds), frame_id=self._frame_id)
