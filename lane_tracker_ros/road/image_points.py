"""Boundaries as they run through the unrectified image."""

import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.estimation.catmull_rom import catmull_rom_basis
from lane_tracker_ros.features.grid import MASK_SIZE, outline_mask
from lane_tracker_ros.features.types import View

SAMPLES = 40
RIM_STEPS = np.linspace(0, 1, 25)[:, None]


def image_points(view: View, x: Array, y: Array, far_m: list[float]) -> list[Array]:
    """Pixels of the curves y (lines, n) at x, from where each enters the visible road to its `far_m`."""
    origin = view.camera.mount.x_m
    near, far = 0.85 * (x[0] - origin), x[-1] - origin
    dense = origin + near * (far / near) ** (np.arange(SAMPLES) / (SAMPLES - 1))
    ground = np.empty((len(y), SAMPLES, 2))
    ground[..., 0], ground[..., 1] = dense, y @ catmull_rom_basis(x, dense).T
    pixels = view.camera.to_image(ground)
    size = np.array([view.camera.intrinsics.width, view.camera.intrinsics.height])
    mask = outline_mask(view.outline_px, size)

    def visible(points: Array) -> Array:
        within = ((points >= 0) & (points <= size - 1)).all(-1)
        cells = (np.where(within[..., None], points, 0) * (MASK_SIZE / size)).astype(np.intp)
        return within & (mask[cells[..., 1], cells[..., 0]] > 0)

    inside = visible(pixels) & (dense <= np.array(far_m)[:, None] + 1e-6)
    lines, first = np.arange(len(y)), inside.argmax(1)
    before, after = pixels[lines, np.maximum(first - 1, 0)], pixels[lines, first]
    approach = before[:, None] + RIM_STEPS * (after - before)[:, None]
    approach[:, -1] = after
    entry = approach[lines, visible(approach).argmax(1)]
    curves = []
    for line in lines:
        shown = pixels[line, inside[line]]
        fresh = len(shown) > 0 and np.abs(entry[line] - shown[0]).max() > 0.5
        curves.append(np.concatenate([entry[line, None], shown]) if fresh else shown)
    return curves
