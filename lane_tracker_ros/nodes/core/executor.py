"""Waits for one node's messages, timers and requests, and calls them back.

rclpy's executor wakes twice for each message, and wraps each callback in a task: nearly a millisecond a
frame in every node. This one makes the same calls of rcl, which are alike from Humble on, and no others.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation as rcl

from lane_tracker_ros.messages.building import NANOSECONDS
from lane_tracker_ros.nodes.core.base import BaseNode
from lane_tracker_ros.nodes.core.taking import take

NEEDED = {
    "WaitSet": "get_ready_entities",
    "Subscription": "take_message",
    "Timer": "call_timer",
    "Service": "service_take_request",
}


def spinner(node: BaseNode) -> Callable[[float], None]:
    """What waits up to so many seconds and runs what is due. rclpy's own, if it has changed those calls."""
    if all(hasattr(getattr(rcl, kind, None), call) for kind, call in NEEDED.items()):
        return WaitSetExecutor(node).spin_once
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    return executor.spin_once


class WaitSetExecutor:
    """For plain callbacks on one thread, and for no clients, actions or events of QoS."""

    def __init__(self, node: BaseNode) -> None:
        self._node, self._counts = node, (0, 0, 0)
        self._wait_set: Any = None

    def spin_once(self, timeout_s: float) -> None:
        """Messages come first, since one that has arrived may put off a timer."""
        node = self._node
        subscriptions, timers, services = list(node.subscriptions), list(node.timers), list(node.services)
        if (counts := (len(subscriptions), len(timers), len(services))) != self._counts:
            self._wait_set = rcl.WaitSet(counts[0], 0, counts[1], 0, counts[2], 0, node.context.handle)
            self._counts = counts
        wait_set = self._wait_set
        kinds = (
            ("subscription", subscriptions, wait_set.add_subscription, self._take),
            ("timer", timers, wait_set.add_timer, _fire),
            ("service", services, wait_set.add_service, _serve),
        )
        wait_set.clear_entities()
        for _, entities, add, _ in kinds:
            for entity in entities:
                add(entity.handle)
        wait_set.wait(max(int(timeout_s * NANOSECONDS), 0))
        due = [
            partial(run, entity)
            for kind, entities, _, run in kinds
            if (ready := wait_set.get_ready_entities(kind))
            for entity in entities
            if entity.handle.pointer in ready
        ]
        for work in due:
            node.attempt(work, "a message")

    def _take(self, subscription: Any) -> None:
        # An earlier callback may have destroyed it.
        if subscription not in self._node.subscriptions:
            return
        if taken := take(subscription):
            informed = getattr(getattr(subscription, "_callback_type", None), "name", "") == "WithMessageInfo"
            subscription.callback(*taken[: 1 + informed])


def _fire(timer: Any) -> None:
    if timer.handle.is_timer_ready():
        timer.handle.call_timer()
        timer.callback()


def _serve(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)
