"""Evidence from another detector: a segmentation model, or a mask or lines that come with the frame."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import cv2
import numpy as np
from scipy.special import expit, logit

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.core.errors import InputError
from lane_tracker_ros.core.limits import MAX_IMAGE_SIDE_PX, MAX_LINES_PER_FRAME
from lane_tracker_ros.preprocessing.line_maps import REACH_PX, evenly, nearest_points
from lane_tracker_ros.preprocessing.network_input import CELL, Output
from lane_tracker_ros.preprocessing.settings import DetectorSettings
from lane_tracker_ros.preprocessing.user_model import Network
from lane_tracker_ros.preprocessing.window import Window
from lane_tracker_ros.sensors import CameraFrame, Detection

RIDGE_SIGMA_PX = 3.0
"""Masks are as thin as paint or have flat tops. Blurred by this much, both have one crest."""
SIGMA_CELLS = 0.3
SURENESS = 0.012, 0.96
"""No detector is believed further than this."""
VOUCHING = -1.0, 2.5
"""What a detector may add to the built-in log odds. It misses lines more often than it invents them."""


class Opinion(NamedTuple):
    """What another detector says of a frame."""

    maps_in: Callable[[Window], Array]
    """The outputs up to LOG_SCALE."""
    alone: bool
    """Whether it replaces the built-in evidence."""
    paint_only: bool
    """Whether it may leave out the gaps between dashes."""


class Detector:
    """Gives the opinion on each frame, as the settings ask."""

    def __init__(self, settings: DetectorSettings, provider: str) -> None:
        self._settings, self._network, self._has_spoken = settings, None, False
        if settings.source == "model":
            self._network = Network(Path(settings.model_file).expanduser(), settings, provider)
            self._network.lane_probability(np.zeros((64, 64, 3), np.uint8))

    def opinion(self, frame: CameraFrame) -> Opinion | None:
        """None to use the built-in evidence only."""
        settings, source = self._settings, self._settings.source
        if source == "lines" or frame.detections is not None:
            if self._is_silent(frame.detections) and not settings.lines_alone:
                return None
            return Opinion(partial(line_maps, _checked(frame.detections or ())), settings.lines_alone, False)
        if source == "builtin":
            return None
        mask = self._network.lane_probability(frame.image) if self._network else frame.lane_mask
        if self._is_silent(mask) or mask is None:
            return None if settings.with_builtin else Opinion(partial(line_maps, ()), True, False)
        if mask.ndim != 2 or mask.dtype != np.uint8 or not mask.size:
            raise InputError(f"a lane mask must be 8-bit grey, not {mask.dtype} of shape {mask.shape}")
        whole = cv2.resize(mask, frame.image.shape[1::-1])
        return Opinion(lambda window: mask_maps(window.cut(whole)), not settings.with_builtin, True)

    def _is_silent(self, said: object) -> bool:
        if said is None and not self._has_spoken:
            source = self._settings.source
            logging.getLogger(__name__).warning(
                "detector.source is %s, but the frame has no %s", source, source
            )
        self._has_spoken = True
        return said is None


def merged(maps: Array, own: Array, alone: bool, paint_only: bool) -> Array:
    """The network's maps, with another detector's of the same window as evidence too, or in their place.

    Appearance, where the road ends or is hidden, and the horizon always come from the network.
    """
    log_odds, result, place = own[Output.MARKING], maps.copy(), slice(Output.RIGHT, len(own))
    due = np.ones_like(log_odds)  # How surely the detector would speak here of a line
    if paint_only:
        log_odds = log_odds - np.maximum(maps[Output.OFF_ROAD], 0)
        due = expit(maps[Output.PAINT])
    result[Output.PAINT] = log_odds if alone else np.maximum(maps[Output.PAINT], log_odds)
    if alone:
        builtin = (due < 0.5) & (log_odds < 0) & (paint_only and _lines_through(maps, log_odds > 0))
        result[Output.MARKING] = np.where(builtin, maps[Output.MARKING], log_odds)
        result[Output.EDGE], result[Output.ROAD] = own[Output.EDGE], 12
    else:
        builtin = np.maximum(maps[Output.MARKING], maps[Output.EDGE]) > np.minimum(log_odds, 0)
        vouched = maps[Output.MARKING] + log_odds.clip(VOUCHING[0] * due, VOUCHING[1])
        result[Output.MARKING] = np.maximum(vouched, log_odds - 1.5)
    result[place] = np.where(builtin, maps[place], own[place])
    return result


def _lines_through(maps: Array, marked: Array) -> Array:
    """The crests of the network's lines that touch a marked cell. They bridge the gaps between dashes."""
    crests = (maps[Output.MARKING] > 0) & (np.abs(maps[Output.RIGHT : Output.DOWN + 1]).max(0) < 1)
    lines = cv2.connectedComponents(crests.astype(np.uint8))[1]
    return np.isin(lines, lines[crests & marked])


