"""Subscribes to `features`. Publishes `measurements`."""

import lane_tracker_ros.msg as msg
from lane_tracker_ros.features.extractor import Extractor
from lane_tracker_ros.nodes.base import BaseNode, run
from lane_tracker_ros.nodes.stage_messages import features_from_message, measurements_to_message


class ExtractorNode(BaseNode):
    """Turns marking evidence into points, lines and splines on the ground."""

    def __init__(self) -> None:
        super().__init__("extractor")
        self.stage: Extractor = Extractor(self.settings)
        depth = self.settings.topics.queue_depth
        self._measurements = self.create_publisher(msg.Measurements, "measurements", depth)
        self.listen(msg.Features, "features", self._on_features)

    def _on_features(self, message: msg.Features) -> None:
        found = self.stage.process(features_from_message(message, self.stamps.read(message.header)))
        self._measurements.publish(measurements_to_message(found, self.stamps.header(found.stamp)))


def main() -> int:
    """Run the node."""
    return run(ExtractorNode)
