"""Two ways to tell what lasts from what passes."""

import math

import numpy as np

from lane_tracker_ros.core.arrays import Array


def faded(mean: float, value: float, elapsed_s: float, memory_s: float) -> float:
    """An exponential moving average, one step on."""
    return mean - math.expm1(-elapsed_s / memory_s) * (value - mean)


class Watch:
    """A cumulative sum. It rises once a condition has held for a time, net, and falls likewise."""

    def __init__(self, lasting_s: float) -> None:
        self._lasting_s, self._sum_s, self.raised = lasting_s, 0.0, False

    def observe(self, holds: bool, elapsed_s: float) -> bool:
        """Gives `raised`."""
        self._sum_s = min(max(self._sum_s + (elapsed_s if holds else -elapsed_s), 0.0), self._lasting_s)
        self.raised = self._sum_s > 0 if self.raised else self._sum_s >= self._lasting_s
        return self.raised


class Scatter:
    """The noise of readings of something that hardly changes, from how far each lies from the one before."""

    def __init__(self, memory_s: float) -> None:
        self._memory_s, self._variance = memory_s, 0.0
        self._last: Array | None = None

    def widened(self, reading: Array, variances: Array, elapsed_s: float) -> Array:
        """The variances that a reading claims, or larger ones if the readings do not bear them out."""
        if self._last is not None:
            half_square = float(np.mean((reading - self._last) ** 2)) / 2
            self._variance = faded(self._variance, half_square, elapsed_s, self._memory_s)
        self._last = reading
        return np.maximum(variances, self._variance)
