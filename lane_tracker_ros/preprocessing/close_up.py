"""A second, closer look at the far road. At the whole window's scale the network draws it too straight."""

import numpy as np
from scipy.special import expit

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.preprocessing.network_input import CELL
from lane_tracker_ros.preprocessing.window import Window

SIZE = 256, 96
"""As the network sees it."""
ZOOM = 2.0
SKY_SHARE = 0.2
TRUSTED_WIDTH, TRUSTED_HEIGHT = 0.9, 0.7
"""The shares of a close-up whose strokes are used. The rest is the network's context."""
DOUBT = 3.0
"""Far strokes lie about so many times as far off without a close-up."""


def doubted(strokes: Table) -> Table:
    """For a frame that has no close-up: the far strokes must not outvote those of the frames that do."""
    far = strokes["row"] - strokes["horizon"] < (TRUSTED_HEIGHT - SKY_SHARE) * SIZE[1] / CELL / ZOOM
    return strokes | {"sigma": strokes["sigma"] * (1 + (DOUBT - 1) * far)}


class CloseUp:
    """A part of a window, round where its strokes approach the horizon. `strokes` are in its cells."""

    def __init__(self, whole: Window, strokes: Table) -> None:
        self._whole = whole
        self._width, self._height = (side / CELL / ZOOM for side in SIZE)
        trust = expit(strokes["log_odds"]) * strokes["length"]
        horizon = trust.dot(strokes["horizon"]) / trust.sum()
        trust *= np.exp(-((4 * (strokes["row"] - horizon) / self._height - 1) ** 2)) + 1e-9
        middle = trust.dot(strokes["column"]) / trust.sum()
        columns, rows = (side / CELL for side in whole.size)
        self._left = min(max(middle - self._width / 2, 0), columns - self._width)
        self._top = min(max(horizon - SKY_SHARE * self._height, 0), rows - self._height)
        self.window = whole.part(self._left, self._top, self._width, self._height, SIZE)

    def merged(self, strokes: Table, closer: Table) -> Table:
        """The whole window's strokes, with those of the close-up in place of the far ones."""
        across, down, column, row = self._whole.cells_of(self.window)
        closer = closer | {
            "column": closer["column"] * across + column,
            "row": closer["row"] * down + row,
            "length": closer["length"] / ZOOM,
            "sigma": closer["sigma"] / ZOOM,
        }
        both = np.concatenate([[*strokes.values()], [*closer.values()]], axis=1)
        used = self._trusted(dict(zip(strokes, both, strict=True)))
        used[: len(strokes["row"])] ^= True
        return dict(zip(strokes, both.compress(used, axis=1), strict=True))

    def _trusted(self, strokes: Table) -> Array:
        aside = np.abs(strokes["column"] - self._left - self._width / 2) / self._width
        return (aside < TRUSTED_WIDTH / 2) & (strokes["row"] < self._top + TRUSTED_HEIGHT * self._height)
