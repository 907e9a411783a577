"""How electrons, positrons and photons interact with air: rates per g/cm², and the shapes of the spectra.

Energies are in MeV. Where a process is drawn by rejection, ``*_bound`` is the rate at which it is tried and
``*_acceptance`` the chance that a try counts.
"""

import math

from stormfit.particles.air import STANDARD_DENSITY
from stormfit.particles.jit import part
from stormfit.particles.stack import ELECTRON_CUT, ELECTRON_MASS, PHOTON_CUT

# The values for dry air of the Particle Data Group.
RADIATION_LENGTH = 36.62
_EXCITATION = 85.7e-6
_MEAN_Z = 7.26
# πr_e² times the number of electrons in a gram, and 2mc² times that.
_DISC = 0.07499
_COLLISION = 2 * ELECTRON_MASS * _DISC

_LOG_Z, _ROOT_Z = math.log(_MEAN_Z), _MEAN_Z ** (1 / 3)
_COMPLETE_SCREENING = _MEAN_Z**2 * (20.863 / 4 - _LOG_Z / 3) + _MEAN_Z * (28.34 / 4 - 2 * _LOG_Z / 3)
_SOFT_PHOTONS = 1.37  # a little above the 4/3 that the spectrum of bremsstrahlung reaches


@part
def screening(delta: float) -> tuple[float, float]:
    """The two screening functions of nucleus and electrons together, relative to complete screening.

    delta = k·m/(E₁E₂), for a photon k and leptons of total energies E₁ and E₂. Tsai, Rev. Mod. Phys. 46, 815
    (1974), eqs. 3.38 to 3.41.
    """
    g = 100 * delta / _ROOT_Z
    e = g / _ROOT_Z
    phi = 16.863 - 2 * math.log(1 + (0.55846 * g) ** 2) + 2.4 * math.exp(-0.9 * g) + 1.6 * math.exp(-1.5 * g)
    psi = 24.34 - 2 * math.log(1 + (3.621 * e) ** 2) + 2.8 * math.exp(-8 * e) + 1.2 * math.exp(-29.2 * e)
    first = _MEAN_Z**2 * (phi / 4 - _LOG_Z / 3) + _MEAN_Z * (psi / 4 - 2 * _LOG_Z / 3)
    less = (_MEAN_Z**2 / (1 + 6.5 * g + 6 * g * g) + _MEAN_Z / (1 + 40 * e + 400 * e * e)) / 6
    return first / _COMPLETE_SCREENING, (first - less) / _COMPLETE_SCREENING


@part
def pair_bound(photon: float) -> float:
    return 1 / RADIATION_LENGTH if photon > 2 * ELECTRON_MASS else 0.0


@part
def pair_acceptance(photon: float, share: float) -> float:
    """Bethe and Heitler's spectrum, for a positron's share of the energy that is drawn evenly."""
    rest = 1 - share
    if min(share, rest) * photon < ELECTRON_MASS:
        return 0.0
    first, second = screening(ELECTRON_MASS / (photon * share * rest))
    return (share**2 + rest**2) * first + 2 / 3 * share * rest * second


@part
def bremsstrahlung_bound(kinetic: float) -> float:
    return _SOFT_PHOTONS / RADIATION_LENGTH * math.log(kinetic / PHOTON_CUT) if kinetic > PHOTON_CUT else 0.0


@part
def bremsstrahlung_acceptance(kinetic: float, photon: float) -> float:
    """Bethe and Heitler's spectrum, for a photon that is drawn as dk/k."""
    total = kinetic + ELECTRON_MASS
    kept = 1 - photon / total
    first, second = screening(photon * ELECTRON_MASS / (total * total * kept))
    return ((1 + kept**2) * first - 2 / 3 * kept * second) / _SOFT_PHOTONS


@part
def compton_range(photon: float) -> float:
    """The logarithm of the largest factor by which one scattering lowers a photon's energy."""
    return math.log(1 + 2 * photon / ELECTRON_MASS)


@part
def compton_bound(photon: float) -> float:
    return _COLLISION / photon * compton_range(photon)


@part
def compton_versine(photon: float, kept: float) -> float:
    return (1 / kept - 1) * ELECTRON_MASS / photon


