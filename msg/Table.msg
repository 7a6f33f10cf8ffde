# Named columns of one length. A column's name carries its unit.

string name
string[] columns
float32[] values  # The whole first column, then the second, and so on
