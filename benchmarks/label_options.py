"""The options that the benchmarks on labelled sets share."""

import argparse
from pathlib import Path

import cv2

from lane_tracker_ros.commands.options import add_settings_arguments


def parse_arguments(description: str) -> argparse.Namespace:
    """The set, as `data`, and the settings. Also limits OpenCV to one thread."""
    cv2.setNumThreads(1)
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("data", type=Path)
    add_settings_arguments(parser)
    return parser.parse_args()
