"""A steep view of a straight road with two lines and a kerb, and what a perfect teacher says of it."""

import cv2
import numpy as np

ROAD, PAINT, KERB = 90, 220, 150
HORIZON = -80


def photographed(aside=0.0):
    """The picture and the mask of its lane, which ends where the paint begins."""
    rows, columns = np.indices((640, 1024))
    across = (columns - 512) / (rows - HORIZON) + aside
    levels = np.select([abs(abs(across) - 0.53) < 0.03, across > 0.8], [PAINT, KERB], ROAD)
    return cv2.cvtColor(levels.astype(np.uint8), cv2.COLOR_GRAY2BGR), abs(across) < 0.5


def true_maps(frame):
    """As `Teacher` gives them."""
    grey = frame[..., 0]
    return 255 * np.dstack([grey != KERB, grey == KERB, grey == PAINT]).astype(np.uint8)
