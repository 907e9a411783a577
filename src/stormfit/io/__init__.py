"""Everything that stormfit reads from or writes to disk."""
