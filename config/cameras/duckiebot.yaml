# A Duckiebot in Duckietown. Its lens is wide and each has its own calibration, so take that from CameraInfo
# or camera.calibration_file. The width is between the middles of the white and the yellow tape.
/**:
  ros__parameters:
    lanes:
      typical_width_m: 0.26
    mount:
      height_m: 0.108
