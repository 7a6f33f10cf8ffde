# The vehicle's own lane, at x = 0. Left is positive throughout, and a sigma is one standard deviation.

uint8 DEPARTURE_NONE=0
uint8 DEPARTURE_LEFT=1
uint8 DEPARTURE_RIGHT=2

std_msgs/Header header         # The sensor's stamp and the vehicle frame
bool valid                     # While false, the fields below mean nothing
float64 offset_m               # Of the vehicle from the lane's centre, metres
float64 offset_sigma_m
float64 heading_rad            # Of the vehicle from the lane's direction, radians
float64 heading_sigma_rad
float64 curvature_per_m        # Of the lane, 1/metres
float64 curvature_sigma_per_m
float64 width_m                # Metres
float64 width_sigma_m
float64 time_to_crossing_s     # Seconds; +Inf while no boundary is being approached
uint8 departure                # DEPARTURE_*: the side on which the vehicle is about to leave its lane
