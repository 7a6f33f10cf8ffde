"""How far the vehicle went between two frames, from the road's texture seen from above.

Asphalt has few corners, and changes its shape too quickly in the picture. From above it only shifts.
"""

import math
from typing import NamedTuple, cast

import cv2
import numpy as np

from lane_tracker_ros.camera.surface import Surface
from lane_tracker_ros.core.arrays import Array

ROWS, COLUMNS = 96, 64
HALF_WIDTH = 2.5
"""In heights of the camera: the vehicle's lane and its lines, but not the barriers."""
DEPTH = 3.0
"""The patch reaches from the nearest road to this many times its range."""
SHORTEST, BEST = 3, 14
"""Shifts, in rows. A line that trembles looks like a smaller one."""
TILT_ROWS = 0.1
"""However clear a peak, its place errs by so many rows."""
CHANCE = 0.015
"""Unrelated textures have about this correlation."""
SIGNAL = 2.0
"""The score that the true shift is expected to have, where the road has any texture."""
GRID = 8
"""The lens is worked out at every so many cells of the patch."""


class Tilt(NamedTuple):
    """What to add to the camera's angles, so that the road flows evenly."""

    pitch_rad: float
    pitch_sigma_rad: float
    roll_rad: float
    roll_sigma_rad: float
    range: float
    """Of the road that showed it, in heights."""


class GroundPatch:
    """The road just ahead of a camera, whose picture shows it from `nearest` heights on.

    It lies further ahead if road that near would pass out of it within one frame's `distance`.
    """

    def __init__(self, surface: Surface, nearest: float, distance: float) -> None:
        self._camera, nearest = surface.camera, max(nearest, DEPTH * distance / (DEPTH - 1))
        self.step = nearest * (DEPTH - 1) / ROWS
        """From one row to the next."""
        rows, columns = ((np.arange(count // GRID + 2) - 0.5) * GRID - 0.5 for count in (ROWS, COLUMNS))
        x, y = np.meshgrid(
            nearest + rows * self.step, (columns / COLUMNS * 2 - 1) * min(HALF_WIDTH, nearest), indexing="ij"
        )
        self._points = np.stack(
            [x, y, surface.curvature_per_m * surface.camera.mount.height_m * (x * x + y * y) / 2 - 1], -1
        )

    def texture(self, grey: Array, turn: Array) -> Array:
        """Slopes along the way, so that lines vanish. `turn` is from the patch's frame to the vehicle's."""
        lens = self._camera.intrinsics
        pixels = lens.to_pixels(self._points.dot(self._camera.mount.optical_from_vehicle.dot(turn).T))
        pixels = np.nan_to_num((pixels + 0.5) * (grey.shape[1] / lens.width) - 0.5, nan=-1e3).astype(
            np.float32
        )
        pixels = cv2.resize(pixels, (COLUMNS + 2 * GRID, ROWS + 2 * GRID))[GRID:-GRID, GRID:-GRID]
        patch = cv2.remap(grey, pixels, cast(Array, None), cv2.INTER_LINEAR, borderMode=cv2.BORDER_REPLICATE)
        slopes = cv2.Sobel(patch, cv2.CV_32F, 0, 1)
        slopes *= cv2.inRange(pixels, (0, 0), (grey.shape[1] - 1, len(grey) - 1)) > 0
        # A slanting line has a slope along the way too, which is no sign of motion.
        return slopes / (np.abs(cv2.Sobel(patch, cv2.CV_32F, 1, 0)) * 0.5 + np.abs(slopes) + 8)

    def shifts(self, earlier: Array, later: Array) -> tuple[Array, Array]:
        """Distances in heights, and how many standard deviations of correlation two textures have at each.

        Whatever stays in the picture correlates alike both ways, and so cancels.
        """
        products = earlier.dot(later.T)
        lags = np.arange(ROWS // 2)
        odd = np.bincount(_LAGS, (products - products.T).ravel())[ROWS - 1 + lags] / np.sqrt(ROWS - lags)
        # Only a peak counts. A slanting line that drifts gives a slope.
        peaks = (odd - cv2.blur(odd[None], (7, 1))[0])[SHORTEST:]
        chance = CHANCE * math.sqrt(np.vdot(earlier, earlier) * np.vdot(later, later) / ROWS) + 0.02
        scatter = max(1.48 * np.sort(np.abs(peaks))[len(peaks) // 2], chance)
        return lags[SHORTEST:] * self.step, peaks / (scatter * (1 + SHORTEST / lags[SHORTEST:]))

    def tilt(self, earlier: Array, later: Array, distance: float, score: float) -> Tilt | None:
        """From how the shift varies over the patch. Road that lies higher than assumed passes quicker."""
        lag = round(distance / self.step)
        before, at, after = (
            earlier[lag + step : ROWS - 1 + step] * later[: ROWS - 1 - lag] for step in (-1, 0, 1)
        )
        x, y, _ = (
            (
                cv2.resize(self._points, (COLUMNS + 2 * GRID, ROWS + 2 * GRID))[
                    GRID + lag // 2 :, GRID:-GRID
                ][: len(at)]
            )
            .reshape(-1, 3)
            .T
        )
        design = np.array([np.ones(len(x)), x - x.mean(), y])
        normal = (design * (2 * at - before - after).ravel()).dot(design.T)
        if np.linalg.eigvalsh(normal)[0] <= 0:
            return None
        covariance = np.linalg.inv(normal)
        _, ahead, aside = covariance.dot(design.dot((after - before).ravel()) / 2) / lag
        _, ahead_sigma, aside_sigma = (
            np.sqrt(covariance.diagonal() * normal[0, 0]) * (TILT_ROWS + SIGNAL / score) / lag
        )
        return Tilt(ahead / 2, ahead_sigma / 2, -aside, aside_sigma, float(x.mean()))


_LAGS = (np.arange(ROWS)[:, None] - np.arange(ROWS) + ROWS - 1).ravel()
