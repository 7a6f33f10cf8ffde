"""Features and measurements to messages and back, without loss."""

import dataclasses
from functools import lru_cache

import numpy as np
from std_msgs.msg import Header

import lane_tracker_ros.msg as msg
from lane_tracker_ros.arrays import Array, Table
from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.camera.view import CalibrationState, View
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.measurements import Features, Measurements
from lane_tracker_ros.messages.building import flat

MOUNT_FIELDS = [field.name for field in dataclasses.fields(Mount)]
MEASUREMENT_TABLES = [field.name for field in dataclasses.fields(Measurements) if field.type == Table]
LENS_FIELDS = ("fx", "fy", "cx", "cy")
VIEW_FLAGS = ("lens_assumed", "height_assumed", "usable")
_lens = lru_cache(2)(Intrinsics)
"""A lens keeps what it has worked out of its distortion, so each frame gets the same one."""


def features_to_message(features: Features, header: Header) -> msg.Features:
    """The message on `features`."""
    return msg.Features(
        header=header,
        view=view_to_message(features.view),
        layers=[_layer_to_message(*named) for named in features.layers.items()],
        tables=[_table_to_message(*named) for named in features.tables.items()],
    )


def features_from_message(message: msg.Features, stamp: float) -> Features:
    """The features as the preprocessor made them."""
    layers = {layer.name: _layer_from_message(layer) for layer in message.layers}
    tables = {table.name: _table_from_message(table) for table in message.tables}
    return Features(stamp, view_from_message(message.view), layers, tables)


def measurements_to_message(measurements: Measurements, header: Header) -> msg.Measurements:
    """The message on `measurements`."""
    tables = [_table_to_message(name, getattr(measurements, name)) for name in MEASUREMENT_TABLES]
    return msg.Measurements(header=header, view=view_to_message(measurements.view), tables=tables)


def measurements_from_message(message: msg.Measurements, stamp: float) -> Measurements:
    """The measurements as the extractor made them."""
    tables = {table.name: _table_from_message(table) for table in message.tables}
    if set(tables) != set(MEASUREMENT_TABLES):
        raise InputError(f"it has the tables {sorted(tables)}, not {sorted(MEASUREMENT_TABLES)}")
    return Measurements(stamp, view_from_message(message.view), **tables)


def view_to_message(view: View) -> msg.View:
    """The geometry of one frame as a message."""
    lens = view.camera.intrinsics
    return msg.View(
        width=int(lens.width),
        height=int(lens.height),
        **{name: float(getattr(lens, name)) for name in LENS_FIELDS},
        distortion=flat(lens.distortion),
        fisheye=bool(lens.fisheye),
        mount=_mount_to_message(view.camera.mount),
        resting_mount=_mount_to_message(view.resting_mount),
        calibration=int(view.calibration),
        outline_px=flat(view.outline_px, "f"),
        **{name: bool(getattr(view, name)) for name in VIEW_FLAGS},
    )


def view_from_message(message: msg.View) -> View:
    """The geometry of one frame. One that no camera can have is an InputError."""
    fx, fy, cx, cy = (getattr(message, name) for name in LENS_FIELDS)
    mount, resting = (
        Mount(*(getattr(pose, name) for name in MOUNT_FIELDS))
        for pose in (message.mount, message.resting_mount)
    )
    numbers = [fx, fy, cx, cy, *message.distortion, *(getattr(mount, name) for name in MOUNT_FIELDS)]
    if not np.isfinite(numbers).all() or min(message.width, message.height, fx, fy, mount.height_m) <= 0:
        raise InputError("its view needs finite numbers, and a size, focal lengths and a height above 0")
    if len(message.outline_px) % 2 or message.calibration > max(CalibrationState):
        raise InputError("its view has a broken outline or an unknown calibration state")
    lens = _lens(message.width, message.height, fx, fy, cx, cy, tuple(message.distortion), message.fisheye)
    return View(
        Camera(lens, mount),
        resting,
        CalibrationState(message.calibration),
        outline_px=np.asarray(message.outline_px, np.float32).reshape(-1, 2),
        **{name: getattr(message, name) for name in VIEW_FLAGS},
    )


def _mount_to_message(mount: Mount) -> msg.Mount:
    return msg.Mount(**{name: float(getattr(mount, name)) for name in MOUNT_FIELDS})


def _layer_to_message(name: str, layer: Array) -> msg.Layer:
    if layer.dtype != np.uint8 or layer.ndim != 2:
        raise TypeError(f"layer {name} is not one plane of uint8")
    return msg.Layer(name=name, rows=layer.shape[0], columns=layer.shape[1], data=flat(layer, "B"))


def _layer_from_message(layer: msg.Layer) -> Array:
    if len(layer.data) != layer.rows * layer.columns:
        raise InputError(f"layer {layer.name} does not hold {layer.rows}x{layer.columns} bytes")
    return np.asarray(layer.data, np.uint8).reshape(layer.rows, layer.columns)


def _table_to_message(name: str, table: Table) -> msg.Table:
    # Rounding here would make the nodes differ from the library, so anything else is refused.
    if any(column.dtype != np.float32 or column.ndim != 1 for column in table.values()):
        raise TypeError(f"table {name} has a column that is not a vector of float32")
    return msg.Table(name=name, columns=list(table), values=flat(list(table.values()), "f"))


def _table_from_message(table: msg.Table) -> Table:
    rows, left_over = divmod(len(table.values), len(table.columns) or 1)
    if left_over:
        raise InputError(f"the columns of table {table.name} differ in length")
    values = np.asarray(table.values, np.float32)
    return {name: values[index * rows : (index + 1) * rows] for index, name in enumerate(table.columns)}
