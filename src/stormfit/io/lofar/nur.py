"""A LOFAR event from a NuRadioReco .nur file, whose units are m, ns, GHz, V and radians.

Each object is a pickled dict, and its children are pickles again. Traces are read one station at a time.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.events.recording import (
    MAX_STATION_SAMPLES,
    Recording,
    StationTraces,
    mean_direction,
    record,
    source_direction,
)
from stormfit.events.selection import direction
from stormfit.geometry.frame import Frame, Site
from stormfit.geometry.layouts import lofar_core
from stormfit.io.lofar.choice import chosen_id
from stormfit.io.lofar.nur_records import nur_records, opened
from stormfit.io.lofar.pickles import DAMAGE, ForbiddenPickle, Stored, to_array, unpickle
from stormfit.settings.run import Run

_GCM2 = 6.2415097e37
_UT_PER_GAUSS = 100.0
_INNER_ANTENNAS = 48
_MOST_CHILDREN = 400
_SAME_PLACE_M = 1.0
_Object = dict[Any, Any]


@dataclass(frozen=True, eq=False)
class _Station:
    """``antennas_m`` are the surveyed positions. ``fields`` and ``channels`` are those that hold a trace."""

    name: str
    antennas_m: Array
    parameters: _Object
    direction_deg: tuple[float, float] | None
    fields: list[_Object]
    channels: dict[int, _Object]

    def position_m(self, field: _Object) -> Array:
        """NuRadioReco counts from the mean of all the station's antennas."""
        return self.antennas_m.mean(axis=0) + to_array(field["position"]).reshape(3)


def read_nur(path: Path, run: Run) -> Recording:
    """Stokes parameters from the fields, or dipole powers if the run has a response or the file no fields."""
    records = nur_records(path)
    last = list(records.values())[-1]
    if last.fault and (run.data.event_id not in records or records[run.data.event_id] is last):
        whole = f" Its {len(records) - 1} earlier event(s) can be read with --event." * (len(records) > 1)
        raise InputError(f"{path} {last.fault}; copy it again, or let the pipeline finish writing it.{whole}")
    label = chosen_id(path, records, run.data.event_id)
    several = len(records) > 1
    place = f"{path}, event {label}" if several else str(path)
    notes = (
        [f"{path.name} {last.fault}. This event lies before the damage, and is complete."]
        if last.fault
        else []
    )
    try:
        with opened(path) as file:
            header, event = (Stored(file, *span) for span in records[label].pickles)
            _check_header(header)
            about = {"name": f"{path.stem}-{label}" if several else path.stem, "source": str(path)}
            return _recording(unpickle(event), run, notes, about | {"sha256": records[label].sha256(file)})
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    except DAMAGE as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise InputError(
            f"{place}: the event is damaged, or is not laid out as NuRadioReco 3 writes it ({cause:.100}); "
            "copy the file again, or write it anew"
        ) from None


def _check_header(header: Stored) -> None:
    """Nothing is taken from the header, but a file that hides code there deserves no trust."""
    try:
        unpickle(header)
    except DAMAGE as error:
        if isinstance(error, ForbiddenPickle):
            raise


def _parameters(owner: _Object) -> _Object:
    """By their bare names: 'zenith' for 'stationParameters.zenith'."""
    return {str(key).rpartition(".")[2]: value for key, value in owner["_parameters"].items()}


def _direction_deg(parameters: _Object) -> tuple[float, float] | None:
    zenith, azimuth = (parameters.get(key) for key in ("zenith", "azimuth"))
    if zenith is None or azimuth is None or not (math.isfinite(zenith) and math.isfinite(azimuth)):
        return None
    return round(math.degrees(zenith), 10), round(math.degrees(azimuth) % 360, 10)


def _showers(event: _Object) -> list[_Object]:
    """The parameters of the radio shower, and then of the particle detectors' one. Either can be empty."""
    hybrid = unpickle(event["hybrid_info"]) if event.get("hybrid_info") else {}
    return [
        _parameters(unpickle(unpickle(showers[0])["base_shower"])) if showers else {}
        for showers in (event.get("showers"), hybrid.get("shower_pickles"))
    ]


def _site(parameters: _Object) -> Site:
    if parameters.get("magnetic_field_vector") is None:
        return Site()
    east, north, up = map(float, to_array(parameters["magnetic_field_vector"]))
    # The LOFAR pipeline stores gauss. In any other unit the vector still gives the direction.
    strength_ut = _UT_PER_GAUSS * math.hypot(east, north, up)
    return Site(
        b_field_ut=strength_ut if 20 < strength_ut < 70 else Site().b_field_ut,
        inclination_deg=math.degrees(math.atan2(-up, math.hypot(east, north))),
        declination_deg=math.degrees(math.atan2(east, north)),
    )


