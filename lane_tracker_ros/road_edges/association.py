"""Which point track each return belongs to (section V-A of the paper, without its lines)."""

import numpy as np

from lane_tracker_ros.arrays import Array


def match(which: Array, track: Array, likelihood: Array) -> tuple[Array, Array]:
    """From candidate pairs of return and point track, those that are assigned, one to one.

    The paper takes the likeliest pair and repeats. Taking all pairs that are each other's best at once gives
    the same result.
    """
    order = np.argsort(-likelihood)
    which, track = which[order], track[order]
    track_of, taken = np.full(which.max(initial=0) + 1, -1), np.zeros(track.max(initial=0) + 1, bool)
    while len(which):
        mutual = _is_first(which) & _is_first(track)
        track_of[which[mutual]], taken[track[mutual]] = track[mutual], True
        left = (track_of[which] < 0) & ~taken[track]
        which, track = which[left], track[left]
    assigned = np.flatnonzero(track_of >= 0)
    return assigned, track_of[assigned]


def _is_first(values: Array) -> Array:
    first, index = np.empty(values.max() + 1, int), np.arange(len(values))
    # Where an index repeats, the last assignment stays.
    first[values[::-1]] = index[::-1]
    return first[values] == index
