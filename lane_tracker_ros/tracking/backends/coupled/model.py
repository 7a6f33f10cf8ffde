"""The prior of the lines: B across them, a kernel along the road, and Matern 3/2 in time.

Ranges are measured from the ground below the camera, and offsets to the left of it.
"""

from functools import lru_cache

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.kernels import StateSpace, coregionalisation, integrated_wiener, rbf
from lane_tracker_ros.tracking.backends.coupled.settings import KernelSettings

OUTER_M = 5.0
"""A line this far to the side has twice the variance of its own: camber and kerbs lie out there."""
INDEX_POINTS = 6
POLYNOMIAL_CENTRE_M = 25.0
NEAR_M = np.array([7.0, 14.0])
"""Where a track's offset is compared with that of a hypothesis."""


class Coupling:
    """B for any number of lines. Each has the row (1, fan * offset) of W, and `freedom` scales its xi."""

    def __init__(
        self,
        kernel: KernelSettings,
        offsets_m: Array,
        freedom: Array | float = 1.0,
        independent: bool = False,
    ) -> None:
        self.offsets_m, self.independent = offsets_m, independent
        self.own = (kernel.own_share + kernel.own_share / OUTER_M**2 * offsets_m * offsets_m) * freedom
        self._mixing = np.array([(1.0, kernel.fan_per_m * offset) for offset in offsets_m.tolist()])
        self.together = _together(len(offsets_m), independent)
        """The correlation of an error that all lines share."""

    def matrix(self, shared: float = 1.0, own: float = 1.0) -> Array:
        """B, with the sigmas of its two parts scaled. Independent lines keep only their variances."""
        matrix = coregionalisation(self._mixing * shared, self.own * own**2)
        return np.diag(matrix.diagonal()) if self.independent else matrix


@lru_cache(32)
def _together(count: int, independent: bool) -> Array:
    return np.eye(count) if independent else np.ones((count, count))


def growth(kernel: KernelSettings, range_m: Array) -> Array:
    """Seen from the vehicle, a turn moves a line in proportion to range, so no stationary kernel fits."""
    return 1 + range_m / kernel.growth_m


def spatial_covariance(kernel: KernelSettings, one: Array, other: Array, polynomial: bool = False) -> Array:
    """The kernel between two sets of ranges. With its growth, the polynomial one spans the cubics."""
    if polynomial:
        product = (one[:, None] - POLYNOMIAL_CENTRE_M) * (other - POLYNOMIAL_CENTRE_M)
        shape = (1 + product / (2 * kernel.length_m**2)) ** 2
    else:
        shape = np.exp((one[:, None] - other) ** 2 * (-0.5 / kernel.length_m**2))
    return shape * (kernel.sigma_m**2 * growth(kernel, one))[:, None] * growth(kernel, other)


@lru_cache(8)
def along_the_road(kernel: KernelSettings, polynomial: bool) -> StateSpace:
    """The same kernels as state space, for a line divided by its growth."""
    if not polynomial:
        return rbf(kernel.sigma_m, kernel.length_m)
    variance, length = kernel.sigma_m**2, kernel.length_m
    return integrated_wiener(3 * variance / length**3, np.diag([variance, variance / length**2]))


class Basis:
    """Index points, and the GP measurement model that reads a line anywhere from its values at them."""

    def __init__(self, kernel: KernelSettings, polynomial: bool, near_m: float, far_m: float) -> None:
        self.range_m = np.linspace(near_m**0.5, far_m**0.5, 4 if polynomial else INDEX_POINTS) ** 2
        self.gram = spatial_covariance(kernel, self.range_m, self.range_m, polynomial)
        self._kernel, self._polynomial = kernel, polynomial
        # The model is smooth, so a table of it is as good, and far quicker to read.
        self._step_m, self._first_m = far_m / 1000, -far_m
        ranges = self._first_m + self._step_m * np.arange(4001)
        table = self._weights(ranges)
        self._slopes = np.diff(table, axis=0) / self._step_m
        self._intercepts = table[:-1] - ranges[:-1, None] * self._slopes
        self.probes_m = np.array([0.95 * near_m + 0.05 * far_m, 0.7 * near_m + 0.3 * far_m, 0.9 * far_m])
        self.probes, self.near = self.at(self.probes_m), self.at(NEAR_M)

    def at(self, range_m: Array) -> Array:
        """H (n, index points) of thesis equation 3.5.13, in which B cancels."""
        row = ((range_m - self._first_m) / self._step_m).astype(np.intp)
        slopes = self._slopes.take(row, 0, mode="clip")
        return self._intercepts.take(row, 0, mode="clip") + range_m[:, None] * slopes

    def unexplained(self, range_m: Array, weights: Array) -> Array:
        """The covariance of what the index points leave open (equation 3.5.14), given H as `weights`."""
        both = np.concatenate([range_m, self.range_m])
        rows = spatial_covariance(self._kernel, range_m, both, self._polynomial)
        mixed = weights.dot((rows[:, len(range_m) :] - 0.5 * weights.dot(self.gram)).T)
        return rows[:, : len(range_m)] - mixed - mixed.T

    def _weights(self, range_m: Array) -> Array:
        """Kriging with a parabola for the mean, or a steady bend would sag each time that it is moved."""
        count, far_m = len(self.range_m), self.range_m[-1]
        trend = np.vander(self.range_m / far_m, 3)
        system = np.block(
            [[self.gram + 1e-12 * np.diag(self.gram.diagonal()), trend], [trend.T, np.zeros((3, 3))]]
        )
        cross = spatial_covariance(self._kernel, self.range_m, range_m, self._polynomial)
        return np.linalg.solve(system, np.vstack([cross, np.vander(range_m / far_m, 3).T]))[:count].T.copy()
