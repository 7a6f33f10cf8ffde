"""Parameters that only the nodes use. This module needs no ROS, so that any tool can read the list."""

from dataclasses import dataclass, field

from lane_tracker_ros.parameters import parameter
from lane_tracker_ros.settings import Settings


@dataclass(frozen=True)
class TopicSettings:
    """How a node talks to the others."""

    vehicle_frame: str = parameter("base_link", "Frame of every result: x forward, y left, on the road")
    image_transport: str = parameter(
        "auto",
        "Read `image` or `image/compressed`; auto takes the first that has a publisher",
        choices=("auto", "raw", "compressed"),
    )
    sensor_reliability: str = parameter(
        "auto",
        "QoS of sensor subscriptions; auto matches the publisher",
        choices=("auto", "reliable", "best_effort"),
    )
    queue_depth: int = parameter(2, "Messages that may wait for a busy node; older ones drop", "", (1, 1000))


@dataclass(frozen=True)
class PlayerSettings:
    """What the player plays, and how."""

    input: str = parameter("", "Video, image, folder of images or bag")
    fps: float = parameter(0.0, "Frame rate of a video or images; 0 takes the input's own", "Hz", (0, 1000))
    pace: str = parameter(
        "clock",
        "Send frames on time, or each when this topic has answered the last, so that none drops",
        choices=("clock", "lanes", "overlay"),
    )
    rate: float = parameter(1.0, "Speed against real time, when paced by the clock", "", (0.01, 100))
    loop: bool = parameter(False, "Start again at the end")
    reliable: bool = parameter(True, "QoS of the images; false is best effort")
    publish_clock: bool = parameter(False, "Publish the stamps on /clock, for `use_sim_time`")
    camera_frame: str = parameter("camera_optical_frame", "Frame of the images")


@dataclass(frozen=True)
class NodeSettings(Settings):
    """Every node declares all of these, so that one YAML file serves them all."""

    topics: TopicSettings = field(default_factory=TopicSettings)
    player: PlayerSettings = field(default_factory=PlayerSettings)


FIXED_AT_START = ("topics.", "player.")
