"""Subscribes to `image` and `camera_info`. Publishes `features`."""

import lane_tracker_ros.msg as msg
from lane_tracker_ros.features.preprocessor import Preprocessor
from lane_tracker_ros.nodes.base import BaseNode, run
from lane_tracker_ros.nodes.camera_input import CameraInput
from lane_tracker_ros.nodes.stage_messages import features_to_message
from lane_tracker_ros.sensors import CameraFrame


class PreprocessorNode(BaseNode):
    """Turns each image into marking evidence."""

    def __init__(self) -> None:
        super().__init__("preprocessor")
        self.stage: Preprocessor = Preprocessor(self.settings)
        self._features = self.create_publisher(msg.Features, "features", self.settings.topics.queue_depth)
        CameraInput(self, self._on_frame)

    def _on_frame(self, frame: CameraFrame) -> None:
        features = self.stage.process(frame)
        self._features.publish(features_to_message(features, self.stamps.header(features.stamp)))


def main() -> int:
    """Run the node."""
    return run(PreprocessorNode)
