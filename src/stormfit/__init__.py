"""Electric fields in thunderclouds from the radio footprints of air showers."""

__version__ = "0.1.0"
