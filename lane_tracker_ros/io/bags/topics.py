"""Which topics of a bag are the camera, the radars, the odometry and the mounts."""

import logging
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from lane_tracker_ros.errors import InputError
from lane_tracker_ros.io.bags.serialisation import ENCODINGS
from lane_tracker_ros.io.bags.storage import Topic
from lane_tracker_ros.messages.radar import looks_like_radar

IMAGES = ("sensor_msgs/msg/Image", "sensor_msgs/msg/CompressedImage")
CAMERA_INFO = ("sensor_msgs/msg/CameraInfo",)
RADARS = ("sensor_msgs/msg/PointCloud2", "radar_msgs/msg/RadarScan")
ODOMETRY = (  # Best first
    "nav_msgs/msg/Odometry",
    "geometry_msgs/msg/TwistWithCovarianceStamped",
    "geometry_msgs/msg/TwistStamped",
)
TRANSFORMS = ("tf2_msgs/msg/TFMessage",)
_USABLE = IMAGES + CAMERA_INFO + RADARS + ODOMETRY + TRANSFORMS
_NO_CAMERA = re.compile(r"depth(?!ai)|disparity|/overlay(/|$)|/lane_mask(/|$)", re.IGNORECASE)
_LANE_MASK = re.compile("/lane_mask(/compressed)?$")
_NO_RADAR = re.compile("lidar|laser|velodyne|ouster|livox|hesai|depth", re.IGNORECASE)
_COMMAND = re.compile("cmd|command|setpoint", re.IGNORECASE)
_MOST_LISTED = 30

Sample = Callable[[Topic], list[Any]]
"""The first few readable messages of a topic."""


@dataclass(frozen=True)
class Selection:
    """The topics to read."""

    image: Topic | None
    camera_info: Topic | None
    radars: list[Topic]
    odometry: Topic | None
    transforms: list[Topic]
    lane_mask: Topic | None

    @property
    def sensors(self) -> list[Topic]:
        """Those whose messages are passed on."""
        return [topic for topic in (self.image, *self.radars, self.odometry) if topic]


