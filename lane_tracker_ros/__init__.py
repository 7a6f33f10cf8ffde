"""Lane and road-edge tracking from a forward camera, radar and odometry."""

import pkgutil

# colcon generates `lane_tracker_ros.msg` in its own copy of the package, which a checkout or a pip
# installation would otherwise hide.
__path__ = pkgutil.extend_path(__path__, __name__)
