# One boundary on the road surface, in the frame of the LaneArray: a lane marking or a road edge.

uint8 KIND_MARKING=0
uint8 KIND_ROAD_EDGE=1

uint8 STYLE_UNKNOWN=0
uint8 STYLE_SOLID=1
uint8 STYLE_DASHED=2
uint8 STYLE_DOUBLE=3
uint8 STYLE_DOTS=4

uint8 COLOUR_UNKNOWN=0
uint8 COLOUR_WHITE=1
uint8 COLOUR_YELLOW=2

uint8 SENSOR_CAMERA=1
uint8 SENSOR_RADAR=2
uint8 SENSOR_ODOMETRY=4

# Seen in this sensor message
uint8 STATE_MEASURED=0
# Carried forward from earlier ones
uint8 STATE_PREDICTED=1
# Placed by its neighbours
uint8 STATE_INFERRED=2

uint64 id                # Never reused while the publishing node runs
int16 position           # Counts outward: +1 is the first boundary on the left, -1 the first on the right
uint8 kind               # KIND_*
uint8 style              # STYLE_*
uint8 colour             # COLOUR_*
uint8 sensors            # The SENSOR_* bits of those that support it
uint8 state              # STATE_*
float64 existence        # Probability that the boundary is real, 0 to 1
float64 age_s            # Seconds since its track began

# The cubic y = c0 + c1 x + c2 x^2 + c3 x^3, which holds from x_min_m to x_max_m
float64[4] coefficients  # c0 to c3, in m, 1, 1/m and 1/m^2
float64[16] covariance   # Of the coefficients, row by row, in the products of their units
float64 x_min_m          # Metres
float64 x_max_m          # Metres

# Points along the boundary, with x increasing. The three arrays have one length.
float64[] x_m            # Metres forward
float64[] y_m            # Metres to the left
float64[] sigma_m        # Lateral standard deviation, metres

# The boundary in the unrectified image, near to far. The two arrays have one length, which may be zero.
float64[] image_u_px     # Pixels from the left
float64[] image_v_px     # Pixels from the top
