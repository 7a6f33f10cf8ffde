"""The bird's-eye grid, and inverse perspective mapping onto it."""

import math
from functools import lru_cache

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera

ROWS = 144
COLUMNS = 416
NEAR_STEP_M = 0.05
STEP_PER_RANGE = 0.0008
NEAREST_RANGE_M = 1.5
PAINT_WIDTH_M = 0.14
BORDER_COLUMNS = 9
COARSE = 16
MASK_SIZE = 512


def visible_range_m(camera: Camera, outline_px: Array, max_range_m: float) -> tuple[float, float]:
    """Distance from the camera to the nearest visible road, and to where paint is one pixel wide."""
    closed = np.vstack([outline_px, outline_px[:1]])
    rim = np.linspace(closed[:-1], closed[1:], 8).reshape(-1, 2)
    ahead = camera.to_ground(rim)[:, 0] - camera.mount.x_m
    far = min(max_range_m, max(PAINT_WIDTH_M * camera.intrinsics.fx, 20.0))
    near = np.min(ahead[np.isfinite(ahead)], initial=far / 3)
    return max(float(near), NEAREST_RANGE_M), far


class Grid:
    """Sample points on the road: row 0 is the farthest, and column 0 the leftmost.

    Rows are spaced evenly in the logarithm of range, which keeps raised dots near by without wasting rows
    far away. Columns are evenly spaced in metres, so paint has one width throughout; they spread a little
    with range to keep a bend in view. The cost of a frame does not depend on the image's size.
    """

    def __init__(self, camera: Camera, outline_px: Array, max_range_m: float) -> None:
        self.camera = camera
        near, far = visible_range_m(camera, outline_px, max_range_m)
        self.range_m = np.geomspace(far, near, ROWS)
        self.step_m = np.hypot(NEAR_STEP_M, STEP_PER_RANGE * self.range_m)
        pixels = self._pixels()
        size = np.array([camera.intrinsics.width, camera.intrinsics.height], np.float32)
        # remap is much slower for points on or beyond the image's border.
        within = cv2.min(cv2.max(pixels, (0, 0)), tuple((size - 1.05).tolist()))  # type: ignore[call-overload]
        self._maps = cv2.convertMaps(within, None, cv2.CV_16SC2)  # type: ignore[call-overload]
        mask = outline_mask(outline_px, size)
        shrunk = cv2.transform(pixels, np.diag(MASK_SIZE / size))
        seen = cv2.remap(mask, shrunk, None, cv2.INTER_NEAREST)  # type: ignore[call-overload]
        seen[:, : BORDER_COLUMNS // 2] = seen[:, -(BORDER_COLUMNS // 2) :] = 0
        self.seen: Array = cv2.erode(seen, np.ones((1, BORDER_COLUMNS), np.uint8))
        """255 where the road is in view, with room for a ridge filter."""

    def warp(self, image: Array) -> Array:
        """The bird's-eye view of an image of the camera's size."""
        return cv2.remap(image, self._maps[0], self._maps[1], cv2.INTER_LINEAR)

    def _pixels(self) -> Array:
        # The mapping is smooth along a row, so project every sixteenth column and interpolate.
        columns = (np.arange(-1, COLUMNS // COARSE + 1) + 0.5) * COARSE - 0.5
        mount = self.camera.mount
        left = mount.y_m + self.step_m[:, None] * ((COLUMNS - 1) / 2 - columns)
        ahead = np.broadcast_to(mount.x_m + self.range_m[:, None], left.shape)
        coarse = self.camera.to_image(np.stack([ahead, left], -1)).clip(-2e4, 2e4).astype(np.float32)
        pixels = cv2.resize(coarse, (COLUMNS + 2 * COARSE, ROWS))[:, COARSE:-COARSE].copy()
        return cv2.patchNaNs(pixels, -1e3)


def tilt(ahead_m: Array, height_m: float, angle_rad: float) -> tuple[Array, Array]:
    """True range, and the factor on lateral distances, if the camera looks further down than was assumed.

    Rays that then pass near or over the horizon are held at four times their assumed range.
    """
    cos, sin = math.cos(angle_rad), math.sin(angle_rad)
    scale = 1 / np.maximum(ahead_m * (sin / height_m) + cos, 0.25)
    return (ahead_m * cos - height_m * sin) * scale, scale


def outline_mask(outline_px: Array, size_px: Array) -> Array:
    """The image squeezed into a square of MASK_SIZE: 255 inside the outline."""
    return _mask((outline_px / size_px).astype(np.float32).tobytes())


@lru_cache(maxsize=4)
def _mask(outline: bytes) -> Array:
    corners = np.frombuffer(outline, np.float32).reshape(-1, 2) * MASK_SIZE
    return cv2.fillPoly(np.zeros((MASK_SIZE, MASK_SIZE), np.uint8), [corners.round().astype(np.int32)], 255)
