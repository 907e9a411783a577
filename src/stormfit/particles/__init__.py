"""An air shower simulated particle by particle, in the fields of the Earth and of a thundercloud."""
