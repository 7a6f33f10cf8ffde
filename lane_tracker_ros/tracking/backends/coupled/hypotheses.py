"""The front end's line hypotheses as measurements. They are all there is of a hidden or a dotted line."""

import math

import numpy as np

from lane_tracker_ros.arrays import Table
from lane_tracker_ros.estimation.kernels import add_to_diagonal
from lane_tracker_ros.features.lines import STRAY, STRAY_PER_OFFSET, stray_basis
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.tracking.backends.coupled.in_time import InTime
from lane_tracker_ros.tracking.backends.coupled.model import NEAR_M, Coupling

GATE_M, WIDEST_GATE_M = 0.4, 1.6
GUESS_SCALE = 12.0
"""An unseen line is guessed alike in every frame, so each guess counts as this many times less exact."""
MAX_LOOSE_M = 1.5
MISFIT_PER_M = 0.04


def match(lines: Table, road: Road, in_time: InTime) -> tuple[dict[int, int], list[float]]:
    """The row of `lines` for each track that has one, nearest first; and each row's gap to any track."""
    count, points = in_time.y.shape
    near = road.offset_of(NEAR_M + road.origin_x_m, in_time.y.dot(in_time.basis.near.T)).tolist()
    variances = in_time.state.covariance.diagonal()[1 : count * points : points].tolist()
    tracks = [
        (sum(offsets) / len(offsets), variance) for offsets, variance in zip(near, variances, strict=True)
    ]
    gated, gaps = [], [math.inf] * len(lines["offset"])
    for row, (offset, sigma) in enumerate(
        zip(lines["offset"].tolist(), lines["sigma"].tolist(), strict=True)
    ):
        for track, (place, variance) in enumerate(tracks):
            gap = abs(place - offset)
            gaps[row] = min(gaps[row], gap)
            if gap < WIDEST_GATE_M and gap < GATE_M + 2.5 * math.sqrt(variance + sigma * sigma):
                gated.append((gap, track, row))
    pairs: dict[int, int] = {}
    for _, track, row in sorted(gated):
        if track not in pairs and row not in pairs.values():
            pairs[track] = row
    return pairs, gaps


def observe(
    pairs: dict[int, int], lines: Table, road: Road, in_time: InTime, coupling: Coupling, loose_m: list[float]
) -> None:
    """Each hypothesis gives its track the road's shape at an offset, with errors that they all share."""
    tracks, rows = np.array([list(pairs), list(pairs.values())])
    columns = np.array([lines["offset"], lines["sigma"], lines["visible"]], float)
    offset, sigma, visible = columns.take(rows, 1)[:, :, None]
    range_m = in_time.basis.probes_m
    x = range_m + road.origin_x_m
    stray = stray_basis(x, road)

    # Heading, bend and pitch each move every measurement, by a row of `shared` for one sigma.
    shared = np.empty((3, len(rows), len(x)))
    shared[0], shared[1] = road.heading_sigma * stray[:, 1], road.bend_sigma * stray[:, 2]
    shared[2] = road.convergence_sigma * offset * stray[:, 1]
    noise = shared.reshape(3, -1).T.dot(shared.reshape(3, -1))
    own = (STRAY + STRAY_PER_OFFSET * np.abs(offset)) ** 2
    own[:, :1] += (sigma * (GUESS_SCALE - (GUESS_SCALE - 1) * visible)) ** 2
    blocks, each = noise.reshape(len(rows), len(x), len(rows), len(x)), np.arange(len(rows))
    if coupling.independent:
        blocks *= np.eye(len(rows))[:, None, :, None]
    blocks[each, :, each] += (stray * own[:, None]).dot(stray.T)
    # A line that merges or splits is not parallel, whatever its hypothesis says.
    misfits = [MISFIT_PER_M * min(loose_m[track], MAX_LOOSE_M) for track in pairs]
    add_to_diagonal(noise, [(misfit * r) ** 2 for misfit in misfits for r in range_m.tolist()])
    weights = np.concatenate([in_time.basis.probes] * len(rows))
    in_time.observe(tracks.repeat(len(x)), weights, road.y_at(x, offset).ravel(), noise)
