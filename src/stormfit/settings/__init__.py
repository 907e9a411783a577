"""What a run file can say, as validated and immutable objects."""
