"""How a long computation tells its caller how far it is."""

from collections.abc import Callable

# Called with the stage in words, and the fraction of that stage that is done.
Progress = Callable[[str, float], None]


def silent(stage: str, done: float) -> None:
    """The default, for a caller that does not want to know."""
