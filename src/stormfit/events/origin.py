"""How a reader made an event, as far as that matters to a run that is applied later."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Origin:
    """``up_m`` holds each antenna's height if the positions were projected from the ground.

    The values of an event ``from_traces`` were computed for its band and window. A ``simulated`` event has
    its true site, and its direction counts from the magnetic field.
    """

    up_m: tuple[float, ...] = ()
    band_stated: bool = False
    from_traces: bool = False
    simulated: bool = False
