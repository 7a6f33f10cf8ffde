"""One frame of the particle filter, in two stages or in one (Liu et al. 2011, section IV)."""

import math
from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.tracking.backends.ppf.likelihood import ExactLikelihood, LinearisedLikelihood
from lane_tracker_ros.tracking.backends.ppf.model import BEND, OFFSET, SLOPE, Model
from lane_tracker_ros.tracking.backends.ppf.sampling import heaviest_mode, resample, walk, walk_toward
from lane_tracker_ros.tracking.backends.ppf.settings import PpfSettings

CLUTTER_DENSITY = 1.5
"""Added to every kernel density, so that a stray point or two cannot outweigh the prediction."""
TARGET_SIGMA_M = 0.08
MODE_GAP_M = 0.12
FAR_MODE_GAP_M = 0.25


@dataclass(frozen=True)
class Prior:
    """What is expected of each line before its points are seen. Arrays are float32, and end in (lines, 1)."""

    walk: Array
    """(3, ...) variance of this step of the random walk."""
    parallel: Array
    """(3, ...) the state that runs parallel to the other lines, through the predicted offset."""
    tolerance: Array
    """(3, ...) variance of slope and bend about `parallel`."""
    target: Array
    """The offset that is most worth a look, should the line have been lost."""
    lost: Array
    """The probability of that."""


@dataclass(frozen=True)
class Observation:
    """A frame's points, and its line hypotheses as Gaussians of the offset, with columns (hypotheses, 1)."""

    model: Model
    points: ExactLikelihood | LinearisedLikelihood
    offset: Array
    variance: Array
    odds: Array
    """(lines, 1, hypotheses) ratios to clutter, per metre."""


@dataclass(frozen=True)
class Posterior:
    """Equally weighted particles (3, lines, n), and what they say."""

    particles: Array
    state: Array
    """(3, lines) mean of the heaviest mode."""
    covariance: Array
    """(lines, 3, 3) spread of all particles about that state, so that a rival mode widens the band."""
    evidence: Array
    """Likelihood ratio of the hypotheses, for the line against no line."""


