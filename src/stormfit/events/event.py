"""A measured or simulated Stokes footprint."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.geometry.frame import Frame, Site
from stormfit.limits import MAX_ANTENNAS, MAX_DISTANCE_M, MAX_FREQUENCY_MHZ

STOKES = ("I", "Q", "U", "V")
LOFAR_BAND_MHZ = (30.0, 80.0)
MAX_WINDOW_NS = 1000.0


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
        for name, ndmin in (("x_m", 1), ("y_m", 1), ("stokes", 2), ("sigma", 2)):
            try:
                values = np.array(getattr(self, name), dtype=float, ndmin=ndmin, order="C")
            except (TypeError, ValueError):
                raise InputError(f"{name} must be an array of numbers, with rows of one length") from None
            self._freeze(name, values)
        masked = np.array(self.masked if np.size(self.masked) else np.zeros(len(self)))
        if not np.isin(masked, (0, 1)).all():
            raise InputError("masked must hold True or False for each antenna, not antenna numbers")
        self._freeze("masked", masked.astype(bool))
        for name in ("comments", "stations", "notes"):
            texts = getattr(self, name)
            object.__setattr__(self, name, (texts,) if isinstance(texts, str) else tuple(map(str, texts)))
        self._check_shapes()
        self._check_observation()
        if fault := first_fault(self.x_m, self.y_m, self.stokes, self.sigma):
            raise InputError(f"antenna {fault[0] + 1} {fault[1]}")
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

    def _check_observation(self) -> None:
        band = tuple(float(edge) for edge in np.ravel(self.band_mhz))
        if len(band) != 2 or not 0 <= band[0] < band[1] <= MAX_FREQUENCY_MHZ:
            raise InputError(
                f"band_mhz = {list(band)} cannot be used; give [low, high] in MHz, with "
                f"0 ≤ low < high ≤ {MAX_FREQUENCY_MHZ:g}"
            )
        if self.window_ns and not 0 < self.window_ns <= MAX_WINDOW_NS:
            raise InputError(
                f"window_ns = {self.window_ns:g} cannot be used; give up to {MAX_WINDOW_NS:g} ns, or 0 for "
                "the whole trace"
            )
        object.__setattr__(self, "band_mhz", band)
        object.__setattr__(self, "window_ns", float(self.window_ns) if self.window_ns else None)


def first_fault(x_m: Array, y_m: Array, stokes: Array, sigma: Array) -> tuple[int, str] | None:
    """The index of an antenna that no event can hold, with the cause and the remedy."""
    finite = np.isfinite(np.vstack([x_m, y_m, stokes, sigma])).all(axis=0)
    for bad, cause in (
        (~finite, "holds a value that is not a finite number; correct or remove it"),
        ((sigma <= 0).any(axis=0), "has an error σ ≤ 0; every σ must be positive"),
        (
            np.hypot(x_m / 2, y_m / 2) > MAX_DISTANCE_M / 2,  # halved, so that no input overflows
            f"lies over {MAX_DISTANCE_M:g} m from the axis; give metres from near the core, or remove it",
        ),
    ):
        if bad.any():
            return int(np.argmax(bad)), cause
    return None
