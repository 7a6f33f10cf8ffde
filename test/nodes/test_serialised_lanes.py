"""The lanes that the nodes write as bytes, against the message that rosidl's classes hold."""

import numpy as np
import pytest
from builtin_interfaces.msg import Time
from rclpy.serialization import deserialize_message
from std_msgs.msg import Header

from lane_tracker_ros import msg
from lane_tracker_ros.messages.lanes import ENUMS, lanes_to_message
from lane_tracker_ros.nodes.core.message_types import make
from lane_tracker_ros.nodes.outputs.serialised_lanes import serialise_lanes
from lane_tracker_ros.results import Lane


def any_lane(random):
    count = random.integers(1, 6)
    return Lane(
        id=random.integers(2**64, dtype=np.uint64),
        position=random.integers(-9, 9),
        existence=random.random(),
        points=random.normal(size=(count, 2)),
        sigma_m=random.random(count).astype(np.float32),
        coefficients=random.normal(size=4),
        covariance=random.normal(size=(4, 4)).T,
        image_points=random.normal(size=(random.integers(3), 2)),
        age_s=random.random(),
        cubic_end_m=random.normal(),
        **{name: kind(int(random.choice(list(kind)))) for name, kind in ENUMS.items()},
    )


@pytest.mark.parametrize("seed", range(24))
def test_ros_reads_the_same_lanes_at_every_alignment(seed):
    random = np.random.default_rng(seed)
    header = Header(stamp=Time(sec=seed, nanosec=7), frame_id="x" * (seed % 8))
    lanes = [any_lane(random) for _ in range(seed % 5)]
    read = deserialize_message(serialise_lanes(lanes, header), msg.LaneArray)
    built = lanes_to_message(make, lanes, header)
    assert read == built
    assert repr(read) == repr(built)
