"""The options that the benchmarks of vehicle behaviour share."""

import argparse

import cv2

from lane_tracker_ros.settings import Settings
from lane_tracker_ros.tracking.backends import BACKENDS

ROADS = ("lane_keeping", "traffic", "shadows", "clutter", "night", "bend", "dots", "two_lanes")
"""Drives take these scenarios in turn."""


def parser(description: str, seeds: int, every_backend: bool = False) -> argparse.ArgumentParser:
    """Also limits OpenCV to one thread."""
    cv2.setNumThreads(1)
    options = argparse.ArgumentParser(description=description, formatter_class=argparse.RawTextHelpFormatter)
    options.add_argument("--seeds", type=int, default=seeds, help="how many drives")
    options.add_argument("--quick", dest="seeds", action="store_const", const=1, help="one drive")
    backends = list(BACKENDS) if every_backend else [Settings().backend]
    options.add_argument("--backends", nargs="+", choices=BACKENDS, default=backends)
    return options


def settings_of(arguments: argparse.Namespace) -> list[Settings]:
    """The defaults, with each back end that was asked for."""
    return [Settings(backend=backend) for backend in arguments.backends]
