"""The units and labels of parameters, and numbers written to the precision of their errors."""

import math

_UNITS = {
    "_nc_m2": "nC/m²",
    "_gcm2": "g/cm²",
    "_kevm": "keV/m",
    "_kvm": "kV/m",
    "_deg": "deg",
    "_km": "km",
    "_m": "m",
}
_WORDS = {"xmax": "Xmax", "x0": "X0", "r": "R", "l": "L", "vxz": "along v×z", "vxvxz": "along v×(v×z)"}


def _split(name: str) -> tuple[str, str]:
    suffix = next((suffix for suffix in _UNITS if name.endswith(suffix)), "")
    return name.removesuffix(suffix), _UNITS.get(suffix, "")


def unit_of(name: str) -> str:
    return _split(name)[1]


def label_of(name: str) -> str:
    """layer1.top_km reads 'layer 1 top'."""
    words = []
    for part in _split(name)[0].split("."):
        stem = part.rstrip("0123456789")
        numbered = stem in ("layer", "node", "event")
        words.append(f"{stem} {part[len(stem) :]}" if numbered else _WORDS.get(part, part.replace("_", " ")))
    return " ".join(words)


def decimals_for(error: float) -> int:
    """Enough for two significant digits of the error."""
    return min(max(1 - math.floor(math.log10(error)), 0), 8) if error > 0 else 3


def with_error(value: float, error: float | None) -> str:
    if error is None:
        return f"{value:.3g} ± ?"
    if error == 0:
        return f"{value:.5g}"
    decimals = decimals_for(error)
    return f"{value:.{decimals}f} ± {error:.{decimals}f}"
