# One 8-bit bird's-eye image.

string name
uint32 rows
uint32 columns
uint8[] data  # Row by row
