"""The direction, site and atmosphere of a CoREAS simulation."""

import math
from dataclasses import replace
from pathlib import Path, PureWindowsPath

from stormfit.errors import InputError
from stormfit.geometry.atmosphere import US_STANDARD, Atmosphere
from stormfit.geometry.frame import Frame, Site
from stormfit.io.coreas.gdas import read_gdas
from stormfit.io.coreas.simulation import Cards, Simulation

_STANDARD_INSTEAD = (
    "the US standard atmosphere is used, which shifts the fitted Xmax and heights. {}name a GDAS file as "
    "atmosphere under [site]."
)


def direction_deg(steering: Cards, settings: Cards) -> tuple[float, float]:
    """THETAP and PHIP. Where CORSIKA drew them from a range, only CoREAS's record has the outcome."""
    asked = [steering.numbers(key)[:2] for key in ("THETAP", "PHIP")]
    if all(len(set(ends)) == 1 for ends in asked):
        return asked[0][0], asked[1][0]
    recorded = [settings.numbers(key) for key in ("ShowerZenithAngle", "ShowerAzimuthAngle")]
    if not all(recorded):
        raise InputError(
            f"{steering.place}: THETAP and PHIP give no single direction, and {settings.place} has no "
            "ShowerZenithAngle and ShowerAzimuthAngle; use the files that the finished simulation wrote"
        )
    return recorded[0][0], recorded[1][0]


def ground_m(steering: Cards, settings: Cards) -> float:
    levels_cm = steering.numbers("OBSLEV") or settings.numbers("CoreCoordinateVertical")
    if not levels_cm:
        raise InputError(f"{steering.place} has no OBSLEV; add the height of the ground, in cm")
    return levels_cm[0] / 100


def read_frame(
    simulation: Simulation, level_m: float, atmosphere: Atmosphere | None
) -> tuple[Frame, list[str]]:
    """The shower's frame for antennas at this height above sea level, and the doubts about it."""
    steering, settings = simulation.steering, simulation.settings
    notes: list[str] = []
    if atmosphere is None:
        atmosphere, notes = _atmosphere(simulation)
    index = settings.numbers("GroundLevelRefractiveIndex")
    if not index and not atmosphere.heights_m:
        notes.append(
            f"{settings.place} has no GroundLevelRefractiveIndex, so n − 1 = {Site.refractivity:g} is "
            "assumed, which sets the Cherenkov ring's radius; if it differed, give refractivity under [site]."
        )
    zenith, travel = direction_deg(steering, settings)
    strength, inclination = _magnetic_field(steering, settings)
    declination = settings.number("RotationAngleForMagfieldDeclination", 0.0)
    try:
        site = Site(level_m, strength, inclination, declination, atmosphere=atmosphere)
        if index:
            site = replace(site, refractivity=round(index[0] - 1, 14))
        return Frame(zenith, (270 + travel - declination) % 360, site), notes
    except InputError as error:
        raise InputError(f"{simulation.source}: {error}") from None


def _magnetic_field(steering: Cards, settings: Cards) -> tuple[float, float]:
    """Strength in µT and inclination in degrees."""
    components = steering.numbers("MAGNET")
    if len(components) >= 2:
        north, down = components[:2]
        return math.hypot(north, down), math.degrees(math.atan2(down, north))
    gauss, inclination = map(settings.numbers, ("MagneticFieldStrength", "MagneticFieldInclinationAngle"))
    if not (gauss and inclination):
        raise InputError(f"{steering.place} has no MAGNET with two values; add north and down, in µT")
    return 100 * gauss[0], inclination[0]


def _atmosphere(simulation: Simulation) -> tuple[Atmosphere, list[str]]:
    steering = simulation.steering
    if named := steering.text("ATMFILE").strip("'\""):
        # The path is usually that of a cluster, so a copy that travelled with the simulation comes first.
        name = PureWindowsPath(named).name
        for path in (simulation.folder / name, simulation.folder / named):
            if _is_file(path):
                return read_gdas(path), []
        remedy = _STANDARD_INSTEAD.format(f"Put {name} beside the simulation, or ")
        return US_STANDARD, [f"The simulation's atmosphere file {named} is missing, so {remedy}"]
    for key, default in (("ATMOSPHERE", 0), ("ATMOD", 1)):
        if (model := steering.number(key, default)) != default:
            remedy = _STANDARD_INSTEAD.format("To avoid that, ")
            return US_STANDARD, [f"The simulation has CORSIKA's atmosphere {key} {model:g}, but {remedy}"]
    return US_STANDARD, []


def _is_file(path: Path) -> bool:
    """A folder of another machine may be closed to this user, or its name not valid here."""
    try:
        return path.is_file()
    except OSError:
        return False
