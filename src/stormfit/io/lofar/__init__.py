"""LOFAR's own files."""
