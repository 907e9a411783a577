"""Signs that an event is not what its file says. None of them stops a fit."""

import math

import numpy as np

from stormfit.arrays import Array
from stormfit.events.measurement import Measurement

_SAME_PLACE_M = 0.01
_SMALLEST_ARRAY_M = 3.0


def doubts(event: Measurement) -> list[str]:
    """The notes that arose in reading, and one sentence for each doubt about the values."""
    checks = (_duplicates, _radians, _kilometres)
    return [*event.notes, *event.doubts(), *(doubt for check in checks if (doubt := check(event)))]


def listed(chosen: Array, most: int = 5) -> str:
    numbers = np.flatnonzero(chosen) + 1
    more = f" and {len(numbers) - most} more" if len(numbers) > most else ""
    return f"antenna{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:most]))}{more}"


def _duplicates(event: Measurement) -> str | None:
    used = np.flatnonzero(~event.masked)
    places = np.round((event.x_m[used] + 1j * event.y_m[used]) / _SAME_PLACE_M)
    repeats = ~event.masked
    repeats[used[np.unique(places, return_index=True)[1]]] = False
    if not repeats.any():
        return None
    return (
        f"Duplicate positions: an earlier antenna stands in the place of {listed(repeats)}. A measurement "
        "that is listed twice counts twice; remove or mask the repeats."
    )


def _radians(event: Measurement) -> str | None:
    zenith, azimuth = event.zenith_deg, event.azimuth_deg
    if not (0 < zenith <= math.pi / 2 and abs(azimuth) <= 2 * math.pi):
        return None
    return (
        f"The zenith angle {zenith:g} and the azimuth {azimuth:g} look like radians, but were read as "
        f"degrees. If they are radians, give {math.degrees(zenith):.2f} and {math.degrees(azimuth):.2f}."
    )


def _kilometres(event: Measurement) -> str | None:
    span_m = math.hypot(np.ptp(event.x_m), np.ptp(event.y_m))
    if len(event) < 5 or span_m > _SMALLEST_ARRAY_M:
        return None
    return f"All antennas lie within {span_m:.2g} m of each other. If the positions are in km, give metres."
