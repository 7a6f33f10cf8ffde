"""A timer that watches a deadline closely, but only once the input has paused."""

from collections.abc import Callable

from rclpy.clock import Clock
from rclpy.node import Node

from lane_tracker_ros.messages.building import NANOSECONDS

TICK_S, REST_S = 0.025, 0.12


class Watchdog:
    """Calls back every TICK_S, except for REST_S after it is fed. Each waking of an executor costs."""

    def __init__(self, node: Node, clock: Clock, callback: Callable[[], object]) -> None:
        self._callback = callback
        self._timer = node.create_timer(TICK_S, self._tick, clock=clock)

    def feed(self, safe_s: float = REST_S) -> None:
        """Say that no deadline can pass for this long."""
        self._restart(max(min(safe_s, REST_S), TICK_S))

    def _tick(self) -> None:
        self._restart(TICK_S)
        self._callback()

    def _restart(self, period_s: float) -> None:
        self._timer.timer_period_ns = round(period_s * NANOSECONDS)
        self._timer.reset()
