"""The front end's line hypotheses as measurements. They are all there is of a hidden or a dotted line."""

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.estimation.kernels import kron
from lane_tracker_ros.features.lines import STRAY, STRAY_PER_OFFSET, stray_basis
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.trackers.coupled.in_time import InTime
from lane_tracker_ros.trackers.coupled.model import Coupling

NEAR_M = np.array([7.0, 14.0])
GATE_M, WIDEST_GATE_M = 0.4, 1.6
GUESS_SCALE = 12.0
"""An unseen line is guessed alike in every frame, so each guess counts as this many times less exact."""
MAX_LOOSE_M = 1.5
MISFIT_PER_M = 0.04


def match(lines: Table, road: Road, in_time: InTime) -> tuple[dict[int, int], list[float]]:
    """The row of `lines` for each track that has one, nearest first; and each row's gap to any track."""
    count, points = in_time.y.shape
    weights = in_time.basis.at(NEAR_M)
    offsets = road.offset_of(NEAR_M + road.origin_x_m, in_time.y @ weights.T).sum(1) / len(NEAR_M)
    variances = in_time.state.covariance.diagonal()[1 : count * points : points]
    gaps = np.abs(offsets[:, None] - lines["offset"])
    gates = np.minimum(GATE_M + 2.5 * np.sqrt(variances[:, None] + lines["sigma"] ** 2), WIDEST_GATE_M)
    tracks, rows = np.nonzero(gaps < gates)
    pairs: dict[int, int] = {}
    for _, track, row in sorted(
        zip(gaps[tracks, rows].tolist(), tracks.tolist(), rows.tolist(), strict=True)
    ):
        if track not in pairs and row not in pairs.values():
            pairs[track] = row
    return pairs, gaps.min(0, initial=np.inf).tolist()


def observe(
    pairs: dict[int, int], lines: Table, road: Road, in_time: InTime, coupling: Coupling, loose_m: Array
) -> None:
    """Each hypothesis gives its track the road's shape at an offset, with errors that they all share."""
    tracks, rows = np.array(list(pairs.items())).T
    offset, sigma, visible = np.array([lines["offset"], lines["sigma"], lines["visible"]], float).take(
        rows, 1
    )
    range_m = in_time.basis.probes_m
    x = range_m + road.origin_x_m
    measured = road.y_at(x, offset[:, None])

    own = (STRAY + STRAY_PER_OFFSET * np.abs(offset)[:, None]) ** 2
    own[:, 0] += (sigma * (GUESS_SCALE - (GUESS_SCALE - 1) * visible)) ** 2
    together = coupling.together.take(tracks, 0).take(tracks, 1)
    errors = kron(together, np.diag([0.0, road.heading_sigma**2, road.bend_sigma**2]))
    errors[1::3, 1::3] += together * (offset * road.convergence_sigma**2) * offset[:, None]
    errors.flat[:: len(errors) + 1] += own.ravel()
    basis = kron(np.eye(len(rows)), stray_basis(x, road))
    noise = basis @ errors @ basis.T
    # A line that merges or splits is not parallel, whatever its hypothesis says.
    noise.flat[:: len(noise) + 1] += (
        np.minimum(loose_m[tracks], MAX_LOOSE_M)[:, None] * range_m * MISFIT_PER_M
    ).ravel() ** 2
    weights = np.concatenate([in_time.basis.probes] * len(rows))
    in_time.observe(tracks.repeat(len(x)), weights, measured.ravel(), noise)
