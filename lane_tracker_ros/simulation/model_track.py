"""A closed track for a 1:10 model car: two lanes of tape on a floor. The car goes anticlockwise."""

import math

from lane_tracker_ros.results import Style
from lane_tracker_ros.simulation.cameras import model_car_camera
from lane_tracker_ros.simulation.scene import Bend, Line, OdometryNoise, Scenario

LANE_M, TAPE_M, LAP_M = 0.4, 0.04, 24.0
TRANSITION_M = 0.1
# The start, radius and direction of each right angle in half a lap. They add up to half a turn, so the
# second half, which is the same, closes the lap whatever the lengths are.
HALF_LAP = ((2.5, 0.9, 1), (4.6, 0.9, 1), (6.6, 0.6, -1), (8.4, 0.9, 1))

MODEL_TRACK = Scenario(
    duration_s=30.0,
    speed_mps=0.8,
    camera=model_car_camera(),
    detail_scale=0.1,
    curvature_swing_per_m=0.0,
    bends=tuple(
        Bend(half + start, radius, side * math.pi / 2, TRANSITION_M)
        for half in (0.0, LAP_M / 2)
        for start, radius, side in HALF_LAP
    ),
    lap_m=LAP_M,
    lines=(
        Line(1, 1.5 * LANE_M, width_m=TAPE_M),
        Line(2, 0.5 * LANE_M, Style.DASHED, width_m=TAPE_M, dashes_m=(0.2, 0.4)),
        Line(3, -0.5 * LANE_M, width_m=TAPE_M),
    ),
    barriers=(),
    floor_bgr=(84, 78, 74),
    wander_m=0.012,
    radars=(),
    odometry=OdometryNoise(speed_sigma_mps=0.005),
)
