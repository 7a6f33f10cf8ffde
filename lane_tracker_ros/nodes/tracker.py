"""Subscribes to `measurements`. Publishes `lanes`, `ego_lane` and `view`."""

import lane_tracker_ros.msg as msg
from lane_tracker_ros.nodes.base import BaseNode, run
from lane_tracker_ros.nodes.lane_output import LaneOutput
from lane_tracker_ros.nodes.stage_messages import measurements_from_message
from lane_tracker_ros.road.tracker import Tracker


class TrackerNode(BaseNode):
    """Tracks lane boundaries with the back end that the parameter `backend` names."""

    def __init__(self) -> None:
        super().__init__("tracker")
        self.stage: Tracker = Tracker(self.settings)
        self._output = LaneOutput(self)
        self.listen(msg.Measurements, "measurements", self._on_measurements)

    def _on_measurements(self, message: msg.Measurements) -> None:
        measurements = measurements_from_message(message, self.stamps.read(message.header))
        self._output.publish(self.stage.process(measurements))


def main() -> int:
    """Run the node."""
    return run(TrackerNode)
