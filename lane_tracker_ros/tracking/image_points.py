"""Boundaries as they run through the unrectified image."""

import math
from functools import lru_cache

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.view import View
from lane_tracker_ros.estimation.catmull_rom import catmull_rom_basis
from lane_tracker_ros.features.grid import MASK_SIZE, outline_mask

SAMPLES = 40
RIM_STEPS = np.linspace(0, 1, 25)[:, None]
RATIO_STEP = 1.05
"""The ratio of near to far range is rounded to powers of this, so that its matrix can be kept."""


def image_points(view: View, x: Array, y: Array, far_m: list[float]) -> list[Array]:
    """Pixels of the curves y (lines, n) at x, from where each enters the visible road to its `far_m`.

    The square roots of the ranges must be evenly spaced, as those of `Road.stations_m` are.
    """
    origin = view.camera.mount.x_m
    sampler = _sampler(len(x), min(round(math.log((x[0] - origin) / (x[-1] - origin), RATIO_STEP)), -1))
    dense, ground = x.dot(sampler), np.empty((len(y), SAMPLES, 2))
    ground[..., 0], ground[..., 1] = dense, y.dot(sampler)
    pixels = view.camera.to_image(ground)
    size = np.array([view.camera.intrinsics.width, view.camera.intrinsics.height], float)
    mask, last, scale = outline_mask(view.outline_px, size), size - 1, MASK_SIZE / size

    def visible(points: Array) -> Array:
        # Unlike `clip`, these also bring a NaN into the image.
        clipped = np.fmin(np.fmax(points, 0.0), last)
        within, cells = clipped == points, (clipped * scale).astype(np.intp)
        return within[..., 0] & within[..., 1] & (mask[cells[..., 1], cells[..., 0]] > 0)

    inside = visible(pixels) & (dense <= np.array(far_m)[:, None] + 1e-6)
    lines, first = np.arange(len(y)), inside.argmax(1)
    before, after = pixels[lines, np.maximum(first - 1, 0)], pixels[lines, first]
    approach = before[:, None] + RIM_STEPS * (after - before)[:, None]
    approach[:, -1] = after
    entry = approach[lines, visible(approach).argmax(1)]
    for line, (index, (across, down)) in enumerate(
        zip(first.tolist(), (entry - after).tolist(), strict=True)
    ):
        if index and max(abs(across), abs(down)) > 0.5:
            pixels[line, index - 1], inside[line, index - 1] = entry[line], True
    return [curve.compress(shown, 0) for curve, shown in zip(pixels, inside, strict=True)]


@lru_cache(128)
def _sampler(stations: int, power: int) -> Array:
    """The matrix (stations, SAMPLES) of a spline. It reads both x and y, so rounding only slides a sample."""
    near = RATIO_STEP**power
    knots = np.linspace(math.sqrt(near), 1, stations) ** 2
    return catmull_rom_basis(knots, (0.85 * near) ** np.linspace(1, 0, SAMPLES)).T
