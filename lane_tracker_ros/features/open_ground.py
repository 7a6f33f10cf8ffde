"""Where the ground is in view, and where a vehicle, a barrier or the bonnet hides it.

Seen from above, the trim and lamps of a vehicle are smeared into streaks that pass for paint. They would
bend the road's shape toward them, frame after frame, so that no filter averages them away.
"""

from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.features.bands import BAND_ROWS
from lane_tracker_ros.features.layers import OFFSET_STEP_M, Courses

SURELY_OPEN = 0.7
MIN_WEIGHT = 0.02


@dataclass(frozen=True)
class OpenGround:
    """The scorer's `probability` (bands, cells) on a straightened road, and how that lay on the grid."""

    probability: Array
    courses: Courses

    def weights(self, strokes: Table) -> Array:
        """What each stroke counts for, up to 1. It may be of the next frame, as traffic shifts slowly."""
        row, cells = strokes["row"].astype(np.intp), self.probability.shape[1]
        offset_m = (strokes["column"] - self.courses.middle[row]) / self.courses.columns_per_m[row]
        cell = (cells / 2 - offset_m / (2 * OFFSET_STEP_M)).clip(0, cells - 1).astype(np.intp)
        weight = (self.probability[row // BAND_ROWS, cell] / SURELY_OPEN).clip(MIN_WEIGHT**0.5, 1) ** 2
        return np.where(self.courses.followed[row], weight, np.float32(1))

    def hidden_share(self, range_m: Array) -> Array:
        """For each cell, how much of the road's length is hidden, given the range of each row."""
        length_m = (range_m * self.courses.followed).reshape(-1, BAND_ROWS).sum(1)
        return 1 - length_m.dot(self.probability) / length_m.sum()
