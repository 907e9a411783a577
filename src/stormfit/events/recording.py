"""A shower as a LOFAR pipeline recorded it, and the event that its pulses give."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from stormfit.arrays import Array
from stormfit.constants import ELEMENTARY_CHARGE_C, SPEED_OF_LIGHT_M_S, VACUUM_PERMITTIVITY_F_M
from stormfit.errors import InputError
from stormfit.events.dipoles import (
    LOFAR_SAMPLE_NS,
    LOFAR_WINDOW_NS,
    DipoleEvent,
    direction_notes,
    lofar_errors,
)
from stormfit.events.event import Event
from stormfit.events.measurement import LOFAR_BAND_MHZ, Measurement
from stormfit.events.noisy_traces import StationPulses, measure_station
from stormfit.events.origin import Origin
from stormfit.geometry.frame import Frame
from stormfit.radio.observation import METRES_PER_NS
from stormfit.settings.run import Run

# One station's traces are held at a time. This is room for 96 antennas with LOFAR's 65,536 samples.
MAX_STATION_SAMPLES = 2**23
_EV_PER_V2S = VACUUM_PERMITTIVITY_F_M * SPEED_OF_LIGHT_M_S / ELEMENTARY_CHARGE_C
# However weak the noise, no Stokes parameter is taken as known to better than this share of I.
_LEAST_ERROR = 0.01


@dataclass(frozen=True, eq=False)
class StationTraces:
    """``traces`` are [antenna, 2, sample]: the field along v×B and v×(v×B), or the voltages of X and Y.

    ``direction_deg`` is the station's own zenith angle and azimuth, and ``start_ns`` the time of each trace's
    first sample. The pipeline expects the pulse among the samples ``expected``.
    """

    name: str
    ground_m: Array
    traces: Array
    step_ns: float
    direction_deg: tuple[float, float]
    start_ns: Array
    flagged: Array
    expected: slice


@dataclass(frozen=True, eq=False)
class Recording:
    """An event, and by station the pulses that it was measured from."""

    event: Measurement
    pulses: dict[str, StationPulses]


def source_direction(zenith_deg: float, azimuth_deg: float) -> Array:
    """The unit vector towards where the shower comes from: east, north, up."""
    zenith, azimuth = np.radians([zenith_deg, azimuth_deg])
    return np.array([np.sin(zenith) * np.cos(azimuth), np.sin(zenith) * np.sin(azimuth), np.cos(zenith)])


def mean_direction(directions_deg: Iterable[tuple[float, float]]) -> tuple[float, float]:
    east, north, up = np.sum([source_direction(*direction) for direction in directions_deg], axis=0)
    zenith, azimuth = np.degrees([np.arctan2(np.hypot(east, north), up), np.arctan2(north, east)])
    return float(zenith), float(azimuth % 360)


def _measured(
    station: StationTraces, band_mhz: tuple[float, float], window_ns: float | None, notes: list[str]
) -> tuple[StationTraces, StationPulses] | None:
    """The station without its traces and its dead antennas, and its pulses."""
    alive = np.isfinite(station.traces).all(axis=(1, 2)) & station.traces.any(axis=(1, 2))
    if not alive.all():
        notes.append(
            f"{(~alive).sum()} antenna(s) of {station.name} have traces that are empty or not finite, and "
            "were left out."
        )
    if not alive.any():
        return None
    ground_m, traces = station.ground_m[alive], station.traces if alive.all() else station.traces[alive]
    delays_ns = -ground_m @ source_direction(*station.direction_deg) / METRES_PER_NS - station.start_ns[alive]
    pulses = measure_station(traces, station.step_ns, delays_ns, band_mhz, window_ns, station.expected)
    if not pulses.found:
        notes.append(f"{station.name} shows no pulse above its noise, so its antennas are masked.")
    flagged = station.flagged[alive] | (not pulses.found)
    return replace(station, ground_m=ground_m, traces=np.empty(0), flagged=flagged), pulses


def record(
    stations: Iterable[StationTraces],
    frame: Frame,
    run: Run,
    *,
    voltages: bool,
    calibrated: bool,
    core_m: Array,
    notes: list[str],
    **about: Any,
) -> Recording:
    """Dipole powers from ``voltages``, or else Stokes parameters at positions that count from ``core_m``.

    ``calibrated`` traces are in V or V/m. ``about`` are the event's name, comments, source and checksum.
    """
    band_mhz, asked_ns = run.observation.band_mhz or LOFAR_BAND_MHZ, run.observation.window_ns
    window_ns = LOFAR_WINDOW_NS if asked_ns is None else asked_ns or None
    if voltages and not window_ns:
        raise InputError("dipole powers need a window about the pulse; give window_ns, such as 55")
    with np.errstate(all="ignore"):  # the event refuses whatever is not finite
        measured = [one for station in stations if (one := _measured(station, band_mhz, window_ns, notes))]
        if not any(pulses.found for _, pulses in measured):
            raise InputError("no station shows a pulse above its noise; check the traces and band_mhz")
        kept, pulses = zip(*measured, strict=True)
        ground_m = np.vstack([station.ground_m for station in kept])
        stokes, sigma, noise = (
            np.hstack([getattr(p, key) for p in pulses]) for key in ("stokes", "sigma", "noise")
        )
        names = [station.name for station in kept]
        zeniths, azimuths = np.transpose([station.direction_deg for station in kept])
        about |= {
            "zenith_deg": frame.zenith_deg,
            "azimuth_deg": frame.azimuth_deg,
            "site": frame.site,
            "band_mhz": band_mhz,
            "window_ns": window_ns,
            "origin": Origin(() if voltages else tuple((ground_m - core_m)[:, 2].tolist()), from_traces=True),
            "stations": [station.name for station in kept for _ in station.flagged],
            "masked": np.hstack([station.flagged for station in kept]),
            "notes": notes + direction_notes(frame.zenith_deg, frame.azimuth_deg, names, zeniths, azimuths),
        }
        event: Measurement
        if voltages and window_ns:
            powers, noise = (np.array([rows[0] + rows[1], rows[0] - rows[1]]) / 2 for rows in (stokes, noise))
            errors = lofar_errors(powers, noise * LOFAR_SAMPLE_NS, window_ns)
            about |= dict(zip(("east_m", "north_m", "up_m"), ground_m.T, strict=True))
            event = DipoleEvent(powers=powers, errors=errors, unit="V2s" if calibrated else None, **about)
        else:
            x_m, y_m = frame.to_shower_plane(ground_m - core_m).T
            stokes, sigma = _EV_PER_V2S * stokes, _EV_PER_V2S * np.maximum(sigma, _LEAST_ERROR * stokes[0])
            event = Event(x_m, y_m, stokes, sigma, unit="eV/m2" if calibrated else None, **about)
    return Recording(event, dict(zip(names, pulses, strict=True)))
