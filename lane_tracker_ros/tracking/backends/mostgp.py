"""MO-STGP-KF: clustered points update a multi-output GP filter (Akbari's thesis, sections 3.4 and 3.5)."""

from collections.abc import Iterator

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.kernels import add_to_diagonal
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.settings import Settings
from lane_tracker_ros.tracking.backends.coupled.along_road import Clusters
from lane_tracker_ros.tracking.backends.coupled.backend import CoupledBackend
from lane_tracker_ros.tracking.backends.coupled.model import Coupling
from lane_tracker_ros.tracking.backends.coupled.pieces import Pieces

MIN_PROBABILITY = 0.4


class MostgpBackend(CoupledBackend):
    """The pass along the road only says which piece is whose. Each piece then counts at its own range."""

    def __init__(self, settings: Settings, ids: Iterator[int]) -> None:
        super().__init__(
            settings, ids, settings.mostgp.spatial_kernel == "polynomial", settings.mostgp.lag_frames
        )

    def _correct(
        self, pieces: Pieces, weights: Array, clusters: Clusters, road: Road, coupling: Coupling
    ) -> None:
        claims = {pair: weight for pair, weight in clusters.claims.items() if weight > MIN_PROBABILITY}
        if not claims:
            return
        (lines, taken), probability = (
            np.array(list(zip(*claims, strict=True))),
            np.array(list(claims.values())),
        )
        range_m, weights = pieces.range_m[taken], weights.take(taken, 0)
        noise = coupling.matrix().take(lines, 0).take(lines, 1) * self._in_time.basis.unexplained(
            range_m, weights
        )
        noise += self._frame_noise(lines, range_m, road, coupling)
        # A doubtful piece counts for less, and one that two lines share counts half for each.
        owners = np.maximum(np.bincount(taken, probability)[taken], 1)
        add_to_diagonal(noise, pieces.variance[taken] * owners / probability**2)
        self._in_time.observe(lines, weights, pieces.y[taken], noise)
