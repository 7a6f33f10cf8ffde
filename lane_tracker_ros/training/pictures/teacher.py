"""Model-labels real roads with Intel's `road-segmentation-adas-0001`."""

import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import cv2
import numpy as np

from lane_tracker_ros.core.arrays import Array
from lane_tracker_ros.training.pictures.album import ROAD_HORIZON, ROAD_SIZE, RealRoad

TEACHER_SIZE = 896, 512
BONNET = 0.81
"""No bonnet of JAAD's reaches above this share of a frame. The teacher takes one for road."""
KERB_ROWS = 24
ROWS = np.linspace(0.02, 0.6, 12)
"""Shares of a picture's height at which a lane's mask is read. Lower down it may leave the picture."""


class Teacher:
    """Gives the probabilities of road, kerb and paint."""

    def __init__(self, model: Path) -> None:
        # On import, OpenVINO reports to its maker unless this module is missing.
        sys.modules["openvino_telemetry"] = None  # type: ignore[assignment]
        import openvino

        self._model = openvino.Core().compile_model(model, "CPU", {"INFERENCE_PRECISION_HINT": "f32"})

    def __call__(self, frame: Array) -> Array:
        """(rows, columns, 3) from 0 to 255, as large as the frame. Paint is road too."""
        small = cv2.resize(frame, TEACHER_SIZE, interpolation=cv2.INTER_AREA)
        _, road, kerb, paint = self._model(small.transpose(2, 0, 1)[None].astype(np.float32))[0][0]
        return cv2.resize(
            cv2.convertScaleAbs(cv2.merge([road + paint, kerb, paint]), alpha=255), frame.shape[1::-1]
        )


def town_roads(teacher: Teacher, frames: Iterable[Array]) -> Iterator[RealRoad]:
    """Of one clip. Its horizon lies just above the furthest road that it shows."""
    seen = [(frame, teacher(frame)) for frame in frames]
    height = len(seen[0][0])
    tops = [((maps[..., 0] > 200).mean(1) > 0.02).argmax() or height for _, maps in seen]
    horizon = float(np.percentile(tops, 20)) - 0.008 * height
    for frame, maps in seen if horizon < 0.9 * BONNET * height else []:
        if maps[int(horizon) : int(BONNET * height), :, 0].mean() > 60:
            yield _framed(frame, maps, np.empty((0, len(ROWS), 2)), horizon, BONNET * height)


def country_road(teacher: Teacher, frame: Array, lane: Array) -> Iterator[RealRoad]:
    """From the mask of the lane, which ends where the paint begins. Nothing if it shows no two lines."""
    maps, rows = teacher(frame), np.arange(int(ROWS[0] * len(frame)), int(ROWS[-1] * len(frame)))
    left, right = lane[rows].argmax(1), lane.shape[1] - lane[rows, ::-1].argmax(1)
    if not left.all() or right.max() == lane.shape[1]:
        return
    beyond, lines = np.linspace(-0.02, 0.16, 37), []
    for rim, width in ((left, left - right), (right, right - left)):
        at = np.array(np.broadcast_arrays(rim[:, None] + beyond * width[:, None], rows[:, None]), np.float32)
        red, paint = (cv2.remap(each[..., 2], at[0], at[1], cv2.INTER_LINEAR) for each in (frame, maps))
        shine = cv2.morphologyEx(red, cv2.MORPH_TOPHAT, np.ones((1, 31), np.uint8)) * (paint / 255)
        profile = np.percentile(shine, 85, axis=0)
        if profile.max() < 10:
            return
        bright = beyond[profile > profile.max() / 2]
        columns = np.polyval(
            np.polyfit(rows, rim + width * (bright[0] + bright[-1]) / 2, 3), ROWS * len(frame)
        )
        lines.append(np.column_stack([columns, ROWS * len(frame)]))
    slope, at_top = np.polyfit(rows, right - left, 1)
    yield _framed(frame, maps, np.array(lines), -at_top / slope, rows[-1])


def _framed(frame: Array, maps: Array, lines: Array, horizon: float, bottom: float) -> RealRoad:
    scale = np.array([ROAD_SIZE[0] / frame.shape[1], (ROAD_SIZE[1] - ROAD_HORIZON) / (bottom - horizon)])
    shift = np.array([0, ROAD_HORIZON - scale[1] * horizon])
    change = np.column_stack([np.diag(scale), shift])
    picture = cv2.warpAffine(cv2.blur(frame, (round(1 / scale[0]), 1)), change, ROAD_SIZE)
    road, kerb, paint = cv2.split(
        cv2.warpAffine(maps, change, ROAD_SIZE) // 8 * 8
    )  # Fewer levels pack better.
    lines, kerbs = lines * scale + shift, np.reshape([*_kerbs(road, kerb)], (-1, len(ROWS), 2))
    return RealRoad(picture, cv2.merge([road, _where_lines_may_run(road, paint, lines), paint]), lines, kerbs)


def _kerbs(road: Array, kerb: Array) -> Iterator[Array]:
    """The long and smooth stretches of the road's rim that a kerb follows."""
    rim = cv2.morphologyEx((road > 128).view(np.uint8), cv2.MORPH_GRADIENT, np.ones((3, 3), np.uint8))
    count, stretches = cv2.connectedComponents(rim * (cv2.dilate(kerb, np.ones((7, 7), np.uint8)) > 128))
    for rows, columns in (np.nonzero(stretches == index) for index in range(1, count)):
        if np.ptp(rows) > KERB_ROWS and KERB_ROWS < np.ptp(columns) < KERB_ROWS / 3 * np.ptp(rows):
            curve, at = np.polyfit(columns, rows, 3), np.linspace(columns.min(), columns.max(), len(ROWS))
            if np.std(np.polyval(curve, columns) - rows) < 3:
                yield np.column_stack([at, np.polyval(curve, at)])


def _where_lines_may_run(road: Array, paint: Array, lines: Array) -> Array:
    """Paint that points into the distance may be a dash, whose line runs on. None runs between `lines`."""
    doubt, painted = np.zeros_like(paint), (paint > 90).astype(np.uint8)
    for outline in cv2.findContours(painted, cv2.RETR_EXTERNAL, cv2.CHAIN_APPROX_NONE)[0]:
        along, middle = cv2.fitLine(outline, cv2.DIST_L2, 0, 0.01, 0.01).reshape(2, 2)
        right, down = (ROAD_SIZE[0] / 2, ROAD_HORIZON) - middle
        if len(outline) > 16 and abs(right * along[1] - down * along[0]) < abs(along[1]) * ROAD_SIZE[0] / 3:
            ends = middle + np.outer((-1, 1), along) * ROAD_SIZE[0]
            cv2.polylines(doubt, [ends.astype(np.int32)], False, (255,), 12)
    doubt = np.where(road > 128, doubt | 255 * painted, 0).astype(np.uint8)
    if len(lines):
        cv2.fillPoly(doubt, [np.vstack([lines[0], lines[1][::-1]]).astype(np.int32)], (0,))
    return doubt
