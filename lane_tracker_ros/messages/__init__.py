"""ROS messages to library types and back, without ROS: the objects of rclpy and of rosbags both work."""
