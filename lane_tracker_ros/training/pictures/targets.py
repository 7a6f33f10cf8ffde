"""What the network should say of a window, as maps of `Output`. NaN is unknown, and teaches nothing."""

from collections.abc import Iterable, Mapping
from typing import NamedTuple

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.preprocessing.line_maps import centres, nearest_points
from lane_tracker_ros.preprocessing.network_input import BAR_CELLS, CELL, HEIGHT, WIDTH, Output

ROWS, COLUMNS = HEIGHT // CELL, WIDTH // CELL
CENTRES = centres((WIDTH, HEIGHT))
LEAST_REACH_PX = 2.3
"""A cell belongs to a boundary that passes within a quarter of a lane's width, or within this."""


class Example(NamedTuple):
    """Targets are probabilities where the network gives logits."""

    picture: Array
    targets: Array


class Trace(NamedTuple):
    """A boundary in the window."""

    points: Array
    """(n, 2), about two pixels apart."""
    angle: Array
    lane_px: Array
    """How wide a lane looks at each."""
    appearance: Mapping[Output, float]
    """With none at all, nothing is known along it."""


def boundary_targets(traces: list[Trace], on_road: Array) -> Array:
    """Targets with the boundaries in them, as far as they lie in the cells that are `on_road`."""
    targets = np.full((len(Output), ROWS, COLUMNS), np.nan, np.float16)
    targets[: Output.EDGE + 1] = 0
    if not sum(len(trace.angle) for trace in traces):
        return targets
    points, angle, lane_px = (np.concatenate(each) for each in list(zip(*traces, strict=True))[:3])
    owner = np.repeat(np.arange(len(traces)), [len(trace.angle) for trace in traces])
    reach_px = np.maximum(lane_px / 4, LEAST_REACH_PX)
    near, nearest, geometry = nearest_points(points, angle, reach_px, (WIDTH, HEIGHT))
    values = np.array(
        [[trace.appearance.get(output, np.nan) for trace in traces] for output in Output], float
    )
    values = values[:, owner[nearest]]
    values[Output.RIGHT : Output.SIN + 1] = np.where(
        [bool(traces[at].appearance) for at in owner[nearest]], geometry, np.nan
    )
    targets[:, near & on_road] = values[:, on_road[near]]
    return targets


def bar_target(courses: Iterable[Array]) -> Array:
    """The ridge of `Output.STOP_LINE` along polylines that run across the window."""
    ridge = np.zeros((ROWS, COLUMNS))
    for course in courses:
        across, down = course[course[:, 0].argsort()].T
        rows = np.interp(CENTRES[0, :, 0], across, down, np.inf, np.inf)
        ridge = np.maximum(ridge, 1 - np.abs(CENTRES[..., 1] - rows) / (BAR_CELLS * CELL))
    return ridge
