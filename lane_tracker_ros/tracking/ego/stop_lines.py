"""Stop lines and crossings on the vehicle's lane: a Kalman filter and an existence for each."""

import math
from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.measurements import FULL_WIDTH_M, GroundBars
from lane_tracker_ros.results import VehicleMotion
from lane_tracker_ros.tracking.ego.corridor import Corridor
from lane_tracker_ros.tracking.management.existence import INDEPENDENT_S, Existence
from lane_tracker_ros.tracking.visibility import Visibility

SEARCH_M = 35.0
STRAIGHT_AHEAD = Corridor(np.zeros(1, complex), np.ones(1, complex), np.full(1, FULL_WIDTH_M), np.zeros(1))
JUNCTION_S, GENTLE_RAD = 3.0, 0.3
"""A lane that ran about straight is taken to go on so for this long, where its boundaries break off."""
PARTS = 8
"""Across the lane. Each that shows a bar speaks for it, and each that does not, against."""
SHOWN_LOG_RATIO, BARE_LOG_RATIO = 0.8, -1.0
"""So an arrow or a word, which leaves half of the lane bare, is no stop line."""
MISS_LOG_RATIO = -2.5
PRIOR_LOG_ODDS = -4.0
THICK_M = 0.5
MOST_SKEW = 0.4
ROUGH_M = 0.1
GATE = 12.0
LIFETIME_S = 30.0
CONFIRM_EXISTENCE, KEEP_EXISTENCE, END_EXISTENCE = 0.9, 0.5, 0.01
UNKNOWN_SPEED_MPS, ACCELERATION_MPS2 = 8.0, 2.0
"""The sigmas of an approach that nothing else measures."""
MAX_SIGMA_M = 3.0


@dataclass
class _StopLine:
    """Its distance along the lane, and the speed at which it nears."""

    mean: Array
    covariance: Array
    existence: Existence
    confirmed: bool = False

    def predict(self, elapsed_s: float, speed: tuple[float, float] | None) -> None:
        if speed:
            # The error of a speed lasts, so its sigma adds up along the way, and not its variance.
            sigma_m = math.sqrt(self.covariance[0, 0]) + speed[1] * elapsed_s
            self.mean = np.array([self.mean[0] - speed[0] * elapsed_s, speed[0]])
            self.covariance = np.diag([sigma_m**2, speed[1] ** 2])
        else:
            step, push = np.array([[1, -elapsed_s], [0, 1]]), np.array([-elapsed_s / 2, 1])
            noise = ACCELERATION_MPS2**2 * elapsed_s * push * push[:, None]
            self.mean, self.covariance = step @ self.mean, step @ self.covariance @ step.T + noise
        self.existence.predict(elapsed_s, LIFETIME_S, 0.0)

    def correct(self, distance_m: float, variance: float) -> None:
        gain = self.covariance[0] / (self.covariance[0, 0] + variance)
        self.mean = self.mean + gain * (distance_m - self.mean[0])
        self.covariance = self.covariance - gain[:, None] * self.covariance[0]


