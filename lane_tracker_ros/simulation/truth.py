"""What a perfect tracker would report."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from lane_tracker_ros.arrays import Array
from lane_tracker_ros.camera.model import Camera
from lane_tracker_ros.results import Colour, EgoLane, Kind, Lane, LaneSet, Sensor, Style
from lane_tracker_ros.simulation.motion import Box, Moment, Motion
from lane_tracker_ros.simulation.road import as_xy
from lane_tracker_ros.simulation.scene import Line, Scenario

AHEAD_M = np.arange(-10.0, 131.0, 2.0)


@dataclass(frozen=True)
class Boundary:
    """A true marking or barrier in the vehicle frame. `position` is 0 unless it is beside the vehicle."""

    id: int
    position: int
    kind: Kind
    style: Style
    colour: Colour
    points: Array
    """(n, 2), with x increasing."""
    visible: Array
    """(n,) whether the camera sees the point. Gaps between dashes count as seen."""

    def y_at(self, x: ArrayLike) -> Array:
        """Lateral position at distances ahead; NaN where the boundary does not exist."""
        return np.interp(np.asarray(x, float), self.points[:, 0], self.points[:, 1], np.nan, np.nan)


@dataclass(frozen=True)
class Truth:
    """One instant. Boundaries run left to right; `pose` is x, y and yaw in the world frame."""

    stamp: float
    lanes: list[Boundary]
    edges: list[Boundary]
    ego: EgoLane
    pose: tuple[float, float, float]
    speed_mps: float
    yaw_rate_rps: float
    camera: Camera
    """With the pitch of this instant."""

    def line(self, line_id: int) -> Boundary | None:
        """The marking or barrier with an id, if it is in range."""
        return next((boundary for boundary in self.lanes + self.edges if boundary.id == line_id), None)

    def as_lane_set(self, source: str = "camera", range_m: float = 60.0, sigma_m: float = 0.05) -> LaneSet:
        """The markings, or for "radar" the barriers, in the form that trackers give."""
        lanes = []
        for true in self.lanes if source == "camera" else self.edges:
            points = true.points[(true.points[:, 0] > -1) & (true.points[:, 0] <= range_m)]
            if true.position and len(points) > 3:
                pixels = self.camera.to_image(points)
                lane = Lane(
                    true.id,
                    true.position,
                    existence=1.0,
                    points=points,
                    sigma_m=np.full(len(points), sigma_m),
                    coefficients=np.polyfit(points[:, 0], points[:, 1], 3)[::-1],
                    covariance=np.diag([sigma_m**2, 0, 0, 0]),
                    image_points=pixels[_in_image(pixels, self.camera)],
                    kind=true.kind,
                    style=true.style,
                    colour=true.colour,
                    sensors=Sensor.CAMERA if source == "camera" else Sensor.RADAR,
                )
                lanes.append(lane)
        return LaneSet(self.stamp, source, lanes, self.ego if source == "camera" else None)

    def as_record(self) -> dict[str, Any]:
        """One line of a truth file."""
        ego = {
            name: getattr(self.ego, name)
            for name in ("offset_m", "heading_rad", "curvature_per_m", "width_m")
        }
        return {
            "source": "truth",
            "stamp": self.stamp,
            "lanes": [_boundary_record(boundary) for boundary in self.lanes],
            "edges": [_boundary_record(boundary) for boundary in self.edges],
            "ego": {"valid": self.ego.valid, **ego},
            "pose": self.pose,
            "speed_mps": self.speed_mps,
            "yaw_rate_rps": self.yaw_rate_rps,
            "pitch_rad": self.camera.mount.pitch_rad,
        }


def _boundary_record(boundary: Boundary) -> dict[str, Any]:
    return {
        "id": boundary.id,
        "position": boundary.position,
        **{name: getattr(boundary, name).name.lower() for name in ("kind", "style", "colour")},
        "points": boundary.points.round(4).tolist(),
        "visible": boundary.visible.astype(int).tolist(),
    }


def observe(scenario: Scenario, motion: Motion, moment: Moment) -> Truth:
    """The truth of one moment."""
    mount = scenario.camera.mount
    mount = dataclasses.replace(mount, pitch_rad=mount.pitch_rad + motion.pitch(moment.stamp))
    camera = Camera(scenario.camera.intrinsics, mount)
    lanes = _boundaries(scenario, moment, camera, Kind.MARKING)
    edges = _boundaries(scenario, moment, camera, Kind.ROAD_EDGE)
    speed, yaw_rate = (float(value[0]) for value in motion.twist(np.array([moment.stamp])))
    pose = moment.position.real, moment.position.imag, moment.yaw_rad
    return Truth(
        moment.stamp, lanes, edges, _ego_lane(scenario, motion, moment), pose, speed, yaw_rate, camera
    )


def _beside(lines: tuple[Line, ...], moment: Moment) -> dict[int, tuple[Line, float]]:
    """The lines beside the vehicle and their offsets from it, by position."""
    here = np.array(moment.station_m)
    found = [(line, float(line.offset_at(here)) - moment.offset_m) for line in lines if line.exists_at(here)]
    found.sort(key=lambda pair: abs(pair[1]))
    left, right = [pair for pair in found if pair[1] >= 0], [pair for pair in found if pair[1] < 0]
    return dict(enumerate(left, 1)) | {-rank: pair for rank, pair in enumerate(right, 1)}


def _boundaries(scenario: Scenario, moment: Moment, camera: Camera, kind: Kind) -> list[Boundary]:
    lines = scenario.lines if kind == Kind.MARKING else scenario.barriers
    positions = {line.id: position for position, (line, _) in _beside(lines, moment).items()}
    stations, found = moment.station_m + AHEAD_M, []
    offsets = np.array([line.offset_at(stations) for line in lines]).reshape(-1, len(stations))
    points = moment.road.place(stations, offsets)
    seen = _in_image(camera.to_image(as_xy(points)), camera) & (scenario.blackout_at(moment.stamp) is None)
    for box in moment.traffic:
        seen &= ~_behind(box, points, camera)
    # Where a tight bend turns back, y is no longer a function of x.
    forward = np.logical_and.accumulate(np.diff(points.real, prepend=-math.inf) > 0, axis=1)
    for i in np.argsort(-offsets.mean(1)):
        line = lines[i]
        keep = forward[i] & line.exists_at(stations)
        if keep.sum() > 1:
            style, colour = (
                (line.style, line.colour) if kind == Kind.MARKING else (Style.UNKNOWN, Colour.UNKNOWN)
            )
            visible = seen[i, keep] & (scenario.paint_left(line, moment.stamp) > 0)
            found.append(
                Boundary(
                    line.id, positions.get(line.id, 0), kind, style, colour, as_xy(points[i, keep]), visible
                )
            )
    return found


def _in_image(pixels: Array, camera: Camera) -> Array:
    last = camera.intrinsics.width - 1, camera.intrinsics.height - 1
    return np.asarray(((pixels >= 0) & (pixels <= last)).all(-1))


def _behind(box: Box, points: Array, camera: Camera) -> Array:
    """Whether the ray from the camera to each point on the road passes through a vehicle (slab test)."""
    length, width, height = box.vehicle.size_m
    eye = (complex(camera.mount.x_m, camera.mount.y_m) - box.rear) / box.direction
    ray = (points - box.rear) / box.direction - eye
    enter, leave = np.full(points.shape, max(1 - height / camera.mount.height_m, 0.0)), np.ones(points.shape)
    for start, step, low, high in (
        (eye.real, ray.real, 0, length),
        (eye.imag, ray.imag, -width / 2, width / 2),
    ):
        step = np.where(step == 0, 1e-12, step)
        one, other = (low - start) / step, (high - start) / step
        enter, leave = np.maximum(enter, np.minimum(one, other)), np.minimum(leave, np.maximum(one, other))
    return enter <= leave


def _ego_lane(scenario: Scenario, motion: Motion, moment: Moment) -> EgoLane:
    beside = _beside(scenario.lines, moment)
    if 1 not in beside or -1 not in beside:
        return EgoLane()
    (left, left_m), (right, right_m) = beside[1], beside[-1]
    stations = moment.station_m + np.array([-1.0, 0.0, 1.0])
    before, centre, after = (left.offset_at(stations) + right.offset_at(stations)) / 2
    curvature = motion.road.curvature(stations)[1]
    return EgoLane(
        valid=True,
        offset_m=-(left_m + right_m) / 2,
        heading_rad=-float(moment.road.heading_at(stations)[1]) - math.atan((after - before) / 2),
        curvature_per_m=float(curvature / (1 - curvature * centre) + before - 2 * centre + after),
        width_m=left_m - right_m,
    )
