"""The constants of the cascade cloud, as a calibration finds them and as a file keeps them."""

import tomllib
from functools import cache
from pathlib import Path
from typing import Annotated, Any

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from stormfit.errors import InputError

# A stored result names the calibration that it was made with, so a released file never changes.
BUILT_IN = "cascade-2"
_FOLDER = Path(__file__).parent / "calibrations"

_Positive = Annotated[float, Field(gt=0)]
_Prior = tuple[float, _Positive]
_Ends = tuple[float, float]
# The coefficients of the terms that ``cascade.TERMS`` names.
_Law = Annotated[tuple[float, ...], Field(min_length=8, max_length=8)]


class _Constants(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True, allow_inf_nan=False)


class Disc(_Constants):
    """A Gaussian disc of particles, with its lengths at sea level; ``radio.beams`` explains them."""

    width_m: _Positive
    bow_m: _Positive
    lag_m: _Positive
    amount: _Law


class CurrentDisc(Disc):
    """It follows a mixture of the prompt and the late force, and is turned by the magnetic field along v."""

    late_share: float
    turn: float


class ChargeDisc(Disc):
    """``amount`` is its excess of electrons, and ``induced`` what a field along the axis takes from that."""

    outflow_m: float
    induced: _Law


class Memory(_Constants):
    """The depths, in g/cm², over which the particles forget a force."""

    prompt_force: _Positive
    late_force: _Positive
    prompt_heat: _Positive
    late_heat: _Positive
    induced_charge: _Positive
    along: _Positive


class Priors(_Constants):
    """The mean and the standard deviation among the showers."""

    xmax_gcm2: _Prior
    r: _Prior
    l_gcm2: _Prior


class Scatter(_Constants):
    """The rms of each way in which single showers depart from the cloud; see ``inference.distortions``."""

    profile: float
    lateral: float
    turn: float
    delay_gcm2: float
    stray_current: float
    charge: float
    asymmetry: float
    growth: float
    engine: float
    energy: float
    # cascade-1, and the calibrations that were made from it, lack these two. They are left out of the repr,
    # which is part of the fingerprint of stored chains.
    separation: float = Field(0.0, repr=False)
    stretch: float = Field(0.0, repr=False)


class Coverage(_Constants):
    """The least and the most of each quantity among the showers."""

    zenith_deg: _Ends
    ground_m: _Ends
    band_mhz: _Ends
    distance_m: _Ends
    runaway_share: _Ends


class Calibration(_Constants):
    """``energy_ev`` is the primary's energy for each particle at the maximum and each g/cm² of L."""

    source: str
    heat_scale: _Positive
    energy_ev: _Positive
    memory_gcm2: Memory
    priors: Priors
    model_error: Scatter
    coverage: Coverage
    current: Annotated[tuple[CurrentDisc, ...], Field(min_length=1, max_length=12)]
    charge: Annotated[tuple[ChargeDisc, ...], Field(min_length=1, max_length=12)]


def built_in_names() -> list[str]:
    return sorted(path.stem for path in _FOLDER.glob("*.toml"))


@cache
def built_in(name: str = BUILT_IN) -> Calibration:
    return read_calibration(_FOLDER / f"{name}.toml")


def read_calibration(path: Path) -> Calibration:
    try:
        return checked_calibration(tomllib.loads(path.read_text(encoding="utf-8-sig")), str(path))
    except (OSError, UnicodeError, tomllib.TOMLDecodeError) as error:
        raise InputError(
            f"the calibration {path} cannot be read ({getattr(error, 'strerror', error)}); give a file that "
            f"'stormfit calibrate' wrote, or the name of a built-in one: {', '.join(built_in_names())}"
        ) from None


def checked_calibration(tables: dict[str, Any], origin: str) -> Calibration:
    try:
        return Calibration(**tables)
    except ValidationError as error:
        fault = error.errors()[0]
        raise InputError(
            f"{origin} is no calibration ({'.'.join(map(str, fault['loc']))}: {fault['msg'].lower()}); give "
            "one that 'stormfit calibrate' wrote"
        ) from None
