"""The pieces of the tracked lines that have left the view, carried along until the vehicle has passed them.

They say where a line runs, and nothing of whether it exists or how it looks.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.core.arrays import Array, undirected
from lane_tracker_ros.core.measurements import Pieces
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.tracking.visibility import Visibility

WITHIN_M = 9.0
"""Of where the road comes into view. Further away a piece will be seen again, and better."""
LAYER_M = 0.6
"""A frame's pieces are kept each time that the view has moved on this far."""
LEVER_M = 4.0
"""A turn moves the view as far as it does a point at this range."""
BEHIND_M = 0.5
GUESS_CELLS = 1e-6
"""The size that a remembered piece has as evidence."""
MAX_SIGMA_M = 0.6


class Drift(NamedTuple):
    """The sigmas of a motion. Its errors last, so they add up from step to step, and not their squares."""

    forward_m: float
    turn_rad: float


class Memory:
    """Clear road that shows no line ends its memory too, since a piece in view is never recalled."""

    def __init__(self) -> None:
        self._kept: Pieces | None = None
        self._moved_m = 0.0
        self._unseen: Array = np.zeros(0, bool)

    def forget(self) -> None:
        """After a step whose motion is not known."""
        self._kept, self._moved_m = None, 0.0

    def carry(self, motion: Motion, drift: Drift, rescale: float, stretch: float) -> None:
        """Move the pieces as `Step` moves the lines."""
        self._moved_m += abs(motion.forward_m) + LEVER_M * abs(motion.turn_rad)
        if (kept := self._kept) is not None:
            x, y = motion.apply(kept.x, kept.y)
            angle = undirected(kept.angle - motion.turn_rad)
            cos, sin = np.cos(angle), np.sin(angle)
            across_m = np.hypot(drift.forward_m * sin, drift.turn_rad * (x * cos + y * sin))
            self._kept = replace(
                kept,
                x=rescale * stretch * x,
                y=rescale * y,
                angle=angle,
                sigma=kept.sigma + across_m,
                angle_sigma=kept.angle_sigma + drift.turn_rad,
            )

    def recall(self, visibility: Visibility) -> Pieces | None:
        """Those that the camera cannot see now."""
        if (kept := self._kept) is None:
            return None
        self._unseen = (
            (kept.x > -BEHIND_M) & (kept.sigma < MAX_SIGMA_M) & ~visibility.shows(kept.x + 1j * kept.y)
        )
        return kept[self._unseen] if self._unseen.any() else None

    @property
    def is_due(self) -> bool:
        """Whether it would `learn`."""
        return self._moved_m >= (LAYER_M if self._kept else 1e-9)

    def learn(self, pieces: Pieces, visibility: Visibility) -> None:
        """Add a frame's pieces of confirmed tracks. They replace the older ones that are still in view."""
        new = pieces[np.hypot(pieces.x, pieces.y) < visibility.nearest_m + WITHIN_M]
        self._kept, self._moved_m = new if self._kept is None else self._kept[self._unseen] + new, 0.0


def as_guesses(pieces: Pieces) -> Pieces:
    """With no weight as evidence."""
    return replace(pieces, cells=np.full(len(pieces), GUESS_CELLS), hidden=np.ones(len(pieces)))
