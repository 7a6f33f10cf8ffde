"""Features, measurements and views to serialised messages and back, without loss. `msg/` has the fields."""

import dataclasses
import math
from functools import lru_cache
from operator import attrgetter

import numpy as np

from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.camera.view import CalibrationState, View
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.measurements import Features, Measurements
from lane_tracker_ros.nodes.core.cdr import Reader, Writer
from lane_tracker_ros.nodes.core.stamps import PlainHeader

MEASUREMENT_TABLES = [field.name for field in dataclasses.fields(Measurements) if field.type == Table]
_pose = attrgetter(*(field.name for field in dataclasses.fields(Mount)))
_lens = lru_cache(2)(Intrinsics)
"""A lens keeps what it has worked out of its distortion, so each frame gets the same one."""


def features_to_message(features: Features, header: PlainHeader) -> bytes:
    """The message on `features`."""
    message = _with_view(features.view, header)
    message.numbers("I", len(features.layers))
    for name, layer in features.layers.items():
        if layer.dtype != np.uint8 or layer.ndim != 2:
            raise TypeError(f"layer {name} is not one plane of uint8")
        message.text(name)
        message.numbers("II", *layer.shape)
        message.sequence("B", layer)
    _write_tables(message, features.tables)
    return bytes(message)


def features_from_message(message: Reader, stamp: float) -> Features:
    """The features as the preprocessor made them."""
    view, layers = view_from_message(message), dict(_read_layer(message) for _ in range(message.count()))
    return Features(stamp, view, layers, _read_tables(message))


def measurements_to_message(measurements: Measurements, header: PlainHeader) -> bytes:
    """The message on `measurements`."""
    message = _with_view(measurements.view, header)
    _write_tables(message, {name: getattr(measurements, name) for name in MEASUREMENT_TABLES})
    return bytes(message)


def measurements_from_message(message: Reader, stamp: float) -> Measurements:
    """The measurements as the extractor made them."""
    view, tables = view_from_message(message), _read_tables(message)
    if set(tables) != set(MEASUREMENT_TABLES):
        raise InputError(f"it has the tables {sorted(tables)}, not {sorted(MEASUREMENT_TABLES)}")
    return Measurements(stamp, view, **tables)


def view_to_message(view: View, header: PlainHeader) -> bytes:
    """The message on `view`."""
    return bytes(_with_view(view, header))


def view_from_message(message: Reader) -> View:
    """The geometry of one frame, with which all three begin. One that no camera can have is an InputError."""
    size, matrix, distortion = message.numbers("II"), message.numbers("dddd"), message.sequence("d").tolist()
    (fisheye,), mount, resting = message.numbers("?"), message.numbers("dddddd"), message.numbers("dddddd")
    calibration, lens_assumed, height_assumed = message.numbers("B??")
    outline_px, (usable,) = message.sequence("f"), message.numbers("?")
    camera = Camera(_lens(*size, *matrix, tuple(distortion), fisheye), Mount(*mount))
    finite = all(map(math.isfinite, (*matrix, *distortion, *mount)))
    if not finite or min(*size, *matrix[:2], camera.mount.height_m) <= 0:
        raise InputError("its view needs finite numbers, and a size, focal lengths and a height above 0")
    if len(outline_px) % 2 or calibration >= len(CalibrationState):
        raise InputError("its view has a broken outline or an unknown calibration state")
    state, outline_px = CalibrationState(calibration), outline_px.reshape(-1, 2)
    return View(camera, Mount(*resting), state, lens_assumed, height_assumed, outline_px, usable)


def _with_view(view: View, header: PlainHeader) -> Writer:
    message, lens = Writer(header), view.camera.intrinsics
    message.numbers("II", lens.width, lens.height)
    message.numbers("dddd", lens.fx, lens.fy, lens.cx, lens.cy)
    message.sequence("d", lens.distortion)
    message.numbers("?", lens.fisheye)
    for mount in view.camera.mount, view.resting_mount:
        message.numbers("dddddd", *_pose(mount))
    message.numbers("B??", view.calibration, view.lens_assumed, view.height_assumed)
    message.sequence("f", view.outline_px)
    message.numbers("?", view.usable)
    return message


def _read_layer(message: Reader) -> tuple[str, Array]:
    name, (rows, columns), data = message.text(), message.numbers("II"), message.sequence("B")
    if len(data) != rows * columns:
        raise InputError(f"layer {name} does not hold {rows}x{columns} bytes")
    return name, data.reshape(rows, columns)


def _write_tables(message: Writer, tables: dict[str, Table]) -> None:
    message.numbers("I", len(tables))
    for name, table in tables.items():
        # Rounding here would make the nodes differ from the library, so anything else is refused.
        values = np.array([*table.values()])
        if table and (values.dtype != np.float32 or values.ndim != 2):
            raise TypeError(f"table {name} has a column that is not a vector of float32")
        message.text(name)
        message.texts(table)
        message.sequence("f", values)


def _read_tables(message: Reader) -> dict[str, Table]:
    tables = {}
    for _ in range(message.count()):
        name, columns, values = message.text(), message.texts(), message.sequence("f")
        rows, left_over = divmod(len(values), len(columns) or 1)
        if left_over:
            raise InputError(f"the columns of table {name} differ in length")
        tables[name] = dict(zip(columns, values.reshape(len(columns) or 1, rows), strict=False))
    return tables
