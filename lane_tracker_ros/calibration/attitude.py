"""The camera's pitch to the road in each frame, and the road's vertical curvature.

Neighbouring boundaries mostly run side by side, however they bend. Under a wrong pitch they seem to converge,
by an angle in proportion to their distance apart. No shape of road is assumed.
"""

import math
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.calibration.chords import Chords, abreast
from lane_tracker_ros.calibration.filter import CalibrationFilter, State, row
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.estimation.kalman import Gaussian, inverse

RELIEF = np.array([row(pitch=1, sway=1), row(hill=1)])
"""Lengths here are in heights of the camera, so that a model car needs no other numbers."""
_HORIZON = row(pitch=1, sway=1, horizon_pitch=1)
LASTING_S = 1.0
"""The network repeats its guess at a horizon for about this long, so those frames count as one."""
PARALLEL_SIGMA_RAD = 0.015
BEND_SIGMA = 0.01
"""A chord is seldom exactly abreast of another, and the road turns in between."""
FREEDOM = 3.0
"""Degrees of freedom of the Student distributions that let a merging line or a wrong horizon stand out."""


class Horizon(NamedTuple):
    """The camera with the pitch and roll at which the network sees the road, and that pitch's error."""

    camera: Camera
    sigma_rad: float
    guess_sigma_rad: float = 0.0
    """The further error of a horizon that lies far beyond the last stroke."""
    roll_sigma_rad: float = 0.0
    """What that does to the roll. Along one line alone, a wrong guess looks just like a slanting horizon."""


def take_horizon(estimate: CalibrationFilter, horizon: Horizon, elapsed_s: float | None, alone: bool) -> None:
    """Correct the pitch. A horizon far from the expected one is believed if no other witness speaks."""
    repeats = 1.0 if elapsed_s is None else max(LASTING_S / elapsed_s, 1)
    variance = horizon.sigma_rad**2 + repeats * horizon.guess_sigma_rad**2
    measurement = _HORIZON, horizon.camera.mount.pitch_rad, math.sqrt(variance)
    estimate.doubt(State.SWAY if alone else State.HORIZON_PITCH, *measurement, within=3 if alone else 1)
    estimate.correct(*measurement)


def most_parallel(prior: Gaussian, chords: Chords, at: Array) -> Gaussian:
    """The `RELIEF` given chords that were laid on the ground as `at` has it."""
    residuals, jacobian, variances, shares = _pairs(chords)
    information, step = inverse(prior.covariance), np.zeros(2)
    pull = information.dot(prior.mean - at)
    for _ in range(2):
        weighted = jacobian.T * (shares / (variances + (residuals + jacobian.dot(step)) ** 2 / FREEDOM))
        covariance = inverse(information + weighted.dot(jacobian))
        step = covariance.dot(pull - weighted.dot(residuals))
    return Gaussian(at + step, covariance)


def _pairs(chords: Chords) -> tuple[Array, Array, Array, Array]:
    """For chords that lie abreast: the angle between them, its Jacobian and variance, and their weight."""
    middles, directions, variance, chance, _ = chords
    pairs, leads = abreast(chords)
    one, other = pairs
    own = middles * directions.conj()
    turn = (own.imag * np.array([directions.real, own.real])).T
    variances = variance[one] + variance[other] + PARALLEL_SIGMA_RAD**2 + (BEND_SIGMA * leads) ** 2
    uses = np.bincount(pairs.ravel(), minlength=len(middles))
    shares = chance[one] * chance[other] / np.maximum(uses[one], uses[other])
    return (
        np.angle(directions[other] / directions[one]),
        turn.take(one, 0) - turn.take(other, 0),
        variances,
        shares,
    )
