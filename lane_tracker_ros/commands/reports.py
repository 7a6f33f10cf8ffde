"""What `track` tells a person: the ego lane once a second, and a summary at the end."""

import math
import sys
from collections import Counter

from tqdm import tqdm

from lane_tracker_ros.features.types import View
from lane_tracker_ros.road.types import LaneSet, Style


class Table:
    """Prints a row for each second of input, or for each still."""

    def __init__(self, every_frame: bool) -> None:
        self._every_frame = every_frame
        self._second: int | None = None

    def write(self, result: LaneSet) -> None:
        """Print the result if its turn has come."""
        if self._second is None:
            tqdm.write(f"{'stamp or file':>18}  offset m  width m  boundaries, left to right", sys.stdout)
        if self._every_frame or math.floor(result.stamp) != self._second:
            self._second = math.floor(result.stamp)
            ego = result.ego
            figures = (
                f"{ego.offset_m:+8.2f}  {ego.width_m:7.2f}" if ego and ego.valid else f"{'-':>8}  {'-':>7}"
            )
            lanes = ", ".join(
                f"{lane.position:+d}" + (f" {lane.style.name.lower()}" if lane.style != Style.UNKNOWN else "")
                for lane in result.lanes
            )
            tqdm.write(
                f"{result.file or f'{result.stamp:.2f}':>18}  {figures}  {lanes or 'none'}", sys.stdout
            )


class Summary:
    """Counts results, and keeps the last geometry."""

    def __init__(self) -> None:
        self._counts: Counter[str] = Counter()
        self._view: View | None = None

    def write(self, result: LaneSet) -> None:
        """Count one result."""
        self._counts[result.source] += 1
        self._counts[f"{result.source} boundaries"] += len(result.lanes)
        self._counts["ego"] += result.source == "camera" and _has_ego_lane(result)
        self._view = result.view or self._view

    def lines(self, elapsed_s: float) -> list[str]:
        """The summary, for a run that took this long."""
        frames = self._counts["camera"]
        if not frames:
            return []
        found = (
            f"{frames} frame{'s' * (frames != 1)} in {elapsed_s:.1f} s: "
            f"ego lane on {100 * self._counts['ego'] / frames:.0f} %, "
            f"{self._counts['camera boundaries'] / frames:.1f} boundaries a frame"
        )
        return [found, *(_geometry(self._view) if self._view else [])]


def _has_ego_lane(result: LaneSet) -> bool:
    return result.ego.valid if result.ego else {1, -1} <= {lane.position for lane in result.lanes}


def _geometry(view: View) -> list[str]:
    lens, mount = view.camera.intrinsics, view.resting_mount
    lines = [
        f"camera: pitch {math.degrees(mount.pitch_rad):+.1f} deg (down), "
        f"yaw {math.degrees(mount.yaw_rad):+.1f} deg (left), {view.calibration.name.lower()}"
    ]
    if view.lens_assumed:
        field_deg = math.degrees(2 * math.atan(lens.width / 2 / lens.fx))
        lines.append(
            f"assumed field of view {field_deg:.0f} deg; give --calibration for true distances ahead"
        )
    if view.height_assumed:
        lines.append(f"assumed height {mount.height_m:.2f} m; give --set mount.height_m=H for true metres")
    return lines
