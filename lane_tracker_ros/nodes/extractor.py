"""The node `extractor`. `core.topics.NODES` lists its topics."""

from lane_tracker_ros.extraction.extractor import Extractor
from lane_tracker_ros.nodes.core.base import BaseNode
from lane_tracker_ros.nodes.core.cdr import Reader
from lane_tracker_ros.nodes.core.input_health import Need
from lane_tracker_ros.nodes.core.process import run
from lane_tracker_ros.nodes.core.stage_messages import features_from_message, measurements_to_message
from lane_tracker_ros.nodes.inputs.subscriptions import SerialisedInput


class ExtractorNode(BaseNode):
    """Turns marking evidence into points, lines and splines on the ground."""

    def __init__(self) -> None:
        super().__init__("extractor")
        self._extractor = Extractor()
        self._measurements = self.advertise("measurements", self.settings.topics.queue_depth)
        SerialisedInput(self, "features", self._on_features, Need.REQUIRED)

    def _on_features(self, message: Reader) -> None:
        found = self._extractor.process(features_from_message(message, self.stamps.read(message.header)))
        self._measurements.publish(measurements_to_message(found, self.stamps.plain_header(found.stamp)))
        self.diagnostics.show(calibration=found.view.calibration.name.lower())


def main() -> int:
    """Run the node."""
    return run(ExtractorNode)
