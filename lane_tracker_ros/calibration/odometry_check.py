"""Odometry against the camera's own motion. Where they agree, they give the height and the focal length."""

import math

from lane_tracker_ros.calibration.filter import PROCESSES, CalibrationFilter, State, row
from lane_tracker_ros.calibration.watch import Watch

SIGMAS = 3.0
LASTING_S = 0.5
SLIP = 0.25
"""Beyond all calibration, the logarithms of two motions may differ by this much before one is at fault."""
_SPEED = row(height=1, focal=1, speed_ratio=1)


class OdometryCheck:
    """It shows a wrong sign, a wrong unit, a stuck gyro, and a camera that looks backward."""

    def __init__(self) -> None:
        self._speed, self._turn, self._backward = Watch(LASTING_S), Watch(2 * LASTING_S), Watch(2 * LASTING_S)
        self._turn_agrees, self._ratio, self._steady_s = False, math.inf, 0.0
        self._causes = {self._speed: "", self._turn: ""}

    @property
    def fault(self) -> str:
        """What is wrong with the odometry, or nothing."""
        return " and ".join(cause for watch, cause in self._causes.items() if watch.raised)

    @property
    def suspects_turns(self) -> bool:
        """Whether the yaw rate has lately disagreed, or has yet to agree."""
        return self._turn.raised or not self._turn_agrees

    @property
    def looks_backward(self) -> bool:
        """Whether the road recedes while the vehicle goes forward."""
        return self._backward.raised

    def compare_speeds(
        self,
        estimate: CalibrationFilter,
        stated: float,
        seen: tuple[float, float],
        metres: float,
        elapsed_s: float,
        scale_sigma: float,
    ) -> None:
        """`seen` is `Speedometer.speed`, and `metres` its unit by the present calibration."""
        speed, sigma = seen
        if abs(speed) < 2 * SIGMAS * sigma:
            return
        if self._backward.observe(speed < 0 < stated, elapsed_s) or speed < 0 < stated:
            return
        ratio = math.log(max(stated / speed, 1e-9))
        apart = abs(ratio - math.log(metres)) > math.hypot(SIGMAS * scale_sigma, 2 * SLIP)
        if apart:
            self._causes[self._speed] = f"gives {stated:.1f} m/s where the camera shows {speed * metres:.1f}"
        # The first ratio sets the scale by which all later ones are judged, so it must be no passing error.
        self._steady_s = (self._steady_s + elapsed_s) * (abs(ratio - self._ratio) < SLIP)
        self._ratio = ratio
        self._speed.observe(apart, elapsed_s)
        if self._steady_s >= LASTING_S and not apart and not self.fault:
            # The pitch and the texture of one stretch of road err alike for some frames.
            estimate.correct(
                _SPEED, ratio, math.hypot(sigma / speed, 0.03) * math.sqrt(max(LASTING_S / elapsed_s, 1))
            )

    def compare_turns(
        self,
        estimate: CalibrationFilter,
        stated: float,
        seen: float,
        sigma: float,
        elapsed_s: float,
    ) -> None:
        """Yaw rates."""
        sigma, leeway = (
            math.hypot(sigma, PROCESSES[State.GYRO].sigma),
            SIGMAS * estimate.sigma(State.FOCAL) + 2 * SLIP,
        )
        low, high = sorted(stated * math.exp(sign * leeway) for sign in (-1, 1))
        apart = not low - SIGMAS * sigma < seen < high + SIGMAS * sigma
        turning = min(abs(stated), abs(seen)) > SIGMAS * sigma
        self._turn_agrees = turning and not apart
        if apart:
            self._causes[self._turn] = f"turns at {stated:+.2f} rad/s where the camera shows {seen:+.2f}"
        # On a straight road a wrong sign agrees too, so trust returns only in a bend.
        if apart or turning or not self._turn.raised:
            self._turn.observe(apart, elapsed_s)
