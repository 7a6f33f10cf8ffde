"""The path at which release 1 had `Tracker`."""

from lane_tracker_ros.tracking.tracker import Tracker as Tracker
