"""Lane and road-edge tracking from a forward camera, radar and odometry."""
