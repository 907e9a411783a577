"""What was measured: events, their checks, and the selection of their antennas."""
