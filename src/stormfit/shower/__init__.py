"""From a longitudinal profile, a plasma cloud and a field to currents along the axis."""