class StopLines:
    """One that has passed below the view is carried by the motion until the vehicle is over it."""

    def __init__(self) -> None:
        self._lines: list[_StopLine] = []
        self._stamp = self._corrected = self._straight = -math.inf

    def predict(self, stamp: float, motion: VehicleMotion | None, scale: float) -> None:
        """Advance to a frame."""
        elapsed_s, self._stamp = min(stamp - self._stamp, LIFETIME_S), stamp
        speed = None
        if motion and motion.speed_mps is not None and motion.speed_sigma_mps is not None:
            speed = motion.speed_mps / scale, motion.speed_sigma_mps / scale
        for line in self._lines:
            line.predict(elapsed_s, speed)

    def correct(self, bars: GroundBars, known: Corridor | None, visibility: Visibility) -> None:
        """Each line takes the nearest bar in its gate. The other bars start lines where the lane is known."""
        lane, elapsed_s, self._corrected = known or STRAIGHT_AHEAD, self._stamp - self._corrected, self._stamp
        if known:
            bends = np.abs(known.tangents[known.along_m < SEARCH_M] - 1).max(initial=0) >= GENTLE_RAD
            self._straight = -math.inf if bends else self._stamp
        found = _across(bars, lane, visibility) if len(bars) else []
        news = min(elapsed_s / INDEPENDENT_S, 1)
        for line in sorted(self._lines, key=lambda line: -line.existence.probability):
            misses = [(m - line.mean[0]) ** 2 / (line.covariance[0, 0] + var) for m, var, _ in found]
            if min(misses, default=math.inf) < GATE:
                distance_m, variance, log_ratio = found.pop(int(np.argmin(misses)))
                line.correct(distance_m, variance / max(news, 1e-3))
            else:
                log_ratio = MISS_LOG_RATIO * _in_view(line.mean[0], lane, visibility)
            line.existence.correct(log_ratio, elapsed_s, 0.0, 0.0)
        known_m = SEARCH_M if self._stamp - self._straight < JUNCTION_S else lane.along_m[-1]
        for distance_m, variance, log_ratio in (bar for bar in found if bar[0] <= known_m):
            existence = Existence(PRIOR_LOG_ODDS + log_ratio * news)
            covariance = np.diag([variance, UNKNOWN_SPEED_MPS**2])
            self._lines.append(_StopLine(np.array([distance_m, UNKNOWN_SPEED_MPS]), covariance, existence))

    def nearest(self) -> tuple[float, float] | None:
        """End the lines that are passed or unlikely. Gives the distance and sigma of the next sure one."""
        self._lines = [
            line
            for line in self._lines
            if line.mean[0] >= 0
            and line.existence.probability > END_EXISTENCE
            and line.covariance[0, 0] < MAX_SIGMA_M**2
        ]
        for line in self._lines:
            needed = KEEP_EXISTENCE if line.confirmed else CONFIRM_EXISTENCE
            line.confirmed = line.existence.probability >= needed
        sure = [(line.mean.item(0), line.covariance.item(0) ** 0.5) for line in self._lines if line.confirmed]
        return min(sure, default=None)


def _across(bars: GroundBars, lane: Corridor, visibility: Visibility) -> list[tuple[float, float, float]]:
    """The distance, variance and log likelihood ratio of each row of points that crosses most of the lane."""
    along_m, aside = lane.locate((bars.x + 1j * bars.y) / visibility.scale)
    (order,) = ((np.abs(aside) < 0.5) & (along_m > 0) & (along_m < SEARCH_M)).nonzero()
    order = order[along_m[order].argsort()]
    sigma_m, rows = bars.sigma / visibility.scale, []
    for row in np.split(order, (np.diff(along_m[order]) > THICK_M + 2 * sigma_m[order[1:]]).nonzero()[0] + 1):
        if len(row) < 3:
            continue
        distance_m, across = float(np.median(along_m[row])), np.sort(aside[row])
        # Far away, one point stands for more than one part of the lane.
        reach = max(np.median(np.diff(across)) / 2, 0.5 / PARTS) + 1e-6
        covered = np.abs(aside[row] - ((np.arange(PARTS)[:, None] + 0.5) / PARTS - 0.5)) <= reach
        shown = (covered * bars.probability[row]).max(1).sum()
        log_ratio = float(SHOWN_LOG_RATIO * shown + BARE_LOG_RATIO * (PARTS - covered.any(1).sum()))
        usual_m = np.median(sigma_m[row])
        if log_ratio > 0 and np.ptp(along_m[row]) < MOST_SKEW * lane.widths_m[0] + 4 * usual_m:
            by_pitch = (visibility.pitch_error(np.array(distance_m)) ** 2).sum() * distance_m**2
            rows.append((distance_m, float(ROUGH_M**2 + usual_m**2 + by_pitch), log_ratio))
    return rows


def _in_view(distance_m: float, lane: Corridor, visibility: Visibility) -> float:
    """How well the road just before and beyond a line shows."""
    at = min(int(lane.along_m.searchsorted(distance_m)), len(lane.along_m) - 1)
    places = lane.middle[at] + lane.tangents[at] * (distance_m - lane.along_m[at] + np.array([-1.0, 1.0]))
    return float(visibility.along(places[None])[0, 0])