class TopicFinder:
    """Finds topics by type. Those that are `named` replace the search for their own kind."""

    def __init__(self, counts: Mapping[Topic, int], sample: Sample, named: Sequence[str] = ()) -> None:
        self._counts, self._sample = counts, sample
        self._filled = sorted((topic for topic in counts if counts[topic]), key=lambda topic: topic.name)
        self._readable = [topic for topic in self._filled if topic.encoding in ENCODINGS]
        self._named = list(dict.fromkeys(map(self._by_name, named)))

    def select(self) -> Selection:
        """Without a camera or a radar, or with a doubt, an InputError lists what the bag has."""
        radars = _of(RADARS, self._named) or [
            one for one in _of(RADARS, self._readable) if self._is_radar(one)
        ]
        image = self._image()
        if not (image or radars):
            raise InputError(self._why_nothing())
        static = [topic for topic in _of(TRANSFORMS, self._readable) if topic.name.endswith("tf_static")]
        camera_info = self._camera_info(image) if image else None
        transforms = _of(TRANSFORMS, self._named) or static
        return Selection(image, camera_info, radars, self._odometry(), transforms, self._lane_mask())

    def _by_name(self, name: str) -> Topic:
        same = [topic for topic in self._readable if topic.name.strip("/") == name.strip("/")]
        if usable := _of(_USABLE, same):
            return usable[0]
        if same:
            raise InputError(
                f"{name} is a {same[0].type}: no image, camera info, radar, odometry or transform"
            )
        raise InputError(f"there is no ROS message on {name}; the bag has {self._listed(self._counts)}")

    def _image(self) -> Topic | None:
        if named := [topic for topic in _of(IMAGES, self._named) if not _LANE_MASK.search(topic.name)]:
            return self._only(named, "cameras")
        cameras = self._cameras()
        if len(cameras) > 1 and _of(RADARS, self._named):
            logging.getLogger(__name__).warning("no camera is used, since none of %d was named", len(cameras))
            return None
        return self._only(_preferring("image", cameras), "cameras")

    def _cameras(self) -> list[Topic]:
        """A camera that was recorded both raw and compressed counts once, by the topic with more frames."""
        cameras: dict[str, Topic] = {}
        for topic in _of(IMAGES, self._readable):
            if not _NO_CAMERA.search(topic.name):
                camera = topic.name.removesuffix("/compressed")
                cameras[camera] = max(cameras.get(camera, topic), topic, key=self._counts.__getitem__)
        return list(cameras.values())

    def _camera_info(self, image: Topic) -> Topic | None:
        """The one beside the image, or else the one with its frame, or else that of the only camera."""
        if named := _of(CAMERA_INFO, self._named):
            return self._only(named, "CameraInfo topics")
        infos, camera = _of(CAMERA_INFO, self._readable), image.name.removesuffix("/compressed")
        for namespace in (camera, camera.rpartition("/")[0]):
            if beside := [info for info in infos if info.name == f"{namespace}/camera_info"]:
                return beside[0]
        if alike := [info for info in infos if self._frames(info) & self._frames(image)]:
            return alike[0]
        if len(infos) == 1 and self._cameras() == [image] and not _NO_CAMERA.search(infos[0].name):
            return infos[0]
        if infos:
            text = "no CameraInfo belongs to %s by name or frame; name one with --topic: %s"
            logging.getLogger(__name__).warning(text, image.name, self._listed(infos))
        return None

    def _lane_mask(self) -> Topic | None:
        for topics in (self._named, self._readable):
            if masks := [topic for topic in _of(IMAGES, topics) if _LANE_MASK.search(topic.name)]:
                return self._only(masks, "lane masks")
        return None

    def _odometry(self) -> Topic | None:
        if named := _of(ODOMETRY, self._named):
            return self._only(named, "sources of odometry")
        measured = [topic for topic in self._readable if not _COMMAND.search(topic.name)]
        best = next(filter(None, (_of((kind,), measured) for kind in ODOMETRY)), [])
        return self._only(_preferring("odom", best), "sources of odometry")

    def _is_radar(self, topic: Topic) -> bool:
        if topic.type != RADARS[0]:
            return True
        if _NO_RADAR.search(topic.name) and "radar" not in topic.name.lower():
            return False
        return all(map(looks_like_radar, self._sample(topic)))

    def _frames(self, topic: Topic) -> set[str]:
        return {message.header.frame_id for message in self._sample(topic)} - {""}

    def _only(self, candidates: list[Topic], what: str) -> Topic | None:
        if len(candidates) > 1:
            raise InputError(f"there are several {what}; choose one with --topic: {self._listed(candidates)}")
        return candidates[0] if candidates else None

    def _why_nothing(self) -> str:
        listed = self._listed(self._counts)
        if not self._filled:
            return "the bag holds no messages" + (f"; its topics are {listed}" if listed else "")
        if not self._readable:
            encodings = ", ".join(sorted({topic.encoding for topic in self._filled}))
            return f"this is not a ROS recording: its messages are encoded as {encodings}; it has {listed}"
        passed_over = ", ".join(topic.name for topic in _of(IMAGES + RADARS, self._readable))
        hint = f"; not a camera or radar by name or content, unless named with --topic: {passed_over}"
        return (
            f"there is no camera image and no radar scan; the bag has {listed}{hint if passed_over else ''}"
        )

    def _listed(self, topics: Iterable[Topic]) -> str:
        ranked = sorted(topics, key=lambda topic: (topic.type not in _USABLE, topic.name))
        shown = [f"{one.name} ({self._counts[one]} {one.type.replace('/msg/', '/')})" for one in ranked]
        more = f" and {len(shown) - _MOST_LISTED} more" if len(shown) > _MOST_LISTED else ""
        return ", ".join(shown[:_MOST_LISTED]) + more


def _of(types: Sequence[str], topics: list[Topic]) -> list[Topic]:
    return [topic for topic in topics if topic.type in types]


def _preferring(name: str, candidates: list[Topic]) -> list[Topic]:
    """The topic that the nodes would read without remapping settles a doubt."""
    return [
        one for one in candidates if one.name.removesuffix("/compressed").strip("/") == name
    ] or candidates
