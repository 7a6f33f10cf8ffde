"""The nodes' executor, and rclpy's in its place, with a real node."""

import time

import pytest
import rclpy
from rcl_interfaces.srv import GetParameters
from rclpy.duration import Duration
from std_msgs.msg import UInt8

from lane_tracker_ros.nodes.core import executor
from lane_tracker_ros.nodes.core.base import BaseNode
from lane_tracker_ros.nodes.core.input_health import Need
from lane_tracker_ros.nodes.inputs.subscriptions import Input


@pytest.fixture
def node(graph):
    rclpy.init(args=["--ros-args", "--disable-external-lib-logs", "-r", f"__ns:={graph.namespace}"])
    node = BaseNode("spun")
    yield node
    node.destroy_node()
    rclpy.shutdown()


def spin_until(graph, spin_once, done):
    graph.wait_until(lambda: spin_once(0.01) or done())


@pytest.mark.parametrize("own", [True, False])
def test_messages_timers_and_requests_are_served(graph, node, monkeypatch, own):
    if not own:
        monkeypatch.setitem(executor.NEEDED, "WaitSet", "a_call_that_is_gone")
    spin_once, heard, ticks = executor.spinner(node), [], []
    assert isinstance(spin_once.__self__, executor.WaitSetExecutor) == own
    node.every(0.02, lambda: ticks.append(time.monotonic()))
    node.create_subscription(UInt8, "numbers", lambda message: heard.append(message.data), 10)
    publisher = graph.probe.create_publisher(UInt8, "numbers", 10)
    client = graph.probe.create_client(GetParameters, "spun/get_parameters")
    spin_until(graph, spin_once, lambda: client.service_is_ready() and publisher.get_subscription_count())
    spin_until(graph, spin_once, lambda: publisher.publish(UInt8(data=7)) or heard)
    answer = client.call_async(GetParameters.Request(names=["backend"]))
    spin_until(graph, spin_once, lambda: answer.done() and len(ticks) > 2)
    assert heard[0] == 7 and answer.result().values[0].string_value == "mostgp"


def test_a_callback_may_fail_or_destroy_a_subscription_that_is_due(graph, node):
    heard = []

    def first(_):
        heard.append("first")
        node.destroy_subscription(second)
        raise RuntimeError("a fault of its own")

    subscriptions = [node.create_subscription(UInt8, "numbers", first, 10)]
    second = node.create_subscription(UInt8, "numbers", lambda _: heard.append("second"), 10)
    subscriptions += [second, node.create_subscription(UInt8, "numbers", lambda _: heard.append("third"), 10)]
    publisher = graph.probe.create_publisher(UInt8, "numbers", 10)
    graph.wait_until(lambda: all(each.get_publisher_count() for each in subscriptions))
    graph.wait_until(lambda: publisher.get_subscription_count() == 3)
    publisher.publish(UInt8())
    assert publisher.wait_for_all_acked(Duration(seconds=20))
    spin_until(graph, executor.spinner(node), lambda: "third" in heard)
    assert heard == ["first", "third"]


@pytest.mark.parametrize("with_frame", [True, False])
def test_the_first_message_of_an_optional_input_precedes_a_frame_and_needs_none(
    graph, node, monkeypatch, with_frame
):
    heard, spin_once = [], executor.spinner(node)
    if with_frame:
        monkeypatch.setattr(executor, "FULL_WAIT_EVERY_S", 1e6)
    frames = Input(node, "image", lambda _: heard.append("frame"), Need.REQUIRED)
    odometry = Input(node, "odom", lambda _: heard.append("odometry"), Need.OPTIONAL)
    spin_once(0.0)
    assert odometry.is_dormant and not frames.is_dormant
    for one in [odometry, frames][: 1 + with_frame]:
        publisher = graph.probe.create_publisher(one.subscription.msg_type, one.health.topic, 10)
        graph.wait_until(publisher.get_subscription_count)
        graph.wait_until(one.subscription.get_publisher_count)
        publisher.publish(publisher.msg_type())
        assert publisher.wait_for_all_acked(Duration(seconds=20))
    spin_until(graph, spin_once, lambda: len(heard) > with_frame)
    assert heard == ["odometry", "frame"][: 1 + with_frame] and not odometry.is_dormant
