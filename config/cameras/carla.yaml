# The camera `rgb_front` of the default vehicle in CARLA's ROS bridge: 90 degrees wide, level, 2 m high and
# 2 m ahead of the vehicle's origin. The bridge publishes the same facts, so this is for plain videos and images.
/**:
  ros__parameters:
    camera:
      field_of_view_deg: 90.0
    mount:
      x_m: 2.0
      height_m: 2.0
      angles_known: true
