"""Images whose pixels are lent, against those that rclpy takes."""

import ctypes.util
import gc
import weakref

import numpy as np
import pytest
from rclpy.node import Node
from sensor_msgs.msg import Image
from std_msgs.msg import Header

from lane_tracker_ros.nodes.core import taking
from lane_tracker_ros.nodes.core.bridge import read_image, write_image


@pytest.fixture
def sent(graph):
    """Sends a message, and gives what two subscriptions have of it: by `take`, and by rclpy."""
    node = Node("taker", namespace=graph.namespace, context=graph.probe.context)
    ours, theirs = (node.create_subscription(Image, "image", print, 5) for _ in range(2))
    publisher = node.create_publisher(Image, "image", 5)
    graph.wait_until(lambda: publisher.get_subscription_count() == 2)

    def first(take):
        taken = []
        graph.wait_until(lambda: taken.append(take()) or taken[-1])
        return taken[-1]

    def send(message):
        assert taking.take(ours) is None
        publisher.publish(message)
        return first(lambda: taking.take(ours)), first(lambda: theirs.handle.take_message(Image, False))

    yield send
    node.destroy_node()


def picture(seed, shape=(48, 64, 3)):
    return np.random.default_rng(seed).integers(0, 256, shape, np.uint8)


@pytest.mark.parametrize("shape", [(48, 64, 3), (5, 7)])
def test_a_lent_image_equals_rclpys(sent, shape):
    for seed in range(3):
        (ours, info), (theirs, their_info) = sent(
            write_image(picture(seed, shape), Header(frame_id="kamera_ü"))
        )
        assert isinstance(ours.data, memoryview) and ours == theirs
        assert np.array_equal(read_image(ours), picture(seed, shape))
        assert info.items() <= their_info.items() or "publication_sequence_number" not in their_info


@pytest.mark.parametrize("encoding", ["rgba8", "mono16", "bayer_rggb8", "yuv422", "nv21"])
@pytest.mark.parametrize("is_bigendian", [0, 1])
def test_every_decoder_reads_lent_pixels(sent, encoding, is_bigendian):
    layout = {"height": 8, "width": 6, "step": 24, "encoding": encoding, "is_bigendian": is_bigendian}
    (ours, _), (theirs, _) = sent(Image(**layout, data=picture(0, (12, 24)).tobytes()))
    assert np.array_equal(read_image(ours), read_image(theirs))


def test_an_empty_image_arrives(sent):
    assert sent(Image())[0][0] == Image()


def test_pixels_outlast_their_message_and_are_freed_with_their_last_view(sent):
    message = sent(write_image(picture(0), Header()))[0][0]
    view, structure = read_image(message)[10:], weakref.ref(message.data.obj.owner)
    del message
    gc.collect()
    for seed in range(1, 9):
        sent(write_image(picture(seed), Header()))
    assert structure() and np.array_equal(view, picture(0)[10:])
    gc.disable()
    try:
        del view
        assert structure() is None
    finally:
        gc.enable()


@pytest.mark.parametrize("change", ["layout", "call"])
def test_another_rclpy_takes_the_image_itself(sent, monkeypatch, change):
    if change == "layout":
        fields = [field for field in taking._Image._fields_ if field[0] != "stamp"]
        monkeypatch.setattr(taking, "_Image", type("Shifted", (ctypes.Structure,), {"_fields_": fields}))
    else:
        monkeypatch.setattr(taking.rcl, "__file__", ctypes.util.find_library("m"))
    monkeypatch.setattr(taking, "image_lender", taking.image_lender.__wrapped__)
    (ours, _), (theirs, _) = sent(write_image(picture(0), Header()))
    assert not isinstance(ours.data, memoryview) and ours == theirs
