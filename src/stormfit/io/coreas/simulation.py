"""What a CoREAS simulation holds, in CORSIKA's own units and axes, whichever way it was stored."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from stormfit.arrays import Array
from stormfit.errors import InputError

# No quantity of a simulation comes near this in CORSIKA's units, and its square does not overflow.
_LARGEST = 1e30


@dataclass(frozen=True)
class Cards:
    """Keywords, in upper case, and the words that follow each. ``place`` names their origin in messages."""

    place: str
    words: Mapping[str, tuple[str, ...]]

    def text(self, key: str) -> str:
        return " ".join(self.words.get(key.upper(), ()))

    def numbers(self, key: str) -> list[float]:
        """The numbers before any remark; none if the key is absent or has no value."""
        words = self.words.get(key.upper(), ())
        numbers = []
        for word in words:
            try:
                numbers.append(float(word.lower().replace("d", "e")))
            except ValueError:
                break
        if words and not (numbers and all(abs(number) < _LARGEST for number in numbers)):
            raise InputError(
                f"{self.place}: {key} is {self.text(key)[:60]!r}; give a finite number of a usual size"
            )
        return numbers

    def number(self, key: str, default: float) -> float:
        return next(iter(self.numbers(key)), default)


@dataclass(frozen=True, eq=False)
class Observer:
    """Axes are magnetic north, west and up. The trace's columns are time (s) and the field (statV/cm).

    ``options`` are the words after its name in the list, which may limit the particles that it receives from.
    """

    name: str
    place: str
    position_cm: Array
    trace: Array
    options: tuple[str, ...]

    def __post_init__(self) -> None:
        if len(self.trace) < 8:
            raise InputError(
                f"{self.place} holds {len(self.trace)} samples: it is cut short. Copy it again, or check "
                "that the simulation finished"
            )
        if max(abs(self.position_cm).max(), abs(self.trace).max()) >= _LARGEST:
            raise InputError(
                f"{self.place}, or its antenna's position, holds a number above {_LARGEST:g}: it is damaged. "
                "Copy it again"
            )

    @property
    def duration_s(self) -> float:
        return float(self.trace[-1, 0] - self.trace[0, 0])

    @property
    def step_ns(self) -> float:
        return self.duration_s * 1e9 / (len(self.trace) - 1)


@dataclass(frozen=True, eq=False)
class Simulation:
    """``steering`` is CORSIKA's input and ``settings`` CoREAS's. ``folder`` is where its side files lie.

    ``gdas`` is a stored atmosphere: the rows of its layers' bottoms (m), b (g/cm²) and c (m), and its table
    of height (m) against refractive index.
    """

    name: str
    source: Path
    folder: Path
    steering: Cards
    settings: Cards
    observers: tuple[Observer, ...]
    sha256: str
    xmax_gcm2: float | None
    notes: tuple[str, ...] = ()
    gdas: tuple[Array, Array] | None = None


def stated_xmax(settings: Cards) -> float | None:
    """CoREAS leaves −1 here when it ran in parallel or its fit failed."""
    xmax = settings.number("DepthOfShowerMaximum", -1)
    return xmax if xmax > 0 else None
