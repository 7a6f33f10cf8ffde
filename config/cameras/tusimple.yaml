# The camera of the TuSimple lane data set. No calibration is published. The height is the one at which
# lanes are the standard 3.66 m wide, and the pitch puts the horizon at its usual row, 237, for the
# assumed field of view.
/**:
  ros__parameters:
    mount:
      height_m: 1.66
      pitch_deg: 7.0
      angles_known: true
