"""Settings under which raw images arrive whole and cheaply, for users who have chosen none of their own."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Literal

from ament_index_python.packages import PackageNotFoundError, get_package_share_directory

OLD_VARIABLE, NEW_VARIABLE = "FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE"
USERS_CHOICES = (
    OLD_VARIABLE,
    NEW_VARIABLE,
    "FASTDDS_BUILTIN_TRANSPORTS",
    "FASTDDS_ENVIRONMENT_FILE",
    "ROS_DISCOVERY_SERVER",
)
USERS_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")
SENDING, RECEIVING = "fastdds_large_images.xml", "fastdds_image_reader.xml"
SOCKET_LIMIT = Path("/proc/sys/net/core/rmem_max")
SOCKET_BYTES = 4 * 2**20
SHARED_MEMORY, SPARE_SHARED_BYTES = "/dev/shm", 256 * 2**20

Images = Literal["", "read", "send"]
"""What a process does with raw images."""


def profile_variable() -> str:
    """Up to Jazzy, Fast DDS is the package `fastrtps` and knows only the old name. Later it warns of it."""
    with suppress(OSError, PackageNotFoundError):
        manifest = Path(get_package_share_directory("rmw_fastrtps_cpp"), "package.xml")
        if ">fastrtps<" in manifest.read_text(encoding="utf-8"):
            return OLD_VARIABLE
    return NEW_VARIABLE


@contextmanager
def default_profile(images: Images) -> Iterator[None]:
    """Nodes that are made within this block get the profile. Other middlewares ignore it."""
    path = None
    with suppress(OSError, ValueError, PackageNotFoundError):
        if images and (name := _suitable(images)):
            path = Path(get_package_share_directory("lane_tracker_ros"), "config", name)
    if path is None or not path.is_file():
        yield
        return
    variable = profile_variable()
    os.environ[variable] = str(path)
    try:
        yield
    finally:
        del os.environ[variable]


def _suitable(images: Images) -> str:
    if any(name in os.environ for name in USERS_CHOICES) or any(map(os.path.exists, USERS_FILES)):
        return ""
    # Humble keeps traffic on the machine by replacing the transports, and ours would get round that.
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return ""
    # With Linux's usual limit, a socket holds even less than the publisher's shared memory does.
    if images == "read":
        return RECEIVING if int(SOCKET_LIMIT.read_text()) >= SOCKET_BYTES else ""
    # A container has 64 MB of shared memory unless it asks for more.
    room = os.statvfs(SHARED_MEMORY)
    return SENDING if room.f_bavail * room.f_frsize >= SPARE_SHARED_BYTES else ""
