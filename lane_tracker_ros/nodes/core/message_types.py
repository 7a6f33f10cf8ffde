"""Message classes by name, for the builders in `messages` and for packages that may be missing."""

from functools import cache
from importlib import import_module
from typing import Any

from lane_tracker_ros.nodes.core.topics import TOPICS

OPTIONAL_PACKAGES = ("tf2_msgs", "radar_msgs", "ffmpeg_image_transport_msgs", "foxglove_msgs")


@cache
def message_class(name: str) -> Any:
    """The class of "package/Name"; None if it is of an optional package that is not installed."""
    package, _, kind = name.partition("/")
    try:
        return getattr(import_module(f"{package}.msg"), kind)
    except ImportError:
        if package in OPTIONAL_PACKAGES:
            return None
        raise


def make(kind: str, /, **fields: Any) -> Any:
    """A message, as `messages.building.Make` describes."""
    return message_class(kind)(**fields)


def classes_of(topic: str) -> list[type]:
    """The installed types of a declared topic, best first."""
    return [kind for kind in map(message_class, TOPICS[topic].types.split()) if kind is not None]


def type_name(kind: type) -> str:
    """As the ROS graph writes it."""
    return f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
