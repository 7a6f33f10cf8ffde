"""The scorer applied to one frame, once the road's shape is known."""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from lane_tracker_ros.arrays import Array, Table, table
from lane_tracker_ros.features.bands import band_cues
from lane_tracker_ros.features.detector import with_mask_profile
from lane_tracker_ros.features.evidence import Evidence
from lane_tracker_ros.features.layers import courses_on, pack_layers, straighten
from lane_tracker_ros.features.open_ground import OpenGround
from lane_tracker_ros.features.profile import OUTPUTS, Weights, run_scorer
from lane_tracker_ros.features.road import Road


class Scores(NamedTuple):
    """`profile` has the scorer's OUTPUTS and the `hidden` share of each cell; `contrast` is straightened."""

    profile: Table
    contrast: Array
    ground: OpenGround


def score_road(evidence: Evidence, mask_alone: bool, grid: Table, road: Road, weights: Weights) -> Scores:
    """Straighten the evidence and judge it."""
    courses, layers = courses_on(grid, road), pack_layers(evidence)
    if evidence.mask is not None:
        layers["mask"] = evidence.mask
    straight = straighten(layers, courses)
    rows = run_scorer(band_cues(straight), weights)
    ground = OpenGround(expit(rows[len(OUTPUTS) :]), courses)
    profile = dict(zip(OUTPUTS, rows, strict=False), hidden=ground.hidden_share(grid["x"] - road.origin_x_m))
    if evidence.mask is not None:
        profile = with_mask_profile(profile, straight["mask"], straight["brightness"], mask_alone)
        # Another detector draws its lines through vehicles on purpose.
        ground = OpenGround(np.ones_like(ground.probability), courses)
    return Scores(table(**profile), straight["contrast"], ground)
