"""The installed executables, as separate processes over real DDS."""

import dataclasses
import signal
from pathlib import Path

import cv2
import numpy as np
import pytest
from builtin_interfaces.msg import Time
from rcl_interfaces.srv import DescribeParameters, SetParameters
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from std_msgs.msg import Header
from visualization_msgs.msg import MarkerArray

from lane_tracker_ros import msg
from lane_tracker_ros.nodes.flat import flat
from lane_tracker_ros.nodes.image_messages import image_from_message, image_to_message, intrinsics_to_message
from lane_tracker_ros.nodes.lane_messages import ego_from_message, lanes_from_message
from lane_tracker_ros.nodes.local_graph import STAGES
from lane_tracker_ros.nodes.settings import NodeSettings
from lane_tracker_ros.nodes.stamps import to_seconds
from lane_tracker_ros.parameters import declarations
from lane_tracker_ros.pipeline import Pipeline
from lane_tracker_ros.road.types import EgoLane
from lane_tracker_ros.settings import Settings

SHIPPED = Path(__file__).parents[2] / "config" / "lane_tracker.yaml"
LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


def header(index):
    """Stamps of today, whose nanoseconds no float can hold."""
    seconds, nanoseconds = divmod(123_456_789 + index * 50_000_001, 10**9)
    return Header(stamp=Time(sec=1_790_000_000 + seconds, nanosec=nanoseconds), frame_id="camera")


def wait_for_match(graph, publisher):
    """Until the node has subscribed with the publisher's own reliability."""

    def matched():
        infos = graph.probe.get_subscriptions_info_by_topic(publisher.topic_name)
        kinds = {info.qos_profile.reliability for info in infos}
        return publisher.get_subscription_count() and kinds == {publisher.qos_profile.reliability}

    graph.wait_until(matched)
    graph.wait_for(0.5)


def call(graph, service, name, **request):
    client = graph.probe.create_client(service, name)
    graph.wait_until(client.service_is_ready)
    future = client.call_async(service.Request(**request))
    graph.wait_until(future.done)
    return future.result()


def assert_clean_end(node):
    node.process.send_signal(signal.SIGINT)
    assert node.stop() == 0 and "Traceback" not in node.log, node.log


def test_three_processes_give_exactly_the_librarys_lanes_and_draw_them(graph, frames):
    lanes, egos = graph.record(msg.LaneArray, "lanes"), graph.record(msg.EgoLane, "ego_lane")
    markers, overlays = graph.record(MarkerArray, "markers"), graph.record(Image, "overlay")
    nodes = [graph.start(name, arguments=["--params-file", str(SHIPPED)]) for name in (*STAGES, "visualizer")]
    graph.wait_until_connected("features", "measurements", "lanes", "overlay")
    camera, info = (
        graph.probe.create_publisher(kind, topic, LATCHED)
        for kind, topic in ((Image, "image"), (CameraInfo, "camera_info"))
    )
    info.publish(intrinsics_to_message(frames[0].intrinsics, header(0)))
    wait_for_match(graph, info)
    wait_for_match(graph, camera)

    library = Pipeline(Settings())
    for index, frame in enumerate(frames):
        camera.publish(image_to_message(frame.image, header(index)))
        expected = library.process(dataclasses.replace(frame, stamp=to_seconds(header(index).stamp)))
        graph.wait_until(lambda index=index: min(len(lanes), len(egos)) > index)
        assert lanes[-1].header == egos[-1].header == Header(stamp=header(index).stamp, frame_id="base_link")
        np.testing.assert_equal(
            [dataclasses.asdict(lane) for lane in lanes_from_message(lanes[-1])],
            [dataclasses.asdict(lane) for lane in expected.lanes],
        )
        assert ego_from_message(egos[-1]) == (expected.ego or EgoLane())

    assert {1, -1} <= {lane.position for lane in lanes[-1].lanes}
    last = lanes[-1].header
    graph.wait_until(lambda: overlays and overlays[-1].header.stamp == last.stamp)
    graph.wait_until(lambda: markers and any(marker.header == last for marker in markers[-1].markers))
    assert {marker.id for marker in markers[-1].markers} >= {lane.id for lane in lanes[-1].lanes}
    assert 0.02 < (image_from_message(overlays[-1]) != frames[-1].image).mean() < 0.9
    for node in nodes:
        assert_clean_end(node)


