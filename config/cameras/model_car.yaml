# The model car and track of the SEAME Team02 data set, which has no calibration.
# The height is a guess for a car of this size, so the metres are only as good as that. The lane's width is the
# median that `lane-tracker track --independent` finds in the set's images from that height, with the assumed
# lens. Straight tape looks straight in them, so no distortion is given. The pitch is left to self-calibration.
/**:
  ros__parameters:
    lanes:
      typical_width_m: 0.235
    mount:
      height_m: 0.15
