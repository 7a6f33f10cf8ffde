"""What the tests of running nodes share. They wait on conditions, so a busy machine only takes longer."""

import time

from builtin_interfaces.msg import Time
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rcl_interfaces.srv import SetParameters
from rclpy.parameter import Parameter
from std_msgs.msg import Header


def header(index, frame="camera"):
    """Stamps at 20 Hz, whose nanoseconds no float can hold."""
    seconds, nanoseconds = divmod(123_456_789 + index * 50_000_001, 10**9)
    return Header(stamp=Time(sec=1_700_000_000 + seconds, nanosec=nanoseconds), frame_id=frame)


def wait_for_match(graph, publisher):
    """Until the node has subscribed with the publisher's own reliability."""

    def matched():
        infos = graph.probe.get_subscriptions_info_by_topic(publisher.topic_name)
        kinds = {info.qos_profile.reliability for info in infos}
        return publisher.get_subscription_count() and kinds == {publisher.qos_profile.reliability}

    graph.wait_until(matched)


def send_until(graph, send, done, period_s=0.05):
    """Keep sending, as a driver does."""
    due_s = 0.0

    def step():
        nonlocal due_s
        if done():
            return True
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + period_s
            send()
        return False

    graph.wait_until(step)


def call(graph, service, name, **request):
    """A service may be visible before its answers can reach us, so the request is repeated."""
    client, futures = graph.probe.create_client(service, name), []
    graph.wait_until(client.service_is_ready)
    send_until(
        graph,
        lambda: futures.append(client.call_async(service.Request(**request))),
        lambda: any(future.done() for future in futures),
        period_s=5.0,
    )
    return next(future.result() for future in futures if future.done())


def change(graph, node, values):
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in values.items()]
    return call(graph, SetParameters, f"{node}/set_parameters", parameters=parameters).results


def assert_clean_end(node):
    node.interrupt()
    assert node.stop() == 0 and "Traceback" not in node.log, node.log


class Health:
    """The latest statuses on /diagnostics, by node and by the rest of their names."""

    def __init__(self, graph):
        self._namespace, self.latest = graph.namespace, {}
        graph.probe.create_subscription(DiagnosticArray, "/diagnostics", lambda m: self._add(m), 100)

    def _add(self, message):
        for status in message.status:
            node, _, part = status.name.removeprefix(f"{self._namespace}/").partition(": ")
            self.latest.setdefault(node, {})[part] = status

    def _status(self, node, topic):
        part = f"{self._namespace}/{topic}" if topic else "status"
        return self.latest.get(node, {}).get(part, DiagnosticStatus())

    def text(self, node):
        return self._status(node, "").message

    def values(self, node, topic=""):
        return {pair.key: pair.value for pair in self._status(node, topic).values}

    def count(self, node, topic, key):
        return float(self.values(node, topic).get(key, 0))

    def errors(self, node):
        statuses = self.latest.get(node, {})
        return {part for part, status in statuses.items() if status.level == DiagnosticStatus.ERROR}
