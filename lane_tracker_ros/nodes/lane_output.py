"""The topics on which a tracking node gives its results."""

import lane_tracker_ros.msg as msg
from lane_tracker_ros.nodes.base import BaseNode
from lane_tracker_ros.nodes.lane_messages import ego_to_message, lanes_to_message
from lane_tracker_ros.nodes.stage_messages import view_to_message
from lane_tracker_ros.road.types import EgoLane, LaneSet

# Results are small, and a recorder should get them all. Each subscriber sets its own queue.
DEPTH = 10


class LaneOutput:
    """Publishes `lanes`, `ego_lane` and `view`, each with the stamp of the image behind it."""

    def __init__(self, node: BaseNode) -> None:
        self._stamps = node.stamps
        self._lanes = node.create_publisher(msg.LaneArray, "lanes", DEPTH)
        self._ego = node.create_publisher(msg.EgoLane, "ego_lane", DEPTH)
        self._view = node.create_publisher(msg.ViewStamped, "view", DEPTH)

    def publish(self, result: LaneSet | None) -> None:
        """Publish a result. A stale or repeated frame has none."""
        if result is None:
            return
        header = self._stamps.header(result.stamp)
        # `lanes` goes last, so that whoever it wakes already has the other two.
        if result.view is not None and self._view.get_subscription_count():
            self._view.publish(msg.ViewStamped(header=header, view=view_to_message(result.view)))
        self._ego.publish(ego_to_message(result.ego or EgoLane(), header))
        self._lanes.publish(lanes_to_message(result.lanes, header))
