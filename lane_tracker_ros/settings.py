"""Every parameter of the library, in groups."""

from dataclasses import dataclass, field

from lane_tracker_ros.camera.settings import CameraSettings, MountSettings
from lane_tracker_ros.parameters import parameter


@dataclass(frozen=True)
class Settings:
    """A parameter's name is its path here, such as `mount.height_m`."""

    backend: str = parameter("ipda", "The lane tracker", choices=("ipda",))
    camera: CameraSettings = field(default_factory=CameraSettings)
    mount: MountSettings = field(default_factory=MountSettings)
