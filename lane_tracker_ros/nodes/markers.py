"""Boundaries as RViz markers: a line, a band of uncertainty and a label for each."""

import numpy as np
from builtin_interfaces.msg import Duration
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA, Header
from visualization_msgs.msg import Marker, MarkerArray

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.drawing.palette import id_rgb
from lane_tracker_ros.road.types import Lane, State

# Markers fade by themselves when the tracker falls silent.
LIFETIME = Duration(nanosec=500_000_000)
BAND_SIGMAS = 2.0
LINE_WIDTH_M = 0.15
TEXT_HEIGHT_M = 0.6


class BoundaryMarkers:
    """The markers of one topic, in the namespaces NAME/line, NAME/band and NAME/label, by track id."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._shown: set[tuple[str, int]] = set()

    def update(self, lanes: list[Lane], header: Header) -> MarkerArray:
        """Markers for these boundaries, and deletions for those that have ended."""
        drawable = [lane for lane in lanes if _is_drawable(lane)]
        markers = [marker for lane in drawable for marker in self._markers(lane, header)]
        shown = {(marker.ns, marker.id) for marker in markers}
        for namespace, number in sorted(self._shown - shown):
            markers.append(Marker(header=header, ns=namespace, id=number, action=Marker.DELETE))
        self._shown = shown
        return MarkerArray(markers=markers)

    def _markers(self, lane: Lane, header: Header) -> list[Marker]:
        red, green, blue = id_rgb(lane.id)

        def marker(part: str, shape: int, size: float, alpha: float) -> Marker:
            return Marker(
                header=header,
                ns=f"{self._name}/{part}",
                id=lane.id % 2**31,
                type=shape,
                scale=Vector3(x=size, y=size, z=size),
                color=ColorRGBA(r=red, g=green, b=blue, a=alpha),
                lifetime=LIFETIME,
            )

        line = marker("line", Marker.LINE_STRIP, LINE_WIDTH_M, 1.0 if lane.state == State.MEASURED else 0.5)
        line.points = _points(lane.points, 0.02)
        band = marker("band", Marker.TRIANGLE_LIST, 1.0, 0.25)
        band.points = _band(lane)
        label = marker("label", Marker.TEXT_VIEW_FACING, TEXT_HEIGHT_M, 1.0)
        label.pose.position = _points(lane.points[:1], 2 * TEXT_HEIGHT_M)[0]
        looks = [value.name.lower() for value in (lane.colour, lane.style) if value]
        label.text = "\n".join([f"#{lane.id}", *looks])
        return [line, band, label]


def _is_drawable(lane: Lane) -> bool:
    return len(lane.points) > 1 and bool(np.isfinite(lane.points).all() and np.isfinite(lane.sigma_m).all())


def _points(ground: Array, height_m: float) -> list[Point]:
    return [Point(x=x, y=y, z=height_m) for x, y in ground.tolist()]


def _band(lane: Lane) -> list[Point]:
    """Two triangles for each stretch, anticlockwise from above, so that they face up."""
    spread = np.outer(BAND_SIGMAS * lane.sigma_m, (0, 1))
    left, right = _points(lane.points + spread, 0.0), _points(lane.points - spread, 0.0)
    return [
        corner
        for near in range(len(left) - 1)
        for corner in (left[near], right[near], right[near + 1], left[near], right[near + 1], left[near + 1])
    ]
