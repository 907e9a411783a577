"""A CoREAS simulation as the folder of text files that it writes."""

import hashlib
import math
import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PureWindowsPath

import numpy as np

from stormfit.errors import InputError
from stormfit.io.coreas.long_file import parse_long
from stormfit.io.coreas.rows import content_lines, parse_row, parse_rows, refuse_cut_number
from stormfit.io.coreas.simulation import Cards, Observer, Simulation, stated_xmax
from stormfit.io.coreas.site import direction_deg
from stormfit.io.text.lines import Text, read_text

SUFFIXES = (".reas", ".inp", ".list")
TRACE_FOLDER = "_coreas"
_REMARK = re.compile(r"(?<=[\d.])!")  # it may touch the last number
# A parallel run writes SIMnnnnnn-seed-task.reas beside SIMnnnnnn.reas.
_NUMBERED = re.compile(r"(?:SIM|RUN|DAT)(\d+)(?:-\d+)*")
# A task sees only part of the shower, so its Xmax is not among these.
_RECORD = (
    *("SHOWERZENITHANGLE", "SHOWERAZIMUTHANGLE", "PRIMARYPARTICLEENERGY"),
    *("MAGNETICFIELDSTRENGTH", "MAGNETICFIELDINCLINATIONANGLE", "GEOMAGNETICANGLE"),
)
_ANTENNA = re.compile(r"AntennaPosition\s*=\s*(\S+\s+\S+\s+\S+)\s+(\S+)\s*(.*)", re.I)


@dataclass(frozen=True)
class RawFiles:
    """The files of the simulation called ``name``, such as SIM000001."""

    folder: Path
    name: str

    @property
    def reas(self) -> Path:
        main = self.folder / f"{self.name}.reas"
        return main if main.exists() else self.task_reas or main

    @property
    def task_reas(self) -> Path | None:
        """In a parallel run, only the tasks' copies of the settings hold CoREAS's record of the shower."""
        paths = self.folder.glob("*.reas")
        return min((p for p in paths if _name_of(p) == self.name and p.stem != self.name), default=None)

    @property
    def long(self) -> Path:
        return self.folder / f"DAT{self.name.removeprefix('SIM')}.long"

    def inp(self, settings: Cards) -> Path:
        named = PureWindowsPath(settings.text("CorsikaParameterFile")).name
        names = [name for name in (named, f"{self.name}.inp", f"RUN{self.name[3:]}.inp") if name]
        present = {path.name for path in self.folder.iterdir()}
        return self.folder / next((name for name in names if name in present), names[0])


def simulation_names(folder: Path) -> list[str]:
    """A template or an old list is no simulation, so those with traces go first, then the most complete."""
    settings, lists, traces = (
        {_name_of(path) for path in folder.glob(pattern) if not path.name.startswith(".")}
        for pattern in ("*.reas", "*.list", f"*{TRACE_FOLDER}/")
    )
    described = settings | lists
    anything = settings | traces | {name for name in lists if name.startswith("SIM")}
    return sorted(traces & described or settings & lists or anything)


def find_files(path: Path) -> RawFiles:
    """The simulation that a folder holds, or that one of its files belongs to."""
    if not path.is_dir():
        return RawFiles(path.parent, _name_of(path))
    names = simulation_names(path)
    if not names and path.resolve().name.endswith(TRACE_FOLDER):
        return RawFiles(path.resolve().parent, _name_of(path.resolve()))
    if not names:
        raise InputError(f"{path} holds no CoREAS simulation; give the folder with SIMnnnnnn.reas in it")
    if len(names) > 1:
        raise InputError(
            f"{path} holds {len(names)} simulations ({', '.join(names[:5])}{', …' if names[5:] else ''}); "
            f"name one by its file, such as {RawFiles(path, names[0]).reas}"
        )
    return RawFiles(path, names[0])


def read_cards(files: RawFiles) -> tuple[Cards, Cards]:
    """CORSIKA's steering and CoREAS's settings."""
    words = _settings(files.reas)
    if "SHOWERZENITHANGLE" not in words and (task := files.task_reas):
        with suppress(InputError):
            words = {key: value for key, value in _settings(task).items() if key in _RECORD} | words
    settings = Cards(str(files.reas), words)
    if not all(settings.numbers(f"CoreCoordinate{axis}") for axis in ("North", "West", "Vertical")):
        raise InputError(
            f"{files.reas} lacks CoreCoordinateNorth, West or Vertical: it is cut short or no CoREAS file; "
            "copy it again"
        )
    inp = files.inp(settings)
    words = {}
    for _, line in content_lines(_read_part(inp, "CORSIKA's steering")):
        key, *values = _REMARK.sub(" !", line).replace(", ", " ").split() or [""]
        if key.upper() == "EXIT":
            return Cards(str(inp), words), settings
        # CORSIKA takes up to ten observation levels, and the lowest is the ground.
        if (
            key.upper() == "OBSLEV"
            and "OBSLEV" in words
            and _level(inp, words["OBSLEV"]) < _level(inp, values)
        ):
            continue
        words[key.upper()] = tuple(values)
    raise InputError(f"{inp} does not end with EXIT: it is cut short or no CORSIKA steering; copy it again")