def _few(children: list[Stored] | None) -> list[Stored]:
    """A pickle can list one child a million times in a few bytes each."""
    if len(children or ()) > _MOST_CHILDREN:
        raise ValueError(f"over {_MOST_CHILDREN} stations, channels or fields in one list")
    return children or []


def _with_traces(children: list[Stored] | None) -> list[_Object]:
    objects = [unpickle(child) for child in _few(children)]
    for child in objects:
        child["trace"] = unpickle(child["base_trace"]) if child.get("base_trace") else {}
    return [child for child in objects if child["trace"].get("time_trace") is not None]


def _stations(event: _Object, notes: list[str]) -> list[_Station]:
    core, stations, untriggered, unknown = lofar_core(), {}, [], []
    for stored in _few(event["stations"]):
        station = unpickle(stored)
        base = unpickle(station["base_station"])
        name, parameters = f"CS{base['_station_id']:03d}", _parameters(base)
        if name in stations:
            raise ValueError(f"{name} stands twice")
        if name not in core.stations:
            unknown.append(str(base["_station_id"]))
        elif not parameters.get("triggered", True):
            untriggered.append(name)
        else:
            fields = _with_traces(base.get("electric_fields"))
            # The pipeline writes the shower's direction over the fields' own, without turning them.
            own_deg = _direction_deg(parameters) or (
                _direction_deg(_parameters(fields[0])) if fields else None
            )
            channels = {int(channel["id"]): channel for channel in _with_traces(station.get("channels"))}
            antennas_m = core.ground_m[core.stations.index(name)]
            stations[name] = _Station(name, antennas_m, parameters, own_deg, fields, channels)
    if unknown:
        notes.append(f"These stations are not in LOFAR's core and were left out: {', '.join(unknown):.200}.")
    if untriggered:
        notes.append(f"These stations did not trigger and were left out: {', '.join(untriggered):.200}.")
    if not stations:
        raise InputError(f"no station of LOFAR's core triggered. {' '.join(notes)} Give another event")
    return list(stations.values())


def _recording(event: _Object, run: Run, notes: list[str], about: dict[str, Any]) -> Recording:
    stations = _stations(event, notes)
    has_fields, has_voltages = any(s.fields for s in stations), any(s.channels for s in stations)
    if not (has_fields or has_voltages):
        raise InputError(
            "the event has parameters but no traces; run the pipeline with --output-nur, or have "
            "NuRadioReco's event writer save the channels or the electric fields"
        )
    voltages = has_voltages and (not has_fields or run.observation.response is not None)
    radio, particles = _showers(event)
    own_deg = _direction_deg(radio)
    if own_deg is None and (seen := [s.direction_deg for s in stations if s.direction_deg]):
        own_deg = mean_direction(seen)
        notes.append("The radio shower has no direction, so the mean of the stations' was taken.")
    if own_deg is None and (own_deg := _direction_deg(particles)):
        notes.append("The radio data give no direction, so that of the particle detectors was taken.")
    if own_deg is None and None in (run.shower.zenith_deg, run.shower.azimuth_deg):
        raise InputError("the event has no direction; give zenith_deg and azimuth_deg under [shower]")
    own_zenith, own_azimuth = own_deg or (None, None)
    zenith_deg, azimuth_deg, contradictions = direction(own_zenith, own_azimuth, run)
    frame = Frame(zenith_deg, azimuth_deg, run.site_over(_site(particles | radio)))

    comments = [f"Measured from the {'voltages' if voltages else 'electric fields'} in a NuRadioReco file"]
    cores = (to_array(s["core"]) for s in (radio, particles) if s.get("core") is not None)
    core_m = next((core for core in cores if np.isfinite(core[:2]).all()), np.zeros(3))
    if not voltages:
        comments.append(f"Positions count from {core_m[0]:.2f} m east and {core_m[1]:.2f} m north of CS002")
    with suppress(LookupError, TypeError):
        comments.append(f"The file's own Xmax: {radio['shower_maximum'] / _GCM2:.1f} g/cm²")
    notes += contradictions
    # The core is stored at the height of the site above sea level, but lies at the antennas' level.
    about |= {"core_m": np.array([*core_m[:2], 0.0]), "comments": comments, "notes": notes}
    traces = _all_traces(stations, frame, voltages, notes)
    return record(traces, frame, run, voltages=voltages, calibrated=True, **about)


