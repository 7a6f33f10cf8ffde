# The camera geometry that one frame was measured with.

uint8 CALIBRATION_CALIBRATING=0
uint8 CALIBRATION_CALIBRATED=1
uint8 CALIBRATION_MOVED=2

uint32 width          # Of the image, pixels
uint32 height         # Of the image, pixels
float64 fx            # Focal lengths, pixels
float64 fy
float64 cx            # Principal point, pixels
float64 cy
float64[] distortion  # In OpenCV's order
bool fisheye          # Whether the distortion is of the equidistant model

Mount mount           # With the pitch of this very frame
Mount resting_mount   # Without the pitching of the vehicle
uint8 calibration     # CALIBRATION_*: how far the mount's angles can be trusted
bool lens_assumed     # No calibration was given
bool height_assumed   # No camera height was given
float32[] outline_px  # Polygon u0, v0, u1, v1, ... of the part of the image that can show road, pixels
bool usable           # False while the camera is blinded or frozen
