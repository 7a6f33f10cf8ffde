"""The camera's topics as a stream of frames."""

import time
from collections.abc import Callable

from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from lane_tracker_ros.camera.camera_info import intrinsics_from_camera_info
from lane_tracker_ros.camera.model import Intrinsics
from lane_tracker_ros.errors import InputError
from lane_tracker_ros.messages.building import to_seconds
from lane_tracker_ros.messages.images import image_from_message
from lane_tracker_ros.messages.transforms import StaticTransforms
from lane_tracker_ros.nodes.core.base import TICK_S, BaseNode
from lane_tracker_ros.nodes.core.input_health import Need
from lane_tracker_ros.nodes.inputs.mask_pairing import MaskPairing
from lane_tracker_ros.nodes.inputs.subscriptions import SensorInput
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
    """Calls back with each image and the latest lens and mount. An image never waits for those."""

    def __init__(
        self, node: BaseNode, mounts: StaticTransforms, callback: Callable[[CameraFrame], None]
    ) -> None:
        self._node, self._mounts, self._callback = node, mounts, callback
        self._intrinsics: Intrinsics | None = None
        self._pairing = MaskPairing(node.settings.topics.mask_wait_s, callback)
        SensorInput(node, "camera_info", self._on_camera_info, Need.OCCASIONAL)
        SensorInput(node, "lane_mask", self._on_mask, Need.REQUIRED, wanted=self._uses_masks)
        self._images = SensorInput(node, "image", self._on_image, Need.REQUIRED, image_topics(node))
        node.every(TICK_S, lambda: self._pairing.release(time.monotonic()))

    @property
    def topic(self) -> str:
        """Where the images come from."""
        return self._images.health.topic

    def _uses_masks(self) -> bool:
        return self._node.settings.detector.source == "mask"

    def _on_camera_info(self, message: CameraInfo) -> None:
        self._intrinsics = intrinsics_from_camera_info(message)

    def _on_mask(self, message: Image) -> None:
        mask = image_from_message(message)
        if mask.ndim != 2:
            raise InputError(f"a lane mask must be mono8, not {message.encoding}")
        self._pairing.add_mask(to_seconds(message.header.stamp), mask)
        self._pairing.release(time.monotonic())

    def _on_image(self, message: Image | CompressedImage) -> None:
        header = message.header
        stamp, mount = self._images.stamp(header), self._mounts.camera_mount(header.frame_id)
        frame = CameraFrame(stamp, image_from_message(message), intrinsics=self._intrinsics, mount=mount)
        if self._uses_masks():
            self._pairing.add_frame(to_seconds(header.stamp), frame, time.monotonic())
        else:
            self._callback(frame)
