"""MGMR3D's event files and input files."""
