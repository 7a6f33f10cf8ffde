# One 8-bit map over the network's window.

string name
uint32 rows
uint32 columns
uint8[] data  # Row by row