def test_one_node_follows_changing_cameras_and_survives_bad_frames(graph, frames):
    lanes, indices = graph.record(msg.LaneArray, "lanes"), iter(range(10_000))
    node = graph.start("pipeline", arguments=["-r", "image:=front/image_raw"])
    image = cv2.resize(frames[0].image, (320, 180))
    jpeg = flat(cv2.imencode(".jpg", image)[1], "B")

    def message(kind, broken=False):
        made = image_to_message(image, header(next(indices)))
        if kind is CompressedImage:
            made = CompressedImage(header=made.header, format="rgb8; jpeg compressed bgr8", data=jpeg)
        made.data = made.data[:20] if broken else made.data
        return made

    for kind, topic, qos in (
        (Image, "front/image_raw", qos_profile_sensor_data),
        (CompressedImage, "front/image_raw/compressed", 5),
        (Image, "front/image_raw", 5),
    ):
        camera = graph.probe.create_publisher(kind, topic, qos)
        wait_for_match(graph, camera)
        for broken in (True, True, False):
            camera.publish(sent := message(kind, broken))
            graph.wait_for(0.1)
        graph.wait_until(lambda sent=sent: lanes and lanes[-1].header.stamp == sent.header.stamp)
        graph.probe.destroy_publisher(camera)

    assert len(lanes) == 3
    assert node.log.count(f"skipping a message on {graph.namespace}/front/image_raw") == 2, node.log
    assert_clean_end(node)


def test_parameters_are_described_and_changes_are_checked(graph):
    graph.start("tracker", {"mount.height_m": 2, "camera.size_px": [640, 360], "camera.distortion": []})
    declared = list(declarations(NodeSettings()))
    graph.wait_until(lambda: graph.probe.count_publishers("lanes"))
    names = [declaration.name for declaration in declared]
    described = call(graph, DescribeParameters, "tracker/describe_parameters", names=names).descriptors
    for declaration, descriptor in zip(declared, described, strict=True):
        assert declaration.meaning in descriptor.description
        if declaration.limits and not isinstance(declaration.default, tuple):
            (limits,) = descriptor.integer_range or descriptor.floating_point_range
            assert (limits.from_value, limits.to_value) == declaration.limits

    changes = {"mount.height_m": 1.5, "mount.x_m": 99, "backend": "magic", "topics.queue_depth": 3}
    parameters = [Parameter(name, value=value).to_parameter_msg() for name, value in changes.items()]
    results = call(graph, SetParameters, "tracker/set_parameters", parameters=parameters).results
    assert [result.successful for result in results] == [True, False, False, False]
    assert "from -20 to 20" in results[1].reason and "ipda" in results[2].reason


@pytest.mark.parametrize(
    ("executable", "parameters", "words"),
    [
        ("preprocessor", {"mount.height_m": 60.0}, ["mount.height_m", "from 0 to 6"]),
        ("tracker", {"backend": 3}, ["backend", "one of ipda"]),
        ("extractor", {"mount.heigth_m": 1.0}, ["mount.heigth_m", "mount.height_m"]),
        ("player", {"player.input": "missing.mp4"}, ["missing.mp4"]),
    ],
)
def test_a_bad_parameter_stops_start_up_with_one_line(graph, executable, parameters, words):
    node = graph.start(executable, parameters)
    assert node.process.wait(60) == 2
    (line,) = node.log.splitlines()
    assert all(word in line for word in words)


def test_the_player_waits_for_a_subscriber_plays_every_frame_and_ends(graph, tmp_path):
    for number in (1, 2, 10):
        cv2.imwrite(str(tmp_path / f"{number}.png"), np.full((48, 64, 3), number, np.uint8))
    options = {"input": str(tmp_path), "fps": 10, "publish_clock": True}
    player = graph.start("player", {f"player.{name}": value for name, value in options.items()})
    graph.wait_until(lambda: "waiting for a subscriber" in player.log)
    clocks = graph.record(Clock, "/clock", QoSProfile(depth=10, reliability=ReliabilityPolicy.RELIABLE))
    images = graph.record(Image, "image")
    graph.wait_until(lambda: len(images) == 3 and len(clocks) >= 3 and player.ended)
    assert [image.data[0] for image in images] == [1, 2, 10]
    assert np.diff([to_seconds(image.header.stamp) for image in images]) == pytest.approx([0.1, 0.1])
    assert all(Clock(clock=image.header.stamp) in clocks for image in images)
    assert player.process.returncode == 0
