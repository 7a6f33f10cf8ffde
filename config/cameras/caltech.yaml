# The camera of the Caltech Lanes data set (Mohamed Aly, 2008). Intrinsics, height and pitch are the
# published ones; the polygon leaves out the lens's vignette and the bonnet.
/**:
  ros__parameters:
    camera:
      size_px: [640.0, 480.0]
      matrix_px: [309.4362, 344.2161, 317.9034, 256.5352]
      road_polygon: [0.09, 0.25, 0.91, 0.25, 0.94, 0.4, 0.94, 0.56, 0.91, 0.72, 0.86, 0.79, 0.72, 0.81,
                     0.36, 0.81, 0.35, 0.76, 0.11, 0.76, 0.058, 0.56, 0.058, 0.4]
    mount:
      height_m: 2.1798
      pitch_deg: 14.0
      angles_known: true
