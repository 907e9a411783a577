"""From currents to radio pulses and Stokes footprints."""
