"""What the sensors deliver, free of ROS types. Stamps are in seconds."""

from dataclasses import dataclass

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Intrinsics, Mount


@dataclass(frozen=True)
class CameraFrame:
    """One unrectified 8-bit image, BGR (rows, columns, 3) or grey (rows, columns).

    `intrinsics` and `mount` are what the source knows (CameraInfo, static transforms). Parameters take
    precedence over them. `file` is the image's name where it came from a file of its own.
    """

    stamp: float
    image: Array
    file: str = ""
    intrinsics: Intrinsics | None = None
    mount: Mount | None = None
