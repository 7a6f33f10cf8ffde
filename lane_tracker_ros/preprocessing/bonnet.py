"""Where the road ends at the bottom of the image, so that the window spends no rows on the bonnet."""

import math

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.preprocessing.window import Window

ROAD_SHARE = 0.3
"""Of a row that is worth looking at."""
MARGIN = 0.12
"""Of the road's height. The window keeps so much bonnet, and grows by it wherever that proves to be road."""
MEMORY_S = 3.0


class Bonnet:
    """A shadow or a vehicle may pass for one, so `floor_px` sinks at once and rises slowly."""

    def __init__(self) -> None:
        self.floor_px = math.inf
        """The last row that the window needs."""

    def observe(self, window: Window, off_road: Array, elapsed_s: float) -> None:
        """Take in the network's log odds for each cell of a window."""
        rows = np.flatnonzero((off_road < 0).mean(1) > ROAD_SHARE)
        share = (rows[-1] + 1) / len(off_road) if len(rows) else 1.0
        seen_px = window.top + (1 + MARGIN) * float(share) * (window.bottom - window.top)
        if seen_px < self.floor_px < math.inf:
            seen_px += (self.floor_px - seen_px) * math.exp(-elapsed_s / MEMORY_S)
        self.floor_px = seen_px
