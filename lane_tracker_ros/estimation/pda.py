"""Probabilistic data association with a feature, and the existence recursion that makes it integrated."""

import math
from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array


@dataclass(frozen=True)
class Association:
    """The outcome of one PDA update."""

    mean: Array
    covariance: Array
    weights: Array
    """For each measurement, the probability that it is the target's; 0 outside the gate."""
    distances: Array
    """For each measurement, its squared Mahalanobis distance."""
    evidence: float
    """The sum of L_j e_j over the gate."""


def pda_update(
    mean: Array,
    covariance: Array,
    innovations: Array,
    observation: Array,
    noise: Array,
    log_ratios: Array,
    gate: float,
    prob_missed: float,
) -> Association:
    """Akbari et al. 2021, equations 31 and 39 to 48, for m measurements of d values each.

    `observation` (d, n) and `noise` (d, d) may also be given per measurement, with a first axis of m, so each
    hypothesis gets its own gain and the moments are matched. `log_ratios` is log(e_j P_D / lambda), and
    `prob_missed` is 1 - P_D P_G.
    """
    count, size = innovations.shape
    seen = np.broadcast_to(observation @ covariance, (count, size, len(mean)))
    spread = seen @ np.swapaxes(observation, -1, -2) + noise
    inverse = np.linalg.inv(spread)
    whitened = (inverse @ innovations[:, :, None])[:, :, 0]
    distances = (whitened * innovations).sum(1)
    log_density = -0.5 * (distances + np.linalg.slogdet(spread)[1] + size * math.log(2 * math.pi))
    likelihoods = np.exp(log_density + log_ratios) * (distances <= gate)
    evidence = float(likelihoods.sum())
    weights = likelihoods / (prob_missed + evidence)

    steps = (whitened[:, None, :] @ seen)[:, 0]
    step = weights @ steps
    learned = (weights[:, None, None] * (np.swapaxes(seen, 1, 2) @ inverse @ seen)).sum(0)
    updated = covariance - learned + (steps.T * weights) @ steps - np.outer(step, step)
    return Association(mean + step, (updated + updated.T) / 2, weights, distances, evidence)


def update_existence(existence: float, evidence: float, prob_missed: float) -> float:
    """Musicki's recursion p <- (1 - delta) p / (1 - delta p), with delta = P_D P_G - sum(L_j e_j)."""
    support = (prob_missed + evidence) * existence
    return support / (support + 1 - existence)
