"""For each lateral offset of the straightened road, the log odds that a lane boundary runs there."""

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array


def boundary_log_odds(straight: dict[str, Array]) -> Array:
    """Log odds at each of `OFFSETS_M`, from how much ridge contrast piles up there."""
    contrast = np.minimum(straight["contrast"][24:], 100).astype(np.float32)
    pile = (contrast**2).sum(0) / ((straight["brightness"][24:] > 0).sum(0) + 30)
    pile = cv2.GaussianBlur(pile[None].astype(np.float32), (5, 1), 0)[0]
    return np.clip(2 * np.log((pile + 1) / (60 + cv2.blur(pile[None], (41, 1))[0] * 1.5)), -8, 6)