@part
def compton_acceptance(photon: float, kept: float) -> float:
    """Klein and Nishina's formula, for a share of the energy that is kept and is drawn as dx/x."""
    versine = compton_versine(photon, kept)
    return (1 + kept**2 - kept * versine * (2 - versine)) / 2


@part
def annihilation_rate(kinetic: float) -> float:
    """Heitler's cross-section for two photons. Above 1 GeV it is negligible."""
    gamma = kinetic / ELECTRON_MASS + 1
    if gamma > 2000:
        return 0.0
    p = math.sqrt(gamma**2 - 1)
    return _DISC / (gamma + 1) * ((gamma**2 + 4 * gamma + 1) / p**2 * math.log(gamma + p) - (gamma + 3) / p)


@part
def _knock_on_ceiling(kinetic: float, positron: bool) -> float:
    # Above 10 MeV this clips the rare splits into nearly equal energies, which saves half of the tries.
    return 1.0 if positron else 2.25 if kinetic < 10 else 1.1


@part
def knock_on_bound(kinetic: float, positron: bool) -> float:
    beta2 = kinetic * (kinetic + 2 * ELECTRON_MASS) / (kinetic + ELECTRON_MASS) ** 2
    return _COLLISION / (beta2 * ELECTRON_CUT) * _knock_on_ceiling(kinetic, positron)


@part
def knock_on_acceptance(kinetic: float, positron: bool, given: float) -> float:
    """Bhabha's and Møller's formulas, for an energy given to the electron that is drawn as dT/T²."""
    x, gamma = given / kinetic, kinetic / ELECTRON_MASS + 1
    if x > (1.0 if positron else 0.5):
        return 0.0
    if positron:
        y = 1 / (gamma + 1)
        v = 1 - 2 * y
        series = 2 - y * y - x * (v * (3 + y * y) - x * (v * v * (1 + v) - x * v * v * v))
        return 1 - (1 - 1 / gamma**2) * x * series
    exchange, ratio = (2 * gamma - 1) / gamma**2, x / (1 - x)
    return (1 + x * x * (1 - exchange) + ratio**2 - exchange * ratio) / _knock_on_ceiling(kinetic, positron)


@part
def collision_loss(kinetic: float, density: float, cut: float) -> float:
    """The stopping power in MeV per g/cm², from collisions that pass on less energy than ``cut``.

    It is Berger and Seltzer's for electrons (ICRU Report 37), and serves for positrons too. The density
    effect is that of Sternheimer, Berger and Seltzer, At. Data Nucl. Data Tables 30, 261 (1984).
    """
    tau = kinetic / ELECTRON_MASS
    p2, most = tau * (tau + 2), min(cut / ELECTRON_MASS, tau / 2)
    beta2 = p2 / (p2 + 1)
    bracket = math.log(2 * (tau + 2) * (tau - most) * most * (ELECTRON_MASS / _EXCITATION) ** 2)
    bracket += tau / (tau - most) - 1 - beta2
    if tau < 100 * most:
        bracket += (most**2 / 2 + (2 * tau + 1) * math.log(1 - most / tau)) / (p2 + 1)
    scaled = p2 * density / STANDARD_DENSITY
    if scaled > 10 ** (2 * 1.7418):
        x = math.log(scaled) / (2 * math.log(10))
        bracket -= 2 * math.log(10) * x - 10.5961
        if x < 4.2759:
            bracket -= 0.10914 * math.exp(3.3994 * math.log(4.2759 - x))
    return _COLLISION * bracket / beta2


@part
def continuous_loss(kinetic: float, density: float) -> float:
    """The loss in MeV per g/cm² to the electrons and photons that are too soft to be followed."""
    return collision_loss(kinetic, density, ELECTRON_CUT) + min(kinetic, PHOTON_CUT) / RADIATION_LENGTH


@part
def moliere_angles(kinetic: float, depth_gcm2: float) -> tuple[float, float]:
    """The squares of Molière's characteristic angle χ_c and of his screening angle χ_a.

    They are in the form of Lynch and Dahl, Nucl. Instrum. Methods B 58, 6 (1991), with Z(Z + 1)/A = 4.14.
    """
    p2 = kinetic * (kinetic + 2 * ELECTRON_MASS)
    return 0.157 * 4.14 * depth_gcm2 * ((kinetic + ELECTRON_MASS) / p2) ** 2, 7.6e-5 / p2
