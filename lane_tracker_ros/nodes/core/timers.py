"""A node's housekeeping, by `time.monotonic`: simulated time stands still until a bag plays.

These are not rcl's timers, which cost time in every wait and whenever one is put off.
"""

import math
import time
from collections.abc import Callable

TICK_S, REST_S = 0.025, 0.12
SLACK_S = 0.05


class Timer:
    """Keeps its beat, but makes up for no missed call. Within `slack_s`, it lets a message wake the node."""

    def __init__(self, period_s: float, callback: Callable[[], object], slack_s: float = SLACK_S) -> None:
        self.period_s, self.callback, self.slack_s = period_s, callback, slack_s
        self.due_s = time.monotonic() + period_s

    def fire(self, now_s: float) -> None:
        """Call back if that is due."""
        if now_s >= self.due_s:
            self.due_s += self.period_s * (math.floor((now_s - self.due_s) / self.period_s) + 1)
            self.callback()


class Watchdog(Timer):
    """Watches a deadline closely, but only once the input has paused, as each waking costs."""

    def __init__(self, callback: Callable[[], object]) -> None:
        super().__init__(TICK_S, callback, slack_s=0.0)

    def feed(self, safe_s: float = REST_S) -> None:
        """Say that no deadline can pass for this long."""
        self.due_s = time.monotonic() + max(min(safe_s, REST_S), TICK_S)
