"""Joint probabilistic data association for coupled targets (Akbari et al. 2023, equations 18 to 31).

The state's first entries are the targets' positions, one each, and a measurement is one position. Two targets
may share a measurement. It is then their midpoint, and they are unresolved with the probability
exp(-gap^2 / 8 R). That equals each one's being measured with the noise 2 R.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.estimation.kalman import Gaussian, correct

MISSED = -1
Event = tuple[int, ...]
"""For each target, the measurement that it takes, or MISSED."""
_Choice = tuple[float, float, int]
"""A likelihood, that likelihood without its Gaussian, and the measurement."""


class Scan(NamedTuple):
    """Measurements, in lists: for so few numbers Python is quicker than NumPy."""

    values: Sequence[Sequence[float]]
    """For each target, every measurement less that target's own mean function."""
    noise: Sequence[float]
    ratios: Sequence[float]
    """For each measurement, its feature's likelihood ratio over the density of clutter."""


@dataclass(frozen=True)
class Rules:
    """Which joint events are weighed."""

    gate: float
    """On the squared Mahalanobis distance from each target alone."""
    prob_gate: float = 1.0
    prob_shared: float = 0.0
    """That two targets at one place give a single measurement."""
    max_events: int = 10**9
    min_share: float = 0.0
    """An event is dropped if, for independent targets, it is less likely than this share of the best."""


def jpda_update(
    state: Gaussian, scan: Scan, prob_detect: Sequence[float], rules: Rules
) -> tuple[Gaussian, list[Event], list[float]]:
    """The moments of the mixture over joint events; the events; and their probabilities."""
    count = len(prob_detect)
    centres = state.mean[:count].tolist()
    targets = zip(centres, state.covariance.diagonal().tolist(), scan.values, prob_detect, strict=False)
    events, priors = _likely_events([_choices(*target, scan, rules) for target in targets], scan, rules)
    if len(events) > 1:
        state, probabilities = _mix(state, scan, centres, events, priors)
        return state, events, probabilities
    event = events[0]
    found = [target for target in range(count) if event[target] != MISSED]
    if found:
        seen = state.covariance.take(found, 0)
        spread = seen.take(found, 1)
        spread.flat[:: len(found) + 1] += [scan.noise[event[t]] * event.count(event[t]) for t in found]
        state = correct(state, seen, spread, np.array([scan.values[t][event[t]] - centres[t] for t in found]))
    return state, events, [1.0]


def _choices(
    centre: float, variance: float, values: Sequence[float], detect: float, scan: Scan, rules: Rules
) -> list[_Choice]:
    """What one target may take, likeliest first."""
    missed = 1 - detect * rules.prob_gate
    choices, gate = [(missed, missed, MISSED)], rules.gate
    for index, (value, noise) in enumerate(zip(values, scan.noise, strict=True)):
        distance = (value - centre) * (value - centre) / (variance + noise)
        if distance <= gate:
            weight = detect * scan.ratios[index]
            density = math.exp(-0.5 * distance) / math.sqrt(math.tau * (variance + noise))
            choices.append((weight * density, weight, index))
    choices.sort(reverse=True)
    return choices


def _likely_events(options: list[list[_Choice]], scan: Scan, rules: Rules) -> tuple[list[Event], list[float]]:
    """A beam search over the targets, and each event's weight apart from its Gaussian."""
    favourites = [choices[0][2] for choices in options]
    taken = [index for index in favourites if index != MISSED]
    if len(set(taken)) == len(taken):
        # The best event has no conflict, so one target's poor choice makes a poor event.
        options = [[c for c in choices if c[0] >= choices[0][0] * rules.min_share] for choices in options]
        if sum(map(len, options)) == len(options):
            return [tuple(favourites)], [1.0]
    beam: list[tuple[float, float, Event]] = [(1.0, 1.0, ())]
    for choices in options:
        grown = []
        for likelihood, weight, index in choices:
            for score, prior, event in beam:
                if index == MISSED or index not in event:
                    grown.append((score * likelihood, prior * weight, (*event, index)))
                elif rules.prob_shared and event.count(index) == 1:
                    shared = rules.prob_shared * math.sqrt(4 * math.tau * scan.noise[index])
                    grown.append((score * likelihood / weight * shared, prior * shared, (*event, index)))
        grown.sort(reverse=True)
        beam = [entry for entry in grown[: rules.max_events] if entry[0] >= grown[0][0] * rules.min_share]
    return [event for _, _, event in beam], [prior for _, prior, _ in beam]


def _mix(
    state: Gaussian, scan: Scan, centres: list[float], events: list[Event], priors: list[float]
) -> tuple[Gaussian, list[float]]:
    """Condition on each event, weigh it by the joint Gaussian of its detections, and match moments."""
    count = len(centres)
    # A missed target gets a row of its own whose density is 1, so that all events have one size.
    unseen = (0.0, 0.0, 1 / math.tau)
    rows = [
        unseen if taken == MISSED else (1.0, values[taken] - centre, scan.noise[taken] * event.count(taken))
        for event in events
        for taken, values, centre in zip(event, scan.values, centres, strict=True)
    ]
    detected, innovations, noise = np.array(rows).T.reshape(3, len(events), count)
    seen = state.covariance[:count]
    both = detected[:, :, None] * detected[:, None]
    spread = both * seen[:, :count]
    spread.reshape(len(events), -1)[:, :: count + 1] += noise
    inverse = np.linalg.inv(spread) * both
    pulls = (inverse @ innovations[:, :, None])[:, :, 0]
    log_weights = np.log(priors) - 0.5 * ((pulls * innovations).sum(1) + np.linalg.slogdet(spread)[1])
    weights = np.exp(log_weights - log_weights.max())
    weights /= weights.sum()

    pull = weights @ pulls
    apart = pulls - pull
    change = (apart.T * weights) @ apart - (weights @ inverse.reshape(len(events), -1)).reshape(count, count)
    return Gaussian(state.mean + pull @ seen, state.covariance + seen.T @ change @ seen), weights.tolist()
