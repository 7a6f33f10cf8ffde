"""Subscribes to `image` and `camera_info`. Publishes `lanes`, `ego_lane` and `view`."""

from lane_tracker_ros.nodes.base import BaseNode, run
from lane_tracker_ros.nodes.camera_input import CameraInput
from lane_tracker_ros.nodes.lane_output import LaneOutput
from lane_tracker_ros.pipeline import Pipeline


class PipelineNode(BaseNode):
    """Preprocessor, extractor and tracker in one process, for small computers."""

    def __init__(self) -> None:
        super().__init__("pipeline")
        self.stage: Pipeline = Pipeline(self.settings)
        output = LaneOutput(self)
        CameraInput(self, lambda frame: output.publish(self.stage.process(frame)))


def main() -> int:
    """Run the node."""
    return run(PipelineNode)
