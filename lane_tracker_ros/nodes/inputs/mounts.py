"""Sensor mounts over ROS: on /tf_static and /tf, or on `mounts` where tf2_msgs is not installed."""

from types import SimpleNamespace

from lane_tracker_ros.messages.transforms import StaticTransforms
from lane_tracker_ros.nodes.core.base import BaseNode
from lane_tracker_ros.nodes.core.input_health import Need
from lane_tracker_ros.nodes.core.message_types import classes_of
from lane_tracker_ros.nodes.inputs.subscriptions import Input, SensorInput


def listen_for_mounts(node: BaseNode) -> StaticTransforms:
    """A tree of frames that is kept up to date."""
    tree = StaticTransforms(node.settings.topics.vehicle_frame)
    if classes_of("/tf_static"):
        Input(node, "/tf_static", tree.add, Need.OCCASIONAL)
        # /tf is busy, and each of its messages costs a Python node time.
        SensorInput(node, "/tf", tree.add_moving, Need.OCCASIONAL, wanted=tree.needs_tf)
    Input(node, "mounts", lambda one: tree.add(SimpleNamespace(transforms=[one])), Need.OCCASIONAL)
    return tree
