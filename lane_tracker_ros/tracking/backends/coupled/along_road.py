"""K-JPDACF: within one frame, a coupled filter that runs away from the vehicle and sorts paint into lines."""

from typing import NamedTuple

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.jpda import MISSED, Rules, Scan, jpda_update
from lane_tracker_ros.estimation.kalman import Gaussian, Step, smooth_jointly, smoother_gain
from lane_tracker_ros.estimation.kernels import kron
from lane_tracker_ros.tracking.backends.coupled.model import along_the_road, growth
from lane_tracker_ros.tracking.backends.coupled.pieces import Pieces
from lane_tracker_ros.tracking.backends.coupled.settings import CoupledSettings, KernelSettings

GATE, PROB_GATE = 10.83, 0.999
MIN_EVENT_SHARE = 0.2
PAINT_ENDS, PAINT_STARTS = 0.05, 0.3
"""From one section to the next: that a line's paint ends, and that it starts where there was none."""
FIRST_EXISTENCE = 0.9
Claims = dict[tuple[int, int], float]
"""By (line, piece), the probability that the piece is the line's paint."""


class Clusters(NamedTuple):
    """The outcome of one pass."""

    claims: Claims
    steps: list[Step]


class AlongRoad:
    """The state is how far each line lies from its expected course, over the kernel's growth; then slopes."""

    def __init__(
        self, kernel: KernelSettings, settings: CoupledSettings, polynomial: bool, near_m: float, far_m: float
    ) -> None:
        marks = np.linspace(near_m ** (1 / 3), far_m ** (1 / 3), 2 * settings.sections + 1) ** 3
        self.edges_m, self.centres_m = marks[2:-1:2], marks[1::2]
        self._kernel, self._settings = kernel, settings
        self._rules = Rules(GATE, PROB_GATE, settings.prob_shared, settings.max_events, MIN_EVENT_SHARE)
        model = along_the_road(kernel, polynomial)
        steps = [model.discretise(step) for step in np.diff(self.centres_m)]
        self._moves = np.array([np.eye(2), *(transition for transition, _ in steps)])
        self._noises = np.array([model.initial, *(noise for _, noise in steps)])
        self._transitions: dict[int, list[Array]] = {}
        self._growth = growth(kernel, self.centres_m)

    def cluster(self, pieces: Pieces, residuals: Array, coupling: Array, smoothing: bool) -> Clusters:
        """Filter outward. `residuals` (lines, pieces) are measured from each line's expected course."""
        count, scale = len(coupling), growth(self._kernel, pieces.range_m)
        values, noise = (residuals / scale).tolist(), (pieces.variance / scale**2).tolist()
        ratios = (pieces.ratio / (scale * self._settings.clutter_per_m)).tolist()
        bounds = pieces.section.searchsorted(range(len(self.centres_m) + 1)).tolist()
        noises = kron(self._noises.reshape(-1, 2), coupling).reshape(-1, 2 * count, 2 * count)
        state, painted = Gaussian(np.zeros(2 * count), np.zeros(noises.shape[1:])), [FIRST_EXISTENCE] * count
        clusters = Clusters({}, [])
        for section, transition in enumerate(self._stacked_transitions(count)):
            cross = transition.dot(state.covariance)
            predicted = Gaussian(transition.dot(state.mean), cross.dot(transition.T) + noises[section])
            start, end = bounds[section], bounds[section + 1]
            scan = Scan([row[start:end] for row in values], noise[start:end], ratios[start:end])
            state = self._correct(predicted, scan, painted, start, clusters)
            if smoothing:
                clusters.steps.append(Step(predicted, state, smoother_gain(cross, predicted.covariance)))
        return clusters

    def smoothed(self, clusters: Clusters, count: int) -> Gaussian:
        """Metres from the expected courses, section by section and line by line, after the coupled RTS."""
        mean, covariance = smooth_jointly(clusters.steps, count)
        scale = self._growth.repeat(count)
        return Gaussian(mean * scale, covariance * scale * scale[:, None])

    def _correct(
        self, predicted: Gaussian, scan: Scan, painted: list[float], first: int, clusters: Clusters
    ) -> Gaussian:
        """One section of integrated JPDA. It moves on `painted`, the probability that each line has paint."""
        detect, claims = self._settings.prob_detect, clusters.claims
        state, events, weights = jpda_update(predicted, scan, [detect * p for p in painted], self._rules)
        found = [0.0] * len(painted)
        for event, weight in zip(events, weights, strict=True):
            for line, piece in enumerate(event):
                if piece != MISSED:
                    found[line] += weight
                    claims[line, first + piece] = claims.get((line, first + piece), 0.0) + weight
        for line, (seen, prior) in enumerate(zip(found, painted, strict=True)):
            after = seen + (1 - seen) * prior * (1 - detect) / (1 - detect * prior)
            painted[line] = after * (1 - PAINT_ENDS) + (1 - after) * PAINT_STARTS
        return state

    def _stacked_transitions(self, count: int) -> list[Array]:
        if count not in self._transitions:
            self._transitions[count] = [kron(move, np.eye(count)) for move in self._moves]
        return self._transitions[count]
