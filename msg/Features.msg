# Marking evidence of one frame, from the preprocessor to the extractor.
# The names of layers, tables and columns are internal: run both nodes from one release.

std_msgs/Header header  # The image's stamp and the vehicle frame
View view
Layer[] layers
Table[] tables
