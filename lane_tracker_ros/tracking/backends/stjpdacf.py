"""ST-JPDACF: smoothed pseudo-measurements update the coupled filter in time (Akbari et al. 2023, II.C)."""

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.tracking.backends.coupled.along_road import Clusters
from lane_tracker_ros.tracking.backends.coupled.backend import CoupledBackend
from lane_tracker_ros.tracking.backends.coupled.model import Coupling
from lane_tracker_ros.tracking.backends.coupled.pieces import Pieces


class StjpdacfBackend(CoupledBackend):
    """The coupled RTS smoother gives each line's place in each section, with one covariance for them all."""

    _smooths_along_the_road = True

    def _correct(
        self, pieces: Pieces, weights: Array, clusters: Clusters, road: Road, coupling: Coupling
    ) -> None:
        count, sections = self._in_time.count, pieces.section.tolist()
        found: dict[int, float] = {}
        for (line, piece), probability in clusters.claims.items():
            entry = sections[piece] * count + line
            found[entry] = found.get(entry, 0.0) + probability
        # Where a line showed no paint the smoother only hands back the prediction, which is no measurement.
        entries = np.array([entry for entry, probability in found.items() if probability > 0.5], np.intp)
        if not len(entries):
            return
        mean, covariance = self._along.smoothed(clusters, count)
        section, lines = np.divmod(entries, count)
        range_m = self._along.centres_m[section]
        weights = self._in_time.basis.at(range_m)
        measured = (self._in_time.y[lines] * weights).sum(1) + mean[entries]
        noise = covariance.take(entries, 0).take(entries, 1) + self._frame_noise(
            lines, range_m, road, coupling
        )
        self._in_time.observe(lines, weights, measured, noise)
