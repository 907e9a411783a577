"""Tables of antennas, in CSV and its relatives."""
