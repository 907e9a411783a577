"""The particles that wait to be followed, and the thinning that keeps their number small."""

import math
from typing import NamedTuple

import numpy as np

from stormfit.arrays import Array
from stormfit.particles.chance import Particle, aside, random_bits
from stormfit.particles.jit import part
from stormfit.particles.vectors import Vector, point

PHOTON, ELECTRON, POSITRON, PION, NUCLEON = range(5)
UNDECIDED = -1

# The position and the direction are in the shower's frame, with the core at the origin. The lag is the
# distance behind a plane that moves down the axis at the speed of light. The energy is kinetic.
PARTICLE = np.dtype(
    [
        *((name, "f8") for name in ("x", "y", "s", "lag", "ux", "uy", "us", "energy", "weight")),
        ("stream", "u8"),
        ("kind", "i4"),
        ("half", "i4"),
    ]
)
# The counts of entries in use, and the sums of energy in MeV: lost to ionisation, given to photons by
# hadrons, and carried by the particles that fell below the cuts, landed or fell behind. A positron carries
# the mass of its pair as well.
LEDGER = np.dtype(
    [
        *((name, "i8") for name in ("waiting", "set_aside", "tracks")),
        *((name, "f8") for name in ("deposited", "electromagnetic", "dropped")),
    ]
)

ELECTRON_MASS = 0.510999  # MeV
# Particles of less kinetic energy, in MeV, are not followed.
ELECTRON_CUT = 0.4
PHOTON_CUT = 1.0
HADRON_CUT = 3000.0

# The weights that give the least noise for the work. Above the high energy, in MeV, the weight goes as 1/E,
# since one particle stands for a whole sub-shower. Below the low energy it goes as 1/√E, since a slow
# particle takes many steps and radiates little.
_LOW_ENERGY, _HIGH_ENERGY = 50.0, 2000.0
# Within this distance of the ground the weight falls with the distance, since a near particle is a loud one.
_NEAR_M, _NEAREST_M = 6000.0, 250.0
# The profile alone hardly needs the particles below the high energy, so their weights grow by this power.
_PROFILE_POWER = 0.75
# Below this energy a particle and all its descendants join one of two halves, whose difference is the noise.
_HALVES_BELOW = 2e4


class Stack(NamedTuple):
    """``weight`` is the number of real particles for which a typical one is to stand.

    ``radiating`` says whether the pulses are wanted, or only the shape of the profile.
    """

    particles: Array
    ledger: Particle
    weight: float
    radiating: bool
    scratch: Array


@part
def _wanted_weight(stack: Stack, particle: Particle) -> float:
    wanted = stack.weight
    if particle.energy < _LOW_ENERGY:
        wanted *= math.sqrt(_LOW_ENERGY / particle.energy)
    elif particle.energy > _HIGH_ENERGY:
        wanted *= _HIGH_ENERGY / particle.energy
    if not stack.radiating:
        wanted *= max(_HIGH_ENERGY / particle.energy, 1.0) ** _PROFILE_POWER
    elif particle.energy < _HALVES_BELOW:
        wanted *= min((max(-particle.s, 0.0) + _NEAREST_M) / _NEAR_M, 1.0)
    return wanted


@part
def survives(stack: Stack, particle: Particle) -> bool:
    """Russian roulette for a particle that is too light. The survivor's weight makes up for the others."""
    if particle.half == UNDECIDED and particle.energy < _HALVES_BELOW:
        particle.half = aside(particle, 1) < 0.5
    wanted = _wanted_weight(stack, particle)
    if 2 * particle.weight > wanted:
        return True
    lucky = aside(particle, 2) * wanted < particle.weight
    particle.weight = wanted
    return lucky


@part
def push(stack: Stack, particle: Particle) -> None:
    stack.particles[stack.ledger.waiting] = particle
    stack.ledger.waiting += 1


@part
def split_if_heavy(stack: Stack, particle: Particle) -> None:
    """Share the weight of a particle that is too heavy with a copy, which then goes its own way."""
    while particle.weight > 2 * max(_wanted_weight(stack, particle), 1.0):
        particle.weight /= 2
        push(stack, particle)
        stack.particles[stack.ledger.waiting - 1].stream = random_bits(particle)


@part
def drop(stack: Stack, weight: float, kind: int, energy: float) -> None:
    stack.ledger.dropped += weight * (energy + 2 * ELECTRON_MASS * (kind == POSITRON))


@part
def spawn(stack: Stack, parent: Particle, kind: int, energy: float, towards: Vector) -> None:
    """Start a particle where its parent is, if it passes the cut and the thinning."""
    stream = random_bits(parent)
    if energy <= (PHOTON_CUT if kind == PHOTON else ELECTRON_CUT if kind <= POSITRON else HADRON_CUT):
        drop(stack, parent.weight, kind, energy)
        return
    stack.particles[stack.ledger.waiting] = parent
    child = stack.particles[stack.ledger.waiting]
    child.kind, child.energy, child.stream = kind, energy, stream
    if survives(stack, child):
        point(child, towards)
        stack.ledger.waiting += 1
