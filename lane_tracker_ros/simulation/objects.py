"""Things that stand on the road: barriers and other vehicles."""

from collections.abc import Sequence
from functools import lru_cache

import cv2
import numpy as np

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.drawing.strokes import FRACTION_BITS, finite, fixed_point
from lane_tracker_ros.simulation.motion import Box, Moment
from lane_tracker_ros.simulation.road import as_xy
from lane_tracker_ros.simulation.scene import Line

POST_SPACING_M = 2.0
RAIL_AHEAD_M = np.r_[np.arange(0.0, 20), np.arange(20, 171, 6)]
RAIL_HEIGHTS_M = (0.45, 0.75)
RAIL_BGR, POST_BGR = (158, 156, 152), (72, 76, 78)
GLASS_BGR, TYRE_BGR, LAMP_BGR, PLATE_BGR = (58, 48, 42), (26, 26, 26), (35, 35, 205), (215, 220, 220)
NEAREST_M = 0.5
# Corners of a unit square, with points between them so that a lens can bend its sides.
_SIDE = np.linspace(0, 1, 4, endpoint=False)
SQUARE = np.column_stack(
    [np.r_[_SIDE, np.ones(4), 1 - _SIDE, np.zeros(4)], np.r_[np.zeros(4), _SIDE, np.ones(4), 1 - _SIDE]]
)
# Patches of the rear as left, right, bottom and top, in shares of its size.
REAR = (
    ((0.03, 0.97, 0.0, 0.2), TYRE_BGR),
    ((0.1, 0.9, 0.66, 0.94), GLASS_BGR),
    ((0.03, 0.22, 0.48, 0.57), LAMP_BGR),
    ((0.78, 0.97, 0.48, 0.57), LAMP_BGR),
    ((0.38, 0.62, 0.32, 0.4), PLATE_BGR),
)


def fill(image: Array, outline_px: Array, bgr: Sequence[float]) -> None:
    """Fill the part of a polygon that the lens can see."""
    outline_px = finite(outline_px)
    if len(outline_px) > 2:
        cv2.fillPoly(image, [fixed_point(outline_px)], bgr, cv2.LINE_AA, FRACTION_BITS)


def posts(barrier: Line, moment: Moment, behind_m: float, ahead_m: float) -> Array:
    """The posts of a barrier, in the vehicle frame."""
    first, last = (np.ceil((moment.station_m + reach) / POST_SPACING_M) for reach in (-behind_m, ahead_m))
    stations = np.arange(first, last) * POST_SPACING_M
    stations = stations[barrier.exists_at(stations)]
    return moment.road.place(stations, barrier.offset_at(stations))


def draw_barrier(image: Array, barrier: Line, moment: Moment, camera: Camera) -> None:
    """A guard rail on posts."""
    feet = posts(barrier, moment, 0.0, 50.0)
    ends = camera.to_image(np.stack([_raised(feet, 0.0), _raised(feet, RAIL_HEIGHTS_M[0])], 1))
    ends = fixed_point(ends[np.isfinite(ends).all((1, 2))])
    cv2.polylines(image, list(ends), False, POST_BGR, max(len(image) // 300, 1), cv2.LINE_AA, FRACTION_BITS)
    stations = np.unique(np.clip(moment.station_m + RAIL_AHEAD_M, barrier.start_m, barrier.end_m))
    rail = moment.road.place(stations, barrier.offset_at(stations))
    outline = np.vstack([_raised(rail, RAIL_HEIGHTS_M[0]), _raised(rail[::-1], RAIL_HEIGHTS_M[1])])
    fill(image, camera.to_image(outline), RAIL_BGR)


def draw_vehicle(image: Array, box: Box, camera: Camera) -> None:
    """A box with windows, lamps, a plate and its shadow."""
    length, width, height = box.vehicle.size_m
    eye = (complex(camera.mount.x_m, camera.mount.y_m) - box.rear) / box.direction
    start = max((eye.real + NEAREST_M) / length, 0.0)
    if start >= 1:
        return
    body, side = np.array(box.vehicle.bgr, float), float(eye.imag < 0)
    # Each face is two opposite corners, in shares of the length, the width from the left, and the height.
    faces: list[tuple[tuple[float, ...], tuple[float, ...], Array]]
    faces = [((start, -0.04, 0), (1, 1.04, 0), np.array(TYRE_BGR) * 1.5)]
    if abs(eye.imag) > width / 2:
        faces.append(((start, side, 0.14), (1, side, 1), 0.72 * body))
        faces.append(((max(start, 0.1), side, 0.66), (max(start, 0.75), side, 0.93), np.array(GLASS_BGR)))
    if camera.mount.height_m > height:
        faces.append(((start, 0, 1), (1, 1, 1), np.minimum(1.15 * body, 255)))
    if start == 0:
        faces.append(((0, 0, 0.16), (0, 1, 1), body))
        faces += [((0, a, low), (0, b, high), np.array(bgr)) for (a, b, low, high), bgr in REAR]
    shares = np.array([_rectangle(one, other) for one, other, _ in faces])
    ground = box.rear + box.direction * (shares[..., 0] * length + 1j * (0.5 - shares[..., 1]) * width)
    outlines = camera.to_image(_raised(ground, shares[..., 2] * height))
    for outline, (_, _, bgr) in zip(outlines, faces, strict=True):
        fill(image, outline, bgr.tolist())


@lru_cache(64)
def _rectangle(one: tuple[float, ...], other: tuple[float, ...]) -> Array:
    """The outline of a rectangle that is flat along one axis."""
    span = np.subtract(other, one)
    return np.array(one) + SQUARE @ np.delete(np.diag(span), np.argmin(np.abs(span)), 0)


def _raised(points: Array, height_m: Array | float) -> Array:
    return np.concatenate([as_xy(points), np.broadcast_to(height_m, points.shape)[..., None]], -1)
