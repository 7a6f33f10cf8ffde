"""Marking evidence: bright or yellow ridges of about the width of paint, in the bird's-eye view."""

from dataclasses import dataclass, replace

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.grid import COLUMNS, ROWS

LEVELS = 64
"""Grey levels to a factor of e in light. The road's usual level, or no colour, is at ZERO."""
ZERO = 120
SALIENCE_LEVELS = 40
NARROW_REACH = 4
WIDE_REACH = 7
SEAM_REACH = 3
QUIET_LEVELS = 0.9
CELL = 8
_LIGHT = np.arange(256, dtype=np.float32)


@dataclass(frozen=True)
class Evidence:
    """8-bit images on the grid. Logarithms make contrast the same in sun, shadow and headlights."""

    brightness: Array
    """Logarithm of the red and green light, which white and yellow paint both reflect; 0 if out of view."""
    yellowness: Array
    """Logarithm of that light over the blue."""
    contrast: Array
    """How far a ridge stands above both its sides; an edge of a shadow or a dark seam has none."""
    salience: Array
    """Contrast over the roughness round about: faint paint on smooth road counts, specks on a car do not."""
    stroke_contrast: Array
    """The contrast that goes with the salience: another detector may have changed both."""
    mask: Array | None = None
    """That detector's probability of a marking."""


def find_evidence(view: Array, seen: Array) -> Evidence:
    """Filter a bird's-eye view, BGR or grey. `seen` is 255 where it shows road."""
    brightness, yellowness = _logarithms(view)
    fine = cv2.GaussianBlur(brightness, (3, 1), 0)
    contrast = cv2.max(_ridge(fine, NARROW_REACH), _ridge(cv2.blur(brightness, (5, 3)), WIDE_REACH))
    if view.ndim == 3:
        cv2.max(contrast, _ridge(cv2.blur(yellowness, (3, 3)), WIDE_REACH), contrast)
    cv2.bitwise_and(contrast, seen, contrast)
    return Evidence(brightness & seen, yellowness & seen, contrast, _salience(contrast, fine), contrast)


def seam_evidence(evidence: Evidence, seen: Array) -> Evidence:
    """The same for dark ridges. Joints and cracks bound no lane, but show how a poorly marked road runs."""
    dark = cv2.GaussianBlur(cv2.bitwise_not(evidence.brightness), (3, 1), 0)
    contrast = _ridge(dark, SEAM_REACH) & cv2.erode(seen, np.ones((1, 2 * SEAM_REACH + 3), np.uint8))
    return replace(evidence, salience=_salience(contrast, dark), stroke_contrast=contrast)


def _logarithms(view: Array) -> tuple[Array, Array]:
    # The offset follows the road's own level: it keeps noise in the dark from passing as contrast.
    level = max(cv2.mean(view[ROWS // 4 :: 4, COLUMNS // 2 - 44 : COLUMNS // 2 + 44])[:3])
    ratio = (_LIGHT + (0.2 * level + 4)) / (1.2 * level + 4)
    logarithm = np.minimum(np.log(ratio) * LEVELS + (ZERO + 0.5), 255).astype(np.uint8)
    if view.ndim == 2:
        return cv2.LUT(view, logarithm), np.full(view.shape, ZERO, np.uint8)
    blue, green, red = cv2.split(view)
    brightness = cv2.LUT(cv2.addWeighted(red, 0.5, green, 0.5, 0), logarithm)
    warm, cold = cv2.LUT(cv2.min(red, green), logarithm), cv2.LUT(blue, logarithm)
    return brightness, cv2.addWeighted(warm, 1, cold, -1, ZERO)


def _ridge(image: Array, reach: int) -> Array:
    # Rows are filtered end to end, which is quicker; their ends are never in `seen`.
    line, ridge = image.reshape(1, -1), np.zeros((1, image.size), np.uint8)
    sides = cv2.max(line[:, 2 * reach :], line[:, : -2 * reach])
    cv2.subtract(line[:, reach:-reach], sides, ridge[:, reach:-reach])
    return ridge.reshape(image.shape)


def _salience(contrast: Array, fine: Array) -> Array:
    edges = cv2.absdiff(fine[::2, 3::2], fine[::2, :-3:2])
    roughness = cv2.boxFilter(edges, cv2.CV_32F, (15, 5))[::2, :: CELL // 2]
    gain = np.minimum(4 * SALIENCE_LEVELS / (roughness + QUIET_LEVELS), 255).astype(np.uint8)
    return cv2.multiply(contrast, cv2.resize(gain, (COLUMNS, ROWS)), scale=0.25)
