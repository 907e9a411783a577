"""The stated limits of the program. Input beyond one is refused before any computing."""

MAX_ANTENNAS = 100_000
MAX_DISTANCE_M = 2000.0
MAX_ZENITH_DEG = 70.0
MAX_FREQUENCY_MHZ = 1000.0
MAX_TEXT_BYTES = 200_000_000
MAX_LAYERS = 12
MAX_NODES = 24
# Air breaks down far below this, so a larger value is a mistake of units.
MAX_FIELD_KVM = 1000.0
# Nearer to the magnetic field than this, v×B is no usable frame and the v5 currents diverge.
MIN_GEOMAGNETIC_ANGLE_DEG = 1.0
