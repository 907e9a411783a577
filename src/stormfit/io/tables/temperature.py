"""The heights of the isotherms that matter for charging, from a sounding or from the ground's temperature."""

from numbers import Real
from pathlib import Path

import numpy as np

from stormfit.arrays import Array
from stormfit.errors import InputError
from stormfit.io.tables.reader import read_table
from stormfit.io.text.lines import read_text

ISOTHERMS_C = 0, -10, -20
LAPSE_K_KM = 6.5  # of the standard atmosphere
_ZERO_C_IN_K = 273.15
_GROUND_C, _AIR_C, _HIGHEST_KM = (-60, 60), (-120, 60), 60
_HEIGHTS = "height_km", "height_m", "altitude_km", "altitude_m"
_TEMPERATURES = "temperature_c", "temperature_k"


def _sounding(path: Path, ground_m: float) -> tuple[Array, Array]:
    """Heights in km above the ground, rising, and temperatures in °C."""
    text = read_text(path)
    names = {name.replace("_", ""): name for name in (*_HEIGHTS, *_TEMPERATURES)}
    table = read_table(text, names, [(h, t) for h in _HEIGHTS for t in _TEMPERATURES])
    if table is None:
        raise InputError(
            f"{path} holds no temperature profile; give a column height_km or height_m (above the ground), "
            "or altitude_km or altitude_m (above the sea), and a column temperature_c or temperature_k"
        )
    height, kind = (
        next(name for name in group if name in table.cells) for group in (_HEIGHTS, _TEMPERATURES)
    )
    columns = table.numbers([height, kind])
    heights = (
        columns[height] / (1 if height.endswith("km") else 1000) - ("altitude" in height) * ground_m / 1000
    )
    celsius = columns[kind] - _ZERO_C_IN_K * kind.endswith("_k")
    for name, possible in (
        (height, (heights > -7) & (heights < _HIGHEST_KM)),
        (kind, (celsius > _AIR_C[0]) & (celsius < _AIR_C[1])),
    ):
        if not possible.all():
            i = int(possible.argmin())
            cause = f"{name} = {columns[name][i]:g} is not of the lower atmosphere; check the column's unit"
            raise text.error(table.rows[i], cause)
    if np.ptp(heights) < 0.1:
        raise InputError(f"{path} spans less than 100 m of height; give more rows, or check the unit")
    order = np.argsort(heights, kind="stable")
    return heights[order], celsius[order]


def isotherms_km(
    temperature: float | str | Path | None, ground_m: float
) -> tuple[dict[int, float], list[str]]:
    """Where the air last cools through each of ``ISOTHERMS_C`` on the way up, and a note on any it misses.

    ``temperature`` is that at the ground in °C, or the path of a table.
    """
    if temperature is None:
        return {}, []
    if isinstance(temperature, str | Path):
        heights, celsius = _sounding(Path(temperature), ground_m)
    elif isinstance(temperature, Real) and _GROUND_C[0] <= temperature <= _GROUND_C[1]:
        heights = np.array([0.0, _HIGHEST_KM])
        celsius = temperature - LAPSE_K_KM * heights
    else:
        raise InputError(
            f"the ground temperature {temperature!r:.40} cannot be used; "
            f"give {_GROUND_C[0]} to {_GROUND_C[1]} °C"
        )
    # Above its coldest point a sounding is in the stratosphere, which warms again.
    celsius = celsius[: celsius.argmin() + 1]
    levels = {}
    for level in ISOTHERMS_C:
        for i in np.flatnonzero((celsius[:-1] >= level) & (celsius[1:] < level))[-1:]:
            if (height := float(np.interp(level, celsius[[i + 1, i]], heights[[i + 1, i]]))) >= 0:
                levels[level] = height
    missed = " or ".join(f"{level} °C" for level in ISOTHERMS_C if level not in levels)
    return levels, [f"The temperatures do not fall through {missed} above the ground."] * bool(missed)
