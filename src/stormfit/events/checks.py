"""Signs that an event is not what its file says. None of them stops a fit."""

import math
from statistics import NormalDist

import numpy as np

from stormfit.arrays import Array
from stormfit.events.event import Event
from stormfit.geometry.lofar_match import match_lofar

_FALSE_ALARMS = 1e-3  # per event, however many antennas it has
_SAME_PLACE_M = 0.01
_SMALLEST_ARRAY_M = 3.0


def doubts(event: Event) -> list[str]:
    """The notes that arose in reading, and one sentence for each doubt about the values."""
    checks = (_overpolarised, _negative_intensity, _duplicates, _radians, _kilometres, _misprojected)
    return [*event.notes, *(doubt for check in checks if (doubt := check(event)))]


def _listed(chosen: Array) -> str:
    numbers = np.flatnonzero(chosen) + 1
    more = f" and {len(numbers) - 5} more" if len(numbers) > 5 else ""
    return f"antenna{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:5]))}{more}"


def _outliers(event: Event, pulls: Array) -> Array:
    """Fitted antennas with a pull that chance does not give: one large one, or many moderate ones."""
    pulls = np.where(event.masked, 0, pulls)
    moderate = pulls > 2.5  # 0.6% by chance
    if moderate.sum() > 4 + 0.03 * len(event):
        return moderate
    return pulls > -NormalDist().inv_cdf(_FALSE_ALARMS / len(event))


def _overpolarised(event: Event) -> str | None:
    if not event.has_polarisation:
        return None
    with np.errstate(all="ignore"):
        sigma = event.sigma[1:].max(axis=0)
        polarised = np.hypot.reduce(event.stokes[1:], axis=0)
        # Noise on Q, U and V lengthens their vector, to 1.6σ where there is no signal.
        allowed = np.hypot(np.maximum(event.stokes[0], 0), 1.6 * sigma)
        beyond = _outliers(event, (polarised - allowed) / np.hypot(event.sigma[0], sigma))
    if not beyond.any():
        return None
    return (
        f"The polarisation is above 100%, beyond the errors, at {_listed(beyond)}. No model can fit that: "
        "check the order and the units of the columns, or mask them."
    )


def _negative_intensity(event: Event) -> str | None:
    with np.errstate(all="ignore"):
        beyond = _outliers(event, -event.stokes[0] / event.sigma[0])
    if not beyond.any():
        return None
    return (
        f"The intensity is negative, beyond its error, at {_listed(beyond)}. Check the order of the columns "
        "and the subtraction of noise, or mask them."
    )


def _duplicates(event: Event) -> str | None:
    used = np.flatnonzero(~event.masked)
    places = np.round((event.x_m[used] + 1j * event.y_m[used]) / _SAME_PLACE_M)
    repeats = ~event.masked
    repeats[used[np.unique(places, return_index=True)[1]]] = False
    if not repeats.any():
        return None
    return (
        f"Duplicate positions: an earlier antenna stands in the place of {_listed(repeats)}. A measurement "
        "that is listed twice counts twice; remove or mask the repeats."
    )


def _radians(event: Event) -> str | None:
    zenith, azimuth = event.zenith_deg, event.azimuth_deg
    if not (0 < zenith <= math.pi / 2 and abs(azimuth) <= 2 * math.pi):
        return None
    return (
        f"The zenith angle {zenith:g} and the azimuth {azimuth:g} look like radians, but were read as "
        f"degrees. If they are radians, give {math.degrees(zenith):.2f} and {math.degrees(azimuth):.2f}."
    )


def _kilometres(event: Event) -> str | None:
    span_m = math.hypot(np.ptp(event.x_m), np.ptp(event.y_m))
    if len(event) < 5 or span_m > _SMALLEST_ARRAY_M:
        return None
    return f"All antennas lie within {span_m:.2g} m of each other. If the positions are in km, give metres."


def _misprojected(event: Event) -> str | None:
    match = match_lofar(event.x_m, event.y_m, event.frame)
    if match is None or match.agrees:
        return None
    when = f"if {match.mistake}" if match.mistake else "for another direction"
    return (
        f"The positions do not match the real LOFAR antennas for the header's direction: they are "
        f"{match.offset_m:.0f} m off (rms). They match {', '.join(sorted(set(match.stations) - {''}))} only "
        f"{when}, a projection for a shower {match.zenith_deg:.1f}° from the zenith instead of "
        f"{event.zenith_deg:.1f}°. Heights and fields depend on which is right. The positions are used as "
        "they stand; to re-project them, set reproject = true under [data] in a run file."
    )
