# Pose of the camera's body (x along the lens, z up) in the vehicle frame, as in REP 103.

float64 x_m        # Metres forward
float64 y_m        # Metres to the left
float64 height_m   # Metres above the road
float64 roll_rad   # Radians about the lens axis
float64 pitch_rad  # Radians downward
float64 yaw_rad    # Radians to the left
