"""The power in each of an antenna's two dipoles, as LOFAR measures it."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import ClassVar

import numpy as np

from stormfit.arrays import Array
from stormfit.events.measurement import Measurement
from stormfit.radio.observation import VOLT_SECONDS_PER_M

LOFAR_SAMPLE_NS = 5.0
# LOFAR's error model: its noise is this much larger than that of independent samples, and its dipoles' gains
# scatter by this share of the power.
_NOISE_EXCESS = 1.9
_GAIN_SCATTER = 0.05
# Stations see a curved front from different sides, which alone makes them differ by a few degrees.
_DISAGREEMENT_DEG = 5.0


@dataclass(frozen=True, eq=False, kw_only=True)
class DipoleEvent(Measurement):
    """``powers`` and ``errors`` are [dipole, antenna], for the dipoles X and Y, whose arms point south-west
    and north-west. A power is ∫V² dt over the window, less the mean of the noise."""

    COLUMNS: ClassVar = {
        "east_m": "east_m",
        "north_m": "north_m",
        "up_m": "up_m",
        "powers": ("power_x", "power_y"),
        "errors": ("sigma_x", "sigma_y"),
    }
    # The model's powers are ∫|V|² dν over positive frequencies in MHz.
    UNITS: ClassVar = {"V2s": 2e6 * VOLT_SECONDS_PER_M**2}

    east_m: Array
    north_m: Array
    up_m: Array
    powers: Array
    errors: Array

    @property
    def ground_m(self) -> Array:
        return np.column_stack([self.east_m, self.north_m, self.up_m])

    @cached_property
    def x_m(self) -> Array:
        return self.ground_m @ self.frame.axes[0]

    @cached_property
    def y_m(self) -> Array:
        return self.ground_m @ self.frame.axes[1]

    @property
    def values(self) -> Array:
        return self.powers

    @property
    def sigma(self) -> Array:
        return self.errors

    @property
    def row_names(self) -> tuple[str, ...]:
        return "power_x", "power_y"


def lofar_errors(powers: Array, noise: Array, window_ns: float) -> Array:
    """The errors of LOFAR's own fits. ``noise`` is the mean of V² × 5 ns in one sample outside the pulse."""
    samples = window_ns / LOFAR_SAMPLE_NS
    thermal = 4 * np.maximum(powers, 0) * noise + 2 * samples * noise**2
    return np.sqrt(_NOISE_EXCESS**2 * thermal + (_GAIN_SCATTER * powers) ** 2)


def _angle_deg(first: Sequence[float], second: Sequence[float]) -> float:
    (zenith, azimuth), (other_zenith, other_azimuth) = np.radians([first, second])
    across = np.sin(zenith) * np.sin(other_zenith) * np.cos(azimuth - other_azimuth)
    return float(np.degrees(np.arccos(np.clip(np.cos(zenith) * np.cos(other_zenith) + across, -1, 1))))


def direction_notes(
    zenith_deg: float, azimuth_deg: float, stations: Sequence[str], zeniths_deg: Array, azimuths_deg: Array
) -> list[str]:
    """A warning if the stations' own directions, given for each antenna, disagree or miss the event's."""
    own = dict(zip(stations, zip(zeniths_deg, azimuths_deg, strict=True), strict=True))
    offsets = {name: _angle_deg(seen, (zenith_deg, azimuth_deg)) for name, seen in own.items()}
    apart = max((_angle_deg(*pair) for pair in combinations(list(own.values())[:100], 2)), default=0.0)
    worst = max(offsets, key=offsets.__getitem__)
    if max(apart, offsets[worst]) <= _DISAGREEMENT_DEG:
        return []
    who = f"The stations disagree on the direction by up to {apart:.0f}°, and " * (apart > _DISAGREEMENT_DEG)
    return [
        f"{who or 'The direction is in doubt: '}that of {worst or 'a station'} lies {offsets[worst]:.0f}° "
        "from the event's. A wrong direction shifts Xmax and can pass for a field. Check it, and give a "
        "better one under [shower], or mask a station that saw something else."
    ]
