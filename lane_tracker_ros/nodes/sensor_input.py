"""A subscription that adapts to whatever the sensor's driver publishes."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy

from lane_tracker_ros.nodes.base import BaseNode, Callback

LOOK_EVERY_S = 0.2


class Choice(NamedTuple):
    """One way to subscribe."""

    topic: str
    kind: type
    reliable: bool = False
    latched: bool = False


class SensorInput:
    """Subscribes to the first of some (topic, message type) pairs that has a publisher, with its QoS.

    No fixed QoS will do: a reliable subscriber hears nothing from a best-effort driver, and a best-effort
    one loses most large messages of a reliable driver. While `wanted` is false there is no subscription.
    """

    def __init__(
        self,
        node: BaseNode,
        candidates: Sequence[tuple[str, type]],
        callback: Callback,
        wanted: Callable[[], bool] = lambda: True,
    ) -> None:
        self._node, self._candidates, self._callback, self._wanted = node, candidates, callback, wanted
        self._choice: Choice | None = None
        self._subscription: Any = None
        self._follow()
        node.every(LOOK_EVERY_S, self._follow)

    def _follow(self) -> None:
        choice = self._choose() if self._wanted() else None
        if choice == self._choice:
            return
        if self._subscription is not None:
            self._node.destroy_subscription(self._subscription)
        self._choice, self._subscription = choice, None
        if choice is not None:
            qos = QoSProfile(
                depth=self._node.settings.topics.queue_depth,
                reliability=ReliabilityPolicy.RELIABLE if choice.reliable else ReliabilityPolicy.BEST_EFFORT,
                durability=DurabilityPolicy.TRANSIENT_LOCAL if choice.latched else DurabilityPolicy.VOLATILE,
            )
            self._subscription = self._node.listen(choice.kind, choice.topic, self._callback, qos)

    def _choose(self) -> Choice:
        setting = self._node.settings.topics.sensor_reliability
        for topic, kind in self._candidates:
            offers = self._offers(topic, kind)
            if offers:
                reliable = all(offer.reliability == ReliabilityPolicy.RELIABLE for offer in offers)
                reliable = reliable if setting == "auto" else setting == "reliable"
                latched = all(offer.durability == DurabilityPolicy.TRANSIENT_LOCAL for offer in offers)
                return Choice(topic, kind, reliable, reliable and latched)
        # Subscribe all the same: a bridge may publish only once someone listens.
        return Choice(*self._candidates[0], reliable=setting == "reliable")

    def _offers(self, topic: str, kind: type) -> list[QoSProfile]:
        type_name = f"{kind.__module__.partition('.')[0]}/msg/{kind.__name__}"
        publishers = self._node.get_publishers_info_by_topic(topic)
        return [publisher.qos_profile for publisher in publishers if publisher.topic_type == type_name]
