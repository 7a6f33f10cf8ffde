"""Where the road's straight edges meet, for a camera whose pitch and yaw are unknown."""

import math
from dataclasses import replace

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera, Mount

WORK_PIXELS = 160_000
CELLS = 96
MAX_SEGMENTS = 150
MEMORY = 0.9


class VanishingPointVotes:
    """Votes of edge segments, summed over frames, for the direction in which the road runs."""

    def __init__(self, camera: Camera) -> None:
        self._camera = camera
        lens = camera.intrinsics
        # Directions are measured on an upright image plane, whatever the camera's roll.
        self._upright = Mount(roll_rad=camera.mount.roll_rad).optical_from_vehicle
        corners = self._to_plane(
            np.array([[0, 0], [lens.width, lens.height], [lens.width, 0], [0, lens.height]])
        )
        reach = np.minimum(np.abs(corners).max(0), 1.2)
        axes = (
            np.linspace(-1, 1, CELLS, dtype=np.float32) * np.float32(half) for half in reach * (0.5, 0.85)
        )
        self._right, self._down = np.meshgrid(*axes)
        self._cell = float(reach.max()) / CELLS
        self._prior = np.exp(
            -0.5 * ((self._right / reach[0] / 0.3) ** 2 + (self._down / reach[1] / 0.7) ** 2)
        )
        self._votes = np.zeros((CELLS, CELLS), np.float32)

    def add(self, image: Array) -> None:
        """Let one frame vote."""
        segments = _segments(image)
        start, end = self._to_plane(segments[:, :2]), self._to_plane(segments[:, 2:])
        length = np.hypot(*(end - start).T)
        along = (end - start) / length[:, None]
        slanted = np.flatnonzero((np.abs(along[:, 1]) > 0.1) & (np.abs(along[:, 0]) > 0.2))
        sides = np.zeros((2, CELLS, CELLS), np.float32)
        for index in slanted[np.argsort(-length[slanted])[:MAX_SEGMENTS]]:
            (x, y), (dx, dy) = ((start[index] + end[index]) / 2).tolist(), along[index].tolist()
            right, down = self._right - x, self._down - y
            tolerance = (
                self._cell**2 + (right * right + down * down) * (0.3 * self._cell / length[index]) ** 2
            )
            on_line = np.exp(-0.5 * (right * dy - down * dx) ** 2 / tolerance)
            sides[int(dx * dy > 0)] += length[index] * on_line * (down < -0.4 * length[index] * abs(dy))
        # One long edge votes all along itself; only a crossing of both sides fixes a point.
        votes = (np.sqrt(sides[0] * sides[1]) + 0.15 * sides.sum(0)) * self._prior
        self._votes = MEMORY * self._votes + votes / (votes.max() + 1e-9)

    def mounts(self, count: int) -> list[Mount]:
        """The mounts that look along the most voted directions, best first."""
        votes = self._votes
        peaks = np.flatnonzero((votes >= cv2.dilate(votes, np.ones((9, 9)))) & (votes > 0.4 * votes.max()))
        mounts = []
        for peak in peaks[np.argsort(-votes.flat[peaks])[:count]]:
            pitch = -math.atan(self._down.flat[peak])
            yaw = math.atan(self._right.flat[peak] * math.cos(pitch))
            mounts.append(replace(self._camera.mount, pitch_rad=pitch, yaw_rad=yaw))
        return mounts

    def _to_plane(self, pixels: Array) -> Array:
        rays = self._camera.intrinsics.to_rays(pixels) @ self._upright
        return -rays[:, 1:] / rays[:, :1]


def _segments(image: Array) -> Array:
    shrink = min(1.0, math.sqrt(WORK_PIXELS / (image.shape[0] * image.shape[1])))
    size = max(round(image.shape[1] * shrink), 1), max(round(image.shape[0] * shrink), 1)
    small = cv2.pyrDown(cv2.resize(image, (2 * size[0], 2 * size[1])))
    grey = cv2.cvtColor(small, cv2.COLOR_BGR2GRAY) if small.ndim == 3 else small
    # The square root lifts edges in the dark.
    grey = cv2.LUT(grey, (np.sqrt(np.arange(256) / 255) * 255).astype(np.uint8))
    edges = cv2.Canny(cv2.GaussianBlur(grey, (3, 3), 0), 25, 60)
    # Foliage is all edges, and any line through it collects votes.
    edges[cv2.blur(edges, (15, 15)) > 66] = 0
    found = cv2.HoughLinesP(edges, 1, math.pi / 180, 20, minLineLength=16, maxLineGap=3)
    return np.empty((0, 4)) if found is None else found.reshape(-1, 4) / shrink
