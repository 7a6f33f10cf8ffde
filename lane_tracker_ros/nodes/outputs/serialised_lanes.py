"""Writes a `LaneArray` as bytes, which spares rclpy an object and a conversion for each lane."""

from lane_tracker_ros.messages.lanes import ENUMS, cubic_span
from lane_tracker_ros.nodes.core.cdr import Writer
from lane_tracker_ros.nodes.core.stamps import PlainHeader
from lane_tracker_ros.results import Lane


def serialise_lanes(lanes: list[Lane], header: PlainHeader) -> bytes:
    """What `messages.lanes.lanes_to_message` builds."""
    message = Writer(header)
    message.numbers("I", len(lanes))
    for lane in lanes:
        message.numbers("Q", lane.id)
        message.numbers("h" + "B" * len(ENUMS), lane.position, *[getattr(lane, name) for name in ENUMS])
        cubic = *lane.coefficients.tolist(), *lane.covariance.ravel().tolist(), *cubic_span(lane)
        message.numbers("d" * 24, lane.existence, lane.age_s, *cubic)
        for values in *lane.points.T, lane.sigma_m, *lane.image_points.T:
            message.sequence("d", values)
    return bytes(message)
