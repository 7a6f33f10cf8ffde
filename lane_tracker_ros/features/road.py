"""The shape that all the lines of one frame share."""

from dataclasses import dataclass

import numpy as np

from lane_tracker_ros.arrays import Array, Table

STATIONS = 20


@dataclass(frozen=True)
class Road:
    """The line at lateral offset u is y = u (1 + fan r^2) + heading r + bend r^2 + twist r^3.

    r and y are measured from the origin, which is the ground below the camera. The sigmas are errors that
    every point of the frame shares; an error of pitch moves a point sideways by u r `convergence_sigma`.
    The road is in view from x = `near_m` to `far_m`.
    """

    origin_x_m: float
    origin_y_m: float
    heading: float
    bend: float
    twist: float
    fan: float
    heading_sigma: float
    bend_sigma: float
    convergence_sigma: float
    near_m: float
    far_m: float
    score: float

    @classmethod
    def from_table(cls, row: Table) -> "Road":
        """Read the `road` table of features or measurements."""
        return cls(**{name: row[name].item() for name in cls.__dataclass_fields__})

    def to_table(self) -> Table:
        """A table of one row."""
        values = [getattr(self, name) for name in self.__dataclass_fields__]
        return dict(zip(self.__dataclass_fields__, np.array(values, np.float32)[:, None], strict=True))

    def y_at(self, x: Array, offset_m: Array | float) -> Array:
        """The line at an offset, in the vehicle frame."""
        return self._middle(x) + offset_m * self.spread(x)

    def slope_at(self, x: Array, offset_m: Array | float) -> Array:
        """dy/dx of the line at an offset."""
        r = x - self.origin_x_m
        return self.heading + r * (2 * (self.bend + self.fan * offset_m) + 3 * self.twist * r)

    def offset_of(self, x: Array, y: Array) -> Array:
        """The offset of the line through a point."""
        return (y - self._middle(x)) / self.spread(x)

    def spread(self, x: Array) -> Array:
        """How far apart two lines seem at x, for each metre between them."""
        return np.maximum(1 + self.fan * (x - self.origin_x_m) ** 2, 0.3)

    def stations_m(self) -> Array:
        """The x at which boundaries are reported: close together near by, where the camera sees detail."""
        near, far = np.sqrt(self.near_m - self.origin_x_m), np.sqrt(self.far_m - self.origin_x_m)
        return self.origin_x_m + (near + (far - near) / (STATIONS - 1) * np.arange(STATIONS)) ** 2

    def _middle(self, x: Array) -> Array:
        r = x - self.origin_x_m
        return self.origin_y_m + r * (self.heading + r * (self.bend + r * self.twist))
