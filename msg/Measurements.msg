# What was found on the ground in one frame, from the extractor to the tracker.
# The names of tables and columns are internal: run both nodes from one release.

std_msgs/Header header  # The image's stamp and the vehicle frame
View view
Table[] tables
