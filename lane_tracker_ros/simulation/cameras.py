"""Cameras other than the default dashcam, and any camera at another image size."""

import dataclasses
import math

from lane_tracker_ros.camera.model import Camera, Intrinsics, Mount
from lane_tracker_ros.simulation.scene import dashcam


def lorry_camera(width: int = 640, height: int = 360) -> Camera:
    """A 60 degree lens behind a lorry's windscreen: 2.9 m high, 4 m ahead of the origin, 7 degrees down."""
    mount = Mount(x_m=4.0, height_m=2.9, pitch_rad=math.radians(7))
    return Camera(Intrinsics.from_field_of_view(width, height, 60.0), mount)


def model_car_camera(width: int = 640, height: int = 360) -> Camera:
    """A 100 degree lens, 0.2 m above the floor, that looks 35 degrees down. At 16:9 it sees no horizon."""
    mount = Mount(x_m=0.05, height_m=0.2, pitch_rad=math.radians(35))
    return Camera(Intrinsics.from_field_of_view(width, height, 100.0), mount)


def rolled_camera(roll_deg: float = 8.0, width: int = 640, height: int = 360) -> Camera:
    """The dashcam, turned about its lens axis."""
    camera = dashcam(width, height)
    return Camera(camera.intrinsics, dataclasses.replace(camera.mount, roll_rad=math.radians(roll_deg)))


def resized(camera: Camera, width: int, height: int) -> Camera:
    """The same mount and horizontal field of view. Another aspect ratio shows more or fewer rows."""
    lens = camera.intrinsics
    zoom = width / lens.width
    cx = (width - 1) / 2 + zoom * (lens.cx - (lens.width - 1) / 2)
    cy = (height - 1) / 2 + zoom * (lens.cy - (lens.height - 1) / 2)
    lens = Intrinsics(width, height, lens.fx * zoom, lens.fy * zoom, cx, cy, lens.distortion, lens.fisheye)
    return Camera(lens, camera.mount)
