"""ROS 1 and ROS 2 recordings. This package needs `rosbags` and `mcap`, so import it only to use a bag."""