def _all_traces(
    stations: list[_Station], frame: Frame, voltages: bool, notes: list[str]
) -> Iterator[StationTraces]:
    for station in stations:
        antennas = _voltages(station, notes) if voltages else _fields(station, frame)
        if traces := _gathered(station, antennas, frame):
            yield traces
        else:
            notes.append(f"{station.name} lacks the traces that the others have, and was left out.")


# An antenna's position, its two traces, the stored trace that gives their times, and its channels' IDs.
_Antenna = tuple[Array, Array, _Object, list[int]]


def _fields(station: _Station, frame: Frame) -> Iterator[_Antenna]:
    for field in station.fields:
        if station.direction_deg is None:
            raise InputError(
                f"{station.name} has fields, but not the direction that they were unfolded for; run the "
                "pipeline's direction fit, or pass --response to use the voltages"
            )
        zenith_deg, azimuth_deg = station.direction_deg
        # The unit vectors along r, θ and φ.
        angles = (zenith_deg, azimuth_deg), (zenith_deg + 90, azimuth_deg), (90, azimuth_deg + 90)
        on_sky = np.array([source_direction(*pair) for pair in angles])
        trace = frame.axes @ on_sky.T @ to_array(field["trace"]["time_trace"])
        yield station.position_m(field), trace, field["trace"], to_array(field["channel_ids"]).tolist()


def _voltages(station: _Station, notes: list[str]) -> Iterator[_Antenna]:
    """A channel's ID ends in the number of its receiver, which serves one inner and one outer antenna."""
    placed = {int(to_array(f["channel_ids"]).min()): station.position_m(f) for f in station.fields}

    def surveyed_m(channel: int, inner: bool) -> Array:
        return station.antennas_m[channel % 1000 // 2 + _INNER_ANTENNAS * (not inner)]

    inner = any(np.linalg.norm(at - surveyed_m(even, True)) < _SAME_PLACE_M for even, at in placed.items())
    doubt = "The file does not say which antennas were used. They were taken to be the outer set."
    if station.channels and not placed and doubt not in notes:
        notes.append(doubt)
    evens = [even for even in station.channels if even % 2 == 0 and even + 1 in station.channels]
    if lone := len(station.channels) - 2 * len(evens):
        notes.append(f"{lone} dipole(s) of {station.name} lack their partner, and were left out.")
    for even in evens:
        ids = [even, even + 1] if inner else [even + 1, even]  # X, then Y
        x, y = (station.channels[number]["trace"] for number in ids)
        pair = np.array([to_array(dipole["time_trace"]) for dipole in (x, y)])
        yield placed[even] if even in placed else surveyed_m(even, inner), pair, x, ids


def _gathered(station: _Station, antennas: Iterator[_Antenna], frame: Frame) -> StationTraces | None:
    rows, samples = [], 0
    for antenna in antennas:
        rows.append(antenna)
        samples += antenna[1].size // 2
        if samples > MAX_STATION_SAMPLES:
            raise InputError(
                f"{station.name} has over {MAX_STATION_SAMPLES:,} samples; cut its traces about the pulse"
            )
    if not rows:
        return None
    ground_m, traces, stored, ids = zip(*rows, strict=True)
    if (
        len({(trace.shape, float(own["sampling_rate"])) for trace, own in zip(traces, stored, strict=True)})
        > 1
    ):
        raise InputError(f"the traces of {station.name} differ in length or sampling; resample them alike")
    start_ns = np.array([float(own.get("trace_start_time") or 0) for own in stored])
    if traces[0].ndim != 2 or not np.isfinite([*np.ravel(ground_m), *start_ns]).all():
        raise ValueError("a trace of the wrong shape, or a position or time that is no number")
    flagged = station.parameters.get("flagged_channels") or {}
    flagged = set(flagged) if isinstance(flagged, dict) else set(to_array(flagged).tolist())
    regions = (_parameters(channel).get("signal_regions") for channel in station.channels.values())
    ends = [int(end) for region in regions if region is not None for end in to_array(region).ravel()]
    return StationTraces(
        station.name,
        np.array(ground_m),
        np.array(traces),
        1 / float(stored[0]["sampling_rate"]),
        station.direction_deg or (frame.zenith_deg, frame.azimuth_deg),
        start_ns,
        np.array([not flagged.isdisjoint(pair) for pair in ids]),
        slice(min(ends), max(ends)) if ends else slice(None),
    )
