"""Marking evidence: bright or yellow ridges of about the width of paint, in the bird's-eye view."""

from dataclasses import dataclass

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.features.grid import COLUMNS, ROWS

LEVELS = np.arange(256, dtype=np.float32)
NARROW_REACH = 5
WIDE_REACH = 10
QUIET_CONTRAST = 0.012
CELL = 8


@dataclass(frozen=True)
class Evidence:
    """Float32 images on the grid. Logarithms make contrast the same in sun, shadow and headlights."""

    brightness: Array
    """Logarithm of the red and green light, which is what white and yellow paint both reflect."""
    yellowness: Array
    """Logarithm of that light over the blue."""
    contrast: Array
    """How far a ridge stands above both its sides; an edge of a shadow or a dark seam has none."""
    roughness: Array
    """Mean edge strength round about, at an eighth of the columns and half the rows."""
    salience: Array
    """Contrast over roughness, so faint paint on smooth road counts and bright specks on a car do not."""


def find_evidence(view: Array, seen: Array) -> Evidence:
    """Filter a bird's-eye view, BGR or grey. `seen` is non-zero where it shows road."""
    brightness, yellowness = _logarithms(view)
    fine = cv2.blur(brightness, (3, 1))
    coarse = cv2.blur(brightness, (5, 3))
    contrast = cv2.max(_ridge(fine, NARROW_REACH), _ridge(coarse, WIDE_REACH))
    if view.ndim == 3:
        contrast = cv2.max(contrast, _ridge(cv2.blur(yellowness, (5, 3)), WIDE_REACH))
    edges = np.zeros_like(fine)
    cv2.absdiff(fine[:, 4:], fine[:, :-4], edges[:, 2:-2])
    roughness = cv2.blur(
        cv2.resize(edges, (COLUMNS // CELL, ROWS // 2), interpolation=cv2.INTER_AREA), (5, 5)
    )
    gain = cv2.resize(1 / (roughness + QUIET_CONTRAST), (COLUMNS, ROWS))
    salience = cv2.copyTo(cv2.multiply(contrast, gain), seen)
    return Evidence(brightness, yellowness, contrast, roughness, salience)


def _logarithms(view: Array) -> tuple[Array, Array]:
    # The offset follows the road's own level: it keeps noise in the dark from passing as contrast.
    level = max(cv2.mean(view[ROWS // 4 :: 4, COLUMNS // 2 - 64 : COLUMNS // 2 + 64])[:3])
    logarithm = np.log(LEVELS + np.float32(0.2 * level + 4)) - np.float32(np.log(1.2 * level + 4))
    if view.ndim == 2:
        return cv2.LUT(view, logarithm), np.zeros(view.shape, np.float32)
    blue, green, red = cv2.split(view)
    brightness = cv2.LUT(cv2.addWeighted(red, 0.5, green, 0.5, 0), logarithm)
    return brightness, cv2.subtract(cv2.LUT(cv2.min(red, green), logarithm), cv2.LUT(blue, logarithm))


def _ridge(image: Array, reach: int) -> Array:
    ridge = np.zeros_like(image)
    sides = cv2.max(image[:, 2 * reach :], image[:, : -2 * reach])
    cv2.subtract(image[:, reach:-reach], sides, ridge[:, reach:-reach])
    return ridge
