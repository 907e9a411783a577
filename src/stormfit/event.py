"""A measured or simulated Stokes footprint."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.geometry.frame import Frame, Site
from stormfit.limits import MAX_ANTENNAS, MAX_DISTANCE_M

STOKES = ("I", "Q", "U", "V")
LOFAR_BAND_MHZ = (30.0, 80.0)


@dataclass(frozen=True, eq=False)
class Event:
    """Stokes parameters at antennas in the shower plane.

    ``stokes`` and ``sigma`` have one column for each antenna, and the rows I, Q, U, V, or the row I alone.
    ``masked`` is the user's selection: such antennas are kept and shown, but not fitted.
    ``notes`` are the doubts that arose in reading; a fit repeats them as warnings.
    """

    x_m: Array
    y_m: Array
    stokes: Array
    sigma: Array
    zenith_deg: float
    azimuth_deg: float
    site: Site = field(default_factory=Site)
    band_mhz: tuple[float, float] = LOFAR_BAND_MHZ
    window_ns: float | None = None
    name: str = "event"
    comments: tuple[str, ...] = ()
    stations: tuple[str, ...] = ()
    masked: Array = field(default_factory=lambda: np.zeros(0, dtype=bool))
    notes: tuple[str, ...] = ()
    source: str | None = None
    sha256: str | None = None

    def __post_init__(self) -> None:
        for name in ("x_m", "y_m", "stokes", "sigma"):
            self._freeze(name, np.array(getattr(self, name), dtype=float))
        self._freeze("masked", np.array(self.masked if len(self.masked) else np.zeros(len(self)), dtype=bool))
        self._check_shapes()
        self._check_values()
        _ = self.frame

    def __len__(self) -> int:
        return self.x_m.size

    @cached_property
    def frame(self) -> Frame:
        return Frame(self.zenith_deg, self.azimuth_deg, self.site)

    @property
    def has_polarisation(self) -> bool:
        return len(self.stokes) == len(STOKES)

    def _freeze(self, name: str, values: Array) -> None:
        values.flags.writeable = False
        object.__setattr__(self, name, values)

    def _check_shapes(self) -> None:
        n = len(self)
        if not 0 < n <= MAX_ANTENNAS:
            raise InputError(f"the event has {n:,} antennas; give between 1 and {MAX_ANTENNAS:,}")
        if not self.x_m.shape == self.y_m.shape == self.masked.shape == (n,):
            raise InputError("x_m, y_m and masked must each hold one value for each antenna")
        if self.stokes.shape not in ((4, n), (1, n)) or self.sigma.shape != self.stokes.shape:
            raise InputError(
                f"stokes has shape {self.stokes.shape} and sigma {self.sigma.shape}; for {n} antennas both "
                f"must be (4, {n}), or (1, {n}) for intensity alone"
            )
        if len(self.stations) not in (0, n):
            raise InputError(f"there are {len(self.stations)} station names for {n} antennas; give one each")

    def _check_values(self) -> None:
        finite = np.isfinite(np.vstack([self.x_m, self.y_m, self.stokes, self.sigma])).all(axis=0)
        for bad, cause in (
            (~finite, "holds a value that is not a finite number; correct or remove it"),
            ((self.sigma <= 0).any(axis=0), "has an error σ ≤ 0; every σ must be positive"),
            (
                np.hypot(self.x_m, self.y_m) > MAX_DISTANCE_M,
                f"lies over {MAX_DISTANCE_M:g} m from the axis; give metres from near the core, or remove it",
            ),
        ):
            if bad.any():
                raise InputError(f"antenna {np.argmax(bad) + 1} {cause}")
