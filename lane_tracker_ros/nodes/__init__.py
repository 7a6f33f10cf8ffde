"""The seven ROS 2 nodes, one a file: thin shells over the library. Only this package imports ROS."""
