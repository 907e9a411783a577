"""What one interaction of an electron, positron or photon does: the energies and directions that come out."""

import math

from stormfit.particles.chance import Particle, exponential, uniform
from stormfit.particles.cross_sections import (
    bremsstrahlung_acceptance,
    compton_acceptance,
    compton_range,
    compton_versine,
    knock_on_acceptance,
    moliere_angles,
    pair_acceptance,
)
from stormfit.particles.jit import part
from stormfit.particles.stack import (
    ELECTRON,
    ELECTRON_CUT,
    ELECTRON_MASS,
    PHOTON,
    PHOTON_CUT,
    POSITRON,
    Stack,
    spawn,
)
from stormfit.particles.vectors import Vector, deflected, direction, plus, point, times, unit

# The mean number of collisions in a step that are drawn one by one.
_HARD_COLLISIONS = 0.3
_NO_HARD_COLLISION = math.exp(-_HARD_COLLISIONS)


@part
def _emitted(parent: Particle, total_energy: float) -> Vector:
    """A direction in the cone of m/E about the parent's, with dN/dθ² ∝ 1/(θ² + m²/E²)²."""
    x = uniform(parent)
    return deflected(parent, direction(parent), 0.5 * (ELECTRON_MASS / total_energy) ** 2 * x / (1 - x))


@part
def try_pair_production(stack: Stack, photon: Particle) -> bool:
    """Whether the photon has turned into a pair."""
    share = uniform(photon)
    if uniform(photon) > pair_acceptance(photon.energy, share):
        return False
    for kind, total in ((POSITRON, share * photon.energy), (ELECTRON, (1 - share) * photon.energy)):
        spawn(stack, photon, kind, total - ELECTRON_MASS, _emitted(photon, total))
    return True


@part
def try_compton_scattering(stack: Stack, photon: Particle) -> None:
    kept = math.exp(-compton_range(photon.energy) * uniform(photon))
    if uniform(photon) > compton_acceptance(photon.energy, kept):
        return
    before = direction(photon)
    after = deflected(photon, before, compton_versine(photon.energy, kept))
    spawn(stack, photon, ELECTRON, photon.energy * (1 - kept), unit(plus(before, -kept, after)))
    point(photon, after)
    photon.energy *= kept


@part
def try_bremsstrahlung(stack: Stack, lepton: Particle) -> None:
    photon = PHOTON_CUT * math.exp(math.log(lepton.energy / PHOTON_CUT) * uniform(lepton))
    if photon < lepton.energy and uniform(lepton) < bremsstrahlung_acceptance(lepton.energy, photon):
        spawn(stack, lepton, PHOTON, photon, _emitted(lepton, lepton.energy + ELECTRON_MASS))
        lepton.energy -= photon


@part
def try_knock_on(stack: Stack, lepton: Particle) -> None:
    """Møller or Bhabha scattering. The lepton's own deflection is part of its multiple scattering."""
    kinetic, given = lepton.energy, ELECTRON_CUT / uniform(lepton)
    if uniform(lepton) < knock_on_acceptance(kinetic, lepton.kind == POSITRON, given):
        cosine = math.sqrt(given * (kinetic + 2 * ELECTRON_MASS) / (kinetic * (given + 2 * ELECTRON_MASS)))
        spawn(stack, lepton, ELECTRON, given, deflected(lepton, direction(lepton), 1 - cosine))
        lepton.energy -= given


@part
def annihilate(stack: Stack, positron: Particle) -> None:
    """Two photons, which share the energy by Heitler's spectrum."""
    gamma = positron.energy / ELECTRON_MASS + 1
    momentum = math.sqrt(gamma**2 - 1)
    least = 0.5 - 0.5 * momentum / (gamma + 1)
    while True:
        share = least * ((1 - least) / least) ** uniform(positron)
        if uniform(positron) < 1 - share + (2 * gamma * share - 1) / (share * (gamma + 1) ** 2):
            break
    first = share * (gamma + 1)
    towards = deflected(positron, direction(positron), 1 - (first - 1) / (share * momentum))
    recoil = unit(plus(times(momentum, direction(positron)), -first, towards))
    spawn(stack, positron, PHOTON, first * ELECTRON_MASS, towards)
    spawn(stack, positron, PHOTON, (gamma + 1 - first) * ELECTRON_MASS, recoil)


@part
def scattered(lepton: Particle, u: Vector, kinetic: float, depth_gcm2: float) -> Vector:
    """The direction u after screened Rutherford scattering in so much air.

    The many soft collisions add up to a Gaussian. The few hard ones are drawn singly, with Mott's factor
    1 − sin²(θ/2). Together they give Molière's distribution.
    """
    characteristic2, screening2 = moliere_angles(kinetic, depth_gcm2)
    edge2 = characteristic2 / _HARD_COLLISIONS + screening2
    soft2 = characteristic2 * (math.log(edge2 / screening2) - 1 + screening2 / edge2)
    u = deflected(lepton, u, 0.5 * soft2 * exponential(lepton))
    product = uniform(lepton)
    while product > _NO_HARD_COLLISION:
        angle2 = edge2 / uniform(lepton) - screening2
        if 4 * uniform(lepton) > angle2:
            u = deflected(lepton, u, angle2 / 2)
        product *= uniform(lepton)
    return u
