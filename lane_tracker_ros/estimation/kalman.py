"""The Kalman update and the Rauch-Tung-Striebel smoother."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv, dpotrf, dtrtri

from lane_tracker_ros.arrays import Array


class Gaussian(NamedTuple):
    """A mean and its covariance."""

    mean: Array
    covariance: Array


class Step(NamedTuple):
    """What a filter leaves for the smoother. The size of the state may change from step to step."""

    predicted: Gaussian
    corrected: Gaussian
    gain: Array
    """From `smoother_gain`: how this step's state revises the one before. The first step's is not read."""


def whitener(covariance: Array) -> Array:
    """The lower triangular W for which W' W is the inverse of a covariance."""
    # At these sizes the checks of the usual wrappers cost the most, and `dot` is quicker than `@`.
    root, failed = dpotrf(covariance, 1)
    if failed:
        raise np.linalg.LinAlgError("a covariance is not positive definite")
    return dtrtri(root, 1)[0]


def correct(state: Gaussian, seen: Array, spread: Array, innovation: Array) -> Gaussian:
    """Condition on measurements, given H P as `seen` and H P H' + R as `spread`."""
    whiten = whitener(spread)
    whitened = whiten.dot(seen)
    step = whiten.dot(innovation).dot(whitened)
    return Gaussian(state.mean + step, state.covariance - whitened.T.dot(whitened))


def smoother_gain(cross: Array, predicted: Array) -> Array:
    """P F' inverse(P predicted), given `cross` = F P, the covariance of the new state with the old."""
    if not cross.size:
        return cross.T
    _, solution, failed = dposv(predicted, cross)
    return (np.linalg.lstsq(predicted, cross, rcond=None)[0] if failed else solution).T


def smooth(steps: Sequence[Step]) -> list[Gaussian]:
    """Each step's state given the measurements of all (Akbari et al. 2023, equation 32)."""
    states = [steps[-1].corrected]
    for index in range(len(steps) - 1, 0, -1):
        (predicted, _, gain), before, later = steps[index], steps[index - 1].corrected, states[-1]
        covariance = before.covariance + gain.dot(later.covariance - predicted.covariance).dot(gain.T)
        states.append(Gaussian(before.mean + gain.dot(later.mean - predicted.mean), covariance))
    return states[::-1]


def smooth_jointly(steps: Sequence[Step], count: int) -> Gaussian:
    """The first `count` entries of every smoothed state, stacked, with the covariances between steps."""
    states, size = smooth(steps), len(steps) * count
    joint, with_later = np.empty((size, size)), np.empty((len(states[-1].mean), size))
    for index in range(len(steps) - 1, -1, -1):
        start, end = index * count, (index + 1) * count
        if end < size:
            with_later[:, end:] = steps[index + 1].gain.dot(with_later[:, end:])
        with_later[:, start:end] = states[index].covariance[:, :count]
        joint[start:end, start:] = with_later[:count, start:]
        joint[start:, start:end] = with_later[:count, start:].T
    return Gaussian(np.concatenate([state.mean[:count] for state in states]), joint)
