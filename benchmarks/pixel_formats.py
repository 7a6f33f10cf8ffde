"""How far a valid ego lane's boundaries move 12 m ahead in another pixel format or JPEG quality.

python benchmarks/pixel_formats.py VIDEO [--frames 90]

There are no camera settings, and every frame counts from the first.
"""

import argparse
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path

import cv2
import numpy as np
from camera_faults import film, recoded

from lane_tracker_ros import CameraFrame, Pipeline
from lane_tracker_ros.core.arrays import Array
from support.formats import through

AHEAD_M = 12.0
CHANGES: dict[str, Callable[[Array], Array]] = {
    **{
        name: partial(through, encoding=name)
        for name in ("mono8", "bayer_rggb8", "bayer_gbrg16", "yuyv", "nv12")
    },
    **{f"jpeg {quality}": partial(recoded, quality=quality) for quality in (95, 75, 50)},
}


def boundaries(frames: list[CameraFrame]) -> Array:
    """y (frames, left and right); NaN where the ego lane is not valid."""
    pipeline, y = Pipeline(), np.full((len(frames), 2), np.nan)
    for row, result in zip(y, map(pipeline.process, frames), strict=True):
        for lane in result.lanes if result and result.ego and result.ego.valid else ():
            if abs(lane.position) == 1:
                row[int(lane.position < 0)] = np.interp(AHEAD_M, lane.points[:, 0], lane.points[:, 1])
    return y


def main() -> None:
    """Print a line for each change."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("video", type=Path)
    parser.add_argument("--frames", type=int, default=90)
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    plain = boundaries(frames := film(arguments.video)[: arguments.frames])
    for name, change in CHANGES.items():
        gaps = np.abs(boundaries([replace(each, image=change(each.image)) for each in frames]) - plain)
        print(
            f"{name:13} both valid in {np.isfinite(gaps).mean():.0%}, median {np.nanmedian(gaps):.3f} m, "
            f"worst {np.nanmax(gaps):.3f} m in frame {np.nanargmax(gaps) // 2}"
        )


if __name__ == "__main__":
    main()
