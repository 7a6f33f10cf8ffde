# The camera geometry behind the LaneArray of the same stamp, for drawing and for watching the calibration.

std_msgs/Header header  # The image's stamp and the vehicle frame
View view
