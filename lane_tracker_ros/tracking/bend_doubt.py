"""Errors of the road's bend that last for longer than any back end remembers."""

import math
from dataclasses import replace

from scipy.special import expit

from lane_tracker_ros.arrays import Table
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.tracking.backends.base import Track

USUAL_HIDDEN = 0.08
"""The share of a clear road that the scorer takes to be hidden."""
HIDDEN_SIGMA_PER_M = 6e-4
"""Of the coefficient of x^2, if all the road were hidden."""
FAINT_SIGMA_PER_M, RICH_SCORE = 4e-4, 60.0
"""The same if nothing lined up. It fades until the road's score is that of a few clear lines."""
TIGHT_SHARE, GENTLE_PER_M = 0.035, 1.5e-3
"""What a bend has beyond a gentle one is known to this share, as a polynomial fits it less well."""
MEMORY_S = 0.5


class BendDoubt:
    """While the far road is hidden or poorly marked, every frame makes the same wrong guess of it."""

    def __init__(self) -> None:
        self._variance = 0.0

    def widen(self, tracks: list[Track], lines: Table, road: Road, elapsed_s: float) -> list[Track]:
        """The tracks, with the doubt added to their covariances. A first frame has `elapsed_s` 0."""
        gain = 1 - math.exp(-elapsed_s / MEMORY_S) if elapsed_s else 1.0
        self._variance += gain * (_sigma(lines, road) ** 2 - self._variance)
        lever = math.sqrt(self._variance) * (road.stations_m() - road.origin_x_m) ** 2
        doubt = lever * lever[:, None]
        return [replace(track, covariance=track.covariance + doubt) for track in tracks]


def _sigma(lines: Table, road: Road) -> float:
    belief = expit(lines["log_odds"])
    hidden = float(belief.dot(lines["hidden"]) / belief.sum()) if len(belief) else 0.0
    return math.hypot(
        HIDDEN_SIGMA_PER_M * max(hidden - USUAL_HIDDEN, 0),
        FAINT_SIGMA_PER_M * min(max(1 - road.score / RICH_SCORE, 0), 1),
        TIGHT_SHARE * max(abs(road.bend) - GENTLE_PER_M, 0),
    )
