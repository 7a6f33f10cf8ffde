"""Waits for one node's messages, requests and timers, and calls them back.

rclpy's executor wakes twice for each message, wraps each callback in a task, and hands the middleware every
topic and service for each wait. This one makes the same calls of rcl, which are alike from Humble on.
"""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.executors import SingleThreadedExecutor
from rclpy.impl.implementation_singleton import rclpy_implementation as rcl

from lane_tracker_ros.messages.building import NANOSECONDS
from lane_tracker_ros.nodes.core.base import BaseNode
from lane_tracker_ros.nodes.core.taking import take

NEEDED = {"WaitSet": "get_ready_entities", "Subscription": "take_message", "Service": "service_take_request"}
FULL_WAIT_EVERY_S = 0.1
"""Services and dormant inputs sit out the waits that begin within this time of their last."""


def spinner(node: BaseNode) -> Callable[[float], None]:
    """What waits up to so many seconds and runs what is due. It uses rclpy's, if that lacks those calls."""
    own = all(hasattr(getattr(rcl, kind, None), call) for kind, call in NEEDED.items())
    return (WaitSetExecutor if own else RclpyExecutor)(node).spin_once


class Executor(ABC):
    """Fires the node's timers between its waits."""

    def __init__(self, node: BaseNode) -> None:
        self._node = node

    def spin_once(self, timeout_s: float) -> None:
        """Messages come first, since one that has arrived may put off a timer."""
        timers, now_s = self._node.housekeeping, time.monotonic()
        woken_s = self._handle(
            max(min(timeout_s, *[timer.due_s + timer.slack_s - now_s for timer in timers]), 0.0)
        )
        for timer in timers:
            timer.fire(woken_s)

    @abstractmethod
    def _handle(self, timeout_s: float) -> float:
        """Handle what comes within this time, and return when the wait ended."""


class RclpyExecutor(Executor):
    """Leaves messages and requests to rclpy."""

    def __init__(self, node: BaseNode) -> None:
        super().__init__(node)
        self._rclpys = SingleThreadedExecutor()
        self._rclpys.add_node(node)

    def _handle(self, timeout_s: float) -> float:
        self._node.attempt(partial(self._rclpys.spin_once, timeout_s), "a message")
        return time.monotonic()


class WaitSetExecutor(Executor):
    """For plain callbacks on one thread, and for no clients, actions, events of QoS or timers of rclpy."""

    def __init__(self, node: BaseNode) -> None:
        super().__init__(node)
        self._room, self._full_wait_s = (0, 0), 0.0
        self._wait_set: Any = None

    def _handle(self, timeout_s: float) -> float:
        node = self._node
        dormant = [one.subscription for one in node.inputs if one.is_dormant]
        subscriptions, services = [one for one in node.subscriptions if one not in dormant], []
        if is_full := not subscriptions or time.monotonic() >= self._full_wait_s:
            subscriptions, services = list(node.subscriptions), list(node.services)
        wait_set = self._wait(subscriptions, services, timeout_s)
        woken_s, requested = time.monotonic(), _ready(wait_set, "service", services)
        # One request is often followed by the next.
        if is_full and not requested:
            self._full_wait_s = woken_s + FULL_WAIT_EVERY_S
        for subscription in _ready(wait_set, "subscription", subscriptions):
            node.attempt(partial(self._take, subscription), "a message")
        for service in requested:
            node.attempt(partial(_serve, service), "a message")
        return woken_s

    def _wait(self, subscriptions: list[Any], services: list[Any], timeout_s: float) -> Any:
        if len(subscriptions) > self._room[0] or len(services) > self._room[1]:
            self._room = max(len(subscriptions), self._room[0]), max(len(services), self._room[1])
            self._wait_set = rcl.WaitSet(self._room[0], 0, 0, 0, self._room[1], 0, self._node.context.handle)
        wait_set = self._wait_set
        wait_set.clear_entities()
        for subscription in subscriptions:
            wait_set.add_subscription(subscription.handle)
        for service in services:
            wait_set.add_service(service.handle)
        wait_set.wait(int(timeout_s * NANOSECONDS))
        return wait_set

    def _take(self, subscription: Any) -> None:
        # An earlier callback may have destroyed it.
        if subscription not in self._node.subscriptions:
            return
        if taken := take(subscription):
            informed = getattr(getattr(subscription, "_callback_type", None), "name", "") == "WithMessageInfo"
            subscription.callback(*taken[: 1 + informed])


def _ready(wait_set: Any, kind: str, entities: list[Any]) -> list[Any]:
    pointers = wait_set.get_ready_entities(kind) if entities else ()
    return [entity for entity in entities if entity.handle.pointer in pointers]


def _serve(service: Any) -> None:
    request, header = service.handle.service_take_request(service.srv_type.Request)
    if header is not None:
        service.send_response(service.callback(request, service.srv_type.Response()), header)
