"""The linear-parabolic model (Liu et al. 2011, section III-C), laid over the road of one frame."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.motion import Motion
from lane_tracker_ros.features.road import Road
from lane_tracker_ros.tracking.backends.ppf.settings import PpfSettings

OFFSET, SLOPE, BEND = range(3)
"""The first axis of every array of states."""
SHORTEST_SHARE = 0.35
"""Of `near_field_m`. A shorter near field would seldom hold a dash."""
ANCHOR_SHARE = 0.6


@dataclass(frozen=True)
class Model:
    """y = offset + slope (x - middle) + bend max(x - border, 0)^2, so y and dy/dx are continuous.

    A real road also bows a little in the near field, and its curvature changes. That `remainder` is known
    from the frame's shared shape: it is taken off the points and put back on the result.
    """

    road: Road
    border_m: float

    @classmethod
    def for_road(cls, road: Road, settings: PpfSettings) -> "Model":
        """The border comes nearer as the road bends, and leaves half of the view to the far field."""
        length_m = 2 * math.sqrt(settings.near_sag_m / max(abs(road.bend), 1e-9))
        length_m = min(max(length_m, SHORTEST_SHARE * settings.near_field_m), settings.near_field_m)
        return cls(road, road.near_m + min(length_m, (road.far_m - road.near_m) / 2))

    @property
    def middle_m(self) -> float:
        """The middle of the near field, where offset and slope are least correlated."""
        return (self.road.near_m + self.border_m) / 2

    @property
    def depth_m(self) -> float:
        """How far past the border the parabola meets the shared shape again."""
        return ANCHOR_SHARE * (self.road.far_m - self.border_m)

    def basis(self, x: Array) -> Array:
        """(3, n) rows that a state weights to give y."""
        return np.array([np.ones_like(x), x - self.middle_m, np.maximum(x - self.border_m, 0) ** 2])

    def parallel(self, across_m: Array) -> Array:
        """States (3, lines) of the lines at these `Road` offsets, were they to follow the shared shape."""
        return self._affine[:, :1] + self._affine[:, 1:] * across_m

    def across(self, offsets: Array) -> Array:
        """The inverse of `parallel`."""
        zero, gain = self._affine[OFFSET].tolist()
        return (offsets - zero) / max(gain, 0.3)

    def remainder(self, x: Array, across_m: Array) -> tuple[Array, Array]:
        """What the shared shape has beyond this model, in y and in slope. The arguments broadcast."""
        past, twist = x - self.border_m, self.road.twist
        zero, gain = self._affine[BEND].tolist()
        bend = (zero + gain * across_m) * (past < 0) - twist * self.depth_m
        return past * past * (bend + twist * past), past * (2 * bend + 3 * twist * past)

    def carry(self, states: Array, across_m: Array, later: "Model", motion: Motion | None) -> Array:
        """States (3, lines, particles) of this frame as states of a later one.

        The linear part advances along the shared bend, not its own, or the far field would leak into it.
        """
        forward_m = motion.forward_m if motion else 0.0
        step_m = later.middle_m + forward_m - self.middle_m
        affine = self._tangents(later.border_m + forward_m, later.middle_m + forward_m) - self._affine
        affine[OFFSET] -= self._affine[SLOPE] * step_m
        change = affine[:, :1] + affine[:, 1:] * across_m
        if motion:
            change[OFFSET] += motion.lateral_shift(np.array([later.middle_m]))
            change[SLOPE] -= math.tan(motion.turn_rad)
        carried = states + change[:, :, None].astype(states.dtype)
        carried[OFFSET] += step_m * states[SLOPE]
        return carried

    @cached_property
    def _affine(self) -> Array:
        return self._tangents(self.border_m, self.middle_m)

    def _tangents(self, border_m: float, middle_m: float) -> Array:
        """(3, 2): the state of the line at `Road` offset 0, and what each metre of that offset adds."""
        road, r, back_m = self.road, border_m - self.road.origin_x_m, border_m - middle_m
        y = road.origin_y_m + r * (road.heading + r * (road.bend + r * road.twist))
        slope = road.heading + r * (2 * road.bend + 3 * road.twist * r)
        return np.array(
            [
                [y - slope * back_m, 1 + road.fan * r * (r - 2 * back_m)],
                [slope, 2 * road.fan * r],
                [road.bend + road.twist * (3 * r + self.depth_m), road.fan],
            ]
        )
