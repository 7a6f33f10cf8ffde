"""The camera's topics as a stream of frames."""

from collections.abc import Callable

from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from lane_tracker_ros.camera.camera_info import intrinsics_from_camera_info
from lane_tracker_ros.camera.model import Intrinsics
from lane_tracker_ros.nodes.base import BaseNode
from lane_tracker_ros.nodes.image_messages import image_from_message
from lane_tracker_ros.nodes.sensor_input import SensorInput
from lane_tracker_ros.sensors import CameraFrame


def image_topics(node: BaseNode) -> list[tuple[str, type]]:
    """Where images may come from, best first. `image` may be remapped to a compressed topic itself."""
    topic = node.resolve_topic_name("image")
    raw = [(topic, Image)]
    compressed = [(f"{topic}/compressed", CompressedImage), (topic, CompressedImage)]
    if topic.endswith("/compressed"):
        return compressed[1:]
    return {"auto": raw + compressed, "raw": raw, "compressed": compressed}[
        node.settings.topics.image_transport
    ]


class CameraInput:
    """Calls back with each image and the latest intrinsics. An image never waits for a CameraInfo."""

    def __init__(self, node: BaseNode, callback: Callable[[CameraFrame], None]) -> None:
        self._node, self._callback = node, callback
        self._intrinsics: Intrinsics | None = None
        SensorInput(node, [(node.resolve_topic_name("camera_info"), CameraInfo)], self._on_camera_info)
        SensorInput(node, image_topics(node), self._on_image)

    def _on_camera_info(self, message: CameraInfo) -> None:
        self._intrinsics = intrinsics_from_camera_info(message)

    def _on_image(self, message: Image | CompressedImage) -> None:
        stamp = self._node.stamps.read(message.header)
        self._callback(CameraFrame(stamp, image_from_message(message), intrinsics=self._intrinsics))
