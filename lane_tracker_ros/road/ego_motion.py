"""The path at which release 1 had `EgoMotion`."""

from lane_tracker_ros.estimation.ego_motion import EgoMotion as EgoMotion
