"""The result of self-calibration on disk. It is a ROS parameter file, so it can also be loaded as one."""

import logging
import math
import os
from dataclasses import replace
from pathlib import Path

import yaml

from lane_tracker_ros.camera.model import Mount
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.io.config import load_config
from lane_tracker_ros.io.files import check_writable

HEADING = "# The camera's mount as found by self-calibration, which rewrites this file.\n"
NAMES = {"mount.pitch_deg", "mount.yaw_deg", "mount.height_m", "mount.angles_known"}
SAVE_PERIOD_S = 5.0


class SavedMount:
    """Reads the file once, and keeps it up to date."""

    def __init__(self, path: Path) -> None:
        check_writable(path)
        self._path, self._waited_s = path, math.inf
        self._values = load_config(path) if path.exists() and path.stat().st_size else {}
        if foreign := sorted(set(self._values) - NAMES):
            raise InputError(f"{path}: holds {foreign[0]}, which self-calibration would overwrite")

    @property
    def has_angles(self) -> bool:
        """Whether an earlier drive left its result."""
        return "mount.pitch_deg" in self._values

    @property
    def has_height(self) -> bool:
        """Whether that result includes a height that was not just assumed."""
        return bool(self._values.get("mount.height_m"))

    def restore(self, mount: Mount, height_too: bool) -> Mount:
        """The mount with the saved angles, and the saved height if there is one and it is wanted."""
        pitch, yaw = (math.radians(self._values.get(f"mount.{name}_deg", 0.0)) for name in ("pitch", "yaw"))
        height_m = self._values.get("mount.height_m") if height_too else None
        return replace(mount, pitch_rad=pitch, yaw_rad=yaw, height_m=height_m or mount.height_m)

    def keep(self, mount: Mount, height_known: bool, elapsed_s: float) -> None:
        """Save a calibrated mount now and then. A failure is a warning: tracking matters more."""
        self._waited_s += elapsed_s
        values = {
            "mount.pitch_deg": round(math.degrees(mount.pitch_rad), 2),
            "mount.yaw_deg": round(math.degrees(mount.yaw_rad), 2),
            "mount.angles_known": True,
            **({"mount.height_m": round(mount.height_m, 2)} if height_known else {}),
        }
        if self._waited_s < SAVE_PERIOD_S or values == self._values:
            return
        self._waited_s, self._values = 0.0, values
        target = self._path.resolve()
        partial = target.with_name(f".{target.name}.{os.getpid()}")
        try:
            # Renaming is atomic, so a power cut leaves the old file or the new one.
            with partial.open("w") as file:
                file.write(HEADING + yaml.safe_dump({"/**": {"ros__parameters": values}}))
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        except OSError as error:
            logging.getLogger(__name__).warning("%s: cannot save the calibration: %s", target, error.strerror)
