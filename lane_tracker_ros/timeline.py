"""Time between messages, from their stamps."""

import math

LOOP_S = 0.5
GAP_S = 2.0


class Timeline:
    """Tells a message that follows on from one that is stale, and from one that starts afresh."""

    def __init__(self) -> None:
        self.latest = -math.inf

    def is_stale(self, stamp: float) -> bool:
        """Whether a stamp is repeated or slightly out of order. A long way back is a loop or a seek."""
        return not math.isfinite(stamp) or 0 <= self.latest - stamp <= LOOP_S

    def advance(self, stamp: float) -> float | None:
        """Seconds since the last stamp, or None after a loop, a seek or a gap too long to predict across."""
        elapsed, self.latest = stamp - self.latest, stamp
        return elapsed if 0 < elapsed <= GAP_S else None
