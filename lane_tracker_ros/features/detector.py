"""Evidence from another detector: a lane-segmentation model, or a mask that comes with the frame."""

from dataclasses import replace
from pathlib import Path

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.features.evidence import LEVELS, SALIENCE_LEVELS, Evidence
from lane_tracker_ros.features.grid import ROWS
from lane_tracker_ros.features.profile import CELLS_M
from lane_tracker_ros.preprocessing.settings import DetectorSettings
from lane_tracker_ros.preprocessing.user_model import Network
from lane_tracker_ros.sensors import CameraFrame

# A sure mask passes for clean paint of this salience and contrast.
MASK_SALIENCE, MASK_CONTRAST = 2.5, 0.4
FIRST_ROW = ROWS // 6
EVEN_COVER = 0.12
"""The share of a line's visible length under the mask at which it is as likely a boundary as not."""


class Detector:
    """Gives the mask for each frame, as the settings ask."""

    def __init__(self, settings: DetectorSettings) -> None:
        self._settings = settings
        self._network = None
        if settings.source == "model":
            self._network = Network(Path(settings.model_file), settings)
            self._network.lane_probability(np.zeros((64, 64, 3), np.uint8))

    @property
    def alone(self) -> bool:
        """Whether the mask replaces the built-in evidence."""
        return self._settings.source != "builtin" and not self._settings.with_builtin

    def mask(self, frame: CameraFrame) -> Array | None:
        """255 times the probability of a marking, at the frame's size; None to use built-in evidence only."""
        if self._settings.source == "builtin":
            return None
        mask = self._network.lane_probability(frame.image) if self._network else frame.lane_mask
        if mask is None:
            return np.zeros(frame.image.shape[:2], np.uint8) if self.alone else None
        if mask.ndim != 2 or mask.dtype != np.uint8 or not mask.size:
            raise InputError(f"a lane mask must be 8-bit grey, not {mask.dtype} of shape {mask.shape}")
        return cv2.resize(mask, frame.image.shape[1::-1])


def with_mask(evidence: Evidence, mask: Array, alone: bool) -> Evidence:
    """Add a bird's-eye mask to the evidence from which strokes are made."""
    # Some masks are as thin as paint.
    mask = cv2.dilate(mask, np.ones((1, 5), np.uint8))
    # Masks have flat tops that widen with range; blurring leaves one crest in the middle.
    crest = cv2.GaussianBlur(mask, (21, 1), 3.5)
    salience = cv2.convertScaleAbs(crest, alpha=1.5 * MASK_SALIENCE * SALIENCE_LEVELS / 255)
    contrast = cv2.convertScaleAbs(crest, alpha=MASK_CONTRAST * LEVELS / 255)
    if not alone:
        # Paint is placed more exactly than any mask, so the mask only vouches for it and fills its gaps.
        vouched = cv2.multiply(evidence.salience, crest // 2 + 128, scale=1 / 150)
        gaps = cv2.dilate(vouched, np.ones((3, 15), np.uint8)) < salience
        salience = np.where(gaps, salience // 2, vouched)
        contrast = np.where(gaps, contrast // 2, evidence.stroke_contrast)
    return replace(evidence, salience=salience, stroke_contrast=contrast, mask=mask)


def with_mask_profile(profile: Table, mask: Array, brightness: Array, alone: bool) -> Table:
    """Let a mask have its say in the profile. It and the brightness are straightened."""
    # Some models mark only the dashes, which cover little of their line.
    mask = cv2.dilate(mask, np.ones((7, 1), np.uint8))
    seen = np.count_nonzero(brightness[FIRST_ROW:], axis=0) + 0.15 * ROWS
    cover = (mask[FIRST_ROW:].sum(0) / 255 / seen).reshape(1, -1, 2).mean(2)
    cover = cv2.GaussianBlur(cover, (5, 1), 0)[0]
    log_odds = 3 * np.log((cover + 0.01) / EVEN_COVER)
    if not alone:
        # Detectors miss lines more often than they invent them, so silence counts for less than a mask.
        return profile | {"log_odds": profile["log_odds"] + log_odds.clip(-1, 3)}
    centre = cv2.blur(cover[None] ** 2 * CELLS_M, (5, 1)) / (cv2.blur(cover[None] ** 2, (5, 1)) + 1e-9)
    return profile | {
        "log_odds": log_odds,
        "shift": (centre[0] - CELLS_M).clip(-0.3, 0.3),
        "log_scale": np.full(len(cover), np.log(0.08)),
        "visible": np.full(len(cover), 3.0),
    }
