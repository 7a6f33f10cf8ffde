# Every tracked boundary at one instant. One is published for each sensor message, also when it is empty.

std_msgs/Header header  # The sensor's stamp and the vehicle frame (x forward, y left)
Lane[] lanes            # Left to right
