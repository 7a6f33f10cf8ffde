"""The strip of road between two boundaries. Points are complex: x + iy."""

from typing import NamedTuple

import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.results import Lane

_TO_VIEW = np.arange(3) / 3


class Corridor(NamedTuple):
    """From beside the vehicle forward."""

    middle: Array
    tangents: Array
    widths_m: Array
    along_m: Array

    @classmethod
    def between(cls, near: Lane, far: Lane) -> "Corridor":
        """Along `near`, as far as both reach."""
        line, other = _from_vehicle(near), _from_vehicle(far)
        tangents, others = _tangents(line), _tangents(other)
        nearest = np.abs(line[:, None] - other).argmin(1)
        local = (line - other[nearest]) / others[nearest]
        count = max(np.count_nonzero((nearest < len(other) - 1) | (local.real <= 0)), 2)
        across_m = -local.imag[:count]
        middle = line[:count] + 0.5j * across_m * tangents[:count]
        return cls._along(middle, across_m * np.sign(far.position - near.position))

    @classmethod
    def beside(cls, boundary: Lane, width_m: float) -> "Corridor":
        """On the vehicle's side of its only boundary."""
        line = _from_vehicle(boundary)
        return cls._along(
            line - 0.5j * boundary.position * width_m * _tangents(line), np.full(len(line), width_m)
        )

    @classmethod
    def _along(cls, middle: Array, widths_m: Array) -> "Corridor":
        steps_m = np.abs(middle - np.concatenate([[1j * middle[0].imag], middle[:-1]]))
        return cls(middle, _tangents(middle), widths_m, steps_m.cumsum())

    @property
    def poses(self) -> Array:
        """(n, 3) of x, y and heading."""
        return np.column_stack([self.middle.real, self.middle.imag, np.angle(self.tangents)])

    def locate(self, points: Array) -> tuple[Array, Array]:
        """How far along it each point lies, and how many widths left of its middle. It runs on straight."""
        nearest = np.abs(points[:, None] - self.middle).argmin(1)
        local = (points - self.middle[nearest]) / self.tangents[nearest]
        return self.along_m[nearest] + local.real, local.imag / self.widths_m[0]


def _from_vehicle(lane: Lane) -> Array:
    """The cubic leads from x = 0 to where the line comes into view."""
    points = lane.points.dot((1, 1j))
    x, (c0, c1, c2, c3) = _TO_VIEW * points[0].real, lane.coefficients.tolist()
    return np.concatenate([x + 1j * (c0 + x * (c1 + x * (c2 + x * c3))), points]) if x[1] > 0.1 else points


def _tangents(points: Array) -> Array:
    steps = points[1:] - points[:-1]
    both = np.concatenate([steps[:1], steps[1:] + steps[:-1], steps[-1:]])
    return both / np.maximum(np.abs(both), 1e-12)
