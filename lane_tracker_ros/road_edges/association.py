"""Which point track each return belongs to (section V-A of the paper, without its lines)."""

import numpy as np

from lane_tracker_ros.arrays import Array


def match(which: Array, track: Array, likelihood: Array) -> tuple[Array, Array]:
    """From candidate pairs of return and point track, those that are assigned: the likeliest first."""
    order = np.argsort(-likelihood)
    track_of: dict[int, int] = {}
    taken: set[int] = set()
    for one, other in zip(which[order].tolist(), track[order].tolist(), strict=True):
        if one not in track_of and other not in taken:
            track_of[one] = other
            taken.add(other)
    return np.fromiter(track_of, int), np.fromiter(track_of.values(), int)
