"""The vehicle's speed from the picture: exactly from the road's flow, and roughly from the corners.

Speeds are in heights of the camera per second, as a lens with a focal length of one picture's width gives
them. So a revised height or lens leaves them as they are.
"""

import itertools
import math
from collections import deque
from typing import NamedTuple

import cv2
import numpy as np

from lane_tracker_ros.calibration.ground_flow import BEST, SIGNAL, GroundPatch, Tilt
from lane_tracker_ros.calibration.watch import faded
from lane_tracker_ros.camera.surface import Surface
from lane_tracker_ros.core.arrays import Array

RECENT_S = 0.35
"""Frames are compared over up to this time."""
STAYING_S = 0.5
"""The mean picture over this time holds what does not pass by: lines, the bonnet, rain on the glass."""
ROUGH_SIGMA = 0.35
"""Of a speed from corners alone, as a share."""
WANDER_PER_ROOT_S, LOST_AFTER_S, SURE = 0.08, 20.0, 0.9
"""The speed changes by the first share, and is known while one peak holds the last share of the belief."""
TRIALS = 12.0, 3.0, 40.0
"""Until the speed is measured, the road is searched round each of these in turn."""


class _Seen(NamedTuple):
    age_s: float
    grey: Array
    turned: Array
    """Since the first frame, about x, y and z."""


class Speedometer:
    """Takes every frame, and measures when asked to."""

    def __init__(self) -> None:
        self._recent: deque[_Seen] = deque()
        self._filter, self._staying = GroundSpeed(), np.empty(0, np.float32)
        self._trials = itertools.cycle(TRIALS)
        self._unmeasured_s = self._rough_sum = self._rough_weight = 0.0
        self.speed: tuple[float, float] | None = None
        """With its sigma."""

    def add(self, grey: Array, span_s: float, turn: Array | None, rough: float) -> None:
        """`turn` is since the last frame, or None if this does not follow it. `rough` may be NaN."""
        self._unmeasured_s += span_s
        self._rough_sum = faded(self._rough_sum, rough if math.isfinite(rough) else 0.0, span_s, STAYING_S)
        self._rough_weight = faded(self._rough_weight, math.isfinite(rough), span_s, STAYING_S)
        if turn is None:
            self._recent, self._staying = deque([_Seen(0.0, grey, np.zeros(3))]), grey.astype(np.float32)
            return
        age_s = self._recent[-1].age_s + span_s
        cv2.accumulateWeighted(grey, self._staying, span_s / (span_s + min(age_s, STAYING_S)))
        self._recent.append(_Seen(age_s, grey, self._recent[-1].turned + turn))
        while len(self._recent) > 2 and age_s - self._recent[0].age_s > RECENT_S:
            self._recent.popleft()

    def stand(self) -> None:
        """The picture is still because the vehicle is."""
        self._filter.stand()
        self._unmeasured_s = self._rough_sum = self._rough_weight = 0.0
        self.speed = 0.0, 0.1

    def measure(self, surface: Surface, nearest: float) -> Tilt | None:
        """Compare the road, which shows from `nearest` heights on, with that of a recent frame."""
        if len(self._recent) < 2 or not self._unmeasured_s:
            return None
        self._filter.predict(self._unmeasured_s)
        tilt = self._compare(surface, nearest) if math.isfinite(nearest) else None
        rough = self._rough_sum / self._rough_weight if self._rough_weight > ROUGH_SIGMA else math.nan
        self._unmeasured_s, self.speed = 0.0, self._filter.estimate(rough)
        return tilt

    def _compare(self, surface: Surface, nearest: float) -> Tilt | None:
        """With the frame from which it should have shifted by a good distance."""
        (*earlier, now), unit = self._recent, surface.camera.intrinsics.width / surface.camera.intrinsics.fx
        speed, sigma = self.speed or (0.0, 0.0)
        speed = (abs(speed) if sigma < ROUGH_SIGMA / 2 * abs(speed) else next(self._trials)) / unit
        patch = GroundPatch(surface, nearest, speed * (now.age_s - earlier[-1].age_s))
        wanted_s = BEST * patch.step / speed
        then = min(earlier, key=lambda seen: abs(now.age_s - seen.age_s - wanted_s))
        half = cv2.Rodrigues((now.turned - then.turned) / 2)[0]
        before, after = (cv2.subtract(each.grey, self._staying, dtype=cv2.CV_32F) for each in (then, now))
        textures = patch.texture(before, half), patch.texture(after, half.T)
        distances, scores = patch.shifts(*textures)
        self._filter.correct(distances * unit / (now.age_s - then.age_s), scores)
        peak = scores.argmax()
        return patch.tilt(*textures, distances[peak], scores[peak]) if scores[peak] > 2 * SIGNAL else None


class GroundSpeed:
    """A histogram filter, since one pair of frames of plain asphalt has many likely shifts."""

    def __init__(self) -> None:
        self._belief = _FLAT

    def predict(self, elapsed_s: float) -> None:
        """Let the speed wander."""
        cells = WANDER_PER_ROOT_S * math.sqrt(elapsed_s) / (_PLACES[1] - _PLACES[0])
        lost = -math.expm1(-elapsed_s / LOST_AFTER_S)
        self._belief = (1 - lost) * cv2.GaussianBlur(self._belief[None], (0, 1), cells)[0] + lost * _FLAT

    def correct(self, speeds: Array, scores: Array) -> None:
        """Take in `GroundPatch.shifts`, as speeds. A negative score speaks for reversing."""
        score = np.interp(np.abs(_SPEEDS), speeds, scores, 0, 0) * np.sign(_SPEEDS)
        tested = (np.abs(_SPEEDS) >= speeds[0]) & (np.abs(_SPEEDS) <= speeds[-1])
        ratios = np.exp(np.minimum(SIGNAL * score - SIGNAL**2 / 2, 30))
        self._belief = self._belief * np.where(tested, 0.5 + 0.5 * ratios, 1)
        self._belief /= self._belief.sum()

    def stand(self) -> None:
        """The picture does not move."""
        self._belief = np.where(np.abs(_SPEEDS) == np.abs(_SPEEDS).min(), 1.0, 0.0)

    def estimate(self, rough: float) -> tuple[float, float] | None:
        """In heights per second, with its sigma. `rough` is the corners' speed, or NaN.

        Its error lasts, so it weighs the peaks only here. It must do where none of them stands out.
        """
        belief, known = self._belief, math.isfinite(rough)
        if known:
            belief = belief * (
                np.exp(-0.5 * ((_PLACES - math.asinh(rough / _KNEE)) / ROUGH_SIGMA) ** 2) + 1e-3
            )
        else:
            belief = belief * np.where(_SPEEDS < -_KNEE, 1e-3, 1)  # Few vehicles reverse so quickly.
        near = belief * (np.abs(_PLACES - _PLACES[belief.argmax()]) < ROUGH_SIGMA / 2)
        if (share := near.sum()) < SURE * belief.sum():
            return (rough, ROUGH_SIGMA * math.hypot(rough, _KNEE / 4)) if known else None
        speed = float(near.dot(_SPEEDS) / share)
        return speed, math.sqrt(near.dot((_SPEEDS - speed) ** 2) / share)


_PLACES = np.arange(-300, 481) * 0.01
_KNEE = 2.0
_SPEEDS = _KNEE * np.sinh(_PLACES)
_FLAT = np.where(_SPEEDS < 0, 0.1, 1.0) / np.where(_SPEEDS < 0, 0.1, 1.0).sum()
