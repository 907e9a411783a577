"""Random numbers. Every particle carries its own stream, which its parent seeds.

So a shower does not depend on the order in which its particles are followed, nor on which of them thinning
removes. The generator is SplitMix64 (Steele, Lea and Flood, OOPSLA 2014).
"""

import math
from typing import Any

import numpy as np

from stormfit.arrays import Array
from stormfit.particles.jit import part

# One record of ``stack.PARTICLE``. Kernels change it in place.
Particle = Any

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_FIRST, _SECOND = np.uint64(0xBF58476D1CE4E5B9), np.uint64(0x94D049BB133111EB)


@part
def scrambled(state: np.uint64) -> np.uint64:
    state = (state ^ (state >> np.uint64(30))) * _FIRST
    state = (state ^ (state >> np.uint64(27))) * _SECOND
    return state ^ (state >> np.uint64(31))


@part
def _fraction(bits: np.uint64) -> float:
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@part
def random_bits(particle: Particle) -> np.uint64:
    particle.stream += _STRIDE
    return scrambled(particle.stream)


@part
def uniform(particle: Particle) -> float:
    """A number between 0 and 1, and never either of them."""
    return _fraction(random_bits(particle))


@part
def exponential(particle: Particle) -> float:
    return -math.log(uniform(particle))


@part
def aside(particle: Particle, purpose: int) -> float:
    """A uniform number that leaves the stream as it is, for choices that must not change the shower."""
    return _fraction(scrambled(scrambled(particle.stream) + np.uint64(purpose)))


def first_streams(seed: int, count: int) -> Array:
    """The streams of a shower's primaries, of which there are up to 256 before two seeds share any."""
    numbers = np.arange(count, dtype=np.uint64) + np.uint64((seed * 256 + (seed >> 56)) % 2**64)
    return scrambled.py_func(numbers * np.uint64(0xD1342543DE82EF95) + _STRIDE)  # type: ignore[attr-defined]
