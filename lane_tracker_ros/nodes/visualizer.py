"""Subscribes to `lanes`, `ego_lane`, `view` and `image`. Publishes `markers` and `overlay`."""

from functools import partial
from typing import Any

from sensor_msgs.msg import Image
from visualization_msgs.msg import MarkerArray

import lane_tracker_ros.msg as msg
from lane_tracker_ros.drawing.overlay import draw_overlay
from lane_tracker_ros.nodes.base import BaseNode, run
from lane_tracker_ros.nodes.camera_input import image_topics
from lane_tracker_ros.nodes.image_messages import image_from_message, image_to_message
from lane_tracker_ros.nodes.lane_messages import ego_from_message, lanes_from_message
from lane_tracker_ros.nodes.markers import BoundaryMarkers
from lane_tracker_ros.nodes.sensor_input import SensorInput
from lane_tracker_ros.nodes.stage_messages import view_from_message
from lane_tracker_ros.nodes.stamps import to_seconds
from lane_tracker_ros.road.types import LaneSet

# Half a second at 30 Hz: how late lanes may be and still find their image.
MOST_WAITING = 16


class VisualizerNode(BaseNode):
    """Draws only for subscribers, and takes images only while someone watches the overlay."""

    def __init__(self) -> None:
        super().__init__("visualizer")
        self._lane_markers = BoundaryMarkers("lanes")
        self._waiting: dict[float, dict[str, Any]] = {}
        self._markers = self.create_publisher(MarkerArray, "markers", 10)
        self._overlay = self.create_publisher(Image, "overlay", self.settings.topics.queue_depth)
        self.listen(msg.ViewStamped, "view", partial(self._collect, "view"))
        self.listen(msg.EgoLane, "ego_lane", partial(self._collect, "ego"))
        self.listen(msg.LaneArray, "lanes", self._on_lanes)
        SensorInput(self, image_topics(self), partial(self._collect, "image"), self._overlay_is_watched)

    def _overlay_is_watched(self) -> bool:
        return bool(self._overlay.get_subscription_count())

    def _on_lanes(self, message: msg.LaneArray) -> None:
        if self._markers.get_subscription_count():
            self._markers.publish(self._lane_markers.update(lanes_from_message(message), message.header))
        self._collect("lanes", message)

    def _collect(self, part: str, message: Any) -> None:
        """Keep messages by stamp, in whatever order they come, until an image has its lanes."""
        if not self._overlay_is_watched():
            self._waiting.clear()
            return
        stamp = to_seconds(message.header.stamp)
        parts = self._waiting.setdefault(stamp, {})
        parts[part] = message
        if "image" in parts and "lanes" in parts:
            self._draw(stamp, **self._waiting.pop(stamp))
        elif len(self._waiting) > MOST_WAITING:
            del self._waiting[next(iter(self._waiting))]

    def _draw(self, stamp: float, image: Any, lanes: Any, ego: Any = None, view: Any = None) -> None:
        ego, view = ego and ego_from_message(ego), view and view_from_message(view.view)
        result = LaneSet(stamp, "camera", lanes_from_message(lanes), ego, view)
        self._overlay.publish(image_to_message(draw_overlay(image_from_message(image), result), image.header))


def main() -> int:
    """Run the node."""
    return run(VisualizerNode)
