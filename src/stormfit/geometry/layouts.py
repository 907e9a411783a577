"""Antenna layouts in the shower plane, and the real positions of LOFAR's low-band antennas."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

import numpy as np

from stormfit.arrays import Array
from stormfit.geometry.frame import Frame

_ARMS = 8
_EVENT_RADIUS_M = 500.0
# Air showers are recorded with a station's outer 48 antennas, of which some 32 pass the quality cuts.
_FIRST_EVENT_ANTENNA = 64


@dataclass(frozen=True, eq=False)
class LofarCore:
    """East, north and up from the centre of CS002, with the shape (stations, 96 antennas, 3)."""

    stations: tuple[str, ...]
    ground_m: Array


def star(step_m: float = 25.0, radius_m: float = 500.0) -> tuple[Array, Array]:
    """Eight arms, ring by ring from the inside, each ring from x towards y."""
    radii = step_m * np.arange(1, int(radius_m / step_m + 1e-9) + 1)
    angles = np.arange(_ARMS) * 2 * np.pi / _ARMS
    x_m, y_m = (np.round(np.outer(radii, part(angles)).ravel(), 10) + 0.0 for part in (np.cos, np.sin))
    return x_m, y_m


def lofar(frame: Frame) -> tuple[Array, Array, tuple[str, ...]]:
    """A typical event: the outer antennas of the stations within 500 m of CS002, which is on the axis."""
    core = lofar_core()
    near = np.flatnonzero(np.linalg.norm(core.ground_m[:, 0], axis=1) < _EVENT_RADIUS_M)
    ground_m = core.ground_m[near, _FIRST_EVENT_ANTENNA:]
    x_m, y_m = frame.to_shower_plane(ground_m.reshape(-1, 3)).T
    return x_m, y_m, tuple(core.stations[station] for station in near for _ in range(ground_m.shape[1]))


@cache
def lofar_core() -> LofarCore:
    """The core stations, from the lofarantpos package."""
    try:
        names, etrs_m, axes = _from_tables()
    except (OSError, ValueError):  # a release that keeps its tables in another way
        names, etrs_m, axes = _from_database()
    stations = tuple(dict.fromkeys(names))
    # CS002's first antenna is its centre, and its own axes are east, north and up to within 1e-4 rad.
    ground_m = ((etrs_m - etrs_m[names.index("CS002")]) @ axes).reshape(len(stations), -1, 3)
    ground_m.flags.writeable = False
    return LofarCore(stations, ground_m)


def _from_tables() -> tuple[list[str], Array, Array]:
    """Only the rows that are needed: every fit comes here, and the whole database is ten times slower."""
    import lofarantpos

    def rows(name: str, start: str) -> list[list[str]]:
        text = (Path(lofarantpos.__file__).parent / "share" / "lofarantpos" / name).read_text("utf-8")
        return [line.split(",") for line in text.splitlines() if line.startswith(start) and ",LBA," in line]

    antennas = sorted(rows("etrs-antenna-positions.csv", "CS"), key=lambda row: (row[0], int(row[2])))
    (axes,) = rows("rotation_matrices.dat", "CS002")
    etrs_m = np.array([row[3:6] for row in antennas], dtype=float)
    return [row[0] for row in antennas], etrs_m, np.array(axes[2:], dtype=float).reshape(3, 3)


def _from_database() -> tuple[list[str], Array, Array]:
    from lofarantpos.db import LofarAntennaDatabase

    database = LofarAntennaDatabase()
    antennas = sorted(
        (a for a in database.antennas if a.antenna_type == "LBA" and a.station.startswith("CS")),
        key=lambda antenna: (antenna.station, antenna.antenna_id),
    )
    etrs_m = np.array([antenna.etrs for antenna in antennas])
    return [antenna.station for antenna in antennas], etrs_m, database.pqr_to_etrs["CS002LBA"]