def line_maps(detections: Sequence[Detection], window: Window) -> Array:
    """See `Opinion.maps_in`."""
    maps = np.zeros((Output.LOG_SCALE + 1, window.size[1] // CELL, window.size[0] // CELL), np.float32)
    maps[Output.MARKING], maps[Output.EDGE], maps[Output.LOG_SCALE] = -12, -12, np.log(SIGMA_CELLS)
    if detections:
        traces = [
            evenly(window.to_own(line.pixels), np.full(len(line.pixels), line.score)) for line in detections
        ]
        points, angle, scores = map(np.concatenate, zip(*traces, strict=True))
        near, nearest, geometry = nearest_points(points, angle, 0 * angle + REACH_PX, window.size)
        maps[Output.MARKING, near] = logit(scores[nearest].clip(*SURENESS))
        maps[Output.RIGHT : Output.SIN + 1, near] = geometry
    return maps


def _checked(detections: Sequence[Detection]) -> list[Detection]:
    """Those that have a length."""
    if len(detections) > MAX_LINES_PER_FRAME:
        raise InputError(f"the frame has {len(detections)} detections; the limit is {MAX_LINES_PER_FRAME}")
    try:
        lines = [Detection(np.asarray(line.pixels, float), float(line.score)) for line in detections]
    except (AttributeError, TypeError, ValueError):
        raise InputError("each of a frame's detections must be a Detection of numbers") from None
    for line in lines:
        if line.pixels.size and line.pixels.shape[1:] != (2,):
            raise InputError(f"a detection's pixels must have the shape (n, 2), not {line.pixels.shape}")
        if not (np.abs(line.pixels) < 4 * MAX_IMAGE_SIDE_PX).all() or not 0 <= line.score <= 1:
            raise InputError("a detection needs finite pixels near the image, and a score from 0 to 1")
    return [line for line in lines if len(line.pixels) > 1]


def mask_maps(mask: Array) -> Array:
    """The same of a mask's window. A Newton step across a ridge of the blurred mask finds its crest."""
    cells = mask.shape[1] // CELL, len(mask) // CELL
    smooth = np.log(cv2.GaussianBlur(mask.astype(np.float32), (0, 0), RIDGE_SIGMA_PX) + 1)
    right, down, xx, yy, xy = (
        cv2.resize(cv2.Sobel(smooth, -1, *orders, scale=0.5 ** (3 if sum(orders) == 1 else 2)), cells)
        for orders in ((1, 0), (0, 1), (2, 0), (0, 2), (1, 1))
    )
    angle = np.arctan2(2 * xy, xx - yy) / 2
    bend = np.minimum((xx + yy) / 2 - np.hypot((xx - yy) / 2, xy), -1e-3)
    cos, sin = np.cos(angle), np.sin(angle)
    step = ((right * sin - down * cos) / bend / CELL).clip(-3, 3)
    peak = cv2.resize(cv2.dilate(mask, np.ones((2 * CELL + 1,) * 2, np.uint8)), cells)
    log_odds = logit((peak / 255).clip(*SURENESS))
    nothing, log_scale = np.full_like(cos, -12), np.full_like(cos, np.log(SIGMA_CELLS))
    return np.array(
        [log_odds, nothing, -step * sin, step * cos, np.cos(2 * angle), np.sin(2 * angle), log_scale]
    )