def _settings(path: Path) -> dict[str, tuple[str, ...]]:
    lines = content_lines(_read_part(path, "CoREAS's settings"))
    entries = (line.partition(";")[0].partition("=") for _, line in lines)
    return {key.strip().upper(): tuple(value.split()) for key, _, value in entries}


def _level(inp: Path, words: Sequence[str]) -> float:
    return Cards(str(inp), {"OBSLEV": tuple(words)}).number("OBSLEV", math.inf)


def read_raw(path: Path) -> Simulation:
    files = find_files(path)
    steering, settings = read_cards(files)
    listing = files.folder / f"{files.name}.list"
    observers = _observers(listing, files.folder / f"{files.name}{TRACE_FOLDER}")
    _refuse_cut_traces(observers, settings)
    read = [files.reas, files.inp(settings), listing, *(Path(observer.place) for observer in observers)]
    notes = _unlisted(listing, observers)
    xmax = stated_xmax(settings)
    if xmax is None:
        zenith = direction_deg(steering, settings)[0]
        try:
            xmax = parse_long(files.long).xmax_gcm2(zenith)
            read.append(files.long)
        except InputError as error:
            notes.append(f"The true Xmax is unknown, which does not affect a fit: {error}.")
    digest = hashlib.sha256(b"".join(hashlib.sha256(part.read_bytes()).digest() for part in read))
    return Simulation(
        files.name, path, files.folder, steering, settings, observers, digest.hexdigest(), xmax, tuple(notes)
    )


def _name_of(path: Path) -> str:
    stem = path.name.removesuffix(TRACE_FOLDER) if path.name.endswith(TRACE_FOLDER) else path.stem
    numbered = _NUMBERED.fullmatch(stem)
    return f"SIM{numbered[1]}" if numbered else stem


def _read_part(path: Path, content: str) -> Text:
    if not path.exists():
        raise InputError(f"{path}, {content}, is missing; copy it from the simulation's output")
    if not path.stat().st_size:
        raise InputError(f"{path}, {content}, is cut short to nothing; check that the simulation finished")
    return read_text(path)


def _observers(listing: Path, trace_folder: Path) -> tuple[Observer, ...]:
    observers: dict[str, Observer] = {}
    for number, line in content_lines(_read_part(listing, "the list of antennas")):
        entry = _ANTENNA.fullmatch(line.partition(";")[0])
        if not entry or {"/", "\\", "\0"} & set(entry[2]) or len(entry[2].encode()) > 240:
            raise InputError(
                f"{listing}, line {number}: {line[:60]!r} is cut short or damaged; write "
                "AntennaPosition = north west height name"
            )
        name = entry[2]
        if name in observers:
            raise InputError(f"{listing}, line {number}: {name} is listed twice, for one trace; remove one")
        position = np.array(parse_row(listing, (number, entry[1]), 3))
        path = trace_folder / f"raw_{name}.dat"
        text = _read_part(path, f"the trace for line {number} of {listing.name}")
        lines = content_lines(text)
        refuse_cut_number(text, lines)
        observers[name] = Observer(
            name, str(path), position, parse_rows(path, lines, 4), tuple(entry[3].split())
        )
    if not observers:
        raise InputError(f"{listing} lists no antennas; copy it again from the simulation's output")
    return tuple(observers.values())


def _refuse_cut_traces(observers: tuple[Observer, ...], settings: Cards) -> None:
    """A file that stops at the end of a line shows only by its length. Far antennas may be coarser."""
    most = max(observers, key=lambda observer: len(observer.trace))
    asked_s = settings.number("AutomaticTimeBoundaries", 0)
    for observer in observers:
        fewer = len(observer.trace) < len(most.trace) - 2 and observer.duration_s < 0.99 * most.duration_s
        if fewer or 0 < observer.duration_s < 0.95 * asked_s:
            raise InputError(
                f"{observer.place} is cut short: it spans {observer.duration_s * 1e9:.4g} ns of "
                f"{max(most.duration_s, asked_s) * 1e9:.4g}. Copy it again, or take its line out of the .list"
            )


def _unlisted(listing: Path, observers: tuple[Observer, ...]) -> list[str]:
    listed = {Path(observer.place) for observer in observers}
    others = set(Path(observers[0].place).parent.glob("raw_*.dat")) - listed
    if not others:
        return []
    return [
        f"{listing.name} does not list {len(others)} of the traces, such as {min(others).name}, so they are "
        "left out; if the list is cut short, copy it again."
    ]
