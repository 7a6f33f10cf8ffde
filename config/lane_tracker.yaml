# Parameters for every node and for `lane-tracker track --config`. Copy this file and state the facts of
# your vehicle. Any parameter may be added; one that is left out keeps its default.
/**:
  ros__parameters:
    backend: mostgp
    camera:
      calibration_file: ""     # Empty: use CameraInfo, or else assume the field of view below
      field_of_view_deg: 65.0
    mount:                     # Left at these defaults, the mount comes from /tf_static if that has one
      x_m: 0.0                 # Camera ahead of the vehicle frame's origin
      y_m: 0.0                 # Camera to the left of it
      height_m: 0.0            # Camera above the road; 0 if unknown. Every distance scales with it.
      angles_known: false      # false: pitch and yaw are found while driving
      pitch_deg: 0.0           # Downward
      yaw_deg: 0.0             # To the left