class ParticleFilter:
    """Each line has its own particles: the weights of equations 20 and 24 are products over the lines."""

    def __init__(self, settings: PpfSettings) -> None:
        self._settings, self._random = settings, np.random.default_rng(settings.seed)
        # An even choice from a systematic sample is a systematic sample.
        count = settings.parabolic_particles
        self._second_stage = (2 * np.arange(count) + 1) * settings.linear_particles // (2 * count)

    def step(self, particles: Array, prior: Prior, seen: Observation) -> Posterior:
        """Figure 4 of the paper. Without its stages, the points of both fields weigh the same particles."""
        settings = self._settings
        particles, weights = self._predict_linear(particles, prior)
        weights, evidence = self._weigh_linear(particles, weights, seen)
        if settings.partition == "stages":
            linear = self._resample(particles, weights)
            whole = self._parabolic_stage(linear.take(self._second_stage, axis=2), 1.0, prior, seen)
            return _summarise(_with_far_field(linear, whole, seen.model), seen.model, evidence)
        return _summarise(self._parabolic_stage(particles, weights, prior, seen), seen.model, evidence)

    def _predict_linear(self, particles: Array, prior: Prior) -> tuple[Array, Array]:
        slope, weights = self._walk(particles, SLOPE, prior)
        carried = np.array(
            [walk(particles[OFFSET], prior.walk[OFFSET], self._random), slope, particles[BEND]]
        )
        weights = weights / weights.sum(1, keepdims=True)
        count = round(self._settings.fresh_share * self._settings.linear_particles)
        if not count:
            return carried, weights
        fresh, fresh_weights = self._fresh(prior, count)
        weights = np.concatenate([weights * (1 - prior.lost), fresh_weights * prior.lost], axis=1)
        return np.concatenate([carried, fresh], axis=2), weights

    def _fresh(self, prior: Prior, count: int) -> tuple[Array, Array]:
        """Section IV-B. Half fall anywhere within reach and half on the target; the weights even that out."""
        reach_m, aimed = self._settings.recovery_m, count // 2
        fresh = np.repeat(prior.parallel, count, axis=2)
        fresh[SLOPE] = walk(fresh[SLOPE], prior.tolerance[SLOPE], self._random)
        fresh[OFFSET, :, :aimed] = prior.target + self._random.normal(0, TARGET_SIGMA_M, aimed)
        fresh[OFFSET, :, aimed:] += self._random.uniform(-reach_m, reach_m, count - aimed)
        closeness = np.exp(-0.5 * np.minimum(((fresh[OFFSET] - prior.target) / TARGET_SIGMA_M) ** 2, 50))
        crowding = 2 * reach_m / (TARGET_SIGMA_M * math.sqrt(2 * math.pi))
        return fresh, 1 / (count - aimed + aimed * crowding * closeness)

    def _walk(self, particles: Array, part: int, prior: Prior) -> tuple[Array, Array]:
        values, variance = particles[part], prior.walk[part]
        if self._settings.parallel:
            return walk_toward(values, variance, prior.parallel[part], prior.tolerance[part], self._random)
        return walk(values, variance, self._random), np.ones_like(values)

    def _weigh_linear(self, particles: Array, weights: Array, seen: Observation) -> tuple[Array, Array]:
        distance = (particles[OFFSET, :, None] - seen.offset) ** 2 * (0.5 / seen.variance)
        kernels = np.exp(-np.minimum(distance, 30)) / np.sqrt(2 * math.pi * seen.variance)
        detect = self._settings.prob_detect
        ratio = detect * (seen.odds @ kernels)[:, 0]
        # A fresh particle counts only on a hypothesis, or a hidden line would jump to any seam or kerb.
        ratio[:, : self._settings.linear_particles] += 1 - detect
        weights = weights * ratio
        return weights * self._sharpen(seen.points.near(particles)), weights.sum(1)

    def _parabolic_stage(
        self, particles: Array, weights: Array | float, prior: Prior, seen: Observation
    ) -> Array:
        particles[BEND], held = self._walk(particles, BEND, prior)
        weights = held * self._sharpen(seen.points.far(particles)) * weights
        if self._settings.partition == "none":
            logs = np.log(weights.astype(float) + 1e-300).sum(0)
            weights = np.broadcast_to(np.exp(logs - logs.max()), held.shape)
        return self._resample(particles, weights)

    def _sharpen(self, density: Array) -> Array:
        """The density is a sum, so alone it is no narrower for twenty points than for one."""
        return (1 + density / CLUTTER_DENSITY) ** self._settings.sharpness

    def _resample(self, particles: Array, weights: Array) -> Array:
        chosen = resample(weights, self._settings.linear_particles, self._random)
        return particles.reshape(3, -1).take(chosen, axis=1)


def _with_far_field(linear: Array, whole: Array, model: Model) -> Array:
    """Bend the first stage's lines to where the second's pass, so that far points move nothing near."""
    lever_m = model.border_m + model.depth_m - model.middle_m
    linear[BEND] = whole[BEND] + (whole[SLOPE] - linear[SLOPE]) * (lever_m / model.depth_m**2)
    return linear


def _summarise(particles: Array, model: Model, evidence: Array) -> Posterior:
    scaled = [particles[OFFSET] / MODE_GAP_M, particles[BEND] * (model.depth_m**2 / FAR_MODE_GAP_M)]
    near, far = heaviest_mode(np.concatenate(scaled)).reshape(2, -1, particles.shape[2])
    far &= near
    modes = np.array([near, near, np.where(far.any(1, keepdims=True), far, near)])
    state = (particles * modes).sum(2, dtype=float) / modes.sum(2)
    away = (particles - state[:, :, None]).transpose(1, 0, 2)
    return Posterior(particles, state, away @ away.swapaxes(1, 2) / particles.shape[2], evidence)
