"""Calibration with each of its cues taken away in turn.

python benchmarks/calibration_ablations.py CLIP FOLDER/cases.json [--only PART ...]

Each line names the cases of `camera_faults.py` that then fail on real clips. Its figures are means over
simulated drives of `self_calibration.py` with the lens given and no odometry, from their third second on.
"""

import argparse
import logging
import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any
from unittest.mock import patch

import cv2
import numpy as np
from camera_faults import film, on_a_real_clip, stated_cases
from self_calibration import any_drive, errors, inside

from lane_tracker_ros import CameraFrame, Pipeline
from lane_tracker_ros.calibration import calibrator, height
from lane_tracker_ros.calibration.calibrator import Calibrator
from lane_tracker_ros.calibration.static_mask import StaticMask

DRIVES, SECONDS, FPS = 6, 6, 15


def without(owner: object, name: str, result: object = None) -> Callable[[], AbstractContextManager[Any]]:
    """A function does nothing but give a result."""
    return lambda: patch.object(owner, name, lambda *_: result)


PARTS: dict[str, Callable[[], AbstractContextManager[Any]]] = {
    "nothing": nullcontext,
    "travel": without(Calibrator, "take_travel"),
    "rotation": without(Calibrator, "take_rotation"),
    "tilt": without(Calibrator, "take_tilt"),
    "equal_lanes": without(calibrator, "roll_error", math.nan),
    "slipping_roll": without(Calibrator, "_doubt_roll"),
    "slipping_yaw": without(Calibrator, "_doubt_yaw"),
    "mask": without(StaticMask, "observe"),
    "cars": lambda: patch.object(height, "CARS_SHARE", math.inf),
}


def main() -> None:
    """Print a line for each part."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("clip", type=Path)
    parser.add_argument("cases", type=Path)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    logging.disable(logging.WARNING)
    real, drives = film(arguments.clip, 640), [any_drive(seed, SECONDS, FPS) for seed in range(DRIVES)]
    simulated = [(drive.scenario.camera, list(drive)) for drive in drives]
    print(f"{'without':14} inside  height %  pitch, yaw, roll deg  failures")
    for name in arguments.only:
        with PARTS[name]():
            verdicts = [*stated_cases(arguments.cases, "recorded"), *on_a_real_clip(real, "recorded")]
            misses, covered = [], []
            for camera, frames in simulated:
                pipeline = Pipeline()
                for frame, truth in frames:
                    if result := pipeline.process(
                        CameraFrame(frame.stamp, frame.image, intrinsics=camera.intrinsics)
                    ):
                        covered += inside(result, truth)
                        misses += [errors(result, camera)[1:]] * (frame.stamp > 2)
        figures = "".join(f"{each:8.2f}" for each in (np.mean(covered), *np.abs(misses).mean(0)))
        failures = "; ".join(f"{case} ({said})" for case, holds, said in verdicts if not holds)
        print(f"{name:13}{figures}  {failures}", flush=True)


if __name__ == "__main__":
    main()
